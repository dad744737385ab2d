package ops

import (
	"slices"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ir"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ndarray"
)

// ConstantWork counts the values that Reals would read and write for a recipe without plain inputs, and computes
// none. That bounds its time and its memory. A few lines of a plan can ask for any amount of both.
func ConstantWork(r ir.Recipe) (work float64, err error) {
	nodes, err := nodesOf(r, nil)
	if err != nil || len(r.Guards) > 0 { // only plain inputs have guards
		return 0, errRecipe
	}
	for _, n := range nodes {
		values := float64(ndarray.Size(n.Shape))
		for _, arg := range n.Args {
			values += float64(ndarray.Size(arg.Shape))
		}
		work += float64(values * float64(usesOfEach(n)))
	}
	return work, nil
}

// usesOfEach bounds how often a node goes over each of its values.
func usesOfEach(n *ir.Node) int {
	switch n.Op {
	case Convolve:
		return stencilOf(n.Call, n.Args[0].Shape).Taps()
	case Rank, Solve:
		return slices.Max(append([]int{1}, n.Args[0].Shape...))
	default:
		return max(len(n.Numbers), 1) // the terms of a polynomial
	}
}
