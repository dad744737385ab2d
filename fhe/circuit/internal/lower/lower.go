package lower

import (
	"fmt"
	"math"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/graph"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/program"
	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Result is a node to send to the owner.
type Result struct {
	Node *graph.Node
	// Noise is what encryption may add to it, and Error that together with the approximations.
	Noise, Error float64
}

// Task is a graph to lower.
type Task struct {
	Graph   *graph.Builder
	Results []Result
	// Inputs lists the encrypted variables in their order, and Lines places plain nodes in the recipe.
	Inputs []string
	Lines  map[*graph.Node]int
	// MaxSlots is a power of two.
	MaxSlots int
	// Admit refuses a number of steps that the memory does not hold.
	Admit func(steps int) error
}

type lowering struct {
	*program.Builder
	Task
	values map[*graph.Node]value
	// broadcast marks the nodes that are later repeated along a new axis.
	broadcast map[*graph.Node]bool
	err       error
}

const mostSteps = 1 << 20

// ErrTooLong is for a program that would not fit in memory. More slots make it shorter.
var ErrTooLong = fault.New(fault.ErrInvalid, "it takes more than %d steps; use fewer rows, or split the computation", mostSteps)

// Lower returns the program of a task.
func Lower(task Task) (*program.Program, error) {
	l := &lowering{Builder: &program.Builder{Blocks: max(task.Graph.Rows.Blocks(), 1)}, Task: task, values: map[*graph.Node]value{}}
	var outputs []*graph.Node
	for _, result := range task.Results {
		outputs = append(outputs, result.Node)
	}
	l.broadcast = map[*graph.Node]bool{}
	for _, n := range slices.Backward(task.Graph.Needed(outputs)) {
		for _, arg := range n.Args {
			if slices.Contains([]graph.Op{graph.View, graph.Assume, graph.Add, graph.Sub, graph.Mul}, n.Op) {
				l.broadcast[arg] = l.broadcast[arg] || l.broadcast[n] || graph.Size(arg.Shape) < graph.Size(n.Shape)
			}
		}
		width := 0
		for _, length := range n.Shape {
			width += bitsFor(length)
		}
		if n.Secret {
			l.Slots = max(l.Slots, min(1<<width, task.MaxSlots))
		}
	}
	for i, result := range task.Results {
		v := l.lower(result.Node, nil)
		if l.Source = result.Node.Source; l.err != nil {
			return nil, l.err
		}
		l.send(i, result, l.clean(v))
	}
	return l.Done(), l.err
}

// build makes each tile of a value. After an error it makes none.
func (l *lowering) build(target layout, valid, stray interval, tile func(at []int) int) value {
	if valid.Lo == valid.Hi { // it may be approximated, and must not pass for a known value where it lands in strays
		valid.Hi += 0x1p-50*valid.Abs() + 0x1p-400
	}
	v := value{layout: target, valid: valid, stray: stray}
	if !v.hasStrays() {
		v.stray = interval{}
	} else if l.Graph.Exact && stray != (interval{}) { // float64 cannot vouch for any other integer
		v.stray = ckks.Around(graph.Huge)
	}
	if steps := len(l.Steps) + graph.Size(target.grid()); l.err == nil && steps > mostSteps {
		l.err = fmt.Errorf("in %v: %w", l.Source, ErrTooLong)
	} else if l.err == nil {
		l.err = l.Admit(steps)
	}
	if l.err != nil {
		ones := slices.Repeat([]int{1}, len(target.shape))
		return value{layout: layout{shape: ones, fields: make([]field, len(ones))}, tiles: []int{l.Load(program.Tile{}, false)}}
	}
	for _, at := range target.coordinates() {
		v.tiles = append(v.tiles, l.Narrow(tile(at), v.all()))
	}
	return v
}

// send puts tiles side by side where they have room, so that a result takes few ciphertexts.
func (l *lowering) send(index int, result Result, v value) {
	free, strides := (l.Slots-1)&^(v.owned()|v.lone), graph.Strides(v.shape)
	var pieces []program.Tile
	var terms []program.Term
	match := 0
	for i, at := range v.coordinates() {
		piece, x := v.place(at, strides, false), v.tiles[i]
		if free != 0 && len(v.tiles) > 1 {
			terms = append(terms, l.TimesPlain(x, filled(program.Tile{Mask: free, Match: match}, 1)))
			piece.Mask, piece.Match, match = piece.Mask|free, match, (match-free)&free
		}
		if pieces = append(pieces, piece); match != 0 && i < len(v.tiles)-1 {
			continue
		}
		if terms != nil {
			x = l.Narrow(l.Dot(terms...), v.all().Union(interval{}))
		}
		l.Send(x, index, pieces, result.Noise, 2*result.Error+0x1p-44*v.valid.Abs())
		pieces, terms = nil, nil
	}
}

// flexible reports whether a node is an input, which the owner can encrypt in any layout.
func flexible(n *graph.Node) bool {
	return n.Op == graph.Input || (n.Op == graph.View || n.Op == graph.Assume) && flexible(n.Args[0])
}

// lower returns the value of a node, in the fields of a hint if that comes free.
func (l *lowering) lower(n *graph.Node, hint *layout) value {
	if v, known := l.values[n]; known {
		return v
	}
	if hint != nil {
		hint = new(hint.reshaped(n.Shape))
	}
	outer := l.Source
	l.Source = n.Source
	v := l.node(n, hint)
	l.Source = outer
	for _, tile := range v.tiles {
		if n.Op != graph.Fence {
			l.Gate(tile, len(v.tiles))
		}
	}
	if !flexible(n) {
		l.values[n] = v
	}
	return v
}

func (l *lowering) node(n *graph.Node, hint *layout) value {
	switch n.Op {
	case graph.Input:
		return l.input(n, hint)
	case graph.View:
		return l.view(n, hint)
	case graph.Take:
		return l.take(n, hint)
	case graph.Linear:
		return l.linear(n)
	case graph.Sum:
		return l.sum(l.lower(n.Args[0], nil), n.Axis, n.Range())
	case graph.Add, graph.Sub, graph.Mul, graph.Div, graph.Larger:
		if n.Args[1].Secret {
			return l.binary(n, hint)
		}
		return l.withPlain(n, hint)
	}
	v := l.lower(n.Args[0], hint)
	switch n.Op {
	case graph.Total:
		return l.build(v.layout, n.Range(), v.stray.Mul(interval{Lo: 1, Hi: float64(l.Blocks)}), func(at []int) int { return l.Total(v.at(at)) })
	case graph.Assume:
		return l.build(v.layout, n.Range(), v.stray, v.at)
	case graph.Fence:
		// The strays have noise too, for which no Settle accounts. A sum must mask them, even if they are zero.
		return l.build(v.layout, v.valid, v.stray.Add(ckks.Around(max(n.Limit, 0x1p-40*v.stray.Abs()))), func(at []int) int { return l.Fence(v.at(at), n.Limit) })
	case graph.Settle:
		var held []program.Edge
		for _, fence := range l.lower(n.Args[1], nil).tiles {
			if l.err == nil {
				held = append(held, l.Behind(fence, 1))
			}
		}
		return l.build(v.layout, n.Range(), v.stray, func(at []int) int { return l.SettleLargest(v.at(at), held) })
	}
	return l.function(n, v)
}

func (l *lowering) input(n *graph.Node, hint *layout) value {
	target, strides, column := usual(l.Slots, n.Shape), graph.Strides(n.Shape), 0
	if hint != nil {
		target = *hint
	}
	if n.Index != nil {
		strides, column = []int{l.Graph.Variables[n.Name].Shape[1]}, n.Index[0]
	}
	return l.build(target, n.Range(), interval{}, func(at []int) int {
		t := target.place(at, strides, false)
		t.Source, t.Offset, t.Range = slices.Index(l.Inputs, n.Name), t.Offset+column, n.Range()
		if target.hasStrays() {
			t.Range = t.Range.Union(interval{})
		}
		return l.Load(t, n.RowAxis >= 0)
	})
}

func (l *lowering) view(n *graph.Node, hint *layout) value {
	x := n.Args[0]
	var inner *layout
	if hint != nil {
		inner = &layout{x.Shape, make([]field, len(x.Shape)), hint.lone}
		for axis, from := range n.Index {
			if from >= 0 {
				inner.fields[from] = hint.fields[axis]
			}
		}
	}
	v := l.lower(x, inner)
	target := layout{n.Shape, make([]field, len(n.Shape)), v.lone}
	for axis, from := range n.Index {
		if from >= 0 {
			target.fields[axis] = v.fields[from]
		}
	}
	return l.build(target, v.valid, v.stray, func(at []int) int {
		source := make([]int, len(x.Shape))
		for axis, from := range n.Index {
			if from >= 0 {
				source[from] = at[axis]
			}
		}
		return v.at(source)
	})
}

// extend finds fields for the axes of a shape along which v is broadcast: those of another layout
// if they are free, and otherwise any free ones, unless that would mean moving values.
func (l *lowering) extend(v value, shape []int, other *layout, settled bool) layout {
	target := v.reshaped(shape)
	for axis, n := range shape {
		switch {
		case n == 1 || v.shape[axis] > 1:
		case other != nil && other.fields[axis].mask()&target.owned() == 0:
			target.fields[axis] = other.fields[axis]
		case !settled:
			target.fields[axis] = freeField(l.Slots, target.owned()|v.lone, n)
		}
	}
	target.lone &^= target.owned()
	return target
}

// outside holds what v has in the strays of a layout that it is broadcast to.
func (v value) outside(target layout) interval {
	if !v.hasStrays() {
		return v.valid
	}
	for axis := range target.shape {
		if target.padded(axis) && v.shape[axis] == 1 {
			return v.all()
		}
	}
	if v.lone != target.lone {
		return v.all()
	}
	return v.stray
}

func (l *lowering) binary(n *graph.Node, hint *layout) value {
	first, second := n.Args[0], n.Args[1]
	sizes := graph.Size(second.Shape) - graph.Size(first.Shape)
	swapped := sizes > 0 || sizes == 0 && flexible(first) && !flexible(second)
	if swapped {
		first, second = second, first
	}
	x := l.lower(first, hint)
	y := l.lower(second, new(l.extend(x, n.Shape, hint, false)))
	if sizes == 0 && len(y.tiles) < len(x.tiles) {
		x, y, swapped = y, x, !swapped
	}
	target := l.extend(x, n.Shape, &y.layout, true)
	x, y = l.convert(x, target), l.convert(y, target)
	if target.lone = x.lone | y.lone; swapped {
		x, y = y, x
	}
	if n.Op == graph.Mul { // strays may be far larger than the values, and a product would make much of that
		x, y = l.tame(x), l.tame(y)
	}
	a, b := x.outside(target), y.outside(target)
	switch n.Op {
	case graph.Add:
		return l.build(target, n.Range(), a.Add(b), func(at []int) int { return l.Add(x.at(at), y.at(at)) })
	case graph.Sub:
		return l.build(target, n.Range(), a.Add(b.Neg()), func(at []int) int { return l.Sub(x.at(at), y.at(at)) })
	case graph.Mul:
		return l.build(target, n.Range(), a.Mul(b), func(at []int) int { return l.Dot(program.Times(x.at(at), y.at(at))) })
	}
	difference := l.build(target, n.Approximation.Domain, a.Add(b.Neg()), func(at []int) int { return l.Sub(x.at(at), y.at(at)) })
	excess := l.bySign(graph.Relu, n.Approximation, difference, interval{Hi: n.Approximation.Unit})
	return l.build(target, n.Range(), b.Add(excess.stray), func(at []int) int { return l.Add(y.at(at), excess.at(at)) })
}

func (l *lowering) tame(v value) value {
	if !l.Graph.Exact && v.stray.Abs() > 16*v.valid.Abs() {
		return l.clean(v)
	}
	return v
}

func (l *lowering) withPlain(n *graph.Node, hint *layout) value {
	v, plain := l.lower(n.Args[0], hint), n.Args[1]
	target, strides := l.extend(v, n.Shape, hint, false), graph.Strides(plain.Shape)
	if v = l.convert(v, target); n.Op != graph.Add {
		return l.timesPlain(v, target, plain, strides, n.Range(), n.Op == graph.Div)
	}
	return l.build(target, n.Range(), v.outside(target), func(at []int) int {
		return l.AddPlain(v.at(at), l.from(plain, target.place(at, strides, false), false))
	})
}

// timesPlain also clears the strays, unless the factor is a whole number and so would cost no bits.
func (l *lowering) timesPlain(v value, target layout, plain *graph.Node, strides []int, valid interval, inverse bool) value {
	outside, stray := v.outside(target), interval{}
	loose := outside == interval{}
	if t := l.from(plain, program.Tile{}, inverse); graph.Size(plain.Shape) == 1 && t.Source == program.Constant && !inverse && t.Value == math.Trunc(t.Value) {
		loose, stray = true, outside.Mul(t.Range)
	}
	masks := target
	if plain.Op == graph.Live && l.Blocks > 1 { // without a mask it is the constant 1 in every block but the last
		masks, stray = target.reshaped(plain.Shape), outside.Union(interval{})
		masks.lone = 0
	}
	return l.build(target, valid, stray, func(at []int) int {
		return l.Dot(l.TimesPlain(v.at(at), l.from(plain, masks.place(at, strides, loose), inverse)))
	})
}

// from completes a tile whose indices are into a plain node.
func (l *lowering) from(n *graph.Node, t program.Tile, inverse bool) program.Tile {
	origin := n
	if n.Op == graph.View {
		origin = n.Args[0]
	}
	known := !n.Private && n.Clear.Data != nil && (!l.Graph.Exact || origin.Op == graph.Const && n.Range().Abs() < 1<<53)
	switch t.Source, t.Range = l.Lines[n], n.Range(); {
	case n.Op == graph.Live:
		t.Source = program.LiveRows
	case n.Op == graph.Count:
		t.Source, t.Value = program.RowCount, n.Numbers[0]
	case known && (t.IsScalar() || len(n.Clear.Data) == 1):
		t = filled(t, n.Clear.Data[t.Offset])
		t.Range = ckks.Point(t.Value)
	}
	if t.Inverse = inverse; inverse {
		t.Range = interval{Lo: 1 / t.Range.Hi, Hi: 1 / t.Range.Lo}
	}
	if !t.IsScalar() {
		t.Range = t.Range.Union(interval{})
	}
	return t
}
