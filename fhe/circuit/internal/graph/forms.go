package graph

import (
	"math"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
)

var integral = []Op{Var, Const, Column, Rows, Add, Sub, Mul, Pow, Poly, Sum, Rotate, Transpose, Concat, Dot, MatMul, Assume}

// form rewrites one expression.
func (b *Builder) form(e *Expr) *Node {
	switch {
	case b.Exact && (!slices.Contains(integral, e.Op) || e.Op == Pow && e.Ints[0] < 0):
		return b.invalid("BGV has only integer arithmetic, which %s is not; use CKKS, or do that step after decryption", e.Op)
	case e.Op == Var:
		return b.variable(e.Name, -1)
	case e.Op == Const:
		return b.literal(e.Value)
	case e.Op == Assume || e.Op == Apply:
		if lo, hi := e.Numbers[0], e.Numbers[1]; !(lo <= hi && hi-lo <= Huge) || e.Op == Apply && e.Func == nil {
			return b.invalid("the range from %g to %g is empty or not finite, or the function is nil", lo, hi)
		}
	}
	args := make([]*Node, len(e.Args))
	for i, arg := range e.Args {
		args[i] = b.build(arg)
	}
	if b.err != nil {
		return b.fail(b.err)
	}
	switch x := args[0]; e.Op {
	case Column:
		return b.column(x, e.Name)
	case Rows:
		return b.rows(x, e.Ints[0], e.Ints[1])
	case Rotate:
		return b.rotate(x, e.Ints[0])
	case Transpose:
		return b.view(x, sequence(len(x.Shape), func(i int) int { return len(x.Shape) - 1 - i }))
	case Concat:
		return b.concat(x, args[1])
	case Dot, MatMul:
		return b.product(e.Op, x, args[1])
	case Add, Sub, Mul, Div:
		return b.binary(e.Op, x, args[1])
	case Pow:
		return b.power(x, e.Ints[0])
	case Poly:
		return b.polynomial(x, args[1:])
	case Sum, Mean, Variance, Std, Min, Max:
		return b.reduction(e.Op, x, e.Ints)
	case Greater:
		return b.function(Step, b.binary(Sub, x, args[1]))
	case Assume:
		if of := e.Args[0]; of.Op == Std && x.Secret { // without a fence, as the narrow domain has no room for what that lets through
			x = b.function(Sqrt, b.reduction(Variance, b.build(of.Args[0]), of.Ints))
		}
		return b.assume(x, e.Numbers[0], e.Numbers[1])
	case Apply:
		return b.node(Call{Op: Apply, Numbers: e.Numbers}, x)
	default:
		return b.function(e.Op, x)
	}
}

func sequence(n int, f func(int) int) []int {
	list := make([]int, n)
	for i := range list {
		list[i] = f(i)
	}
	return list
}

func (b *Builder) view(x *Node, axes []int) *Node {
	switch {
	case len(axes) == len(x.Shape) && slices.IsSorted(axes) && !slices.Contains(axes, -1):
		return x
	case b.err != nil:
		return b.fail(b.err)
	case x.Op == View:
		return b.view(x.Args[0], pick(x.Index, axes, -1))
	}
	return b.node(Call{Op: View, Index: axes}, x)
}

// insert adds axes of length 1 before an axis.
func (b *Builder) insert(x *Node, axis, count int) *Node {
	return b.view(x, slices.Insert(sequence(len(x.Shape), func(i int) int { return i }), min(axis, len(x.Shape)), slices.Repeat([]int{-1}, count)...))
}

// drop removes axes of length 1.
func (b *Builder) drop(x *Node, axes ...int) *Node {
	return b.view(x, slices.DeleteFunc(sequence(len(x.Shape), func(i int) int { return i }), func(i int) bool { return slices.Contains(axes, i) }))
}

func (b *Builder) take(x *Node, axis int, index []int) *Node {
	if axis < len(x.Shape) && len(index) == x.Shape[axis] && index[0] == 0 && slices.IsSorted(index) {
		return x
	}
	return b.node(Call{Op: Take, Axis: axis, Index: index}, x)
}

