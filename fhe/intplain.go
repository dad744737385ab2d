package fhe

import (
	"github.com/radixfhe/radixfhe/fhe/internal/bgv"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// IntPlain is an immutable batch of equally long vectors of integers that are not encrypted. A vector
// of one value stands for that value in every slot. As an operand it counts modulo the plaintext modulus.
//
// Its constructors copy their arguments. Values that cannot be used give their error at the first use.
type IntPlain struct {
	plain    *bgv.Plain
	unsigned bool
}

// IntConst returns a single value.
func IntConst(value int64) *IntPlain { return Ints([]int64{value}) }

// Ints returns a batch of signed vectors.
func Ints(vectors ...[]int64) *IntPlain { return &IntPlain{bgv.NewPlain(vectors, false), false} }

// Uints returns a batch of unsigned vectors.
func Uints(vectors ...[]uint64) *IntPlain { return &IntPlain{bgv.NewPlain(vectors, false), true} }

// Coefficients returns the same vectors as polynomials, from the constant term on, which works with any
// modulus. They multiply as polynomials modulo X^N+1, may differ in length, and have no slots to move.
// A single value that meets them is a constant polynomial.
func (p *IntPlain) Coefficients() *IntPlain {
	changed := *p.open()
	changed.Coefficients = true
	return &IntPlain{&changed, p != nil && p.unsigned}
}

// Within returns the same values with a wider declared range, which they must lie in. A result's range
// and noise are public, and follow from its operands'. This keeps them from telling on the values.
func (p *IntPlain) Within(lo, hi int64) *IntPlain {
	changed := *p.open()
	declared, err := declareInts(lo, hi)
	if err == nil {
		err = changed.Within(declared, "widen the range")
	}
	changed.Values, changed.Err = declared, err
	return &IntPlain{&changed, p != nil && p.unsigned}
}

func (p *IntPlain) open() *bgv.Plain {
	if p == nil || p.plain == nil {
		return &bgv.Plain{Err: fault.New(ErrReleased, "a plain operand is empty; make one with IntConst, Ints or Uints")}
	}
	return p.plain
}

func declareInts(lo, hi int64) (bgv.Range, error) {
	if lo > hi || lo <= -bgv.Limit || hi >= bgv.Limit {
		return bgv.Range{}, fault.New(ErrInvalid, "the range from %d to %d is empty, or reaches 2^61 in magnitude", lo, hi)
	}
	return bgv.Between(lo, hi), nil
}
