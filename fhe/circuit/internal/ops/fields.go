package ops

import (
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ir"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ndarray"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/syntax"
	"github.com/radixfhe/radixfhe/internal/spelling"
)

// This file reads the columns of a table that is encoded: one that has categories, booleans or gaps.

func init() {
	forms[syntax.Text] = Form{Integral: true, Build: func(b *Builder, _ *syntax.Expr, _ []*ir.Node) *ir.Node {
		return b.number(0) // only a comparison takes a text, and that reads it from the expression
	}}
}

// encoded returns the input that an expression is, if that is encoded.
func (b *Builder) encoded(e *syntax.Expr) *ir.Input {
	if in := b.Graph.Inputs[e.Name]; e.Form == syntax.Variable && in != nil && in.Fields != nil {
		return in
	}
	return nil
}

func (b *Builder) columns(input string, columns ...int) *ir.Node {
	return b.Node(ir.Call{Op: Input, Name: input, Ints: columns})
}

// columnOfOnes is the last of an encoded table.
func columnOfOnes(in *ir.Input) int { return len(in.Columns) - 1 }

// wholeTable returns the numbers of an encoded input, or if it has none its booleans.
func (b *Builder) wholeTable(input string) *ir.Node {
	in := b.Graph.Inputs[input]
	if in.IsVector {
		return b.field(input, in.Fields[0])
	}
	fields := slices.DeleteFunc(slices.Clone(in.Fields), func(f ir.Field) bool { return !f.Used || f.Category })
	if isBoolean := func(f ir.Field) bool { return f.Labels != nil }; slices.ContainsFunc(fields, not(isBoolean)) {
		fields = slices.DeleteFunc(fields, isBoolean)
	}
	if len(fields) == 0 {
		n := b.columns(input, columnOfOnes(in))
		b.categories[n] = ir.Field{} // it can be counted, and its columns picked
		return n
	}
	return b.table(input, fields)
}

func not[T any](holds func(T) bool) func(T) bool { return func(x T) bool { return !holds(x) } }

// table returns some numbers or booleans side by side.
func (b *Builder) table(input string, fields []ir.Field) *ir.Node {
	var values, presences []int
	var names []string
	for _, f := range fields {
		if f.Category {
			b.refuseCategory(f)
		}
		values, presences, names = append(values, f.Column), append(presences, f.Presence), append(names, f.Name)
	}
	n := b.columns(input, values...)
	b.setNames(n, 1, axisNames{list: names})
	b.setPresent(n, b.columns(input, presences...))
	return n
}

// field returns one column. For a category that is its indicators, along a second axis.
func (b *Builder) field(input string, f ir.Field) *ir.Node {
	if f.Category {
		n := b.columns(input, ndarray.Count(f.Column + len(f.Labels))[f.Column:]...)
		b.categories[n] = f
		return n
	}
	n := b.drop(b.columns(input, f.Column), 1)
	b.setPresent(n, b.drop(b.columns(input, f.Presence), 1))
	b.conditions[n] = f.Labels != nil
	return n
}

func (b *Builder) fieldNamed(in *ir.Input, name string) ir.Field {
	name = spelling.Among(in.Names, name)
	place := slices.Index(in.Names, name)
	switch {
	case place < 0:
		b.invalid("there is no column %.80q; the columns are: %.300s", name, strings.Join(in.Names, ", "))
	case slices.Contains(in.Names[place+1:], name):
		b.invalid("several columns are named %.80q; rename one", name)
	}
	return in.Fields[place]
}

// pickFields returns the columns that an expression takes of an encoded input by name, or nil.
func (b *Builder) pickFields(e *syntax.Expr) *ir.Node {
	names := e.PickedColumns()
	if names == nil {
		return nil
	}
	in, input := b.encoded(e.Args[0]), e.Args[0].Name
	switch {
	case in == nil || e.Form == syntax.Attribute && !slices.Contains(in.Names, e.Name):
		return nil
	case e.Form != syntax.Index:
		return b.field(input, b.fieldNamed(in, e.Name))
	case len(e.Subscripts) > 2 || len(e.Subscripts) == 2 && e.Subscripts[0].String() != syntax.All.String():
		return nil
	}
	var fields []ir.Field
	for _, name := range names {
		fields = append(fields, b.fieldNamed(in, name))
	}
	return b.table(input, fields)
}

func (b *Builder) refuseCategory(f ir.Field) {
	if f.Labels == nil {
		b.invalid("the table has no column of numbers; name a column")
	}
	b.invalid("the column %.80q is a category, and no number; compare it with a label, as in == %.80q, "+
		"or group by it with by=",
		f.Name, f.Labels[0])
}

// checkNumbers refuses a category among some operands.
func (b *Builder) checkNumbers(args ...*ir.Node) {
	for _, arg := range args {
		if f, isCategory := b.categories[arg]; isCategory {
			b.refuseCategory(f)
		}
	}
}

// comparisons are the forms that compare two operands, with their meaning.
var comparisons = map[string]func(x, y float64) bool{
	"greater": func(x, y float64) bool { return x > y },
	">":       func(x, y float64) bool { return x > y },
	"<":       func(x, y float64) bool { return x < y },
	">=":      func(x, y float64) bool { return x >= y },
	"<=":      func(x, y float64) bool { return x <= y },
	"==":      func(x, y float64) bool { return x == y },
	"!=":      func(x, y float64) bool { return x != y },
}

// compareWithLabel returns the condition that a category has a label, or lacks it.
func (b *Builder) compareWithLabel(e *syntax.Expr, x *ir.Node, label string) *ir.Node {
	labels := b.categories[x].Labels
	place := slices.Index(labels, label)
	switch {
	case labels == nil:
		b.invalid("only a category is compared with text; compare a number with a number, " +
			"and a boolean with True or False")
	case place < 0:
		b.invalid("there is no label %.80q; the labels are: %.300s", label, strings.Join(labels, ", "))
	}
	n := b.drop(b.pick(x, 1, []int{place}), 1)
	if e.Form == "!=" {
		n = b.Arithmetic(Sub, b.number(1), n)
	}
	return b.asCondition(n)
}

// compareBinary returns the comparison of a column of 0 and 1 with a number, which is linear, or else nil.
func (b *Builder) compareBinary(e *syntax.Expr, args []*ir.Node) *ir.Node {
	for i, x := range args {
		number, isNumber := numberOf(args[1-i])
		if !isNumber || len(args[1-i].Shape) > 0 || !b.isBinary(x) {
			continue
		}
		at := func(value float64) float64 {
			pair := ndarray.With([]float64{number, number}, i, value)
			return truth(comparisons[e.Form](pair[0], pair[1]))
		}
		if slope := at(1) - at(0); slope != 0 {
			// The view makes it a node of its own, which does not share the gaps of x.
			same := b.Node(ir.Call{Op: View, Ints: ndarray.Count(len(x.Shape))}, x)
			return b.asCondition(b.plus(b.times(same, slope), at(0)))
		}
	}
	return nil
}

// underViews returns what a node is a view of, or itself.
func underViews(x *ir.Node) *ir.Node {
	for x.Op == View {
		x = x.Args[0]
	}
	return x
}

// isBinary reports whether a node has columns of an encrypted input that are declared to be 0 or 1.
func (b *Builder) isBinary(x *ir.Node) bool {
	x = underViews(x)
	return x.Op == Input && !slices.ContainsFunc(b.columnsOf(x).Data, func(c ir.Column) bool {
		return c.Range.Lo < 0 || c.Range.Hi > 1 || c.Step != 1 && !b.Graph.Exact
	})
}
