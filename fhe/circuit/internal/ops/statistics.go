package ops

import (
	"math"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ir"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ndarray"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/syntax"
	"github.com/radixfhe/radixfhe/fhe/internal/interval"
)

// statistics are the forms that take selectors, and skip missing values. Each is sums under encryption, and
// some last steps. One that is also a reduction comes here only if it has selectors or gaps.
var statistics = map[string]func(*sample) *ir.Node{
	"count":     (*sample).countEach,
	"sum":       func(s *sample) *ir.Node { return s.total("sums", append(s.present, s.x)...) },
	"mean":      (*sample).mean,
	"variance":  (*sample).variance,
	"std":       func(s *sample) *ir.Node { return s.root(s.variance()) },
	"max":       func(s *sample) *ir.Node { return s.extreme(1) },
	"min":       func(s *sample) *ir.Node { return s.extreme(-1) },
	"histogram": (*sample).histogram,
	"quantile":  func(s *sample) *ir.Node { return s.quantiles(s.numbers(1, "q")) },
	"median":    func(s *sample) *ir.Node { return s.quantiles(ir.Reals{Data: []float64{0.5}}) },
	"cov":       (*sample).covariance,
	"corr":      (*sample).correlation,
	"lstsq":     (*sample).leastSquares,
}

// ofColumns are those that take the rows of a table, and relate its columns.
var ofColumns = []string{"cov", "corr", "lstsq"}

func init() {
	for name, parameters := range map[string]syntax.Signature{
		"count": "x, axis=None", "histogram": "x, bins, axis=None", "quantile": "x, q, axis=None",
		"median": "x, axis=None",
		"cov":    "t, ddof=1", "corr": "t", "lstsq": "t, y, intercept=True",
	} {
		forms[name] = Form{Signature: parameters + selectors, Integral: name == "count"}
	}
}

// HasStatistic reports whether some expressions have more than plain reductions.
func HasStatistic(roots []*syntax.Expr) (has bool) {
	syntax.Walk(roots, func(e *syntax.Expr) bool {
		has = has || statistics[e.Form] != nil && (forms[e.Form].Build == nil || len(e.Args) > 1)
		return true
	})
	return has
}

// numbers returns an operand that must be a constant number, or a list of them.
func (s *sample) numbers(operand int, name string) ir.Reals {
	n := s.operands[operand]
	if n.Kind != ir.Constant || len(n.Shape) > 1 {
		s.invalid("%s must be written out, as a list of numbers", name)
	}
	return s.factsOf(n).Value
}

func (s *sample) count() *ir.Node { return s.total("counts", s.present...) }

// countEach has a count for each column, even where all are the same.
func (s *sample) countEach() *ir.Node {
	counts, shape := s.count(), slices.Clone(s.x.Shape)
	for axis := range shape {
		if slices.Contains(s.axes, axis) || counts.Shape[axis] == shape[axis] {
			shape[axis] = 1
		}
	}
	switch {
	case ndarray.Size(shape) == 1:
		return counts
	case s.x.RowAxis >= 0 && shape[s.x.RowAxis] > 1:
		return s.total("counts", append(s.present, s.onesLike(s.x))...)
	}
	return s.Arithmetic(Add, counts, s.constant(ir.Reals{Shape: shape, Data: make([]float64, ndarray.Size(shape))}))
}

// centre returns numbers near the middle of the ranges of x, along the axes that are not reduced, and on its grid.
func (s *sample) centre(x *ir.Node, axes []int) *ir.Node {
	facts := s.factsOf(x)
	spread := facts.PublicBounds().Reduce(interval.Interval.Union, axes...)
	return s.constant(ndarray.Map(spread, func(r interval.Interval) float64 {
		if facts.Grid.Exists() && facts.Grid.Step.Sign() != 0 {
			return facts.Grid.Below(r.At(0))
		}
		return r.At(0)
	}))
}

// deviations returns a centre, and x less that, with zeros for missing values. About a centre, sums of
// squares are small, and lose few digits when the square of the mean is taken off.
func (s *sample) deviations() (centre, y *ir.Node) {
	fillers, known := s.fillersOf(s.x)
	if known && !slices.ContainsFunc(s.axes, func(axis int) bool { return fillers.Shape[axis] > 1 }) {
		centre = s.constant(fillers)
		return centre, s.Arithmetic(Sub, s.x, centre)
	}
	centre = s.centre(s.x, s.axes)
	return centre, s.productOf(append(s.present, s.Arithmetic(Sub, s.x, centre)))
}

