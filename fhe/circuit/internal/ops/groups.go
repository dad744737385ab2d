package ops

import (
	"math/big"
	"slices"
	"strconv"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ir"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ndarray"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/syntax"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/interval"
)

// selectors are the parameters with which a statistic chooses its rows.
const selectors = ", where=None, by=None"

func init() {
	forms[syntax.Where] = Form{Integral: true}
	forms[syntax.By] = Form{Integral: true}
}

// sample is the values that a statistic takes. All of its arrays have one rank, with an axis for each
// key of the groups after the first.
type sample struct {
	*Builder
	expr *syntax.Expr
	// operands are those that are no selectors, as they were given.
	operands []*ir.Node
	x        *ir.Node
	// axes are those that are reduced.
	axes   []int
	groups []axisNames
	// present has factors that are 0 where x lacks a value, and chosen those that are 0 outside a group.
	present, chosen []*ir.Node
}

func (b *Builder) sampleOf(e *syntax.Expr, args []*ir.Node) *sample {
	s := &sample{Builder: b, expr: e}
	var conditions, keys []int
	for i, arg := range e.Args {
		switch arg.Form {
		case syntax.Where:
			conditions = append(conditions, i)
		case syntax.By:
			keys = append(keys, i)
		default:
			s.operands = append(s.operands, args[i])
		}
	}
	if !slices.ContainsFunc(args, isEncrypted) {
		b.invalid("%s needs an encrypted operand here; compute it in the clear, and give it as a plain input", e.Form)
	}
	s.setValues()
	s.axes = b.axesOf(e, s.x)
	if takesRows := keys != nil || slices.Contains(ofColumns, e.Form); takesRows {
		if len(s.x.Shape) == 0 || e.Axes != nil && !slices.Equal(s.axes, []int{0}) {
			b.invalid("that takes the rows of a table or a column, along axis 0; give one, and leave out the axis")
		}
		s.axes = []int{0}
	}
	for _, i := range conditions {
		s.checkAlongRows(args[i])
		for _, condition := range b.holds(args[i]) {
			condition = b.insert(condition, 0, len(args[i].Shape)-len(condition.Shape))
			s.chosen = append(s.chosen, s.aligned(condition, true))
		}
	}
	for _, i := range keys {
		s.groupBy(e.Args[i].Args[0], args[i])
	}
	return s
}

// checkAlongRows refuses a condition that is as long as both the rows and the columns, unless it clearly has rows.
func (s *sample) checkAlongRows(condition *ir.Node) {
	shape := s.x.Shape
	fitsBoth := len(condition.Shape) == 1 && len(shape) > 1 && shape[0] > 1 &&
		condition.Shape[0] == shape[0] && shape[0] == shape[len(shape)-1]
	if fitsBoth && (!isEncrypted(condition) || s.namesOf(condition, 0).list != nil) {
		s.invalid("there are as many rows as columns, so the condition may be for either; " +
			"write c[:, None] for the rows, or c[None, :] for the columns")
	}
}

func isEncrypted(n *ir.Node) bool { return n.Kind == ir.Encrypted }

// setValues takes the first operand. To count the rows of an input, or a category, ones will do.
func (s *sample) setValues() {
	x, counts := s.operands[0], s.expr.Form == "count"
	f, isCategory := s.categories[x]
	ofRows := s.expr.Args[0].Form == syntax.Variable && s.expr.Axes == nil
	if counts && (isCategory || ofRows) {
		s.x = x
		for len(s.x.Shape) > 1 {
			s.x = s.drop(s.pick(s.x, 1, []int{0}), 1)
		}
		if s.x = s.onesLike(s.x); f.Missing && !ofRows {
			s.present = []*ir.Node{s.drop(s.knownWithin(s.sum(x, 1), interval.Interval{Hi: 1}, always), 1)}
		}
		return
	}
	s.checkNumbers(s.operands...)
	s.x = x
	for _, factor := range s.Builder.present[x] {
		s.present = append(s.present, s.aligned(factor, false))
	}
}

