package ops

import (
	"math"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ir"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ndarray"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/interval"
)

// The last steps of statistics. The pass that splits a graph leaves them to decryption, or else writes them
// with other operations, so no later pass meets one.
const (
	Sent    ir.Op = "sent"    // its operand, which the key's holder may see; Name says what that is
	Within  ir.Op = "within"  // its operand, which lies from Numbers[0] to Numbers[1]
	Ratio   ir.Op = "ratio"   // sums over counts less Numbers[0], and undefined unless those are more than that
	Present ir.Op = "present" // the first operand, and undefined where the second, a count, is zero
	// Quantile takes the counts above Numbers[0], Numbers[0] + Numbers[1], … along the last axis, and the
	// count of all values. It puts the quantiles Numbers[2:] along that axis.
	Quantile ir.Op = "quantile"
	Solve    ir.Op = "solve" // x with A·x = b, for matrices and columns in the last two axes
)

// IsLastStep reports whether a statistic has added a node for decryption to compute.
func IsLastStep(n *ir.Node) bool {
	return slices.Contains([]ir.Op{Within, Ratio, Present, Quantile, Solve}, n.Op)
}

var errOnlyInClear = fault.New(fault.ErrInvalid,
	"decryption computes this, so encrypted rows and plain inputs cannot use it; "+
		"compute it first, and give it to a second job as a plain input")

func init() {
	first := func(_ *Builder, _ *ir.Node, args []ir.Ranges) (ir.Ranges, error) { return args[0], nil }
	none := func(*Builder, *ir.Node, []ir.Ranges) (ir.Ranges, error) { return ir.Ranges{}, errOnlyInClear }
	lastStep := func(op ir.Op, d Definition) {
		d.Value = valueByFinishing
		define(op, d)
	}
	withNumbers := func(count int) func(ir.Call, [][]int) ([]int, bool) {
		return func(c ir.Call, operands [][]int) ([]int, bool) {
			shape, fits := ndarray.Broadcast(operands...)
			return shape, fits && len(c.Numbers) == count
		}
	}
	lastStep(Sent, Definition{Operands: 1, Range: first, Grid: sameGrid})
	lastStep(Present, Definition{Operands: 2, Range: first, Grid: sameGrid})
	lastStep(Within, Definition{
		Operands: 1,
		Shape:    withNumbers(2),
		Range: func(_ *Builder, n *ir.Node, args []ir.Ranges) (ir.Ranges, error) {
			return ndarray.Zip(args[0], ndarray.Uniform(len(n.Shape), intervalOf(n.Numbers)), interval.Interval.Meet),
				nil
		},
		Grid: sameGrid,
	})
	lastStep(Ratio, Definition{Operands: 2, Shape: withNumbers(1), Range: eachRange(interval.Interval.OrZero)})
	lastStep(Quantile, Definition{Operands: 2, Shape: shapeOfQuantile, Axis: mixesLast(1), Range: none})
	lastStep(Solve, Definition{Operands: 2, Shape: shapeOfSolve, Axis: mixesLast(2), Range: none})
}

func mixesLast(count int) func(*ir.Node, int, int) int {
	return func(n *ir.Node, _, axis int) int {
		if axis >= len(n.Shape)-count {
			return -1
		}
		return axis
	}
}

// sent marks a sum that the key's holder may see. BGV leaves nothing to decryption.
func (b *Builder) sent(what string, x *ir.Node) *ir.Node {
	if b.Graph.Exact {
		return x
	}
	return b.Node(ir.Call{Op: Sent, Name: what}, x)
}

// UnderEncryption writes a last step with operations that ciphertexts have, where encrypted work needs its
// result. That promises that no count is too small. It returns nil for any other node.
func (b *Builder) UnderEncryption(n *ir.Node, args []*ir.Node) *ir.Node {
	atLeastOne := func(counts *ir.Node) *ir.Node {
		outer, promise := b.Source, *n.Source
		promise.Title = "the counts for " + promise.String() + ", where encrypted work needs values in every group"
		b.Source = &promise
		defer func() { b.Source = outer }()
		return b.Node(ir.Call{Op: Assume, Numbers: []float64{1, max(b.factsOf(counts).Range.Hi, 1)}}, counts)
	}
	switch n.Op {
	case Sent:
		return args[0]
	case Within:
		return b.knownWithin(args[0], intervalOf(n.Numbers), always)
	case Ratio:
		return b.Arithmetic(Div, args[0], atLeastOne(b.plus(args[1], -n.Numbers[0])))
	case Present:
		return b.Arithmetic(Add, args[0], b.times(atLeastOne(args[1]), 0))
	case Quantile, Solve:
		b.fail(errOnlyInClear)
	}
	return nil
}

func shapeOfQuantile(c ir.Call, operands [][]int) ([]int, bool) {
	shape, fits := ndarray.Broadcast(operands...)
	last := len(shape) - 1
	if !fits || last < 0 || operands[1][last] != 1 || len(c.Numbers) < 3 {
		return nil, false
	}
	return ndarray.With(shape, last, len(c.Numbers)-2), true
}

