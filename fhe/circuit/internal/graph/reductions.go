package graph

import (
	"slices"

	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
)

func (b *Builder) reduction(op Op, x *Node, axis []int) *Node {
	rank := len(x.Shape)
	axes := sequence(rank, func(i int) int { return i })
	switch {
	case len(axis) > 1:
		return b.invalid("there are %d axes; give one, or none for all values", len(axis))
	case len(axis) == 1 && (axis[0] < -rank || axis[0] >= rank):
		return b.invalid("the shape %s has no axis %d; axes count from 0", ShapeText(x.Shape), axis[0])
	case len(axis) == 1:
		axes = []int{(axis[0] + rank) % rank}
	}
	switch op {
	case Sum:
		x = b.sum(x, axes)
	case Mean:
		x = b.mean(x, axes)
	case Variance:
		x = b.variance(x, axes)
	case Std:
		return b.deviation(x, axes)
	case Min:
		x = b.negated(b.greatest(b.negated(x), axes))
	default:
		x = b.greatest(x, axes)
	}
	return b.drop(x, axes...)
}

// sum and the other reductions leave their axes, with length 1.
func (b *Builder) sum(x *Node, axes []int) *Node {
	if axis := x.RowAxis; slices.Contains(axes, axis) {
		// Blocks are added slot by slot, so that the rotations within one are needed only once.
		each := x.Ranges.reduce(axis, Interval.Union)
		if b.Rows.Min < b.Rows.Max || b.Rows.Max%b.Rows.Block != 0 {
			shape := With(slices.Repeat([]int{1}, len(x.Shape)), axis, b.Rows.Block)
			x = b.node(Call{Op: Mul}, x, b.atRun(Call{Op: Live}, shape, axis, Interval{Hi: 1}))
		}
		x = b.node(Call{Op: Sum, Axis: axis}, b.node(Call{Op: Total}, x))
		x = b.narrow(x, scaled(each, b.counts()))
	}
	for _, axis := range axes {
		if b.err == nil && x.Shape[axis] > 1 {
			x = b.node(Call{Op: Sum, Axis: axis}, x)
		}
	}
	return x
}

func (b *Builder) counts() Interval {
	return Interval{Lo: float64(b.Rows.Min), Hi: float64(b.Rows.Max)}
}

func (b *Builder) mean(x *Node, axes []int) *Node {
	count, open := 1.0, slices.Contains(axes, x.RowAxis) && b.Rows.Min < b.Rows.Max
	for _, axis := range axes {
		if axis != x.RowAxis {
			count *= float64(x.Shape[axis])
		} else if !open {
			count *= float64(b.Rows.Max)
		}
	}
	if !open {
		return b.narrow(b.binary(Div, b.sum(x, axes), b.number(count)), spread(x, axes))
	}
	// Intervals would take the most rows for the sum and the fewest for the divisor. The error of a
	// mean is no more than that of its values, so that goes around both.
	rows, fence := b.atRun(Call{Op: Count, Numbers: []float64{count}}, slices.Repeat([]int{1}, len(x.Shape)), -1, b.counts().Mul(ckks.Point(count))), x
	if bound := x.Range().Abs(); bound >= Tiny {
		fence = b.node(Call{Op: Fence}, x)
		fence.Limit = bound / 4
	}
	mean := b.narrow(b.binary(Div, b.sum(fence, axes), rows), spread(x, axes))
	if fence == x {
		return mean
	}
	return b.node(Call{Op: Settle}, mean, fence)
}

// spread holds all values along some axes.
func spread(x *Node, axes []int) Array[Interval] {
	all := x.bounds()
	for _, axis := range axes {
		if axis < len(all.Shape) {
			all = all.reduce(axis, Interval.Union)
		}
	}
	return all
}