// aligned gives a factor the rank of x. With byRow set, a vector as long as the rows stands for them.
func (s *sample) aligned(factor *ir.Node, byRow bool) *ir.Node {
	if rank := len(s.x.Shape); byRow && len(factor.Shape) == 1 && rank > 1 && factor.Shape[0] == s.x.Shape[0] {
		factor = s.insert(factor, 1, rank-1)
	}
	args := s.broadcast(s.x, factor)
	if shape, _ := ndarray.Broadcast(args[0].Shape, args[1].Shape); !slices.Equal(shape, s.x.Shape) {
		s.misfit(args,
			"a condition of the shape %s does not fit values of the shape %s; give one for each row, or for each value",
			ndarray.ShapeText(factor.Shape), ndarray.ShapeText(s.x.Shape))
	}
	return args[1]
}

// widen gives all arrays a new axis of length 1.
func (s *sample) widen(axis int) {
	s.x = s.insert(s.x, axis, 1)
	for _, factors := range [][]*ir.Node{s.present, s.chosen} {
		for i, factor := range factors {
			factors[i] = s.insert(factor, axis, 1)
		}
	}
}

// groupBy adds an axis of groups. A row without a key is in none.
func (s *sample) groupBy(e *syntax.Expr, key *ir.Node) {
	f, isCategory := s.categories[key]
	if isCategory && f.Labels == nil || !isCategory && len(key.Shape) != 1 || key.Shape[0] != s.x.Shape[0] {
		s.misfit([]*ir.Node{s.x, key},
			"by= takes columns with a value for each row, as in by=x.arm or by=[x.arm, x.stage]")
	}
	axis := len(s.groups) + 1
	s.widen(axis)
	indicators, names := key, axisNames{list: f.Labels, group: nameOf(e)}
	if !isCategory {
		indicators, names.list = s.indicators(key)
	}
	axes := slices.Repeat([]int{-1}, len(s.x.Shape))
	axes[0], axes[axis] = 0, 1
	s.chosen, s.groups = append(s.chosen, s.view(indicators, axes)), append(s.groups, names)
	for _, factor := range s.Builder.present[key] {
		s.chosen = append(s.chosen, s.aligned(factor, true))
	}
}

// nameOf is that of a column, or else the text of an expression.
func nameOf(e *syntax.Expr) string {
	if e.Form == syntax.Column {
		return e.Name
	}
	return e.String()
}

// indicators returns a column of 0 and 1 for each value that a condition or a number can have, and its label.
func (b *Builder) indicators(key *ir.Node) (*ir.Node, []string) {
	const mostGroups = 1 << 8
	if b.conditions[key] || b.isBinary(key) {
		both := b.Arithmetic(Add, b.Arithmetic(Mul, b.insert(key, 1, 1), b.vector(-1, 1)), b.vector(1, 0))
		if b.conditions[key] {
			return both, []string{"False", "True"}
		}
		return both, []string{"0", "1"}
	}
	if b.Graph.Exact {
		b.invalid("BGV groups only by categories, booleans, and columns of 0 and 1; use CKKS")
	}
	levels := b.levelsOf(key).all(mostGroups)
	if levels == nil {
		b.invalid("to group by a number, it needs a step and at most %d values in its range; "+
			"declare those, or group by a condition, as in by=x.age > 60", mostGroups)
	}
	var labels []string
	for _, level := range levels {
		labels = append(labels, numberText(level))
	}
	return b.Node(ir.Call{Op: Equal}, b.Arithmetic(Sub, b.insert(key, 1, 1), b.vector(levels...))), labels
}

func numberText(x float64) string { return strconv.FormatFloat(x+0, 'f', -1, 64) }

func (b *Builder) vector(values ...float64) *ir.Node {
	return b.literal(ndarray.Numbers{Shape: []int{len(values)}, Floats: values})
}

func (b *Builder) constant(values ir.Reals) *ir.Node {
	return b.literal(ndarray.Numbers{Shape: values.Shape, Floats: values.Data})
}

// factsOf looks ahead to what the ranges pass will find out about a node.
func (b *Builder) factsOf(n *ir.Node) *ir.Node {
	graph := *b.Graph
	ahead, made := &Builder{Settings: b.Settings, Graph: &graph, Stage: Analysing}, map[*ir.Node]*ir.Node{}
	err := ahead.Run(func() {
		for _, part := range ir.Needed(n) {
			made[part] = ahead.Copy(part, operands(part, func(arg *ir.Node) *ir.Node { return made[arg] }))
		}
	})
	if err != nil {
		panic(refusal{err})
	}
	return made[n]
}

