package ops

import (
	"slices"
	"strconv"
	"strings"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ir"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/syntax"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// front is what a builder keeps while it reads expressions.
type front struct {
	built map[*syntax.Expr]*ir.Node
	// names has an entry for each axis of a node, if any axis has names.
	names map[*ir.Node][]axisNames
	// conditions are the nodes that are 0 or 1 by the way they were made.
	conditions map[*ir.Node]bool
	// categories are the nodes that hold the indicators of one, and present is described in missing.go.
	categories map[*ir.Node]ir.Field
	present    map[*ir.Node][]*ir.Node
	// conjuncts has the conditions that one is the product of, and levels what levelsBefore has found.
	conjuncts map[*ir.Node][]*ir.Node
	levels    map[*ir.Node]int
	depth     int
}

// axisNames are those of the places along an axis. Disputed says that another operand had others.
type axisNames struct {
	list     []string
	disputed bool
	// group says what the places are, if they are groups.
	group string
}

// The groups that are not those of a key.
const columnGroup, quantileGroup = "column", "quantile"

// areKeys reports whether the places are the groups of a by=.
func (a axisNames) areKeys() bool {
	return a.group != "" && a.group != columnGroup && a.group != quantileGroup
}

// Build returns the node of an expression. It is for the stage Shapes.
func (b *Builder) Build(e *syntax.Expr) *ir.Node {
	const maxDepth = 10000
	if b.built == nil {
		b.front = front{built: map[*syntax.Expr]*ir.Node{}, names: map[*ir.Node][]axisNames{}, conditions: map[*ir.Node]bool{}}
		b.categories, b.present = map[*ir.Node]ir.Field{}, map[*ir.Node][]*ir.Node{}
		b.conjuncts, b.levels = map[*ir.Node][]*ir.Node{}, map[*ir.Node]int{}
	}
	switch n := b.built[e]; {
	case n != nil:
		return n
	case e == nil:
		b.invalid("an array is empty; make one with Var, Const or Literal")
	case b.depth > maxDepth:
		b.invalid("operations are nested more than %d deep; split the computation", maxDepth)
	}
	outer, form := b.Source, forms[e.Form]
	b.Source = e
	if b.Graph.Exact && !form.Integral && comparisons[e.Form] == nil {
		b.notIntegral()
	}
	b.depth++
	args := make([]*ir.Node, len(e.Args))
	for i, arg := range e.Args {
		args[i] = b.Build(arg)
	}
	b.depth--
	b.built[e] = b.apply(e, args)
	b.Source = outer
	return b.built[e]
}

func (b *Builder) notIntegral() {
	b.invalid("BGV has only integer arithmetic, which %s is not; use CKKS, or do that step after decryption", b.Source.Form)
}

// Labels returns the names along the last axis of a node, such as the columns whose means it holds.
func (b *Builder) Labels(n *ir.Node) []string {
	if last := b.namesOf(n, len(n.Shape)-1); !last.disputed {
		return slices.Clone(last.list)
	}
	return nil
}

func (b *Builder) namesOf(n *ir.Node, axis int) axisNames {
	if all := b.names[n]; all != nil && axis >= 0 {
		return all[axis]
	}
	return axisNames{}
}

func (b *Builder) setNames(n *ir.Node, axis int, names axisNames) {
	if b.Stage != Shapes || len(names.list) != n.Shape[axis] {
		return
	}
	if b.names[n] == nil {
		b.names[n] = make([]axisNames, len(n.Shape))
	}
	b.names[n][axis] = names
}

// name gives each axis of a node the names that the first of its operands has for it.
func (b *Builder) name(n *ir.Node) {
	for i, arg := range n.Args {
		for axis, names := range b.names[arg] {
			to := Follow(n, i, axis)
			if names.list == nil || to < 0 || len(names.list) != n.Shape[to] {
				continue
			}
			if earlier := b.namesOf(n, to); earlier.list != nil {
				b.checkOrder(earlier, names)
				b.checkGroups(n, earlier, names)
				names = axisNames{earlier.list, earlier.disputed || !slices.Equal(earlier.list, names.list), earlier.group}
			}
			b.setNames(n, to, names)
		}
	}
}

// DefaultName is that of a column in a table without a header.
func DefaultName(column int) string { return "c" + strconv.Itoa(column) }

// checkOrder refuses to pair columns by place where their names say otherwise.
func (b *Builder) checkOrder(first, second axisNames) {
	isDefault := func(names []string) bool {
		for i, name := range names {
			if name != DefaultName(i) {
				return false
			}
		}
		return true
	}
	sorted := func(names []string) []string { return slices.Sorted(slices.Values(names)) }
	if slices.Equal(first.list, second.list) || isDefault(first.list) || isDefault(second.list) {
		return
	}
	if slices.Equal(sorted(first.list), sorted(second.list)) {
		b.fail(fault.New(fault.ErrMismatch, "the operands have the same columns in different orders (%.150s; %.150s); put them in one order, as x[['a', 'b']] does",
			strings.Join(first.list, ", "), strings.Join(second.list, ", ")))
	}
}
