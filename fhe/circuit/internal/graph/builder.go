package graph

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Node is an operation with a shape. Equal ones are one node. A plain operand of an encrypted one comes second.
type Node struct {
	Call
	Args   []*Node
	Shape  []int
	Source *Expr
	// RowAxis is the axis that runs over the rows of a block, or −1.
	RowAxis int
	// Secret says that it is encrypted, and Private that it is not but depends on a plain input.
	Secret, Private bool
	// Ranges bounds a node that is known only when the plan runs, and Clear is the value of any other.
	Ranges Array[Interval]
	Clear  Array[float64]
	// Limit belongs to a Fence, and Approximation to a function.
	Limit         float64
	Approximation *Approximation

	id      int
	columns []string
	goFunc  func(float64) float64
}

func (n *Node) bounds() Array[Interval] {
	if n.Clear.Data != nil {
		return points(n.Clear)
	}
	return n.Ranges
}

// Range holds all values. For a private node it is coarse, and holds zero.
func (n *Node) Range() Interval {
	if n.Private {
		return Outward(Hull(n.bounds()).Mul(Interval{Hi: 1.01}), 1)
	}
	return Hull(n.bounds())
}

func (n *Node) function() func(float64) float64 {
	if n.Op == Apply {
		return func(x float64) float64 { return n.goFunc(min(max(x, n.Numbers[0]), n.Numbers[1])) }
	}
	return functions[n.Op]
}

// Variable is an input.
type Variable struct {
	Data    // with values if it is plain
	Columns []string
	// Ranges is nil for a plain input. It has an entry for each column of a table, and otherwise one.
	Ranges   []Interval
	Streamed bool
}

// Blocking says how many rows the streamed inputs may have, and how many make a block. The rows of the
// last block that the data does not fill are copies of its first, so that all ranges hold for them.
type Blocking struct {
	Min   int `json:"min"`
	Max   int `json:"max"`
	Block int `json:"block"`
}

// Blocks is the most blocks that there can be.
func (r Blocking) Blocks() int { return (r.Max + r.Block - 1) / max(r.Block, 1) }

// ErrBlocks means that a computation needs all rows at once, or their number.
var ErrBlocks = errors.New("needs a fixed number of rows")

// Builder rewrites expressions into nodes. Set its fields before the first call.
type Builder struct {
	Variables map[string]Variable
	Rows      Blocking
	// Exact allows only integer arithmetic, and Wraps lets that pass any bound.
	Exact, Wraps bool
	// Open lets Go functions take plain inputs, for a graph that is never stored.
	Open bool

	// Nodes lists operands before their users. Blocker is the step that caused ErrBlocks.
	Nodes   []*Node
	Blocker *Expr

	known  map[string]*Node
	built  map[*Expr]*Node
	source *Expr
	depth  int
	err    error
}

const (
	maxNodes = 1 << 17
	maxDepth = 10000
	maxRank  = 16
)

// fail records the first error. From then on every call returns a scalar, so that callers need no checks.
func (b *Builder) fail(err error) *Node {
	if b.err == nil {
		b.err, b.Blocker = fmt.Errorf("in %v: %w", b.source, err), b.source
	}
	return &Node{Call: Call{Op: Const}, RowAxis: -1, Clear: Array[float64]{Data: []float64{1}}}
}

func (b *Builder) invalid(format string, args ...any) *Node {
	return b.fail(fault.New(fault.ErrInvalid, format, args...))
}

// Build returns the node of an expression.
func (b *Builder) Build(e *Expr) (*Node, error) {
	n := b.build(e)
	return n, b.err
}

// BuildVariance returns the square of a standard deviation, and the fence that its operand passes.
// The error of that operand moves the deviation by no more than itself.
func (b *Builder) BuildVariance(e *Expr) (variance, fence *Node, err error) {
	x := b.build(e.Args[0])
	if b.source = e; b.Exact {
		b.build(e)
	}
	if x.Secret {
		x = b.node(Call{Op: Fence, Name: ofResult}, x)
	}
	return b.reduction(Variance, x, e.Ints), x, b.err
}

func (b *Builder) build(e *Expr) *Node {
	if b.known == nil {
		b.known, b.built = map[string]*Node{}, map[*Expr]*Node{}
	}
	switch n := b.built[e]; {
	case n != nil:
		return n
	case e == nil:
		return b.invalid("an array is empty; make one with Var, Const or Literal")
	case b.depth > maxDepth || b.err != nil:
		return b.invalid("operations are nested more than %d deep; split the computation", maxDepth)
	}
	b.depth++
	outer := b.source
	b.source = e
	n := b.form(e)
	b.depth--
	b.built[e], b.source = n, outer
	return n
}