// levels is the numbers of a grid within a range.
type levels struct {
	ir.Grid
	within interval.Interval
}

func (b *Builder) levelsOf(x *ir.Node) levels {
	facts := b.factsOf(x)
	if facts.Grid.Exists() && facts.Grid.Step.Sign() == 0 {
		facts.Grid.Step = big.NewRat(1, 1)
	}
	return levels{facts.Grid, facts.Range}
}

// all lists them, or returns nil if there is no grid, or more than so many.
func (l levels) all(most int) (list []float64) {
	if !l.Exists() {
		return nil
	}
	for x := l.Above(l.Below(l.within.Lo)); x <= l.within.Hi; x = l.Above(x) {
		if list = append(list, x); len(list) > most {
			return nil
		}
	}
	return list
}

// total adds up the product of some factors over the rows of each group. What says what that is, for the plan.
func (s *sample) total(what string, factors ...*ir.Node) *ir.Node {
	factors = slices.Concat(s.chosen, factors)
	isCovered := func(axis int) bool {
		return slices.ContainsFunc(factors, func(f *ir.Node) bool { return f.Shape[axis] == s.x.Shape[axis] })
	}
	if slices.ContainsFunc(s.axes, not(isCovered)) || !slices.ContainsFunc(factors, isEncrypted) {
		factors = append(factors, s.ones())
	}
	return s.sent(what, s.sum(s.productOf(factors), s.axes...))
}

// ones returns them along the axes that are reduced. One column of a table will do, unless those are reduced too.
func (s *sample) ones() *ir.Node {
	x, view := s.x, ndarray.Count(len(s.x.Shape))
	for ; x.Op == View; x = x.Args[0] {
		view = ndarray.Pick(x.Ints, view, -1)
	}
	if x.Op == Input && len(x.Shape) == 2 && !slices.Contains(s.axes, slices.Index(view, 1)) {
		x = s.pick(x, 1, []int{0})
	}
	return s.view(s.onesLike(x), view)
}

// summarise computes a statistic, which leaves the reduced axes with length 1, and labels it.
func (s *sample) summarise(statistic func(*sample) *ir.Node) *ir.Node {
	n := statistic(s)
	for axis := range n.Shape {
		if names := s.namesOf(s.x, axis); s.namesOf(n, axis).list == nil && !slices.Contains(s.axes, axis) {
			s.setNames(n, axis, names)
		}
	}
	for i, names := range s.groups {
		s.setNames(n, i+1, names)
	}
	if s.expr.KeepDims {
		return n
	}
	return s.drop(n, s.axes...)
}

// groupsOf returns the labels of the leading axes that have groups, or of all axes before a last one with names.
func (b *Builder) groupsOf(n *ir.Node) (groups []ir.Group) {
	for axis := range n.Shape {
		names := b.namesOf(n, axis)
		if names.group == "" || names.disputed {
			break
		}
		groups = append(groups, ir.Group{Name: names.group, Labels: slices.Clone(names.list)})
	}
	return groups
}

// checkGroups refuses to pair the groups of one key with something else. Operands meet from their last axis on, and
// groups are leading axes, so count(x, by=[x.a, x.b]) / count(x, by=x.a) would divide along b.
func (b *Builder) checkGroups(n *ir.Node, first, second axisNames) {
	if first.group == second.group {
		return
	}
	for _, key := range []axisNames{first, second} {
		axes := map[int]bool{}
		for i, arg := range n.Args {
			for axis, names := range b.names[arg] {
				if key.areKeys() && names.group == key.group && len(names.list) > 1 {
					axes[Follow(n, i, axis)] = true
				}
			}
		}
		if len(axes) > 1 {
			b.fail(fault.New(fault.ErrMismatch, "the groups by %.80s lie along different axes of the operands, which "+
				"meet from the last axis on; add the axes that one lacks, as in count(x, by=x.arm)[:, None]", key.group))
		}
	}
	if first.areKeys() && second.areKeys() && !slices.Equal(first.list, second.list) {
		b.fail(fault.New(fault.ErrMismatch, "the groups by %.80s and by %.80s have different labels; "+
			"group both alike, or pick single groups, as in m['drug']", first.group, second.group))
	}
}
