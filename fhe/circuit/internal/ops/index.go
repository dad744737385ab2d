package ops

import (
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ir"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/layout"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ndarray"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/syntax"
	"github.com/radixfhe/radixfhe/internal/spelling"
)

// The operations that pick entries along an axis.
const (
	Take    ir.Op = "take"    // runs along Axis; Ints has the start of each, or −1 for zeros, and its length
	AllRows ir.Op = "allrows" // the most rows at once, of which those that the data lacks are copies of the first
)

func init() {
	define(Take, Definition{
		Operands: 1,
		Shape:    shapeOfTake,
		Axis:     mixesItsAxis,
		Grid: func(_ *Builder, n *ir.Node) ir.Grid {
			if slices.Contains(n.Ints, layout.Zeros) {
				return n.Args[0].Grid.Sums()
			}
			return n.Args[0].Grid
		},
		Lower: lowerTake,
	})
	define(AllRows, Definition{
		Operands: 1,
		Shape:    func(c ir.Call, operands [][]int) ([]int, bool) { return operands[0], hasAxis(operands[0], c.Axis) },
		Axis:     mixesItsAxis,
		Streams:  true,
		Value: func(n *ir.Node, args []ir.Reals) (ir.Reals, error) {
			return args[0].Along(n.Axis, n.Shape[n.Axis], func(out, line []float64) {
				for i := copy(out, line); i < len(out); i++ {
					out[i] = line[0]
				}
			}), nil
		},
		Grid:  sameGrid,
		Lower: func(l *Lowering, n *ir.Node, hint *layout.Layout) layout.Value { return l.Total(l.Of(n.Args[0], hint)) },
	})

	forms[syntax.Index] = Form{Integral: true, Build: buildIndex}
	forms[syntax.Column] = Form{Integral: true, Build: buildColumn}
	forms[syntax.Attribute] = Form{Integral: true, Build: func(b *Builder, e *syntax.Expr, args []*ir.Node) *ir.Node {
		if x := args[0]; !slices.Contains(b.namesOf(x, len(x.Shape)-1).list, e.Name) {
			return b.transpose(x)
		}
		return buildColumn(b, e, args)
	}}
	forms["rotate"] = Form{"x, k", true, func(b *Builder, e *syntax.Expr, args []*ir.Node) *ir.Node {
		x := args[0]
		if len(x.Shape) == 0 {
			return x
		} else if x.RowAxis == 0 {
			b.fail(ErrFixedRows)
		}
		n := x.Shape[0]
		k := (e.Ints[0]%n + n) % n
		return b.take(x, 0, []layout.Run{{From: k, Count: n - k}, {Count: k}})
	}}
}

func runsOf(ints []int) (runs []layout.Run) {
	for i := 0; i+1 < len(ints); i += 2 {
		runs = append(runs, layout.Run{From: ints[i], Count: ints[i+1]})
	}
	return runs
}

// runsIn returns the fewest runs that list some places, of which −1 is a zero.
func runsIn(places []int) (runs []layout.Run) {
	for i, place := range places {
		follows := i > 0 && place == places[i-1]+1 && place > 0
		if follows || i > 0 && place == layout.Zeros && places[i-1] == layout.Zeros {
			runs[len(runs)-1].Count++
		} else {
			runs = append(runs, layout.Run{From: place, Count: 1})
		}
	}
	return runs
}

func takeCall(axis int, runs []layout.Run) ir.Call {
	c := ir.Call{Op: Take, Axis: axis}
	for _, run := range runs {
		if run.Count > 0 {
			c.Ints = append(c.Ints, run.From, run.Count)
		}
	}
	return c
}

// TakePlaces is the call that picks some places along an axis, of which −1 is a zero.
func TakePlaces(axis int, places []int) ir.Call { return takeCall(axis, runsIn(places)) }

func shapeOfTake(c ir.Call, operands [][]int) ([]int, bool) {
	if !hasAxis(operands[0], c.Axis) || len(c.Ints)%2 != 0 {
		return nil, false
	}
	length := 0
	for _, run := range runsOf(c.Ints) {
		isInside := run.From == layout.Zeros || run.From >= 0 && run.From <= operands[0][c.Axis]-run.Count
		if run.Count < 1 || run.Count > ndarray.MaxSize-length || !isInside {
			return nil, false
		}
		length += run.Count
	}
	return ndarray.With(operands[0], c.Axis, length), true
}