func (b *Builder) column(x *Node, name string) *Node {
	j := slices.Index(x.columns, name)
	switch {
	case x.columns == nil:
		return b.invalid("only a table has columns, and only as long as nothing but its rows is changed; pick the column first")
	case j < 0:
		return b.invalid("there is no column %q; the columns are: %.300s", name, strings.Join(x.columns, ", "))
	case slices.Contains(x.columns[j+1:], name):
		return b.invalid("several columns are named %q; rename one", name)
	case len(x.Shape) < 2:
		return x
	case x.Op == Input:
		return b.variable(x.Name, j)
	case x.RowAxis == 1:
		return b.fail(ErrBlocks)
	}
	return b.drop(b.take(x, 1, []int{j}), 1)
}

// named gives a table the columns of the one that it comes from.
func named(n *Node, from ...*Node) *Node {
	for _, x := range from {
		if n.columns == nil && len(n.Shape) == len(x.Shape) && (len(n.Shape) == 1 || len(n.Shape) == 2 && len(x.columns) == n.Shape[1]) {
			n.columns = x.columns
		}
	}
	return n
}

func (b *Builder) rows(x *Node, from, to int) *Node {
	if len(x.Shape) == 0 {
		return b.invalid("a single value has no rows")
	}
	n, streamed := x.Shape[0], x.RowAxis == 0
	if from == 0 && to == End {
		return x
	} else if streamed && (b.Rows.Blocks() > 1 || from < 0 || to < 0 || to > n) {
		return b.fail(ErrBlocks)
	}
	clip := func(i int) int {
		if i < 0 {
			i += n
		}
		return max(0, min(i, n))
	}
	if from, to = clip(from), clip(to); from >= to {
		return b.invalid("that leaves none of the %d rows; the first row is 0, and the end is left out", n)
	}
	picked := b.take(x, 0, sequence(to-from, func(i int) int { return from + i }))
	if streamed {
		b.Rows.Min, picked = max(b.Rows.Min, to), b.node(Call{Op: Total}, picked)
	}
	return named(picked, x)
}

func (b *Builder) rotate(x *Node, k int) *Node {
	if len(x.Shape) == 0 {
		return x
	} else if x.RowAxis == 0 {
		return b.fail(ErrBlocks)
	}
	n := x.Shape[0]
	return named(b.take(x, 0, sequence(n, func(i int) int { return (i + k%n + n) % n })), x)
}

func (b *Builder) concat(x, y *Node) *Node {
	if len(x.Shape) < 2 && len(y.Shape) < 2 { // a file of one cell is a scalar, and also a vector
		x, y = b.insert(x, 0, 1-len(x.Shape)), b.insert(y, 0, 1-len(y.Shape))
	}
	switch {
	case x.RowAxis == 0 || x.RowAxis != y.RowAxis:
		return b.fail(ErrBlocks)
	case len(x.Shape) != len(y.Shape) || len(x.Shape) == 0 || !slices.Equal(x.Shape[1:], y.Shape[1:]):
		return b.invalid("the shapes %s and %s must agree in all axes but the first", ShapeText(x.Shape), ShapeText(y.Shape))
	}
	n := x.Shape[0] + y.Shape[0]
	placed := func(z *Node, first int) *Node {
		return b.take(z, 0, sequence(n, func(i int) int {
			if i < first || i >= first+z.Shape[0] {
				return -1
			}
			return i - first
		}))
	}
	joined := b.binary(Add, placed(x, 0), placed(y, x.Shape[0]))
	if x.Private || y.Private {
		return named(joined, x)
	}
	return named(b.narrow(joined, zip(x.bounds().reduce(0, Interval.Union), y.bounds().reduce(0, Interval.Union), Interval.Union)), x)
}

func isNumber(n *Node) bool { return !n.Private && len(n.Clear.Data) == 1 }

// binary is arithmetic with broadcasting.
func (b *Builder) binary(op Op, x, y *Node) *Node {
	first, second, rank := x, y, max(len(x.Shape), len(y.Shape))
	x, y = b.insert(x, 0, rank-len(x.Shape)), b.insert(y, 0, rank-len(y.Shape))
	if _, fits := broadcast(x.Shape, y.Shape); !fits && max(x.RowAxis, y.RowAxis) >= 0 {
		return b.fail(ErrBlocks)
	} else if !fits {
		return b.invalid("the shapes %s and %s do not broadcast; from the last axis on, lengths must be equal or 1", ShapeText(first.Shape), ShapeText(second.Shape))
	}
	switch {
	case !x.Secret && !y.Secret:
	case op == Div && (y.Op == Count || isNumber(y) && y.Clear.Data[0] != 0):
	case op == Div:
		op, y = Mul, b.function(Inverse, y)
	case op == Sub && (!x.Secret || !y.Secret):
		op, y = Add, b.negated(y)
	}
	if (op == Add || op == Mul) && y.Secret && (!x.Secret || x.id > y.id) {
		x, y = y, x
	}
	if neutral, has := map[Op]float64{Add: 0, Mul: 1, Div: 1}[op]; has && x.Secret && !b.Exact && isNumber(y) && y.Clear.Data[0] == neutral {
		return x
	}
	return named(b.node(Call{Op: op}, x, y), first, second)
}

