package graph

import (
	"math"
	"math/bits"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Call is an operation with its settings.
type Call struct {
	Op      Op        `json:"op"`
	Name    string    `json:"name,omitempty"`
	Axis    int       `json:"axis,omitempty"`
	Index   []int     `json:"index,omitempty"`
	Numbers []float64 `json:"numbers,omitempty"`
	Value   Data      `json:"value,omitzero"`
}

// ring is arithmetic whose zero is that of T.
type ring[T any] struct {
	add, sub, mul func(T, T) T
}

var reals = ring[float64]{
	func(x, y float64) float64 { return x + y },
	func(x, y float64) float64 { return x - y },
	func(x, y float64) float64 { return float64(x * y) },
}

// residues is arithmetic on [0, t), for t below 2^63.
func residues(t uint64) ring[uint64] {
	return ring[uint64]{
		func(x, y uint64) uint64 { return (x + y) % t },
		func(x, y uint64) uint64 { return (x + t - y) % t },
		func(x, y uint64) uint64 {
			hi, lo := bits.Mul64(x, y)
			return bits.Rem64(hi, lo, t)
		},
	}
}

// apply computes a call whose shapes fit. For an operation beyond the ring it returns nothing.
func (r ring[T]) apply(c Call, args ...Array[T]) (out Array[T]) {
	switch c.Op {
	case Add:
		return zip(args[0], args[1], r.add)
	case Sub:
		return zip(args[0], args[1], r.sub)
	case Mul:
		return zip(args[0], args[1], r.mul)
	case Sum:
		return args[0].reduce(c.Axis, r.add)
	case View:
		return args[0].view(c.Index)
	case Assume:
		return args[0]
	case Take:
		return args[0].along(c.Axis, len(c.Index), func(line []T, j int) (x T) {
			if c.Index[j] >= 0 {
				x = line[c.Index[j]]
			}
			return x
		})
	case Linear:
		columns := args[1].Shape[1]
		return args[0].Stretch(With(args[0].Shape, c.Axis, args[1].Shape[0])).along(c.Axis, columns, func(line []T, j int) (sum T) {
			for k, x := range line {
				sum = r.add(sum, r.mul(x, args[1].Data[k*columns+j]))
			}
			return sum
		})
	}
	return out
}

// shape returns that of a call's result, and whether the call and its operands fit.
func (c Call) shape(args ...[]int) ([]int, bool) {
	switch two := slices.Contains([]Op{Add, Sub, Mul, Div, Larger, Linear, Settle}, c.Op); {
	case two && len(args) != 2 || !two && len(args) != 1:
		return nil, false
	case c.Op == Settle:
		return args[0], true
	case two && c.Op != Linear:
		return broadcast(args[0], args[1])
	}
	shape := args[0]
	outside := func(end int) func(int) bool { return func(i int) bool { return i < -1 || i >= end } }
	if slices.Contains([]Op{Sum, Max, Take, Linear}, c.Op) && (c.Axis < 0 || c.Axis >= len(shape)) {
		return nil, false
	}
	switch c.Op {
	case View:
		old := slices.DeleteFunc(slices.Sorted(slices.Values(c.Index)), func(i int) bool { return i < 0 })
		if slices.ContainsFunc(c.Index, outside(len(shape))) || len(old) != len(slices.Compact(old)) {
			return nil, false
		}
		return pick(shape, c.Index, 1), Size(pick(shape, c.Index, 1)) == Size(shape)
	case Sum, Max:
		return With(shape, c.Axis, 1), true
	case Take:
		return With(shape, c.Axis, len(c.Index)), len(c.Index) > 0 && !slices.ContainsFunc(c.Index, outside(shape[c.Axis]))
	case Linear:
		if w := args[1]; len(w) == 2 && (shape[c.Axis] == w[0] || shape[c.Axis] == 1) {
			return With(shape, c.Axis, w[1]), true
		}
		return nil, false
	}
	return shape, c.Op != Assume || len(c.Numbers) == 2
}

// real computes a call on real numbers.
func (c Call) real(args ...Array[float64]) (out Array[float64], err error) {
	switch f := functions[c.Op]; {
	case f != nil:
		out = mapped(args[0], f)
	case c.Op == Div:
		out = zip(args[0], args[1], func(x, y float64) float64 { return x / y })
	case c.Op == Max:
		out = args[0].reduce(c.Axis, func(x, y float64) float64 { return max(x, y) })
	default:
		out = reals.apply(c, args...)
	}
	if c.Op == Assume {
		promised := Interval{Lo: c.Numbers[0], Hi: c.Numbers[1]}
		if found := Hull(points(out)); !promised.Holds(found, 0) {
			return out, fault.New(fault.ErrOutOfRange, "the values run from %.6g to %.6g, and are assumed to lie from %g to %g; widen that range",
				found.Lo, found.Hi, promised.Lo, promised.Hi)
		}
	}
	return out, nil
}

func finite(a Array[float64]) error {
	if i := slices.IndexFunc(a.Data, func(x float64) bool { return x-x != 0 }); i >= 0 {
		return fault.New(fault.ErrOutOfRange, "a value is %g; keep the operands where the result is a finite number", a.Data[i])
	}
	return nil
}

// maxClear bounds the values of an array that is computed in the clear.
const maxClear = 1 << 28

// Recipe is the part of a computation that a server does in the clear, on its plain inputs.
type Recipe struct {
	Lines  []Line  `json:"lines"`
	Guards []Guard `json:"guards"`
}

// Line is a call on the results of earlier lines.
type Line struct {
	Call
	Args []int `json:"args,omitempty"`
}

// Guard is what a plan took for granted about a plain operand.
type Guard struct {
	Source string `json:"source"`
	Line   int    `json:"line"`
	// Own holds the operand, and Result holds the call on it and on any encrypted values in Other.
	Own    Interval        `json:"own"`
	Call   Call            `json:"call"`
	Other  Array[Interval] `json:"other"`
	Result Interval        `json:"result"`
}

var errRecipe = fault.New(fault.ErrBadFile, "the plan's work on plain inputs does not fit together; make the plan again")

func follow[T any](r Recipe, inputs map[string]Data, leaf func(Data) []T, apply func(Call, ...Array[T]) (Array[T], error)) ([]Array[T], error) {
	results := make([]Array[T], len(r.Lines))
	for i, line := range r.Lines {
		args, shapes := make([]Array[T], len(line.Args)), make([][]int, len(line.Args))
		for k, arg := range line.Args {
			if arg < 0 || arg >= i {
				return nil, errRecipe
			}
			args[k], shapes[k] = results[arg], results[arg].Shape
		}
		var err error
		switch shape, fits := line.shape(shapes...); {
		case line.Op == Var:
			results[i] = Array[T]{inputs[line.Name].Shape, leaf(inputs[line.Name])}
		case line.Op == Const:
			results[i] = Array[T]{line.Value.Shape, leaf(line.Value)}
		case fits && Size(shape) > 0 && Size(shape) <= maxClear:
			results[i], err = apply(line.Call, args...)
		}
		if err != nil {
			return nil, err
		} else if len(results[i].Data) == 0 || len(results[i].Data) != Size(results[i].Shape) {
			return nil, errRecipe
		}
	}
	return results, nil
}

// Reals computes every line, and checks the guards.
func (r Recipe) Reals(inputs map[string]Data) ([]Array[float64], error) {
	results, err := follow(r, inputs, func(d Data) []float64 { return d.Floats }, Call.real)
	if err != nil {
		return nil, err
	}
	for _, g := range r.Guards {
		if g.Line < 0 || g.Line >= len(results) {
			return nil, errRecipe
		}
		if err := g.check(results[g.Line]); err != nil {
			return nil, err
		}
	}
	return results, nil
}

func (g Guard) check(plain Array[float64]) error {
	shape, fits := g.Call.shape(g.Other.Shape, plain.Shape)
	if !fits || Size(shape) == 0 || Size(shape) > maxClear || len(g.Other.Data) != Size(g.Other.Shape) || len(g.Other.Data) == 0 {
		return errRecipe
	}
	found, planned := Hull(points(plain)), g.Own
	if planned.Holds(found, 0) {
		result := intervals.apply(g.Call, g.Other, points(plain))
		if result.Data == nil {
			return errRecipe
		}
		found, planned = Hull(result), g.Result
	}
	if !planned.Holds(found, 0) {
		return fault.New(fault.ErrOutOfRange, "with these plain inputs, values in %s run from %.4g to %.4g, and the plan allows %g to %g; make a plan with them",
			g.Source, found.Lo, found.Hi, planned.Lo, planned.Hi)
	}
	return nil
}

// Residues computes every line modulo t, from integers.
func (r Recipe) Residues(inputs map[string]Data, t uint64) ([]Array[uint64], error) {
	modular := residues(t)
	leaf := func(d Data) []uint64 {
		return mapped(Array[int64]{Data: d.Ints}, func(k int64) uint64 { return Residue(k, t) }).Data
	}
	return follow(r, inputs, leaf, func(c Call, args ...Array[uint64]) (Array[uint64], error) { return modular.apply(c, args...), nil })
}

// Residue returns k modulo t, in [0, t).
func Residue(k int64, t uint64) uint64 { return uint64(k%int64(t)+int64(t)) % t }

// Exact returns the data with its integers, and whether all values are such.
func (d Data) Exact() (Data, bool) {
	if d.Ints == nil {
		if slices.ContainsFunc(d.Floats, func(x float64) bool { return x != math.Trunc(x) || math.Abs(x) > 1<<53 }) {
			return d, false
		}
		d.Ints = mapped(Array[float64]{Data: d.Floats}, func(x float64) int64 { return int64(x) }).Data
	}
	return d, true
}