func (b *Builder) variance(x *Node, axes []int) *Node {
	if !x.Secret {
		distance := b.binary(Sub, x, b.mean(x, axes))
		return b.mean(b.binary(Mul, distance, distance), axes)
	}
	// One pass will do. About the middle of the range, both terms stay within the variance's own bound.
	all := spread(x, axes)
	y := b.binary(Sub, x, b.literal(Data{Shape: all.Shape, Floats: mapped(all, func(r Interval) float64 { return r.At(0) }).Data}))
	mean := b.mean(y, axes)
	variance := b.binary(Sub, b.mean(b.binary(Mul, y, y), axes), b.binary(Mul, mean, mean))
	if b.err == nil {
		variance.Ranges = mapped(all, func(r Interval) Interval { return Interval{Hi: (r.Hi - r.Lo) * (r.Hi - r.Lo) / 4} })
	}
	return variance
}

// The names of the fences before a standard deviation: one that is a result, and any other.
const ofResult, ofDeviation = "result", "deviation"

// deviation moves by no more than the error of x, though its root near zero would suggest far more.
// Share sets the fence's limit.
func (b *Builder) deviation(x *Node, axes []int) *Node {
	if !x.Secret {
		return b.function(Sqrt, b.drop(b.variance(x, axes), axes...))
	}
	fence := b.node(Call{Op: Fence, Name: ofDeviation, Index: axes}, x)
	return b.node(Call{Op: Settle}, b.function(Sqrt, b.drop(b.variance(fence, axes), axes...)), fence)
}

// greatest compares halves until one value is left. Halves may overlap, and rows may be copies.
func (b *Builder) greatest(x *Node, axes []int) *Node {
	for _, axis := range axes {
		if axis == x.RowAxis && b.Rows.Blocks() > 1 || b.err != nil {
			return b.fail(ErrBlocks)
		} else if !x.Secret {
			x = b.node(Call{Op: Max, Axis: axis}, x)
		}
		for b.err == nil && x.Shape[axis] > 1 {
			n := x.Shape[axis]
			low, high := sequence((n+1)/2, func(i int) int { return i }), sequence((n+1)/2, func(i int) int { return n/2 + i })
			x = b.node(Call{Op: Larger}, b.take(x, axis, low), b.take(x, axis, high))
		}
		if axis == x.RowAxis {
			x = b.node(Call{Op: Total}, x)
		}
	}
	return x
}

// product is NumPy's dot or matmul.
func (b *Builder) product(op Op, x, y *Node) *Node {
	if len(x.Shape) == 0 || len(y.Shape) == 0 {
		if op == MatMul {
			return b.invalid("an operand is a single value; use *")
		}
		return b.binary(Mul, x, y)
	}
	last, inner := len(x.Shape)-1, max(len(y.Shape)-2, 0)
	switch {
	case (x.RowAxis == last) != (y.RowAxis == inner):
		return b.fail(ErrBlocks)
	case x.Shape[last] != y.Shape[inner]:
		return b.invalid("the shapes %s and %s do not fit, since %d is not %d; transpose one, or check the inputs",
			ShapeText(x.Shape), ShapeText(y.Shape), x.Shape[last], y.Shape[inner])
	case !y.Secret && len(y.Shape) == 1:
		return b.drop(b.linear(x, last, b.insert(y, 1, 1)), last)
	case !y.Secret && len(y.Shape) == 2:
		return b.linear(x, last, y)
	case !x.Secret && len(x.Shape) == 1:
		return b.drop(b.linear(y, inner, b.insert(x, 1, 1)), inner)
	case !x.Secret && len(x.Shape) == 2 && (len(y.Shape) <= 2 || op == MatMul):
		return b.linear(y, inner, b.view(x, []int{1, 0}))
	case len(y.Shape) == 1:
		return b.drop(b.sum(b.binary(Mul, x, y), []int{last}), last)
	case len(x.Shape) > 1 && op == MatMul:
		y = b.insert(y, inner, 1)
	default:
		x = b.insert(x, last, inner)
	}
	terms := b.binary(Mul, b.insert(x, len(x.Shape), 1), y)
	if b.err != nil {
		return terms
	}
	axis := len(terms.Shape) - 2
	return b.drop(b.sum(terms, []int{axis}), axis)
}

func (b *Builder) linear(x *Node, axis int, matrix *Node) *Node {
	return b.node(Call{Op: Linear, Axis: axis}, x, matrix)
}
