package ops

import (
	"math"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ir"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ndarray"
	"github.com/radixfhe/radixfhe/fhe/internal/interval"
)

// This file has the statistics that relate the columns of a table. Their arrays end in two axes of columns.

func (s *sample) checkTable() {
	if x := s.operands[0]; len(x.Shape) != 2 || x.RowAxis > 0 {
		s.invalid("%s takes a table with a column for each variable, as in x[['age', 'bmi']]", s.expr.Form)
	}
}

// swapped exchanges the last two axes.
func (b *Builder) swapped(x *ir.Node) *ir.Node {
	axes := ndarray.Count(len(x.Shape))
	slices.Reverse(axes[len(axes)-2:])
	return b.view(x, axes)
}

// pairs are sums over the rows that have both of two columns, as pandas takes them. The first column
// runs along the second last axis.
type pairs struct {
	*sample
	// y is the deviations of the first column, and other is 0 where the second lacks a value.
	y            *ir.Node
	other        []*ir.Node
	counts, sums *ir.Node
}

// pairs may scale each column, if the statistic does not depend on that.
func (s *sample) pairs(mayScale bool) pairs {
	s.checkTable()
	s.widen(len(s.x.Shape))
	p := pairs{sample: s}
	if _, p.y = s.deviations(); mayScale {
		p.y = s.balanced(p.y)
	}
	for _, factor := range s.present {
		p.other = append(p.other, s.swapped(factor))
	}
	p.counts = s.total("counts", slices.Concat(s.present, p.other)...)
	p.sums = s.total("sums", append(p.other, p.y)...)
	return p
}

// balanced scales each column to about ±1 by a power of two, if one is small or far smaller than another. The sums of
// an array are all about as exact, so such a column would keep too few digits. It takes a level.
func (s *sample) balanced(y *ir.Node) *ir.Node {
	const farSmaller = 64
	ranges := s.factsOf(y).PublicBounds().Reduce(interval.Interval.Union, s.axes...)
	factors := ndarray.Map(ranges, func(r interval.Interval) float64 {
		_, exponent := math.Frexp(r.Abs())
		return math.Ldexp(1, -exponent)
	})
	if most := slices.Max(factors.Data); most <= 1 && most <= farSmaller*slices.Min(factors.Data) {
		return y
	}
	return s.Arithmetic(Mul, y, s.constant(factors))
}

// products returns the sums of the products of the distances from the means.
func (p pairs) products() *ir.Node {
	return p.aboutMeans(p.total("sums of products", p.y, p.swapped(p.y)), p.sums, p.swapped(p.sums), p.counts)
}

// labelled gives both axes the names of the columns.
func (p pairs) labelled(n *ir.Node) *ir.Node {
	names, last := p.namesOf(p.operands[0], 1), len(n.Shape)-1
	p.setNames(n, last, names)
	names.group = columnGroup
	p.setNames(n, last-1, names)
	return n
}

func (s *sample) covariance() *ir.Node {
	p := s.pairs(false)
	ddof, bound := s.ddof()
	return p.labelled(s.within(s.ratio(p.products(), p.counts, ddof), interval.Around(bound)))
}

func (s *sample) correlation() *ir.Node {
	p := s.pairs(true)
	squares := s.total("sums of squares", slices.Concat([]*ir.Node{p.y, p.y}, p.other)...)
	squares = s.aboutMeans(squares, p.sums, p.sums, p.counts)
	roots := s.Node(ir.Call{Op: Sqrt}, s.within(squares, interval.Interval{Hi: Huge}))
	quotient := s.Arithmetic(Div, p.products(), s.Arithmetic(Mul, roots, s.swapped(roots)))
	return p.labelled(s.within(quotient, interval.Around(1)))
}

// leastSquares solves the normal equations, over the rows that lack no value. With an intercept they are
// taken about the means, where they are far better conditioned.
func (s *sample) leastSquares() *ir.Node {
	t, y := s.operands[0], s.operands[1]
	names := slices.Clone(s.namesOf(t, len(t.Shape)-1).list)
	if len(t.Shape) == 1 {
		names = []string{nameOf(s.expr.Args[0])}
		s.widen(len(s.x.Shape))
	} else {
		s.checkTable()
		s.present = nil
		for _, factor := range s.wholeRows(t) {
			s.present = append(s.present, s.insert(factor, 1, len(s.groups)))
		}
	}
	if len(y.Shape) != 1 || y.Shape[0] != t.Shape[0] {
		s.misfit([]*ir.Node{t, y}, "y has the shape %s; give a column with a value for each row",
			ndarray.ShapeText(y.Shape))
	}
	columns := len(s.x.Shape) - 1
	s.widen(columns + 1)
	s.chosen = append(s.chosen, s.present...)
	for _, factor := range s.Builder.present[y] {
		s.chosen = append(s.chosen, s.aligned(factor, true))
	}
	t, y = s.x, s.aligned(y, true)
	var n *ir.Node
	if s.expr.NoIntercept {
		n = s.Node(ir.Call{Op: Solve}, s.total("sums of products", t, s.swapped(t)),
			s.total("sums of products with y", t, y))
	} else {
		n = s.withIntercept(t, y)
		names = append(names, "intercept")
	}
	n, s.x = s.drop(n, columns+1), s.drop(s.x, columns+1)
	s.setNames(n, columns, axisNames{list: names})
	return n
}

func (s *sample) withIntercept(t, y *ir.Node) *ir.Node {
	columns := len(t.Shape) - 2
	tCentre, yCentre := s.centre(t, s.axes), s.centre(y, s.axes)
	t, y = s.Arithmetic(Sub, t, tCentre), s.Arithmetic(Sub, y, yCentre)
	counts, tSums, ySums := s.total("counts"), s.total("sums", t), s.total("sums of y", y)
	slopes := s.Node(ir.Call{Op: Solve},
		s.aboutMeans(s.total("sums of products", t, s.swapped(t)), tSums, s.swapped(tSums), counts),
		s.aboutMeans(s.total("sums of products with y", t, y), tSums, ySums, counts))
	tMeans := s.Arithmetic(Add, s.ratio(tSums, counts, 0), tCentre)
	yMean := s.Arithmetic(Add, s.ratio(ySums, counts, 0), yCentre)
	intercept := s.Arithmetic(Sub, yMean, s.sum(s.Arithmetic(Mul, slopes, tMeans), columns))
	return s.concat(columns, []*ir.Node{slopes, intercept})
}
