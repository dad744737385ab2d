package graph

import (
	"math"
	"slices"
	"strconv"

	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Interval holds the numbers from Lo to Hi.
type Interval = ckks.Interval

// Huge is the largest magnitude that a range may have.
const Huge = 0x1p500

// Tiny is a magnitude below which it does not pay to keep noise smaller than the values.
const Tiny = 0x1p-30

var intervals = ring[Interval]{Interval.Add, func(x, y Interval) Interval { return x.Add(y.Neg()) }, Interval.Mul}

func points(a Array[float64]) Array[Interval] { return mapped(a, ckks.Point) }

// Hull holds every range of an array.
func Hull(a Array[Interval]) Interval { return pairwise(a.Data, Interval.Union) }

func uniform(rank int, x Interval) Array[Interval] {
	return Array[Interval]{slices.Repeat([]int{1}, rank), []Interval{x}}
}

// Meet returns the part of x within y, or if there is none the end of y that is nearest.
func Meet(x, y Interval) Interval {
	return Interval{Lo: min(max(x.Lo, y.Lo), y.Hi), Hi: max(min(x.Hi, y.Hi), y.Lo)}
}

// Outward rounds both ends away from the middle, to some significant digits.
func Outward(x Interval, digits int) Interval {
	return Interval{Lo: 0 - roundUp(-x.Lo, digits), Hi: roundUp(x.Hi, digits)}
}

func roundUp(x float64, digits int) float64 {
	if x == 0 || !(math.Abs(x) < Huge) {
		return x
	}
	rounded := func(y float64) float64 {
		y, _ = strconv.ParseFloat(strconv.FormatFloat(y, 'e', digits-1, 64), 64) // it parses what it wrote
		return y
	}
	// No step is wider than half a unit of the last digit, so that the first to pass x is the nearest.
	y := x
	for step := max(math.Abs(x)*math.Pow10(-digits-1), math.SmallestNonzeroFloat64); rounded(y) < x; {
		y += step
	}
	return rounded(y)
}

// mostRanges is the most entries along an axis for which a Take keeps ranges of their own.
const mostRanges = 1 << 12

// ranges bounds an encrypted node by those of its operands.
func (b *Builder) ranges(n *Node) (Array[Interval], error) {
	x := n.Args[0].Ranges
	switch n.Op {
	case Add, Sub, Mul, Linear:
		if n.Op == Mul && n.Args[0] == n.Args[1] {
			return mapped(x, Interval.Square), nil
		}
		return b.arithmetic(n), nil
	case Div:
		divisor := Hull(n.Args[1].bounds())
		return mapped(x, func(r Interval) Interval { return r.Mul(Interval{Lo: 1 / divisor.Hi, Hi: 1 / divisor.Lo}) }), nil
	case Larger:
		return zip(x, n.Args[1].Ranges, func(p, q Interval) Interval { return Interval{Lo: max(p.Lo, q.Lo), Hi: max(p.Hi, q.Hi)} }), nil
	case Sum:
		return scaled(x.reduce(n.Axis, Interval.Add), ckks.Point(float64(n.Args[0].Shape[n.Axis]/x.Shape[n.Axis]))), nil
	case Total:
		return scaled(x, Interval{Lo: 1, Hi: float64(b.Rows.Blocks())}), nil
	case Take:
		zeros := slices.Contains(n.Index, -1)
		if len(n.Index) <= mostRanges && (zeros || x.Shape[n.Axis] > 1) {
			return intervals.apply(n.Call, x.Stretch(With(x.Shape, n.Axis, n.Args[0].Shape[n.Axis]))), nil
		} else if x = x.reduce(n.Axis, Interval.Union); zeros {
			x = scaled(x, Interval{Hi: 1})
		}
		return x, nil
	case View:
		return x.view(n.Index), nil
	case Fence, Settle:
		return x, nil
	case Assume:
		promised := Interval{Lo: n.Numbers[0], Hi: n.Numbers[1]}
		if i := slices.IndexFunc(x.Data, func(r Interval) bool { return r.Lo > promised.Hi || r.Hi < promised.Lo }); i >= 0 {
			return x, fault.New(fault.ErrOutOfRange, "some values lie from %.6g to %.6g, wholly outside the assumed range; widen it", x.Data[i].Lo, x.Data[i].Hi)
		}
		return mapped(x, func(r Interval) Interval { return Meet(r, promised) }), nil
	}
	return image(n, x)
}

func scaled(a Array[Interval], by Interval) Array[Interval] { return mapped(a, by.Mul) }

// arithmetic bounds a sum or a product. Where a plain input takes part it keeps only a coarse range
// of all values, since the plan is public.
func (b *Builder) arithmetic(n *Node) Array[Interval] {
	result := intervals.apply(n.Call, n.Args[0].Ranges, n.Args[1].bounds())
	switch {
	case !n.Args[1].Private:
		return result
	case n.Op == Add:
		return uniform(len(n.Shape), Outward(Hull(result), 2))
	}
	return uniform(len(n.Shape), Outward(Hull(result), 1))
}

// image bounds a function of one value, and refuses a range that leaves its domain.
func image(n *Node, x Array[Interval]) (Array[Interval], error) {
	all, f := Hull(x), functions[n.Op]
	outside := func(domain string) (Array[Interval], error) {
		return x, fault.New(fault.ErrOutOfRange, "the operand may lie from %.6g to %.6g, and must %s; narrow the ranges of the inputs, or wrap it in assume(…, lo, hi)",
			all.Lo, all.Hi, domain)
	}
	switch {
	case n.Op == Log && all.Lo <= 0:
		return outside("be above zero")
	case n.Op == Sqrt && all.Lo < 0:
		return outside("not be below zero")
	case n.Op == Inverse && slices.ContainsFunc(x.Data, func(r Interval) bool { return r.Lo <= 0 && r.Hi >= 0 }):
		return outside("as a divisor keep away from zero")
	case n.Op == Apply && !(Interval{Lo: n.Numbers[0], Hi: n.Numbers[1]}).Holds(all, 0):
		return outside("stay within the function's interval")
	case n.Op == Apply:
		return uniform(len(x.Shape), sampled(n.function(), all)), nil
	case n.Op == Sign:
		return uniform(len(x.Shape), ckks.Around(1)), nil
	case n.Op == Step:
		return uniform(len(x.Shape), Interval{Hi: 1}), nil
	}
	return mapped(x, func(r Interval) Interval {
		ends := ckks.Point(f(r.Lo)).Union(ckks.Point(f(r.Hi)))
		if n.Op == Abs && r.Lo < 0 && r.Hi > 0 {
			ends.Lo = 0
		}
		return ends
	}), nil
}

// sampled bounds a smooth function by its values on a grid, and by how much it bends between them.
func sampled(f func(float64) float64, on Interval) Interval {
	const half = 1 << 13
	values, bend := ckks.Point(f(on.Lo)), 0.0
	before, last := values.Lo, values.Lo
	for i := 1; i <= 2*half; i++ {
		y := f(on.At(float64(i)/half - 1))
		if i > 1 && (last-before)*(y-last) < 0 {
			bend = max(bend, math.Abs(y-last-last+before))
		}
		values, before, last = values.Union(ckks.Point(y)), last, y
	}
	return values.Add(ckks.Around(bend))
}

// polynomialRange is Horner's rule on many pieces of an interval, which is far tighter than on the whole.
func polynomialRange(coefficients []float64, on Interval) (all Interval) {
	const half = 128
	for i := range 2 * half {
		piece, value := Interval{Lo: on.At(float64(i)/half - 1), Hi: on.At(float64(i+1)/half - 1)}, Interval{}
		for _, c := range slices.Backward(coefficients) {
			value = value.Mul(piece).Add(ckks.Point(c))
		}
		if all = all.Union(value); i == 0 {
			all = value
		}
	}
	return all
}
