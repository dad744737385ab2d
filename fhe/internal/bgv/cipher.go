// Package bgv computes on exact ciphertexts, and tracks a bound on the noise of each.
//
// The phase φ modulo 2^l is in the scaled form: v = T·φ is small, and is Factor times the message
// modulo T. So keys and rescaling are those of CKKS, and a product is theirs times T.
package bgv

import (
	"math"

	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// UnknownPadding stands for padding that may differ between slots or items.
const UnknownPadding = math.MaxUint64

// Meta is what is public about a batch.
type Meta struct {
	Layout
	// Factor is a unit modulo T. Dropping k bits multiplies it by 2^−k.
	Factor uint64
	// Noise bounds v at every root of X^N+1, and with that its coefficients, which are means of those.
	Noise  Bound
	Values Range
	// Padding is the residue in every slot past Len.
	Padding uint64
}

// Needs is the least modulus, in bits, at which the batch decrypts. Its slack covers the rounding of
// the bound itself.
func (m *Meta) Needs() int { return max(m.Noise.times(BoundOf(1+0x1p-16)).Exponent+1, 2) }

// Cipher is a batch of ciphertexts.
type Cipher struct {
	rlwe.Value
	Meta
}

// fullness is the noise over the modulus.
func (c *Cipher) fullness() Bound { return c.Noise.shifted(-c.Bits) }

// Op is BGV work.
type Op struct {
	*rlwe.Work
	*Scheme
}

// result checks that a new batch still decrypts.
func (o *Op) result(v rlwe.Value, m Meta) Cipher {
	o.Fail(m.fits(v.Bits))
	return Cipher{v, m}
}

func (m *Meta) fits(logQ int) error {
	if m.Needs() <= logQ {
		return nil
	}
	return fault.New(fault.ErrModulusExhausted, "the noise needs %d bits, and %d are left; raise IntConfig.Depth or IntConfig.LogQ, or use a smaller plaintext modulus",
		m.Needs(), max(logQ, 0))
}

// CheckRange refuses a known range whose integers could wrap. Steps on the way to a result may.
func (s *Scheme) CheckRange(r Range) error {
	const remedy = "raise IntConfig.MaxResult or the modulus, narrow the range with Assume, or declare none and let it wrap"
	switch {
	case r.Fits(s.T):
		return nil
	case r.Hi == Limit:
		return fault.New(fault.ErrOutOfRange, "the values may pass 2^61, and would wrap modulo %d; %s", s.T, remedy)
	}
	return fault.New(fault.ErrOutOfRange, "the values may be from %d to %d, and would wrap modulo %d; %s", r.Lo, r.Hi, s.T, remedy)
}

// scoped runs steps, and releases all that they made but their result.
func (o *Op) scoped(steps func() Cipher) Cipher {
	mark := o.Mark()
	result := steps()
	o.FreeSince(mark, result.Value)
	return result
}

// rehearsed tries steps without computing before it runs them, so that what would fail late fails at once.
func (o *Op) rehearsed(c Cipher, steps func(*Op, Cipher) Cipher) Cipher {
	if o.Live() {
		trial := Op{o.Rehearsal(), o.Scheme}
		result := steps(&trial, Cipher{rlwe.Value{Shape: c.Shape}, c.Meta})
		o.Fail(trial.Err)
		o.Fail(o.CheckRange(result.Values))
	}
	return o.scoped(func() Cipher { return steps(o, c) })
}

// joint returns the layout of a sum. A single value is broadcast, or for coefficients is a constant.
func (o *Op) joint(a, b Layout) Layout {
	l := Layout{max(a.Len, b.Len), a.Coefficients || b.Coefficients}
	switch {
	case a.isScalar() || b.isScalar():
	case a.Coefficients != b.Coefficients:
		o.Fail(fault.New(fault.ErrMismatch, "one operand holds coefficients and the other slots; encode both in the same way"))
	case a.Len != b.Len && !l.Coefficients:
		o.Fail(fault.New(fault.ErrMismatch, "the vectors have %d and %d values; they must be equally long, or one a single value", a.Len, b.Len))
	}
	return l
}

// sum describes the values of a + b, with the factor and the noise of a.
func (o *Op) sum(a, b Meta) Meta {
	m := Meta{Layout: o.joint(a.Layout, b.Layout), Factor: a.Factor, Noise: a.Noise, Values: a.Values.add(b.Values), Padding: UnknownPadding}
	if m.Coefficients && a.Len > b.Len {
		m.Values = m.Values.union(a.Values)
	} else if m.Coefficients && b.Len > a.Len {
		m.Values = m.Values.union(b.Values)
	}
	if a.Padding != UnknownPadding && b.Padding != UnknownPadding {
		m.Padding = o.add(a.Padding, b.Padding)
	}
	return m
}

// product describes a·b.
func (o *Op) product(a, b Meta, square bool) Meta {
	m := Meta{Layout: o.joint(a.Layout, b.Layout), Factor: o.mul(a.Factor, b.Factor), Noise: a.Noise.times(b.Noise), Values: a.Values.mul(b.Values)}
	switch addends := int64(min(a.Len, b.Len)); {
	case m.Coefficients && a.Len+b.Len-1 > o.N():
		m.Len, m.Values = o.N(), m.Values.mul(Between(-addends, addends))
	case m.Coefficients:
		m.Len, m.Values = a.Len+b.Len-1, m.Values.mul(Between(1, addends))
	case square:
		m.Values = a.Values.pow(2)
	}
	if m.Padding = o.mul(a.Padding, b.Padding); max(a.Padding, b.Padding) == UnknownPadding && min(a.Padding, b.Padding) != 0 {
		m.Padding = UnknownPadding
	}
	return m
}
