package bgv

import (
	"math/big"

	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// An adjustment multiplies a batch by times·2^shift, and its modulus by 2^shift. It changes the factor
// and not the values, and only times costs noise budget.
type adjustment struct {
	times int64
	shift int
}

// A match brings two batches to one factor and one modulus.
type match struct {
	a, b           adjustment
	bits           int
	factor         uint64
	noiseA, noiseB Bound
}

func (m *match) fullness() Bound { return m.noiseA.plus(m.noiseB).shifted(-m.bits) }

// match finds adjustments that lose little of the noise budget. It tries each shift of the narrower
// batch. The multipliers that then agree modulo T form a lattice, whose short vectors Euclid's
// algorithm lists, from (ratio, 1) to (1, 1/ratio).
func (s *Scheme) match(a, b Cipher) match {
	if a.Bits < b.Bits {
		m := s.match(b, a)
		return match{m.b, m.a, m.bits, m.factor, m.noiseB, m.noiseA}
	}
	var best match
	enough, ratio := a.fullness().plus(b.fullness()).times(BoundOf(1.5)), s.mul(b.Factor, s.inverse(a.Factor))
	for shift := 0; shift <= a.Bits-b.Bits; shift, ratio = shift+1, s.add(ratio, ratio) {
		// x ≡ ratio·y holds for both pairs throughout.
		for x0, y0, x, y := int64(s.T), int64(0), int64(ratio), int64(1); x != 0; x0, y0, x, y = x, y, x0%x, y0-x0/x*y {
			m := match{adjustment{x, 0}, adjustment{y, shift}, b.Bits + shift, s.mul(uint64(x), a.Factor), a.Noise.scaled(x), b.Noise.scaled(y).shifted(shift)}
			if (best.bits == 0 || m.fullness().Less(best.fullness())) && (x == 1 || y == 1 || s.IsUnit(m.factor)) {
				best = m
			}
		}
		if best.fullness().Less(enough) {
			break
		}
	}
	return best
}

// adjusted returns a term of Combine.
func (o *Op) adjusted(v rlwe.Value, by adjustment, bits int) rlwe.Scaled {
	return rlwe.Scaled{Value: o.Shift(v, by.shift, bits), Factor: big.NewInt(by.times)}
}

// Add returns a + b.
func (o *Op) Add(a, b Cipher) Cipher { return o.addTimes(a, b, 1) }

// Sub returns a − b.
func (o *Op) Sub(a, b Cipher) Cipher { return o.addTimes(a, b, -1) }

func (o *Op) addTimes(a, b Cipher, sign int64) Cipher {
	if o.Err != nil {
		return a
	}
	match, m := o.match(a, b), o.sum(a.Meta, o.product(b.Meta, o.describe(Constant(sign)), false))
	m.Factor, m.Noise, match.b.times = match.factor, match.noiseA.plus(match.noiseB), match.b.times*sign
	o.Fail(m.fits(match.bits))
	return o.scoped(func() Cipher {
		x, y := o.adjusted(a.Value, match.a, match.bits), o.adjusted(b.Value, match.b, match.bits)
		switch [2]int64{match.a.times, match.b.times} {
		case [2]int64{1, 1}:
			return Cipher{o.Work.Add(x.Value, y.Value), m}
		case [2]int64{1, -1}:
			return Cipher{o.Work.Sub(x.Value, y.Value), m}
		}
		return Cipher{o.Combine(x, y), m}
	})
}

// Neg returns −c.
func (o *Op) Neg(c Cipher) Cipher {
	return Cipher{o.Work.Neg(c.Value), o.product(c.Meta, o.describe(Constant(-1)), false)}
}

// AddPlain returns c + sign·p, for a sign of ±1.
func (o *Op) AddPlain(c Cipher, p *Plain, sign int64) Cipher {
	if !o.usable(p) {
		return c
	}
	m := o.sum(c.Meta, o.product(o.describe(p), o.describe(Constant(sign)), false))
	m.Noise = c.Noise.plus(o.anyMessage(p.Layout))
	return o.result(o.AddMessage(c.Value, o.message(p, o.mul(c.Factor, o.residue(sign)), o.Modulus, c.Bits)), m)
}

// SumItems adds up runs of count items.
func (o *Op) SumItems(c Cipher, count int) Cipher {
	if count < 1 || c.Count%count != 0 {
		o.Fail(fault.New(fault.ErrMismatch, "a batch of %d is no whole number of runs of %d", c.Count, count))
		return c
	}
	runs := int64(c.Count / count)
	m := o.product(c.Meta, o.describe(Constant(runs)), false)
	m.Noise = c.Noise.scaled(runs)
	return o.result(o.Work.SumItems(c.Value, count), m)
}

// Concat joins batches of one layout. It joins halves, so that no item is copied often.
func (o *Op) Concat(all ...Cipher) Cipher {
	if len(all) == 1 {
		return all[0]
	}
	return o.scoped(func() Cipher {
		a, b := o.Concat(all[:len(all)/2]...), o.Concat(all[len(all)/2:]...)
		if a.Layout != b.Layout {
			o.Fail(fault.New(fault.ErrMismatch, "the vectors have %d and %d values, or differ in their encoding; a batch has one length and one encoding", a.Len, b.Len))
		}
		match := o.match(a, b)
		m := Meta{Layout: a.Layout, Factor: match.factor, Noise: match.noiseA, Values: a.Values.union(b.Values), Padding: a.Padding}
		if m.Noise.Less(match.noiseB) {
			m.Noise = match.noiseB
		}
		if a.Padding != b.Padding {
			m.Padding = UnknownPadding
		}
		apply := func(v rlwe.Value, by adjustment) rlwe.Value {
			if by.times == 1 {
				return o.Shift(v, by.shift, match.bits)
			}
			return o.Combine(o.adjusted(v, by, match.bits))
		}
		return o.result(o.Work.Concat(apply(a.Value, match.a), apply(b.Value, match.b)), m)
	})
}

// Assume narrows the range of the values, or gives them one, on the caller's word.
func (o *Op) Assume(c Cipher, promised Range) Cipher {
	known := c.Values
	if c.Values = promised; known.Known {
		c.Values = Between(max(known.Lo, promised.Lo), min(known.Hi, promised.Hi))
	}
	if c.Values.Lo > c.Values.Hi {
		o.Fail(fault.New(fault.ErrOutOfRange, "the range %d to %d has nothing in common with the known one, %d to %d", promised.Lo, promised.Hi, known.Lo, known.Hi))
	}
	return c
}
