// Package ckks computes on approximate ciphertexts, and tracks the range and the error of each.
package ckks

import (
	"math"
	"math/bits"
	"sync/atomic"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// Meta is what is public about a batch. Its Len values are followed by padding up to a power of
// two, and those slots repeat through the ring. A single value thus fills every slot.
type Meta struct {
	Len, Scale      int
	Values, Padding Box
	Error           Error
	// Size is what the error is judged against: the values' bound, or if that is lost in the error, the operands'.
	Size float64
}

// SlotsFor returns the least power of two that is at least length.
func SlotsFor(length int) int { return 1 << bits.Len(uint(max(length, 1)-1)) }

// Slots counts values and padding.
func (m *Meta) Slots() int { return SlotsFor(m.Len) }

// Bound is the largest magnitude in any slot.
func (m *Meta) Bound() float64 { return max(m.Values.Abs(), m.Padding.Abs()) }

// Needs is the least modulus, in bits, that holds the batch. A coefficient is a mean of slots.
func (m *Meta) Needs() int {
	return max(m.Scale+Exponent(times(m.Bound()+m.Error.Full, 1+0x1p-20))+1, 1)
}

// errorIn is the error as seen in a result of that length.
func (m *Meta) errorIn(length int) Error {
	if SlotsFor(length) > m.Slots() {
		return Uniform(m.Error.Full)
	}
	return m.Error
}

// Cipher is a batch of ciphertexts, or with one part of encoded plaintexts.
type Cipher struct {
	rlwe.Value
	Meta
	id uint64 // equal in copies, so that x·x is known for a square
}

var lastID atomic.Uint64

// NewCipher gives a value with its description an identity.
func NewCipher(v rlwe.Value, m Meta) Cipher {
	if m.Len == m.Slots() {
		m.Padding = m.Values
	}
	return Cipher{v, m, lastID.Add(1)}
}

// Op is CKKS work.
type Op struct {
	*rlwe.Work
	Params rlwe.Params
	// Scale is the usual scale of ciphertexts, and of plain factors.
	Scale int
	// Lenient lets results through whose error exceeds their size.
	Lenient bool
}

// MaxScale bounds scales, of either sign.
const MaxScale = bigint.MaxBits

// Result checks that a new batch fits its modulus and still means something.
func (o *Op) Result(v rlwe.Value, m Meta, operands ...*Meta) Cipher {
	c := NewCipher(v, m)
	inherited := 0.0
	for _, operand := range operands {
		inherited = max(inherited, operand.Size)
	}
	if c.Size = c.Values.Abs(); c.Size <= c.Error.Decoded {
		c.Size = max(c.Size, inherited)
	}
	switch {
	case c.Scale < -MaxScale || c.Scale > MaxScale:
		o.Fail(fault.New(fault.ErrInvalid, "the scale would be 2^%d; keep its exponent within ±%d", c.Scale, MaxScale))
	case c.Needs() > v.Bits:
		o.Fail(exhausted(&c.Meta, v.Bits))
	case !o.Lenient && len(operands) > 0 && c.Error.Decoded > max(c.Size, inherited):
		o.Fail(fault.New(fault.ErrPrecisionLost, "the error may be %.3g, and no value exceeds %.3g; raise Config.LogScale, or rescale by fewer bits",
			c.Error.Decoded, max(c.Size, inherited)))
	}
	return c
}

func exhausted(m *Meta, have int) error {
	return fault.New(fault.ErrModulusExhausted,
		"values up to %.3g at scale 2^%d need %d bits, and %d are left; raise Config.Depth or Config.LogQ, bootstrap first, or narrow the range with Assume",
		m.Bound()+m.Error.Full, m.Scale, min(m.Needs(), MaxScale+m.Scale), max(have, 0))
}

// Keep returns c with a reference that outlasts the work.
func (o *Op) Keep(c Cipher) Cipher {
	c.Value = o.Work.Keep(c.Value)
	return c
}

// Scoped runs steps, and releases all that they made but their result.
func (o *Op) Scoped(steps func() Cipher) Cipher {
	mark := o.Mark()
	result := steps()
	o.FreeSince(mark, result.Value)
	return result
}

// commonLen returns the length of a result. Only a single value is broadcast.
func (o *Op) commonLen(a, b int) int {
	if a != b && min(a, b) != 1 {
		o.Fail(fault.New(fault.ErrMismatch, "the vectors have %d and %d values; they must be equally long, or one a single value", a, b))
	}
	return max(a, b)
}

// rounding is the error of dropping that many low bits, which leaves that scale.
func (o *Op) rounding(dropped, length, scale int) Error {
	if dropped <= 0 {
		return Error{}
	}
	// Ties round up, so every coefficient is off by 2^−(dropped+1) on average, and those add up in
	// the slots nearest to 1.
	bias := math.Ldexp(times(3, 1+math.Sqrt(o.Params.SecretNorm())), -dropped-1-scale)
	slots := SlotsFor(length)
	return noise(o.Params.RoundingNoise(), productTail, slots, o.Params.LogN, scale).
		Plus(Error{float64(2 * slots), float64(o.Params.N())}.Times(bias))
}

// Switching is the error of a key switch that leaves that scale, after dropping that many bits.
func (o *Op) Switching(dropped, length, scale int) Error {
	rows, rounding := math.Ldexp(o.Params.SwitchNoise(), -dropped), o.Params.RoundingNoise()
	return noise(math.Sqrt(times(rows, rows)+times(rounding, rounding)), productTail, SlotsFor(length), o.Params.LogN, scale)
}

// Rehearsed tries steps without computing before it runs them, so that what would fail late fails at once.
func (o *Op) Rehearsed(c Cipher, steps func(*Op, Cipher) Cipher) Cipher {
	if o.Live() {
		trial, empty := *o, c
		trial.Work, empty.Poly = o.Rehearsal(), nil
		if steps(&trial, empty); trial.Err != nil {
			o.Fail(trial.Err)
			return c
		}
	}
	return steps(o, c)
}
