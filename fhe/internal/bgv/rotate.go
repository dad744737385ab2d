package bgv

import (
	"slices"

	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// inSlots reports whether c has slots to move, and fails the work if not.
func (o *Op) inSlots(c Cipher) bool {
	if c.Coefficients {
		o.Fail(fault.New(fault.ErrMismatch, "the tensor holds coefficients, which have no slots to move; encrypt it with Ints, or multiply by a power of X"))
	}
	return o.Err == nil
}

// period is after how many slots a row repeats.
func (o *Op) period(c Cipher) int { return min(c.Slots(), o.N()/2) }

// switched describes c after that many key switches.
func (o *Op) switched(c Cipher, v rlwe.Value, hops int) Cipher {
	c.Noise = c.Noise.plus(o.switching(hops))
	return o.result(v, c.Meta)
}

// turned rotates both rows by each step, the padding with them.
func (o *Op) turned(c Cipher, period int, steps ...int) []Cipher {
	values, hops := o.Work.Rotate(c.Value, period, steps...)
	turned := make([]Cipher, len(steps))
	for i, v := range values {
		turned[i] = o.switched(c, v, hops[i])
	}
	return turned
}

func (o *Op) swapped(c Cipher) Cipher {
	return o.switched(c, o.Switch(c.Value, 0, rlwe.KeyID{Kind: rlwe.Conjugation})[0], 1)
}

func (o *Op) hasRows(c Cipher) bool {
	if o.inSlots(c) && c.Len != o.N() {
		o.Fail(fault.New(fault.ErrMismatch, "the vectors have %d values, and two rows have %d; fill them up with zeros, or use Rotate", c.Len, o.N()))
	}
	return o.Err == nil
}

// RotateRows rotates each half of a full vector to the left.
func (o *Op) RotateRows(c Cipher, step int) Cipher {
	if !o.hasRows(c) {
		return c
	}
	return o.turned(c, o.N()/2, step)[0]
}

// SwapRows exchanges the halves of a full vector.
func (o *Op) SwapRows(c Cipher) Cipher {
	if !o.hasRows(c) {
		return c
	}
	return o.swapped(c)
}

// Rotate moves value i+step to place i, cyclically over the length, for each step. Unless that is a
// rotation of the rows, it is a sum of masked ones.
func (o *Op) Rotate(c Cipher, drop int, steps ...int) []Cipher {
	if !o.inSlots(c) {
		return nil
	}
	if c.Len == o.period(c) {
		return o.turned(c, c.Len, steps...)
	}
	rotated := make([]Cipher, len(steps))
	for i, step := range steps {
		rotated[i] = o.scoped(func() Cipher { return o.rotatedByMasks(c, drop, (step%c.Len+c.Len)%c.Len) })
	}
	return rotated
}

func (o *Op) rotatedByMasks(c Cipher, drop, step int) Cipher {
	row, period := o.N()/2, o.period(c)
	switch {
	case step == 0:
		return c
	case step == row && c.Len == o.N():
		return o.swapped(c)
	}
	// A value comes from step or step−Len slots on, in its own row or in the other.
	shifts := []int{step, step - c.Len}
	if c.Len%period == 0 {
		shifts = shifts[:1]
	}
	masks := make([][]int64, 2*len(shifts))
	for to := range c.Len {
		from := (to + step) % c.Len
		way := (to+step)/c.Len%len(shifts) + (to/row^from/row)*len(shifts)
		if masks[way] == nil {
			masks[way] = make([]int64, c.Len)
		}
		masks[way][to] = 1
	}
	var terms []Term
	turned := o.turned(c, period, shifts...)
	for way, mask := range masks {
		if mask == nil {
			continue
		}
		source := turned[way%len(shifts)]
		if way >= len(shifts) {
			source = o.swapped(source)
		}
		terms = append(terms, Term{X: &source, Plain: NewPlain([][]int64{mask}, false)})
	}
	rotated := o.Dot(drop, terms...)
	rotated.Values = c.Values
	return rotated
}

// withoutPadding sets the padding to zero: almost for free if it is known, and otherwise with a mask.
func (o *Op) withoutPadding(c Cipher, drop int) Cipher {
	switch {
	case c.Len == c.Slots() || c.Padding == 0:
		return c
	case c.Padding != UnknownPadding:
		return o.AddPlain(c, paddingOnly(c.Len, c.Padding), -1)
	}
	return o.Dot(drop, Term{X: &c, Plain: NewPlain([][]int64{slices.Repeat([]int64{1}, c.Len)}, false)})
}

// Fold returns length values, a power of two, of which value j is the sum of values j, j+length, and so on.
func (o *Op) Fold(c Cipher, length, drop int) Cipher {
	if o.inSlots(c) && (length < 1 || length&(length-1) != 0 || length > c.Len) {
		o.Fail(fault.New(fault.ErrInvalid, "%d values cannot be folded to %d; use a power of two that is not larger", c.Len, length))
	}
	if o.Err != nil {
		return c
	}
	return o.rehearsed(c, func(o *Op, c Cipher) Cipher {
		mark, sum := o.Mark(), o.withoutPadding(c, drop)
		for step := c.Slots() / 2; step >= length; step /= 2 {
			var moved Cipher
			if step == o.N()/2 {
				moved = o.swapped(sum)
			} else {
				moved = o.turned(sum, 2*step, step)[0]
			}
			sum.Value, sum.Noise = o.Work.Add(sum.Value, moved.Value), sum.Noise.plus(moved.Noise)
			o.FreeSince(mark, sum.Value)
		}
		counts := Between(int64(c.Len/length), int64((c.Len+length-1)/length))
		sum.Len, sum.Values, sum.Padding = length, c.Values.mul(counts), UnknownPadding
		return o.result(sum.Value, sum.Meta)
	})
}

// Repeat returns the values of c, a power of two of them, over and over up to a length. It computes nothing.
func (o *Op) Repeat(c Cipher, length int) Cipher {
	if o.inSlots(c) && (c.Len != c.Slots() || length < c.Len || length > o.Slots) {
		o.Fail(fault.New(fault.ErrInvalid, "%d values cannot be repeated to %d; they must be a power of two, and the length from that to %d",
			c.Len, length, o.Slots))
	}
	c.Len, c.Padding = length, UnknownPadding
	return c
}
