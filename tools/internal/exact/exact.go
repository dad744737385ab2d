// Package exact holds modular arithmetic in float64, as the AVX2 and NEON generators share it, with
// the proof that nothing is lost to rounding.
//
// A residue is a signed integer in a float64, and 2^50 − 2^30 < q < 2^50 − 2^10. Sums are exact up to
// 2^53. For |z| ≤ 2^51, Rounder + z lies where floats are 1 apart, so one fused multiply-add and a
// subtraction give the integer nearest to a product: call it round(·). Fused operations round once.
//
// # Times
//
// A constant is a pair: w with |w| < q/2, and ratio, the float nearest to w/q, which is off by at
// most 2^−55. For |x| ≤ 2^52,
//
//	k = round(x·ratio)    |x·ratio| ≤ 2^51, and |k − x·w/q| ≤ 1/2 + |x|/2^55
//	h = x·w, rounded      an integer of at most 2^101
//	l = x·w − h           exact, as the error of a product always is; at most 2^47
//	r = (h − k·q) + l     x·w − k·q, so |r| ≤ q·(1/2 + |x|/2^55)
//
// The bracket is the integer r − l, which is below 2^50, so it and r are exact.
//
// # Centre
//
// The float nearest to 1/q is off by at most 2^−103. For |x| ≤ 2^53, x − round(x·(1/q))·q is thus an
// integer of at most q/2 + 1, which is below 2^49.
//
// # Sums of products
//
// Factors are centred, so a product is at most (q/2 + 1)². The sum high starts at RunStart, and floats
// within 2^101 of that are 2^50 apart. For each of at most RunTerms products,
//
//	next = high + a·b, rounded     off by at most 2^49, and 8·((q/2 + 1)² + 2^49) < (2^51 − 2^10)·q
//	low += a·b + (high − next)     the bracket is exact, and the whole is that error
//
// If low began tight, it ends at most 5·2^50. With h = high − RunStart, which is exact,
//
//	s = h + low, rounded    below (2^51 − 2^9)·q, and off by at most 2^47
//	k = round(s·(1/q))      in range, and within 1/2 + 1/4 of s/q
//	r = (h − k·q) + low     so |r| ≤ 3q/4 + 2^47, which is tight
//
// The bracket is the integer r − low, which is below 6·2^50, so it and r are exact.
//
// # Wide integers to residues
//
// Words up to 2^52 convert exactly: adding the bits of WordStart gives the float WordStart + word.
// Word 0, plus a constant up to q, less 3q, is at most 3·2^50 in magnitude. Each of 7 more words adds
// at most (5/8)·2^50 after Times, so the sum stays below 2^53, and is centred.
//
// # Residues to wide integers
//
// Times leaves less than q in magnitude of a tight residue, so adding q if it is negative gives y in
// [0, q). Seven such and 2^49 sum exactly. With a cofactor c in [0, 2^52), y·c is below 2^102, and
//
//	h = SplitStart + y·c, rounded          floats are 2^51 apart: the bits of h count multiples of 2^51
//	l = y·c − (h − (SplitStart+Rounder))   Rounder plus at most ±2^50: the bits of l count units
//
// Both are exact, since Rounder is a multiple of 2^51. Their bits are summed as integers.
package exact

import "math"

// The constants of the package comment.
const (
	Rounder    = 0x1.8p52
	RunStart   = 0x1.8p102
	RunTerms   = 8
	WordStart  = 0x1p52
	SplitStart = 0x1p103
	SplitBits  = 51
)

// Excess is what the bits of count floats add to their sum as integers, if each counts from start.
func Excess(count int, start float64) uint64 { return uint64(count) * math.Float64bits(start) }

// bound limits a magnitude, in units of 2^50. Bounds are short binary fractions, so they are exact too.
type bound float64

const (
	centred  bound = 0.5
	tight    bound = 1
	lazy     bound = 1.125
	timesMax bound = 4
	sumMax   bound = 8
)

// within stops the generator where the proof fails.
func (b bound) within(limit bound) bound {
	if b > limit {
		panic("exact: a value may leave the range in which its arithmetic is exact")
	}
	return b
}

func (b bound) times() bound { return 0.5 + b.within(timesMax)/32 }

func (b bound) plus(c bound) bound { return (b + c).within(sumMax) }