// intern returns the node that has the key, and makes it if there is none.
func (b *Builder) intern(key string, create func() (*Node, error)) *Node {
	if b.err != nil || len(b.Nodes) > maxNodes {
		return b.invalid("there are more than %d operations; split the computation", maxNodes)
	}
	if n := b.known[key]; n != nil {
		return n
	}
	n, err := create()
	if err != nil {
		return b.fail(err)
	}
	n.id, n.Source = len(b.Nodes), b.source
	b.known[key], b.Nodes = n, append(b.Nodes, n)
	return n
}

func (b *Builder) literal(d Data) *Node {
	return b.intern(fmt.Sprint(Const, d), func() (*Node, error) {
		n, whole := &Node{Shape: d.Shape, RowAxis: -1, Clear: Array[float64]{d.Shape, d.Floats}}, true
		if b.Exact {
			d, whole = d.Exact()
		}
		if n.Call = (Call{Op: Const, Value: d}); len(d.Floats) == 0 || len(d.Floats) != Size(d.Shape) {
			return nil, fault.New(fault.ErrInvalid, "the constant's %d values do not fill its shape", len(d.Floats))
		} else if !whole {
			return nil, fault.New(fault.ErrInvalid, "BGV takes only integers of 64 bits; scale the constant, or use CKKS")
		}
		return n, finite(n.Clear)
	})
}

func (b *Builder) number(x float64) *Node { return b.literal(Data{Floats: []float64{x}}) }

// variable returns an input, or with a column of 0 or more that column of an encrypted table.
func (b *Builder) variable(name string, column int) *Node {
	v, known := b.Variables[name]
	if !known {
		return b.invalid("there is no input of that name; the inputs are: %s", strings.Join(slices.Sorted(maps.Keys(b.Variables)), ", "))
	}
	return b.intern(fmt.Sprintf("%s %q %d", Var, name, column), func() (*Node, error) {
		n := &Node{Call: Call{Op: Var, Name: name}, Shape: v.Shape, RowAxis: -1, columns: v.Columns}
		if v.Ranges == nil {
			n.Private, n.Clear = true, Array[float64]{v.Shape, v.Floats}
			return n, nil
		}
		if n.Op, n.Secret = Input, true; v.Streamed {
			n.Shape, n.RowAxis = With(v.Shape, 0, b.Rows.Block), 0
		}
		switch {
		case column >= 0:
			n.Index, n.Shape, n.Ranges, n.columns = []int{column}, n.Shape[:1], uniform(1, v.Ranges[column]), nil
		case len(v.Shape) == 2:
			n.Ranges = Array[Interval]{[]int{1, v.Shape[1]}, v.Ranges}
		default:
			n.Ranges = uniform(len(v.Shape), v.Ranges[0])
		}
		return n, nil
	})
}

// atRun returns a plain node that depends on the number of rows.
func (b *Builder) atRun(c Call, shape []int, rowAxis int, values Interval) *Node {
	return b.intern(fmt.Sprint(c, shape), func() (*Node, error) {
		return &Node{Call: c, Shape: shape, RowAxis: rowAxis, Ranges: uniform(len(shape), values)}, nil
	})
}

// node returns a call on operands.
func (b *Builder) node(c Call, args ...*Node) *Node {
	ids, shapes := make([]int, len(args)), make([][]int, len(args))
	n := &Node{Call: c, Args: args}
	for i, arg := range args {
		ids[i], shapes[i] = arg.id, arg.Shape
		n.Secret, n.Private = n.Secret || arg.Secret, n.Private || arg.Private
	}
	key := fmt.Sprint(c, ids)
	if c.Op == Apply { // functions cannot be compared
		key, n.goFunc = fmt.Sprintf("%p", b.source), b.source.Func
	}
	return b.intern(key, func() (_ *Node, err error) {
		var fits bool
		if n.Shape, fits = c.shape(shapes...); !fits || Size(n.Shape) == 0 || len(n.Shape) > maxRank || !n.Secret && Size(n.Shape) > maxClear {
			return nil, fault.New(fault.ErrInvalid, "the result has too many values or axes; split the computation")
		}
		if n.RowAxis, err = n.rowAxis(); err != nil {
			return nil, err
		}
		if !n.Secret {
			return n, b.compute(n)
		}
		n.Private = false
		if n.Ranges, err = b.ranges(n); err != nil {
			return nil, err
		}
		if all := Hull(n.Ranges); !(all.Abs() <= Huge) && b.Wraps {
			n.Ranges = uniform(len(n.Shape), ckks.Around(Huge))
		} else if !(all.Abs() <= Huge) {
			return nil, fault.New(fault.ErrOutOfRange, "the values may pass %.0g, or be no numbers; narrow the ranges of the inputs, or use assume", Huge)
		}
		return n, nil
	})
}

