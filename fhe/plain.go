package fhe

import (
	"math"
	"math/big"
	"slices"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/slots"
)

// Plain is an immutable batch of equally long vectors that are not encrypted. A vector of one value
// stands for that value in every slot. It is encoded at whatever scale an operation needs.
//
// Its constructors copy their arguments. Values that cannot be used give their error at the first use.
type Plain struct {
	plain     *ckks.Plain
	isComplex bool // as declared, so that a tensor's range does not tell on its values
}

// Const returns a single value.
func Const(value float64) *Plain { return Real([]float64{value}) }

// Real returns a batch of real vectors.
func Real(vectors ...[]float64) *Plain {
	items := make([][]complex128, len(vectors))
	for i, vector := range vectors {
		items[i] = make([]complex128, len(vector))
		for j, value := range vector {
			items[i][j] = complex(value, 0)
		}
	}
	return &Plain{ckks.NewPlain(items), false}
}

// Complex returns a batch of complex vectors.
func Complex(vectors ...[]complex128) *Plain {
	items := make([][]complex128, len(vectors))
	for i, vector := range vectors {
		items[i] = slices.Clone(vector)
	}
	return &Plain{ckks.NewPlain(items), true}
}

// BigComplex is a number of any precision. A nil part is zero, and vectors without any Im are real.
type BigComplex struct {
	Re, Im *big.Float
}

// Big returns a batch of vectors that are encoded without the error of float64, which is about
// 2^−50 of the largest value. That is slower, and matters at scales above 2^55 or so.
func Big(vectors ...[]BigComplex) *Plain {
	items, isComplex := make([][]slots.Wide, len(vectors)), false
	for i, vector := range vectors {
		items[i] = make([]slots.Wide, len(vector))
		for j, z := range vector {
			items[i][j] = slots.Wide{Re: copyOf(z.Re), Im: copyOf(z.Im)}
			isComplex = isComplex || z.Im != nil
		}
	}
	return &Plain{ckks.NewWidePlain(items), isComplex}
}

func copyOf(x *big.Float) *big.Float {
	if x == nil {
		return new(big.Float)
	}
	return new(big.Float).Copy(x)
}

func (p *Plain) open() *ckks.Plain {
	if p == nil || p.plain == nil {
		return &ckks.Plain{Err: fault.New(ErrReleased, "a plain operand is empty; make one with Const, Real or Complex")}
	}
	return p.plain
}

// Within returns the same values with a wider declared range, which they must lie in. A result's
// range is public, and follows from its operands'. This keeps it from telling on the values.
func (p *Plain) Within(lo, hi float64) *Plain {
	declared := *p.open()
	isComplex := p != nil && p.isComplex
	box, err := declare(lo, hi, isComplex)
	if err == nil {
		err = declared.Check(box, bigint.MaxLogN)
	}
	declared.Values, declared.Err = box, err
	return &Plain{&declared, isComplex}
}

// declare returns the box of a range that the user gave.
func declare(lo, hi float64, isComplex bool) (ckks.Box, error) {
	box := ckks.Box{Re: ckks.Interval{Lo: lo, Hi: hi}}
	if !(lo <= hi && hi-lo < math.Inf(1)) {
		return ckks.Box{}, fault.New(ErrInvalid, "the range from %g to %g is empty or not finite", lo, hi)
	}
	if isComplex {
		box.Im = box.Re
	}
	return box, nil
}