func (b *Builder) take(x *ir.Node, axis int, runs []layout.Run) *ir.Node {
	call := takeCall(axis, runs)
	if slices.Equal(call.Ints, []int{0, x.Shape[axis]}) {
		return x
	}
	return b.Node(call, x)
}

// pick is take for entries that keep their names. Of an encrypted table, only those columns are encrypted.
func (b *Builder) pick(x *ir.Node, axis int, places []int) (n *ir.Node) {
	if x.Op == Input && len(x.Shape) == 2 && axis == 1 {
		columns := places
		if x.Ints != nil {
			columns = ndarray.Pick(x.Ints, places, 0)
		}
		n = b.Node(ir.Call{Op: Input, Name: x.Name, Ints: columns})
	} else {
		n = b.take(x, axis, runsIn(places))
	}
	if names := b.namesOf(x, axis); names.list != nil {
		b.setNames(n, axis, axisNames{ndarray.Pick(names.list, places, ""), names.disputed, names.group})
	}
	return n
}

// allRows returns the rows of x as an axis like any other, for work that needs at least so many of them.
func (b *Builder) allRows(x *ir.Node, least int) *ir.Node {
	rows := &b.Graph.Rows
	if rows.Min == rows.Max || least >= rows.Max {
		b.fail(ErrFixedRows)
	}
	rows.Min, rows.OneBlock = max(rows.Min, least), true
	return b.Node(ir.Call{Op: AllRows, Axis: x.RowAxis}, x)
}

func (b *Builder) placeOf(x *ir.Node, name string) int {
	last := b.namesOf(x, len(x.Shape)-1)
	names := last.list
	if !last.areKeys() { // among labels, letter case counts
		name = spelling.Among(names, name)
	}
	place := slices.Index(names, name)
	switch {
	case names == nil:
		b.invalid("only a table has columns, and only as long as its last axis is kept; pick the column first")
	case place < 0:
		b.invalid("there is no column %.80q; the columns are: %.300s", name, strings.Join(names, ", "))
	case slices.Contains(names[place+1:], name):
		b.invalid("several columns are named %.80q; rename one", name)
	}
	for axis := range len(x.Shape) - 1 { // pandas would take the first key
		if earlier := b.namesOf(x, axis); last.areKeys() && earlier.areKeys() && slices.Contains(earlier.list, name) {
			b.invalid("%.80q is a label of both %.80s and %.80s; pick by place, as in m[0] or m[:, 0]",
				name, earlier.group, last.group)
		}
	}
	return place
}

func buildColumn(b *Builder, e *syntax.Expr, args []*ir.Node) *ir.Node {
	x, last := args[0], len(args[0].Shape)-1
	if last <= 0 && b.namesOf(x, last).list == nil { // a file of one column is a vector, and also that column
		var names []string
		syntax.Walk(e.Args, func(part *syntax.Expr) bool {
			if in := b.Graph.Inputs[part.Name]; part.Form == syntax.Variable && in != nil && len(in.Shape) < 2 {
				names = append(names, in.Names...)
			}
			return true
		})
		if slices.Contains(names, e.Name) {
			return x
		} else if names != nil {
			b.invalid("there is no column %.80q; the columns are: %.300s", e.Name, strings.Join(names, ", "))
		}
	}
	return b.drop(b.pick(x, last, []int{b.placeOf(x, e.Name)}), last)
}

func buildIndex(b *Builder, e *syntax.Expr, args []*ir.Node) *ir.Node {
	x := args[0]
	subscripts := b.spelledOut(x, e.Subscripts)
	var axes []int
	axis := 0
	for _, s := range subscripts {
		if s.Kind == syntax.NewAxis {
			axes = append(axes, -1)
			continue
		}
		x = b.subscript(x, axis, s)
		if s.Kind != syntax.Single {
			axes = append(axes, axis)
		}
		axis++
	}
	return b.view(x, axes)
}

