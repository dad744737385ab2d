package bgv

import (
	"context"
	"math/bits"

	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// MaxDegree bounds a polynomial.
const MaxDegree = 1<<17 - 1

// powers makes the powers of a batch as they are asked for.
type powers struct {
	*Op
	stop  func() error
	known map[uint64]*Cipher
}

func (o *Op) powersOf(ctx context.Context, c Cipher) *powers {
	return &powers{o, ctx.Err, map[uint64]*Cipher{1: &c}}
}

// at returns power k ≥ 1, in ⌈log k⌉ products in a row.
func (p *powers) at(k uint64) *Cipher {
	if p.known[k] == nil {
		half := uint64(1) << (bits.Len64(k-1) - 1)
		term := Term{X: p.at(half), Y: p.at(k - half)}
		p.Fail(p.stop())
		power := p.Dot(Automatic, term)
		if !power.Coefficients {
			power.Values = p.known[1].Values.pow(k)
		}
		p.known[k] = &power
	}
	return p.known[k]
}

// Pow returns c^k.
func (o *Op) Pow(ctx context.Context, c Cipher, k uint64) Cipher {
	if k == 0 {
		return o.Evaluate(ctx, c, []int64{1})
	}
	return o.rehearsed(c, func(o *Op, c Cipher) Cipher { return *o.powersOf(ctx, c).at(k) })
}

// Evaluate returns c0 + c1·c + c2·c² + …, by baby and giant steps (Paterson and Stockmeyer).
func (o *Op) Evaluate(ctx context.Context, c Cipher, coefficients []int64) Cipher {
	if len(coefficients) == 0 || len(coefficients) > MaxDegree+1 {
		o.Fail(fault.New(fault.ErrInvalid, "the polynomial has %d coefficients; give 1 to %d", len(coefficients), MaxDegree+1))
		return c
	}
	if o.Fail(NewPlain([][]int64{coefficients}, true).Err); o.Err != nil {
		return c
	}
	coefficients = trimmed(coefficients)
	babies := 1 << ((bits.Len(uint(len(coefficients)-1)) + 1) / 2)
	return o.rehearsed(c, func(o *Op, c Cipher) Cipher { return o.powersOf(ctx, c).series(coefficients, babies) })
}

// trimmed leaves out the zeros at the end, but keeps the constant.
func trimmed(coefficients []int64) []int64 {
	for len(coefficients) > 1 && coefficients[len(coefficients)-1] == 0 {
		coefficients = coefficients[:len(coefficients)-1]
	}
	return coefficients
}

func (p *powers) series(coefficients []int64, babies int) Cipher {
	var terms []Term
	for len(coefficients) > babies && p.Err == nil {
		giant := 1 << (bits.Len(uint(len(coefficients)-1)) - 1)
		term, quotient := Term{X: p.at(uint64(giant))}, coefficients[giant:]
		if len(quotient) == 1 {
			term.Plain = Constant(quotient[0])
		} else {
			term.Y = new(p.series(quotient, babies))
		}
		terms, coefficients = append(terms, term), trimmed(coefficients[:giant])
	}
	for k := 1; k < len(coefficients) && p.Err == nil; k++ {
		if coefficients[k] != 0 {
			terms = append(terms, Term{X: p.at(uint64(k)), Plain: Constant(coefficients[k])})
		}
	}
	if terms == nil {
		terms = append(terms, Term{X: p.at(1), Plain: Constant(0)})
	}
	p.Fail(p.stop())
	total := p.scoped(func() Cipher {
		if coefficients[0] == 0 {
			return p.Dot(Automatic, terms...)
		}
		return p.AddPlain(p.Dot(Automatic, terms...), Constant(coefficients[0]), 1)
	})
	for _, term := range terms {
		if term.Y != nil && p.Err == nil {
			term.Y.Poly.Release()
		}
	}
	return total
}
