package ops

import (
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ir"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/layout"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ndarray"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/program"
)

// StoredAs returns how a schema stores a table.
func StoredAs(in *ir.Input) layout.Stored {
	stored := layout.Stored{Input: in.Number, EndsInOnes: in.Fields != nil}
	for _, column := range in.Columns {
		stored.Exponents = append(stored.Exponents, layout.ExponentOf(column.Range))
	}
	return stored
}

// gather is lowerInput for a table that is encrypted already.
func (l *Lowering) gather(n *ir.Node, hint *layout.Layout) layout.Value {
	in, columns := l.graph.Inputs[n.Name], n.Ints
	if columns == nil {
		columns = ndarray.Count(len(in.Columns))
	}
	return l.Gather(StoredAs(in), columns, hint, n.Range, func(list []float64) program.Vector {
		return l.constant(ir.Reals{Shape: []int{len(list)}, Data: list}).Vector
	})
}