// compute gives a plain node its value.
func (b *Builder) compute(n *Node) (err error) {
	args := make([]Array[float64], len(n.Args))
	for i, arg := range n.Args {
		args[i] = arg.Clear
	}
	switch {
	case n.Op != Apply:
		n.Clear, err = n.real(args...)
	case n.Private && !b.Open:
		err = fault.New(fault.ErrInvalid, "a plan cannot hold a Go function of a plain input; apply it before you give the input")
	default:
		_, err = Call{Op: Assume, Numbers: n.Numbers}.real(args...)
		n.Clear = mapped(args[0], n.function())
	}
	if b.Wraps && err == nil { // the integers decide, and these only stand in for a range
		n.Clear = mapped(n.Clear, func(x float64) float64 { return math.Max(-Huge, math.Min(x, Huge)) })
	} else if err == nil {
		err = finite(n.Clear)
	}
	return err
}

// rowAxis follows the rows of a block through a node. Rows may meet only rows, or an axis of length 1.
func (n *Node) rowAxis() (int, error) {
	axis := n.Args[0].RowAxis
	switch n.Op {
	case View:
		if axis >= 0 {
			axis = slices.Index(n.Index, axis)
		}
	case Total:
		axis = -1
	case Linear:
		if axis == n.Axis {
			return 0, ErrBlocks
		}
	case Add, Sub, Mul, Larger:
		axis = max(axis, n.Args[1].RowAxis)
		for _, arg := range n.Args {
			if axis >= 0 && arg.RowAxis != axis && (arg.RowAxis >= 0 || arg.Shape[axis] > 1) {
				return 0, ErrBlocks
			}
		}
	}
	return axis, nil
}

// narrow cuts the ranges of an encrypted node to ones that are known to hold as well.
func (b *Builder) narrow(n *Node, known Array[Interval]) *Node {
	if n.Secret && b.err == nil {
		n.Ranges = zip(n.Ranges, known, Meet)
	}
	return n
}

// Recipe returns the work in the clear that some nodes need, and the line of each plain node in it.
func (b *Builder) Recipe(outputs []*Node) (r Recipe, lines map[*Node]int) {
	lines = map[*Node]int{}
	var line func(n *Node) int
	line = func(n *Node) int {
		if i, known := lines[n]; known {
			return i
		}
		l := Line{Call: Call{Op: Const, Value: Data{Shape: n.Shape, Floats: n.Clear.Data}}}
		if n.Private || b.Exact {
			l.Call = n.Call
			for _, arg := range n.Args {
				l.Args = append(l.Args, line(arg))
			}
		}
		lines[n], r.Lines = len(r.Lines), append(r.Lines, l)
		return lines[n]
	}
	for _, n := range b.Needed(outputs) {
		if !n.Secret || len(n.Args) != 2 || n.Args[1].Clear.Data == nil {
			continue
		}
		if plain := line(n.Args[1]); n.Args[1].Private && !b.Wraps {
			r.Guards = append(r.Guards, Guard{n.Source.String(), plain, n.Args[1].Range(), n.Call, n.Args[0].Ranges, n.Range()})
		}
	}
	return r, lines
}

// Needed lists the nodes that the outputs depend on, operands first.
func (b *Builder) Needed(outputs []*Node) []*Node {
	needed := make([]bool, len(b.Nodes))
	for _, n := range outputs {
		needed[n.id] = true
	}
	for _, n := range slices.Backward(b.Nodes) {
		for _, arg := range n.Args {
			needed[arg.id] = needed[arg.id] || needed[n.id]
		}
	}
	return slices.DeleteFunc(slices.Clone(b.Nodes), func(n *Node) bool { return !needed[n.id] })
}
