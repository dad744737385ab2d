package circuit

import (
	"slices"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/graph"
)

// axisNames has an entry for each axis of an array: the names of its places, or nil.
type axisNames [][]string

// labeller follows the names of input columns through a computation.
type labeller struct {
	inputs []InputReport
	known  map[*graph.Expr]axisNames
	lost   bool // it met what is no input of the plan
}

// labels returns the names along the last axis of a result, such as the columns whose means it
// holds. It returns nil if that axis stems from no table's columns.
func labels(inputs []InputReport, e *graph.Expr, shape []int) []string {
	l := &labeller{inputs: inputs, known: map[*graph.Expr]axisNames{}}
	names := l.of(e)
	if last := len(shape) - 1; !l.lost && last >= 0 && len(names) == len(shape) && len(names[last]) == shape[last] {
		return slices.Clone(names[last])
	}
	return nil
}

func (l *labeller) of(e *graph.Expr) axisNames {
	names, found := l.known[e]
	if !found {
		names = l.derive(e)
		l.known[e] = names
	}
	return names
}

func (l *labeller) derive(e *graph.Expr) axisNames {
	if e == nil {
		l.lost = true
		return nil
	}
	switch e.Op {
	case graph.Const:
		return make(axisNames, len(e.Value.Shape))
	case graph.Column:
		return make(axisNames, min(1, len(l.of(e.Args[0]))))
	case graph.Var:
		at := slices.IndexFunc(l.inputs, func(in InputReport) bool { return in.Name == e.Name })
		if at < 0 {
			l.lost = true
			return nil
		}
		if in := l.inputs[at]; len(in.Shape) == 2 {
			return axisNames{nil, in.Columns}
		}
		return make(axisNames, len(l.inputs[at].Shape))
	}
	a, b := slices.Clone(l.of(e.Args[0])), l.of(e.Args[len(e.Args)-1])
	if len(a) == 0 || len(b) == 0 {
		return agreeing(a, b)
	}
	switch e.Op {
	case graph.Sum, graph.Mean, graph.Variance, graph.Std, graph.Min, graph.Max:
		if len(e.Ints) == 0 {
			return nil
		}
		axis := (e.Ints[0]%len(a) + len(a)) % len(a)
		return slices.Delete(a, axis, axis+1)
	case graph.Transpose:
		slices.Reverse(a)
		return a
	case graph.Rows, graph.Rotate, graph.Concat:
		a = agreeing(a, b)
		a[0] = nil
		return a
	case graph.Dot, graph.MatMul:
		if e.Op == graph.MatMul && len(a) > 1 && len(b) > 1 {
			return append(agreeing(a[:len(a)-2], b[:len(b)-2]), a[len(a)-2], b[len(b)-1])
		}
		summed := max(0, len(b)-2)
		return slices.Concat(a[:len(a)-1], b[:summed], b[summed+1:])
	}
	return agreeing(a, b)
}

// agreeing broadcasts two arrays. An axis keeps the names that one of them gives it, unless the other gives different ones.
func agreeing(a, b axisNames) axisNames {
	if len(a) < len(b) {
		a, b = b, a
	}
	both := slices.Clone(a)
	for i, names := range b {
		switch axis := len(a) - len(b) + i; {
		case len(names) > len(a[axis]):
			both[axis] = names
		case len(names) == len(a[axis]) && !slices.Equal(names, a[axis]):
			both[axis] = nil
		}
	}
	return both
}
