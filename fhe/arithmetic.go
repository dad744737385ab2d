package fhe

import (
	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Operand is a *Tensor, a *Plain or a *Prepared.
type Operand interface {
	factor(c *call) ckks.Factor
}

func (t *Tensor) factor(c *call) ckks.Factor { return ckks.Factor{Cipher: c.cipher(t)} }

func (p *Plain) factor(c *call) ckks.Factor {
	c.Fail(p.open().Err)
	return ckks.Factor{Plain: p.open()}
}

func (c *call) factor(operand Operand) ckks.Factor {
	if operand == nil {
		operand = (*Tensor)(nil)
	}
	return operand.factor(c)
}

// binary calls steps only if both operands are sound.
func (e *Evaluator) binary(name string, x *Tensor, y Operand, options []Option, steps func(*call, ckks.Cipher, ckks.Factor) ckks.Cipher) (*Tensor, error) {
	return e.unary(name, x, options, func(c *call, x ckks.Cipher) ckks.Cipher {
		if second := c.factor(y); c.Err == nil {
			return steps(c, x, second)
		}
		return x
	})
}

// Add returns x + y.
func (e *Evaluator) Add(x *Tensor, y Operand, options ...Option) (*Tensor, error) {
	return e.binary("add", x, y, options, func(c *call, x ckks.Cipher, y ckks.Factor) ckks.Cipher {
		if y.Plain != nil {
			return c.AddPlain(x, y.Plain)
		}
		return c.Add(x, y.Cipher)
	})
}

// Sub returns x − y.
func (e *Evaluator) Sub(x *Tensor, y Operand, options ...Option) (*Tensor, error) {
	return e.binary("subtract", x, y, options, func(c *call, x ckks.Cipher, y ckks.Factor) ckks.Cipher {
		if y.Plain != nil {
			return c.AddPlain(x, y.Plain.Neg())
		}
		return c.Sub(x, y.Cipher)
	})
}

// Neg returns −x.
func (e *Evaluator) Neg(x *Tensor, options ...Option) (*Tensor, error) {
	return e.unary("negate", x, options, (*call).Neg)
}

// Mul returns x·y, relinearised and rescaled.
func (e *Evaluator) Mul(x *Tensor, y Operand, options ...Option) (*Tensor, error) {
	return e.dot("multiply", []Term{{x, y}}, options)
}

// Square returns x·x, which is faster than a product of two tensors, and known not to be negative.
func (e *Evaluator) Square(x *Tensor, options ...Option) (*Tensor, error) {
	return e.dot("square", []Term{{x, x}}, options)
}

// Term is the product X·Y. At least one of them is encrypted.
type Term struct {
	X, Y Operand
}

// Dot returns a sum of products, with one relinearisation and one rescale for all.
func (e *Evaluator) Dot(terms []Term, options ...Option) (*Tensor, error) {
	return e.dot("sum of products", terms, options)
}

func (e *Evaluator) dot(name string, terms []Term, options []Option) (*Tensor, error) {
	return e.one(name, options, func(c *call) ckks.Cipher {
		// An operand is opened once, so that it is also transformed once.
		opened := map[Operand]ckks.Factor{}
		open := func(operand Operand) ckks.Factor {
			if _, known := opened[operand]; !known {
				opened[operand] = c.factor(operand)
			}
			return opened[operand]
		}
		products := make([]ckks.Term, len(terms))
		for i, term := range terms {
			x, y := open(term.X), open(term.Y)
			if x.Plain != nil {
				x, y = y, x
			}
			if products[i] = (ckks.Term{X: x, Y: y}); x.Plain != nil {
				c.Fail(fault.New(ErrInvalid, "both factors of term %d are plain; add their product with Add", i))
			}
		}
		if len(terms) == 0 {
			c.Fail(fault.New(ErrInvalid, "there are no terms"))
		}
		if c.Err != nil {
			return ckks.Cipher{}
		}
		return c.Dot(c.goal, products...)
	})
}

// MulI returns i·x, at no cost in bits.
func (e *Evaluator) MulI(x *Tensor, options ...Option) (*Tensor, error) {
	return e.unary("multiply by i", x, options, (*call).MulI)
}

// MulMonomial multiplies the ciphertexts by X^k, which turns slot j by the angle π·k·5^j/N. With n
// slots, the length rounded up to a power of two, k is a multiple of N/2n.
func (e *Evaluator) MulMonomial(x *Tensor, k int, options ...Option) (*Tensor, error) {
	return e.unary("multiply by a monomial", x, options, func(c *call, x ckks.Cipher) ckks.Cipher { return c.MulMonomial(x, k) })
}

// Ldexp returns x·2^k. It only lowers the scale by k, and computes nothing.
func (e *Evaluator) Ldexp(x *Tensor, k int, options ...Option) (*Tensor, error) {
	return e.unary("multiply by a power of two", x, options, func(c *call, x ckks.Cipher) ckks.Cipher { return c.Ldexp(x, k) })
}

// Conjugate returns the complex conjugate.
func (e *Evaluator) Conjugate(x *Tensor, options ...Option) (*Tensor, error) {
	return e.unary("conjugate", x, options, (*call).Conjugate)
}

// Rescale drops that many low bits, from both the scale and the modulus. A negative count adds bits to both.
func (e *Evaluator) Rescale(x *Tensor, bits int, options ...Option) (*Tensor, error) {
	return e.unary("rescale", x, options, func(c *call, x ckks.Cipher) ckks.Cipher { return c.Rescale(x, clampBits(bits)) })
}

// ModDown drops that many high bits of the modulus, which makes later work faster and files
// smaller. It shares the memory of x, and computes nothing.
func (e *Evaluator) ModDown(x *Tensor, bits int, options ...Option) (*Tensor, error) {
	return e.unary("mod-down", x, options, func(c *call, x ckks.Cipher) ckks.Cipher {
		if bits < 0 {
			c.Fail(fault.New(ErrInvalid, "the modulus cannot drop by %d bits; only a bootstrap raises it", bits))
		}
		return c.ModDown(x, x.Bits-clampBits(bits))
	})
}

// Assume narrows the range of x to real values from lo to hi, where intervals are too pessimistic.
//
// It cannot be checked on a ciphertext. If it is wrong, later results may be garbage; decryption
// notices only those that end outside their range.
func (e *Evaluator) Assume(x *Tensor, lo, hi float64, options ...Option) (*Tensor, error) {
	return e.assume(x, ckks.Box{Re: ckks.Interval{Lo: lo, Hi: hi}}, options)
}

// AssumeComplex is Assume for both parts of complex values.
func (e *Evaluator) AssumeComplex(x *Tensor, lo, hi float64, options ...Option) (*Tensor, error) {
	both := ckks.Interval{Lo: lo, Hi: hi}
	return e.assume(x, ckks.Box{Re: both, Im: both}, options)
}

func (e *Evaluator) assume(x *Tensor, box ckks.Box, options []Option) (*Tensor, error) {
	return e.unary("assume", x, options, func(c *call, x ckks.Cipher) ckks.Cipher { return c.Assume(x, box) })
}