func (b *Builder) negated(x *Node) *Node { return b.binary(Mul, x, b.number(-1)) }

func (b *Builder) power(x *Node, n int) *Node {
	const most = 1 << 20
	switch {
	case n < -most || n > most:
		return b.invalid("the exponent is beyond ±%d", most)
	case n < 0:
		return b.power(b.function(Inverse, x), -n)
	case n == 0:
		return b.binary(Add, b.binary(Mul, x, b.number(0)), b.number(1))
	case n == 1:
		return x
	}
	half := ckks.SlotsFor(n) / 2
	y := b.binary(Mul, b.power(x, half), b.power(x, n-half))
	if !x.Secret || b.Wraps {
		return y
	}
	return b.narrow(y, mapped(x.Ranges, func(r Interval) Interval {
		ends := ckks.Point(math.Pow(r.Lo, float64(n))).Union(ckks.Point(math.Pow(r.Hi, float64(n))))
		if r.Lo < 0 && r.Hi > 0 {
			ends = ends.Union(Interval{})
		}
		return ends
	}))
}

func (b *Builder) polynomial(x *Node, coefficients []*Node) *Node {
	if len(coefficients) == 0 || len(coefficients) > ckks.MaxDegree {
		return b.invalid("there are %d coefficients; give 1 to %d", len(coefficients), ckks.MaxDegree)
	}
	var sum *Node
	var numbers []float64
	for k, c := range coefficients {
		if isNumber(c) && len(c.Shape) == 0 {
			if numbers = append(numbers, c.Clear.Data[0]); c.Clear.Data[0] == 0 && !b.Exact {
				continue
			}
		}
		if k > 0 && sum == nil {
			sum = b.binary(Mul, b.power(x, k), c)
		} else if k > 0 {
			sum = b.binary(Add, sum, b.binary(Mul, b.power(x, k), c))
		}
	}
	if sum == nil {
		sum = b.binary(Mul, x, b.number(0))
	}
	if sum = b.binary(Add, sum, coefficients[0]); x.Secret && len(numbers) == len(coefficients) && len(x.Ranges.Data) <= mostRanges && !b.Wraps {
		return b.narrow(sum, mapped(x.Ranges, func(r Interval) Interval { return polynomialRange(numbers, r) }))
	}
	return sum
}

// steep is the ratio of a domain's ends above which a function with a pole at zero needs an iteration.
const steep = 1 << 11

func (b *Builder) function(op Op, x *Node) *Node {
	if !x.Secret {
		return named(b.node(Call{Op: op}, x), x)
	}
	switch r := x.Range(); {
	case (op == Abs || op == Relu) && r.Lo >= 0:
		return x
	case op == Abs && r.Hi <= 0:
		return b.negated(x)
	case op == Relu && r.Hi <= 0:
		return b.binary(Mul, x, b.number(0))
	case op == Log && r.Lo > 0 && r.Hi > 16*steep*r.Lo:
		return b.binary(Mul, b.function(Log, b.function(Sqrt, x)), b.number(2))
	case op == Inverse && r.Lo < 0 && r.Hi > 0 && !slices.ContainsFunc(x.Ranges.Data, func(c Interval) bool { return c.Lo <= 0 && c.Hi >= 0 }):
		signs := b.literal(Data{Shape: x.Ranges.Shape, Floats: mapped(x.Ranges, func(c Interval) float64 { return sign(c.Lo) }).Data})
		return b.binary(Mul, b.function(Inverse, b.binary(Mul, x, signs)), signs)
	}
	return named(b.node(Call{Op: op}, x), x)
}

// assume passes a promise about a root on to its operand, where it makes the root cheap.
func (b *Builder) assume(x *Node, lo, hi float64) *Node {
	if x.Op == Sqrt && x.Secret && lo >= 0 {
		x = b.function(Sqrt, b.assume(x.Args[0], lo*lo, hi*hi))
	}
	return named(b.node(Call{Op: Assume, Numbers: []float64{lo, hi}}, x), x)
}