// finishQuantile needs exact counts, or bounds that tell each rank's value all the same.
func finishQuantile(n *ir.Node, args []ir.Ranges) ir.Ranges {
	last := len(n.Shape) - 1
	levels := args[0].Shape[last]
	counts := args[0].Stretch(ndarray.With(n.Shape, last, levels))
	counts = ndarray.Concat(last, counts, args[1].Stretch(ndarray.With(n.Shape, last, 1)))
	return counts.Along(last, n.Shape[last], func(out, line []interval.Interval) {
		above, all := line[:levels], line[levels]
		// stepsTo counts the levels below the value of a rank, from 0.
		stepsTo := func(rank float64) (steps interval.Interval) {
			for _, count := range above {
				steps.Lo += truth(all.Lo-count.Lo <= rank)
				steps.Hi += truth(all.Lo-count.Hi <= rank)
			}
			return steps
		}
		for i, q := range n.Numbers[2:] {
			rank, fraction := math.Modf(q * (all.Lo - 1))
			lower, upper := stepsTo(rank), stepsTo(min(rank+1, all.Lo-1))
			steps := lower.Times(1 - fraction).Add(upper.Times(fraction))
			out[i] = steps.Times(n.Numbers[1]).Add(interval.Point(n.Numbers[0]))
			if all.Width() != 0 {
				out[i] = Unknown
			} else if all.Lo <= 0 {
				out[i] = Undefined
			}
		}
	})
}

func shapeOfSolve(_ ir.Call, operands [][]int) ([]int, bool) {
	const mostUnknowns = 1 << 10
	matrix, column := operands[0], operands[1]
	last := len(matrix) - 1
	fits := last > 0 && matrix[last] == matrix[last-1] && matrix[last] <= mostUnknowns
	return column, fits && slices.Equal(column, ndarray.With(matrix, last, 1))
}

func finishSolve(n *ir.Node, args []ir.Ranges) ir.Ranges {
	size, out := n.Shape[len(n.Shape)-2], ir.Ranges{Shape: n.Shape}
	for i := range len(args[1].Data) / size {
		out.Data = append(out.Data, solve(args[0].Data[i*size*size:][:size*size], args[1].Data[i*size:][:size])...)
	}
	return out
}

// solve bounds the solutions of all systems within some bounds, or finds them unknown if one may be singular.
//
// For any R and x̃, the error e = x − x̃ satisfies e = R·(b − A·x̃) + (I − R·A)·e. With R near the inverse of A,
// that bounds e, as in Krawczyk's and Rump's methods. The norm weighs each unknown by the root of its
// diagonal entry, so that the units of the columns do not count.
func solve(a, b []interval.Interval) []interval.Interval {
	size := len(b)
	if slices.ContainsFunc(slices.Concat(a, b), IsUndefined) {
		return slices.Repeat([]interval.Interval{Undefined}, size)
	}
	r, weights := roughInverse(a, size), make([]float64, size)
	identity := make([]interval.Interval, size*size)
	for i := range size {
		identity[i*size+i], weights[i] = interval.Point(1), math.Sqrt(a[i*size+i].Abs())
	}
	matrix := func(data []interval.Interval) ir.Ranges {
		return ir.Ranges{Shape: []int{size, len(data) / size}, Data: data}
	}
	times := func(x, y []interval.Interval) []interval.Interval {
		return bounded.linear(&ir.Node{Call: ir.Call{Axis: 1}}, matrix(x), matrix(y)).Data
	}
	minus := func(x, y []interval.Interval) []interval.Interval {
		return ndarray.Zip(matrix(x), matrix(y), interval.Interval.Sub).Data
	}
	x := times(r, b)
	for i := range x {
		x[i] = interval.Point(x[i].At(0))
	}
	z, c := times(r, minus(b, times(a, x))), minus(identity, times(r, a))
	var zNorm, cNorm float64
	rowSums := make([]float64, size)
	for i := range size {
		for j := range size {
			rowSums[i] += c[i*size+j].Abs() / weights[j]
		}
		zNorm, cNorm = max(zNorm, z[i].Abs()*weights[i]), max(cNorm, rowSums[i]*weights[i])
	}
	// With a norm of C below 1/2, that of e is below twice that of z. A factor of 3 covers the rounding of the norms.
	for i := range x {
		x[i] = x[i].Add(z[i]).Add(interval.Around(3 * zNorm * rowSums[i]))
		if !(cNorm < 0.5 && x[i].Abs() <= Huge) {
			x[i] = Unknown
		}
	}
	return x
}

// roughInverse inverts the middle of a positive definite matrix by Gauss and Jordan's method, which needs no
// pivoting there. It is written out since its bits must be the same on every host.
func roughInverse(a []interval.Interval, size int) []interval.Interval {
	m := ndarray.Map(ir.Ranges{Data: a}, func(x interval.Interval) float64 { return x.At(0) })
	rows := slices.Collect(slices.Chunk(m.Data, size))
	for k, pivotRow := range rows {
		pivot := pivotRow[k]
		pivotRow[k] = 1
		for j := range pivotRow {
			pivotRow[j] /= pivot
		}
		for _, row := range slices.Concat(rows[:k], rows[k+1:]) {
			factor := row[k]
			row[k] = 0
			for j := range row {
				row[j] -= float64(factor * pivotRow[j])
			}
		}
	}
	return ndarray.Map(m, interval.Point).Data
}
