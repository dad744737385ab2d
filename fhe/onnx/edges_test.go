package onnx_test

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/fhe/onnx"
)

func number(name string, value float32) []byte { return weights(name, nil, message(9, raw(value))) }

// vote is a classifier of one split. Below 5, a row gets a weight of 0.1 for each of ids.
func vote(ids []int, changes ...[]byte) []byte {
	each := func(value int) []int { return slices.Repeat([]int{value}, len(ids)) }
	return node("TreeEnsembleClassifier", xy, inML, ints("nodes_treeids", 0, 0, 0), ints("nodes_nodeids", 0, 1, 2),
		ints("nodes_featureids", 0, 0, 0), floats("nodes_values", 5, 0, 0),
		words("nodes_modes", "BRANCH_LEQ", "LEAF", "LEAF"), ints("classlabels_int64s", 4, 9),
		ints("nodes_truenodeids", 1, 0, 0), ints("nodes_falsenodeids", 2, 0, 0),
		ints("class_treeids", each(0)...), ints("class_nodeids", each(1)...), ints("class_ids", ids...),
		floats("class_weights", slices.Repeat([]float32{0.1}, len(ids))...), slices.Concat(changes...))
}

func TestEdgesOfOperators(t *testing.T) {
	pad := func(mode string, before, after int) []byte {
		return slices.Concat(integers("p", 0, before, 0, after), node("Pad", []string{"x", "p", "y"}, words("mode", mode)))
	}
	for name, c := range map[string]struct {
		nodes []byte
		want  []float64
	}{
		"a cut, then a wrap":       {pad("wrap", 2, -1), []float64{2, 3, 1, 2, 3}},
		"a cut, then a reflection": {pad("reflect", -2, 1), []float64{3, 4, 3}},
		"a cut, then zeros":        {pad("constant", -1, 2), []float64{2, 3, 4, 0, 0}},
		"five of ten votes":        {vote(make([]int, 5)), []float64{4}},
		"six of ten votes":         {vote(make([]int, 6)), []float64{9}},
		"one zero as base values": {
			vote([]int{0, 2, 2}, ints("classlabels_int64s", 4, 9, 7), floats("base_values", 0)), []float64{7},
		},
		"constants in float32": {
			slices.Concat(number("a", 10), number("b", 0.7), node("Mul", []string{"a", "b", "c"}),
				node("Floor", []string{"c", "d"}), node("Mul", []string{"x", "d", "y"})),
			[]float64{7, 14, 21, 28},
		},
		"an infinite end": {
			slices.Concat(number("a", float32(math.Inf(1))), number("b", 2.5), node("Clip", []string{"x", "a", "b", "y"})),
			[]float64{2.5, 2.5, 2.5, 2.5},
		},
	} {
		model, err := read(graph(21, []int{0, 4}, c.nodes))
		require.NoError(t, err, name)
		result, err := inClear(model, "net(x)", circuit.Table([][]float64{{1, 2, 3, 4}}))
		require.NoError(t, err, name)
		assert.InDeltaSlice(t, c.want, result.Floats, 1e-12, name)
	}
}

// In float32, 0.3 is rounded up and 0.7 down. A table may hold the decimals, or what float32 has made of them.
func TestADecimalEqualsItsFloat32(t *testing.T) {
	for _, c := range []float64{0.3, 0.7} {
		x := circuit.Table([][]float64{{c - 1e-6, c, float64(float32(c)), c + 1e-6}})
		check := func(nodes []byte, want []float64) {
			model, err := read(graph(17, []int{0, 4}, number("c", float32(c)), nodes))
			require.NoError(t, err)
			result, err := inClear(model, "net(x)", x)
			require.NoError(t, err)
			assert.Equal(t, want, result.Floats, "%g in %q", c, nodes)
		}
		check(node("Binarizer", xy, inML, floats("threshold", float32(c))), []float64{0, 0, 0, 1})
		for op, want := range map[string][]float64{
			"Greater": {0, 0, 0, 1}, "GreaterOrEqual": {0, 1, 1, 1}, "Equal": {0, 1, 1, 0},
			"Less": {1, 0, 0, 0}, "LessOrEqual": {1, 1, 1, 0},
		} {
			check(node(op, []string{"x", "c", "y"}), want)
			slices.Reverse(want)
			check(node(op, []string{"c", "x", "y"}), want)
		}
	}
}

func TestWhatRuntimesWouldAnswerOtherwiseIsRefused(t *testing.T) {
	places := node("ArgMax", []string{"x", "i"}, ints("axis", 1))
	rows := slices.Concat(node("Shape", []string{"x", "s"}, ints("end", 1)), node("Cast", []string{"s", "n"}, ints("to", 1)))
	statistics := weights("w", []int{4}, message(9, raw(1, 1, 1, 1)))
	for want, nodes := range map[string][]byte{
		"post_transform of a single target": stump(words("post_transform", "LOGISTIC")),
		"class_ids of 1":                    vote([]int{1}),
		"ReduceL2 of integers":              slices.Concat(places, node("ReduceL2", []string{"i", "y"}, ints("axes", 1))),
		"Clip that computes with the size":  slices.Concat(rows, node("Clip", []string{"x", "n", "y"})),
		"in training mode": slices.Concat(statistics,
			node("BatchNormalization", []string{"x", "w", "w", "w", "w", "y"}, text(2, "m", "v", "sm", "sv"))),
	} {
		_, err := read(graph(17, []int{0, 4}, nodes))
		assert.ErrorIs(t, err, errors.ErrUnsupported, want)
		assert.ErrorContains(t, err, want)
	}
}

func TestAFileOfWeightsCountsOnceHoweverOftenItIsRead(t *testing.T) {
	const values = 1 << 14
	folder := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(folder, "w.bin"), make([]byte, 4*values), 0o600))
	parts := [][]byte{node("Relu", xy)}
	for i := range 1000 {
		parts = append(parts, weights(fmt.Sprint("w", i), []int{values}, outside("w.bin", "0")))
	}
	path := filepath.Join(folder, "net.onnx")
	require.NoError(t, os.WriteFile(path, graph(17, []int{0, 2}, parts...), 0o600))
	_, err := onnx.Load("net", path)
	require.ErrorIs(t, err, fhe.ErrBadFile)
	require.ErrorContains(t, err, "too many for a file of its size")
}