func (b *Builder) ratio(sums, counts *ir.Node, less int) *ir.Node {
	return b.Node(ir.Call{Op: Ratio, Numbers: []float64{float64(less)}}, sums, counts)
}

func (b *Builder) within(x *ir.Node, values interval.Interval) *ir.Node {
	return b.Node(ir.Call{Op: Within, Numbers: []float64{values.Lo, values.Hi}}, x)
}

func (s *sample) mean() *ir.Node {
	centre, y := s.deviations()
	return s.within(s.Arithmetic(Add, s.ratio(s.total("sums", y), s.count(), 0), centre), s.factsOf(s.x).Range)
}

// aboutMeans turns a sum of the products of two deviations into that about their means.
func (b *Builder) aboutMeans(products, first, second, counts *ir.Node) *ir.Node {
	return b.Arithmetic(Sub, products, b.Arithmetic(Mul, b.ratio(first, counts, 0), second))
}

// ddof returns that of the expression, and a bound on any variance or covariance with it.
func (s *sample) ddof() (ddof int, bound float64) {
	ddof = s.expr.DDof
	if ddof < 0 {
		s.invalid("ddof is %d; it must not be below 0", ddof)
	}
	spread := s.factsOf(s.x).PublicBounds().Reduce(interval.Interval.Union, s.axes...)
	differences := ir.Hull(ndarray.Zip(spread, spread, interval.Interval.Sub))
	return ddof, differences.Times(0.5).Square().Times(float64(ddof) + 1).Hi
}

func (s *sample) variance() *ir.Node {
	_, y := s.deviations()
	sums, counts := s.total("sums", y), s.count()
	ddof, bound := s.ddof()
	squares := s.aboutMeans(s.total("sums of squares", y, y), sums, sums, counts)
	return s.within(s.ratio(squares, counts, ddof), interval.Interval{Hi: bound})
}

// root takes that of a Within.
func (b *Builder) root(x *ir.Node) *ir.Node {
	return b.within(b.Node(ir.Call{Op: Sqrt}, x), rangeOfRoot(intervalOf(x.Numbers)))
}

// extreme is the greatest value, or for a direction of −1 the least. Values that do not count stand at the other end.
func (s *sample) extreme(direction float64) *ir.Node {
	x := s.times(s.x, direction)
	facts := s.factsOf(x)
	least := facts.Range.Lo
	if facts.Grid.Exists() && facts.Grid.Step.Sign() != 0 {
		least = facts.Grid.Below(least)
	}
	above := s.productOf(slices.Concat(s.chosen, s.present, []*ir.Node{s.plus(x, -least)}))
	extremes := s.times(s.plus(s.max(above, s.axes), least), direction)
	return s.Node(ir.Call{Op: Present}, s.sent("extremes", extremes), s.count())
}

// countsAbove adds a last axis, and counts along it the values that pass each threshold.
func (s *sample) countsAbove(step ir.Call, thresholds []float64) *ir.Node {
	above := s.Node(step, s.Arithmetic(Sub, s.x, s.vector(thresholds...)))
	return s.total("counts above each threshold", append(s.present, above)...)
}

// histogram is NumPy's: a bin has its lower edge, and the last one also its upper.
func (s *sample) histogram() *ir.Node {
	edges, last := s.numbers(1, "the edges of the bins").Data, len(s.x.Shape)
	bins := len(edges) - 1
	if bins < 1 || !slices.IsSorted(edges) {
		s.invalid("the bins must be given by two edges or more, in rising order, as in [30, 40, 50]")
	}
	s.labelColumns()
	s.widen(last)
	var counts *ir.Node
	if l := s.levelsOf(s.x); l.Exists() { // then all are strict comparisons, with numbers of the grid
		thresholds := make([]float64, len(edges))
		for i, edge := range edges {
			edge = min(max(edge, l.Below(l.within.Lo)), l.Above(l.within.Hi))
			if thresholds[i] = l.Below(edge); i == bins {
				thresholds[i] = l.Below(l.Above(edge))
			}
		}
		counts = s.countsAbove(ir.Call{Op: Step}, thresholds)
	} else {
		fromEdges := s.countsAbove(ir.Call{Op: Step, Name: orEqual}, edges[:bins])
		beyond := s.countsAbove(ir.Call{Op: Step}, edges[bins:])
		counts = s.concat(last, []*ir.Node{s.within(fromEdges, s.countRange()), beyond})
	}
	counts = s.within(counts, s.countRange())
	places := ndarray.Count(bins + 1)
	n := s.Arithmetic(Sub, s.pick(counts, last, places[:bins]), s.pick(counts, last, places[1:]))
	n = s.within(n, s.countRange())
	labels := make([]string, bins)
	for i := range labels {
		labels[i] = "[" + numberText(edges[i]) + ", " + numberText(edges[i+1]) + ")"
	}
	labels[bins-1] = labels[bins-1][:len(labels[bins-1])-1] + "]"
	s.setNames(n, last, axisNames{list: labels})
	return n
}

