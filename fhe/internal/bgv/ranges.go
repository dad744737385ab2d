package bgv

import "math/bits"

// Limit bounds the magnitude of plain values and of ranges.
const Limit = 1 << 61

// Range holds the integers that a batch would have without any reduction modulo T. Its zero value
// stands for arithmetic that is meant to wrap, and so does any result from it.
type Range struct {
	Lo, Hi int64
	Known  bool
}

// Between returns a known range. One that reaches Limit has no ends.
func Between(lo, hi int64) Range {
	if lo <= -Limit || hi >= Limit {
		return Range{-Limit, Limit, true}
	}
	return Range{lo, hi, true}
}

func (r Range) with(s Range, lo, hi int64) Range {
	if !r.Known || !s.Known {
		return Range{}
	}
	return Between(lo, hi)
}

func (r Range) abs() int64 { return max(-r.Lo, r.Hi) }

func (r Range) add(s Range) Range { return r.with(s, r.Lo+s.Lo, r.Hi+s.Hi) }

func (r Range) union(s Range) Range { return r.with(s, min(r.Lo, s.Lo), max(r.Hi, s.Hi)) }

// clampedProduct returns x·y, cut off at ±Limit.
func clampedProduct(x, y int64) int64 {
	hi, lo := bits.Mul64(uint64(max(x, -x)), uint64(max(y, -y)))
	if hi != 0 || lo > Limit {
		lo = Limit
	}
	if x^y < 0 {
		return -int64(lo)
	}
	return int64(lo)
}

func (r Range) mul(s Range) Range {
	a, b, c, d := clampedProduct(r.Lo, s.Lo), clampedProduct(r.Lo, s.Hi), clampedProduct(r.Hi, s.Lo), clampedProduct(r.Hi, s.Hi)
	return r.with(s, min(a, b, c, d), max(a, b, c, d))
}

func clampedPower(x int64, k uint64) int64 {
	power := int64(1)
	for ; k > 0; k, x = k/2, clampedProduct(x, x) {
		if k%2 == 1 {
			power = clampedProduct(power, x)
		}
	}
	return power
}

func (r Range) pow(k uint64) Range {
	if k%2 == 0 {
		return r.with(r, clampedPower(max(r.Lo, -r.Hi, 0), k), clampedPower(r.abs(), k))
	}
	return r.with(r, clampedPower(r.Lo, k), clampedPower(r.Hi, k))
}

// Fits reports whether the residues modulo t tell all integers of the range apart.
func (r Range) Fits(t uint64) bool { return uint64(r.Hi-r.Lo) < t }
