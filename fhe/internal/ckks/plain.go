package ckks

import (
	"math"
	"math/big"
	"slices"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
	"github.com/radixfhe/radixfhe/fhe/internal/slots"
)

// Plain is an immutable batch of equally long vectors, in float64 or wider.
type Plain struct {
	Count, Len int
	Values     Box
	Err        error // of its construction, reported at its first use

	narrow [][]complex128
	wide   [][]slots.Wide
	fill   complex128 // of the padding; narrow vectors only
}

// NewPlain takes over vectors, which must be finite.
func NewPlain(vectors [][]complex128) *Plain {
	p := &Plain{narrow: vectors}
	measure(p, vectors, func(z complex128) complex128 { return z })
	return p
}

// NewWidePlain is NewPlain at any precision.
func NewWidePlain(vectors [][]slots.Wide) *Plain {
	p := &Plain{wide: vectors}
	measure(p, vectors, slots.Wide.Complex)
	return p
}

func measure[T complex128 | slots.Wide](p *Plain, vectors [][]T, round func(T) complex128) {
	if len(vectors) == 0 || len(vectors[0]) == 0 {
		p.Err = fault.New(fault.ErrInvalid, "there are no values; give at least one vector with at least one")
		return
	}
	p.Count, p.Len, p.Values = len(vectors), len(vectors[0]), At(round(vectors[0][0]))
	for item, vector := range vectors {
		if len(vector) != p.Len {
			p.Err = fault.New(fault.ErrMismatch, "vector %d has %d values, and vector 0 has %d; a batch has one length", item, len(vector), p.Len)
			return
		}
		for i, value := range vector {
			z := round(value)
			if !isFinite(z) {
				p.Err = fault.New(fault.ErrOutOfRange, "value %d of vector %d is %v; only finite numbers can be used", i, item, brief(z))
				return
			}
			p.Values = p.Values.Union(At(z))
		}
	}
}

// Constant is a single real value.
func Constant(x *big.Float) *Plain {
	return NewWidePlain([][]slots.Wide{{{Re: x, Im: new(big.Float)}}})
}

// Mask has length times the value on, and off in its padding.
func Mask(length int, on, off complex128) *Plain {
	p := NewPlain([][]complex128{slices.Repeat([]complex128{on}, length)})
	p.fill = off
	return p
}

// Neg returns −p.
func (p *Plain) Neg() *Plain {
	negated := *p
	negated.narrow, negated.wide = mapped(p.narrow, func(z complex128) complex128 { return -z }), mapped(p.wide, slots.Wide.Neg)
	negated.Values, negated.fill = p.Values.mul(At(-1)), -p.fill
	return &negated
}

func mapped[T complex128 | slots.Wide](vectors [][]T, f func(T) T) (result [][]T) {
	for _, vector := range vectors {
		values := make([]T, len(vector))
		for i, z := range vector {
			values[i] = f(z)
		}
		result = append(result, values)
	}
	return result
}

func (p *Plain) at(item, i int) slots.Wide {
	if p.wide != nil {
		return p.wide[item][i]
	}
	return slots.NewWide(p.narrow[item][i])
}

// Check refuses a batch with a value outside a box, or longer than a ring's slots.
func (p *Plain) Check(within Box, logN int) error {
	if p.Err != nil {
		return p.Err
	}
	if p.Len > 1<<(logN-1) {
		return fault.New(fault.ErrInvalid, "a vector has %d values, and a ciphertext %d slots; raise Config.Slots, or cut it into a batch", p.Len, 1<<(logN-1))
	}
	if within.Union(p.Values) == within {
		return nil
	}
	for i := range p.Count * p.Len {
		if z := p.at(i/p.Len, i%p.Len).Complex(); within.Union(At(z)) != within {
			return fault.New(fault.ErrOutOfRange, "value %d of vector %d is %v, outside the declared range %g to %g; raise Config.MaxAbs, or give a range with Within",
				i%p.Len, i/p.Len, brief(z), within.Re.Lo, within.Re.Hi)
		}
	}
	return nil
}

// ExactScale returns the least scale, from 0 to limit, at which a batch of single values is exact.
func (p *Plain) ExactScale(limit int) int {
	if p.Len != 1 {
		return limit
	}
	scale := 0
	for item := range p.Count {
		z := p.at(item, 0)
		scale = max(scale, int(z.Re.MinPrec())-z.Re.MantExp(nil), int(z.Im.MinPrec())-z.Im.MantExp(nil))
	}
	return min(scale, limit)
}

// meta describes the batch as encoded at a scale, given a box that holds it.
func (p *Plain) meta(scale int, values Box) Meta {
	m := Meta{Len: p.Len, Scale: scale, Values: values, Padding: At(p.fill)}
	if p.Len == m.Slots() {
		m.Padding = values
	}
	m.Size = m.Bound()
	switch {
	case p.Len > 1:
		m.Error = Uniform(noise(0.5, gaussianTail, m.Slots(), 0, scale).Decoded)
		if p.wide == nil {
			m.Error = m.Error.Plus(Uniform(times(floatError, m.Bound())))
		}
	case scale < 0 || p.ExactScale(scale+1) > scale:
		m.Error = Uniform(math.Ldexp(0.71, -scale))
	}
	return m
}

// message encodes the batch in the fewest bits that m allows.
func (p *Plain) message(m Meta) rlwe.Message {
	width, n := max(m.Needs(), 2), m.Slots()
	return rlwe.Message{Count: p.Count, Bits: width, Encode: func() bigint.Subring {
		size := 2 * n * bigint.Shape{Bits: width}.Limbs()
		s := bigint.Subring{Count: p.Count, LogN: Exponent(float64(n)), Bits: width, Limbs: make([]uint32, p.Count*size)}
		for item := range p.Count {
			dst := slots.Limbs{Words: s.Limbs[item*size:][:size], Bits: width}
			switch {
			case p.wide != nil:
				slots.EncodeWide(dst, p.wide[item], m.Scale)
			case p.fill != 0:
				slots.Encode(dst, slices.Concat(p.narrow[item], slices.Repeat([]complex128{p.fill}, n-p.Len)), m.Scale)
			default:
				slots.Encode(dst, p.narrow[item], m.Scale)
			}
		}
		return s
	}}
}

// usable reports whether a plain operand is sound and fits the ring, and fails the work if not.
func (o *Op) usable(p *Plain) bool {
	err := p.Check(p.Values, o.Params.LogN)
	o.Fail(err)
	return err == nil
}

// Encode returns a plaintext in the ring.
func (o *Op) Encode(p *Plain, scale int) Cipher {
	if !o.usable(p) {
		return NewCipher(rlwe.Value{Shape: bigint.Shape{Count: 1, Parts: 1, Bits: 1}}, Meta{Len: 1})
	}
	m := p.meta(scale, p.Values)
	if m.Needs() > bigint.MaxBits {
		o.Fail(exhausted(&m, o.Params.LogQ))
	}
	return NewCipher(o.Embed(p.message(m)), m)
}
