package fhe

import (
	"context"

	"github.com/radixfhe/radixfhe/fhe/internal/bgv"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// IntOperand is an *IntTensor or an *IntPlain.
type IntOperand interface {
	intOperand(c *intCall) (*bgv.Cipher, *bgv.Plain)
}

func (t *IntTensor) intOperand(c *intCall) (*bgv.Cipher, *bgv.Plain) { return c.cipher(t), nil }

func (p *IntPlain) intOperand(c *intCall) (*bgv.Cipher, *bgv.Plain) {
	c.Fail(p.open().Err)
	return nil, p.open()
}

func (c *intCall) operand(operand IntOperand) (*bgv.Cipher, *bgv.Plain) {
	if operand == nil {
		return c.cipher(nil), nil
	}
	return operand.intOperand(c)
}

// Add returns x + y.
func (e *IntEvaluator) Add(x *IntTensor, y IntOperand, options ...IntOption) (*IntTensor, error) {
	return e.unary("add", x, options, func(c *intCall, x bgv.Cipher) bgv.Cipher {
		cipher, plain := c.operand(y)
		if plain != nil {
			return c.AddPlain(x, plain, 1)
		}
		return c.Add(x, *cipher)
	})
}

// Sub returns x − y.
func (e *IntEvaluator) Sub(x *IntTensor, y IntOperand, options ...IntOption) (*IntTensor, error) {
	return e.unary("subtract", x, options, func(c *intCall, x bgv.Cipher) bgv.Cipher {
		cipher, plain := c.operand(y)
		if plain != nil {
			return c.AddPlain(x, plain, -1)
		}
		return c.Sub(x, *cipher)
	})
}

// Neg returns −x.
func (e *IntEvaluator) Neg(x *IntTensor, options ...IntOption) (*IntTensor, error) {
	return e.unary("negate", x, options, (*intCall).Neg)
}

// Mul returns x·y, relinearised and rescaled.
func (e *IntEvaluator) Mul(x *IntTensor, y IntOperand, options ...IntOption) (*IntTensor, error) {
	return e.dot("multiply", []IntTerm{{x, y}}, options)
}

// Square returns x·x, which if x has a range is known not to be negative.
func (e *IntEvaluator) Square(x *IntTensor, options ...IntOption) (*IntTensor, error) {
	return e.dot("square", []IntTerm{{x, x}}, options)
}

// IntTerm is the product X·Y. At least one of them is encrypted.
type IntTerm struct {
	X, Y IntOperand
}

// Dot returns a sum of products. Terms whose tensors were made in the same way share one relinearisation.
func (e *IntEvaluator) Dot(terms []IntTerm, options ...IntOption) (*IntTensor, error) {
	return e.dot("sum of products", terms, options)
}

func (e *IntEvaluator) dot(name string, terms []IntTerm, options []IntOption) (*IntTensor, error) {
	return e.one(name, options, func(c *intCall) bgv.Cipher {
		products := make([]bgv.Term, len(terms))
		for i, term := range terms {
			x, xPlain := c.operand(term.X)
			y, yPlain := c.operand(term.Y)
			if products[i] = (bgv.Term{X: x, Y: y, Plain: yPlain}); xPlain != nil {
				products[i] = bgv.Term{X: y, Plain: xPlain}
			}
			if products[i].X == nil {
				c.Fail(fault.New(ErrInvalid, "both factors of term %d are plain; add their product with Add", i))
			}
		}
		if len(terms) == 0 {
			c.Fail(fault.New(ErrInvalid, "there are no terms"))
		}
		if c.Err != nil {
			return bgv.Cipher{}
		}
		return c.Dot(c.drop, products...)
	})
}

// Pow returns x^k, in ⌈log2 k⌉ products in a row.
func (e *IntEvaluator) Pow(ctx context.Context, x *IntTensor, k uint64, options ...IntOption) (*IntTensor, error) {
	return e.unary("power", x, options, func(c *intCall, x bgv.Cipher) bgv.Cipher { return c.Pow(orBackground(ctx), x, k) })
}

// Evaluate returns c0 + c1·x + c2·x² + …, for a degree below 2^17. It takes ⌈log2(degree+1)⌉ products
// in a row, and up to one more for the coefficients.
func (e *IntEvaluator) Evaluate(ctx context.Context, x *IntTensor, coefficients []int64, options ...IntOption) (*IntTensor, error) {
	return e.unary("polynomial", x, options, func(c *intCall, x bgv.Cipher) bgv.Cipher { return c.Evaluate(orBackground(ctx), x, coefficients) })
}

// Rescale drops that many low bits of the modulus, and divides the noise by as much, down to that of
// rounding. Products do so by themselves.
func (e *IntEvaluator) Rescale(x *IntTensor, bits int, options ...IntOption) (*IntTensor, error) {
	return e.unary("rescale", x, options, func(c *intCall, x bgv.Cipher) bgv.Cipher { return c.Rescale(x, c.dropCount(bits)) })
}

// ModDown drops that many of the spare bits, which makes later work faster and files smaller. It shares
// the memory of x, and computes nothing.
func (e *IntEvaluator) ModDown(x *IntTensor, bits int, options ...IntOption) (*IntTensor, error) {
	return e.unary("mod-down", x, options, func(c *intCall, x bgv.Cipher) bgv.Cipher { return c.ModDown(x, x.Bits-c.dropCount(bits)) })
}

// Shrink returns x at about the least modulus that decrypts, for a result that is to be sent.
func (e *IntEvaluator) Shrink(x *IntTensor, options ...IntOption) (*IntTensor, error) {
	return e.unary("shrink", x, options, (*intCall).Shrink)
}

// Assume narrows the range of x, or gives it one.
//
// It cannot be checked on a ciphertext. If it is wrong, later results may wrap; decryption notices only
// those that end outside their range.
func (e *IntEvaluator) Assume(x *IntTensor, lo, hi int64, options ...IntOption) (*IntTensor, error) {
	return e.unary("assume", x, options, func(c *intCall, x bgv.Cipher) bgv.Cipher {
		promised, err := declareInts(lo, hi)
		c.Fail(err)
		return c.Assume(x, promised)
	})
}
