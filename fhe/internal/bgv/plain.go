package bgv

import (
	"math/bits"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Layout says how values lie in a message. In slots, Len values are followed by padding up to a power
// of two, and that repeats through the ring, so that a single value is a constant polynomial.
type Layout struct {
	Len int
	// Coefficients says that the values are those of the polynomial itself.
	Coefficients bool
}

// Slots counts values and padding.
func (l Layout) Slots() int { return 1 << bits.Len(uint(max(l.Len, 1)-1)) }

func (l Layout) isScalar() bool { return l.Len == 1 && !l.Coefficients }

// CheckLayout refuses vectors that the scheme cannot hold.
func (s *Scheme) CheckLayout(l Layout) error {
	switch {
	case l.Len < 1 || l.Len > s.N():
		return fault.New(fault.ErrInvalid, "a vector has %d values, and a ciphertext 1 to %d; raise IntConfig.Slots, or cut it into a batch", l.Len, s.N())
	case l.Len > s.Slots && !l.Coefficients:
		return fault.New(fault.ErrInvalid, "a vector has %d values, and the modulus %d gives slots for %d; take a prime from FindModulus, "+
			"a batch of single values, or Coefficients", l.Len, s.T, s.Slots)
	}
	return nil
}

// Plain is an immutable batch of equally long vectors.
type Plain struct {
	Layout
	Count  int
	Values Range
	Err    error // of its construction, reported at its first use

	vectors [][]int64
	fill    uint64 // the residue in the padding
}

// NewPlain copies vectors.
func NewPlain[T int64 | uint64](vectors [][]T, coefficients bool) *Plain {
	if len(vectors) == 0 || len(vectors[0]) == 0 {
		return &Plain{Err: fault.New(fault.ErrInvalid, "there are no values; give at least one vector with at least one")}
	}
	p := &Plain{Layout: Layout{len(vectors[0]), coefficients}, Count: len(vectors), Values: Range{Limit, -Limit, true}}
	for item, vector := range vectors {
		if len(vector) != p.Len {
			return &Plain{Err: fault.New(fault.ErrMismatch, "vector %d has %d values, and vector 0 has %d; a batch has one length", item, len(vector), p.Len)}
		}
		values := make([]int64, p.Len)
		for i, value := range vector {
			if values[i] = int64(value); value >= Limit || values[i] <= -Limit {
				return &Plain{Err: fault.New(fault.ErrOutOfRange, "value %d of vector %d is %d, beyond every plaintext modulus; keep it below 2^61 in magnitude",
					i, item, value)}
			}
			p.Values.Lo, p.Values.Hi = min(p.Values.Lo, values[i]), max(p.Values.Hi, values[i])
		}
		p.vectors = append(p.vectors, values)
	}
	return p
}

// Constant is a single value.
func Constant(value int64) *Plain { return NewPlain([][]int64{{value}}, false) }

// paddingOnly has length zeros, and a residue in its padding.
func paddingOnly(length int, fill uint64) *Plain {
	p := NewPlain([][]int64{make([]int64, length)}, false)
	p.fill = fill
	return p
}

// Within refuses a batch with a value outside a range, and gives that remedy.
func (p *Plain) Within(r Range, remedy string) error {
	if p.Err != nil || r.Lo <= p.Values.Lo && p.Values.Hi <= r.Hi {
		return p.Err
	}
	for item, vector := range p.vectors {
		if i := slices.IndexFunc(vector, func(x int64) bool { return x < r.Lo || x > r.Hi }); i >= 0 {
			return fault.New(fault.ErrOutOfRange, "value %d of vector %d is %d, outside the range %d to %d; %s", i, item, vector[i], r.Lo, r.Hi, remedy)
		}
	}
	return nil
}

// isConstant reports whether p is one known integer in every slot of every item.
func (p *Plain) isConstant() bool { return p.isScalar() && p.Values.Lo == p.Values.Hi && p.Count == 1 }

// usable reports whether a plain operand is sound and fits the scheme, and fails the work if not.
func (o *Op) usable(p *Plain) bool {
	if o.Fail(p.Err); o.Err == nil {
		o.Fail(o.CheckLayout(p.Layout))
	}
	return o.Err == nil
}

// describe returns the Meta of p, with the noise of a factor.
func (s *Scheme) describe(p *Plain) Meta {
	m := Meta{Layout: p.Layout, Factor: 1, Values: p.Values, Padding: p.fill, Noise: s.anyMessage(p.Layout)}
	switch {
	case p.isConstant():
		m.Padding = s.residue(p.Values.Lo)
		m.Noise = s.messageBound(p.Layout, s.centred(m.Padding))
	case p.Len == 1 || p.Coefficients:
		m.Padding, m.Noise = UnknownPadding, s.messageBound(p.Layout, min(p.Values.abs(), int64(s.T/2)))
	}
	return m
}