// spelledOut returns a subscript for each axis of x, with those for new axes between them.
func (b *Builder) spelledOut(x *ir.Node, subscripts []syntax.Subscript) []syntax.Subscript {
	where := func(kinds ...syntax.SubscriptKind) (found []int) {
		for i, s := range subscripts {
			if slices.Contains(kinds, s.Kind) {
				found = append(found, i)
			}
		}
		return found
	}
	lists, picks, rests := where(syntax.List, syntax.Named), where(syntax.List, syntax.Named, syntax.Single), where(syntax.Rest)
	left := len(x.Shape) - len(subscripts) + len(where(syntax.NewAxis, syntax.Rest))
	switch {
	case len(x.Shape) == 0 && left < 0:
		b.invalid("a single value has no rows")
	case left < 0 || len(rests) > 1:
		b.invalid("there are too many indices for an array of %d axes", len(x.Shape))
	case len(lists) > 1 || len(lists) == 1 && picks[len(picks)-1]-picks[0] >= len(picks): // NumPy pairs those up, or moves their axis
		b.invalid("a list is combined with another list or a distant number; take one after the other, as in x[[0, 2]][:, [1, 3]]")
	}
	all := slices.Repeat([]syntax.Subscript{syntax.All}, left)
	switch {
	case len(rests) == 1:
		return slices.Concat(subscripts[:rests[0]], all, subscripts[rests[0]+1:])
	case len(subscripts) == 1 && subscripts[0].Kind == syntax.Named:
		return slices.Concat(all, subscripts)
	}
	return slices.Concat(subscripts, all)
}

// subscript picks along an axis, which it keeps.
func (b *Builder) subscript(x *ir.Node, axis int, s syntax.Subscript) *ir.Node {
	if s.Kind == syntax.Slice {
		return b.slice(x, axis, s)
	}
	if s.Kind == syntax.Named && axis != len(x.Shape)-1 {
		b.invalid("only columns have names; write x[['a', 'b']]")
	}
	places, n := slices.Clone(s.Places), x.Shape[axis]
	for _, name := range s.Names {
		places = append(places, b.placeOf(x, name))
	}
	if axis == x.RowAxis && slices.Min(places) < 0 {
		b.fail(ErrFixedRows)
	} else if axis == x.RowAxis {
		x = b.allRows(x, min(slices.Max(places), n)+1)
	}
	for i, place := range places {
		if place < -n || place >= n {
			b.invalid("the index %d is outside an axis of length %d; the first is 0", place, n)
		}
		places[i] = (place + n) % n
	}
	return b.pick(x, axis, places)
}

func (b *Builder) slice(x *ir.Node, axis int, s syntax.Subscript) *ir.Node {
	const mostPlaces = 1 << 20
	if s.Step == 1 && s.To == syntax.Open && (s.From == 0 || s.From == syntax.Open) {
		return x
	}
	if axis == x.RowAxis && min(s.From, s.To, s.Step) < 0 {
		b.fail(ErrFixedRows)
	} else if axis == x.RowAxis {
		x = b.allRows(x, s.To)
	}
	from, count := extent(s, x.Shape[axis])
	switch {
	case count == 0:
		b.invalid("that leaves none of the %d rows; the first row is 0, and the end is left out", x.Shape[axis])
	case s.Step == 1 && (axis == 0 || count > mostPlaces):
		return b.take(x, axis, []layout.Run{{From: from, Count: count}})
	case count > mostPlaces:
		b.invalid("a slice with a step has more than %d entries; leave them out before you encrypt", mostPlaces)
	}
	places := make([]int, count)
	for i := range places {
		places[i] = from + i*s.Step
	}
	return b.pick(x, axis, places)
}

// extent returns the first place of a slice of n entries, and how many it has, as Python does.
func extent(s syntax.Subscript, n int) (from, count int) {
	step := max(-n, min(s.Step, n))
	lowest, highest := 0, n
	if step < 0 {
		lowest, highest = -1, n-1
	}
	end := func(k, open int) int {
		switch {
		case k == syntax.Open:
			return open
		case k < 0:
			k += n
		}
		return max(lowest, min(k, highest))
	}
	if step > 0 {
		from = end(s.From, lowest)
		return from, max(end(s.To, highest)-from+step-1, 0) / step
	}
	from = end(s.From, highest)
	return from, max(from-end(s.To, lowest)-step-1, 0) / -step
}

func lowerTake(l *Lowering, n *ir.Node, hint *layout.Layout) layout.Value {
	x := n.Args[0]
	if n.Shape[n.Axis] == 1 {
		hint = nil
	} else if hint == nil && n.Shape[n.Axis] > x.Shape[n.Axis] {
		hint = new(l.Usual(l.shapeOf(n)))
	}
	return l.Take(l.Of(x, hint), n.Axis, runsOf(n.Ints), hint, n.Range)
}