func (s *sample) countRange() interval.Interval {
	return interval.Interval{Hi: countOf(s.x.Shape, s.axes)}
}

// labelColumns keeps the names of the columns in a result whose last axis is another.
func (s *sample) labelColumns() {
	last := len(s.x.Shape) - 1
	if names := s.namesOf(s.x, last); names.list != nil && names.group == "" {
		s.x = s.Node(ir.Call{Op: View, Ints: ndarray.Count(last + 1)}, s.x)
		names.group = columnGroup
		s.setNames(s.x, last, names)
	}
}

// quantiles are NumPy's, which interpolate linearly. They are read from the count above each value that
// x can have. Without few such values, x is sorted. Several come after the groups, before any other axis.
func (s *sample) quantiles(q ir.Reals) *ir.Node {
	const mostLevels = 1 << 12
	if slices.Min(q.Data) < 0 || slices.Max(q.Data) > 1 {
		s.invalid("a quantile must lie from 0 to 1, as in [0.25, 0.5]")
	}
	last, l := len(s.x.Shape), s.levelsOf(s.x)
	levels, values := l.all(mostLevels), int(countOf(s.x.Shape, s.axes))
	takesAll := len(s.chosen)+len(s.present) == 0
	canSort := takesAll && len(s.axes) == 1 && values <= mostRanked && !s.rowsAreOpen(s.x, s.axes...)
	s.widen(last)
	var n *ir.Node
	switch {
	case canSort && (levels == nil || len(levels) > 16*values):
		n = s.quantilesBySorting(q.Data)
	case levels == nil:
		s.invalid("quantiles are read from counts, and need a column with a step and at most %d values in its range; "+
			"declare the step, narrow the range, or round the data", mostLevels)
	default:
		step, _ := l.AroundZero()
		above := s.countsAbove(ir.Call{Op: Step}, levels[:max(len(levels)-1, 1)])
		n = s.Node(ir.Call{Op: Quantile, Numbers: append([]float64{levels[0], step}, q.Data...)}, above, s.count())
		n = s.within(n, l.within)
	}
	if len(q.Shape) == 0 {
		s.x = s.drop(s.x, last)
		return s.drop(n, last)
	}
	return s.withQuantilesFirst(n, q.Data)
}

func (s *sample) withQuantilesFirst(n *ir.Node, q []float64) *ir.Node {
	last, to, names := len(n.Shape)-1, 0, axisNames{}
	if s.groups != nil {
		to = len(s.groups) + 1
	}
	for _, x := range q {
		names.list = append(names.list, numberText(x))
	}
	if last-len(s.axes) > len(s.groups) {
		names.group = quantileGroup
	}
	order := slices.Insert(ndarray.Count(last), to, last)
	n, s.x = s.Node(ir.Call{Op: View, Ints: order}, n), s.view(s.x, order)
	for i := 0; i < len(s.axes) && to == 0; i++ {
		s.axes[i]++
	}
	s.setNames(n, to, names)
	return n
}

func (s *sample) quantilesBySorting(q []float64) *ir.Node {
	axis, last := s.axes[0], len(s.x.Shape)-1
	length := s.x.Shape[axis]
	weights := ir.Reals{Shape: []int{length, len(q)}, Data: make([]float64, length*len(q))}
	for i := range q {
		place, fraction := math.Modf(q[i] * float64(length-1))
		weights.Data[int(place)*len(q)+i] = 1 - fraction
		weights.Data[min(int(place)+1, length-1)*len(q)+i] += fraction
	}
	sorted := s.knownAmong(s.inOrder(s.x, s.x, axis, length, smallestFirst), s.x, axis)
	swapped := ndarray.Count(last + 1)
	swapped[axis], swapped[last] = last, axis
	return s.view(s.Node(ir.Call{Op: Linear, Axis: axis}, sorted, s.constant(weights)), swapped)
}
