package onnx_test

import (
	"errors"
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

func TestARefusalListsAllThatIsLacking(t *testing.T) {
	_, err := read(graph(17, []int{0, 4},
		node("Pow", []string{"x", "x", "p"}),
		node("LSTM", []string{"x", "a"}),
		node("LSTM", []string{"a", "b"}),
		node("Pad", []string{"b", "c"}, words("mode", "mirror"), ints("depth", 1)),
		node("Own\x1b[2J", []string{"c", "d"}, text(7, "com.example")),
		node("SVMClassifier", []string{"d", "y"}, inML),
	))
	require.ErrorIs(t, err, errors.ErrUnsupported)
	require.ErrorContains(t, err, "the model needs Pow whose exponent is no constant of numbers; LSTM; "+
		`Pad with the attribute depth; Pad with mode=mirror; "com.example.Own\x1b[2J"; SVMClassifier; export it`)
}

func stump(changes ...[]byte) []byte {
	return node("TreeEnsembleRegressor", xy, inML, ints("nodes_treeids", 0, 0, 0), ints("nodes_nodeids", 0, 1, 2),
		ints("nodes_featureids", 1, 0, 0), floats("nodes_values", 0.1, 0, 0), words("nodes_modes", "BRANCH_LEQ", "LEAF", "LEAF"),
		ints("nodes_truenodeids", 1, 0, 0), ints("nodes_falsenodeids", 2, 0, 0), ints("target_treeids", 0, 0),
		ints("target_nodeids", 1, 2), ints("target_ids", 0, 0), floats("target_weights", 3, 5), slices.Concat(changes...))
}

func TestWhatCannotBeComputedRowByRowIsRefused(t *testing.T) {
	table, add := []int{0, 4}, node("Add", []string{"x", "w", "y"})
	for want, file := range map[string][]byte{
		"Softmax that mixes the rows":    graph(17, table, node("Softmax", xy, ints("axis", 0))),
		"ReduceMean that mixes the rows": graph(17, table, node("ReduceMean", xy)),
		"Reshape that mixes the rows":    graph(17, table, integers("s", 4, -1), node("Reshape", []string{"x", "s", "y"})),
		"MatMul that mixes the rows":     graph(17, table, node("Transpose", []string{"x", "t"}), node("MatMul", []string{"x", "t", "y"})),
		"Slice that mixes the rows":      graph(9, table, node("Slice", xy, ints("starts", 0), ints("ends", 1))),
		"with the size of the batch":     graph(17, []int{0, 2}, node("Shape", []string{"x", "w"}), add),
		"an open length besides":         graph(17, []int{0, 0}, node("Relu", xy)),
		"the opset 8, not one from 9":    graph(8, table, node("Relu", xy)),
		"the opset 99, not one from 9":   graph(99, table, node("Relu", xy)),
		"Cast that rounds encrypted":     graph(17, table, node("Cast", xy, ints("to", 7))),
		"to small or unsigned":           graph(17, table, node("ArgMax", []string{"x", "i"}, ints("axis", 1)), node("Cast", []string{"i", "y"}, ints("to", 2))),
		"no finite numbers":              graph(17, table, weights("w", nil, message(9, raw(float32(math.NaN())))), add),
		"that depends on no input":       graph(17, table, weights("y", nil, message(9, raw(1)))),
		"or with a loop":                 graph(17, table, stump(ints("nodes_truenodeids", 0, 0, 0))),
		"nodes_modes=BRANCH_EQ":          graph(17, table, stump(words("nodes_modes", "BRANCH_EQ", "LEAF", "LEAF"))),
		"by indices that are encrypted":  graph(17, table, integers("w", 5, 6), node("Gather", []string{"w", "x", "y"})),
	} {
		_, err := read(file)
		assert.ErrorIs(t, err, errors.ErrUnsupported, want)
		assert.ErrorContains(t, err, want)
	}
}

func TestDamagedAndHugeFilesAreRefused(t *testing.T) {
	table, add := []int{0, 4}, node("Add", []string{"x", "w", "y"})
	whole := graph(17, table, node("Relu", xy))
	for want, file := range map[string][]byte{
		"no ONNX model":           []byte("age,weight\n1,2\n"),
		"cut short":               whole[:len(whole)-1],
		"export the model again":  nil,
		"do not fill their shape": graph(17, table, weights("w", []int{1 << 20}, message(9, raw(1))), add),
		"negative or too large":   graph(17, table, weights("w", []int{1 << 40, 1 << 40}), add),
		"too many for a file":     graph(17, table, integers("s", 1<<13, 1<<13), node("ConstantOfShape", []string{"s", "w"}), add),
		"used before anything":    graph(17, table, node("Relu", []string{"y", "y"})),
		"do not broadcast":        graph(17, table, integers("w", 1, 2, 3), add),
		"names a column":          graph(17, table, stump(ints("nodes_featureids", 4, 0, 0))),
		"load it by its path":     graph(17, table, weights("w", []int{4}, outside("w.bin", "0")), add),
	} {
		_, err := read(file)
		assert.ErrorIs(t, err, fhe.ErrBadFile, want)
		assert.ErrorContains(t, err, want)
	}
}

func outside(location, offset string) []byte {
	return slices.Concat(message(13, text(1, "location"), text(2, location)), message(13, text(1, "offset"), text(2, offset)), varint(14, 1))
}

func TestWeightsComeOnlyFromTheModelsFolder(t *testing.T) {
	above := t.TempDir()
	folder, other := filepath.Join(above, "model"), filepath.Join(above, "other.bin")
	require.NoError(t, os.MkdirAll(filepath.Join(folder, "parts"), 0o700))
	require.NoError(t, os.WriteFile(other, raw(7, 8, 9), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(folder, "parts", "w.bin"), raw(3, 4, 5), 0o600))
	load := func(location, offset string) (*onnx.Model, error) {
		path := filepath.Join(folder, "net.onnx")
		file := graph(17, []int{0, 2}, weights("w", []int{2}, outside(location, offset)), node("Add", []string{"x", "w", "y"}))
		require.NoError(t, os.WriteFile(path, file, 0o600))
		return onnx.Load("net", path)
	}
	model, err := load("parts/w.bin", "4")
	require.NoError(t, err)
	require.Equal(t, []string{filepath.Join(folder, "parts", "w.bin")}, model.WeightFiles())
	require.Len(t, model.Weights(), 1)
	for _, values := range model.Weights() {
		require.Equal(t, []float64{4, 5}, values.Floats)
	}

	refused := [][2]string{
		{"../other.bin", "0"}, {"parts/../../other.bin", "0"}, {other, "0"}, {"parts", "0"}, {"absent", "0"},
		{"parts/w.bin", "8"}, {"parts/w.bin", "-4"},
	}
	if os.Symlink(other, filepath.Join(folder, "link")) == nil { // Windows may not allow that
		require.NoError(t, os.Symlink("..", filepath.Join(folder, "up")))
		refused = append(refused, [2]string{"link", "0"}, [2]string{"up/other.bin", "0"})
	}
	for _, where := range refused {
		_, err := load(where[0], where[1])
		assert.ErrorIs(t, err, fhe.ErrBadFile, where)
	}
}

// FuzzRead also computes what it could read, if that is small.
func FuzzRead(f *testing.F) {
	for _, path := range storedPaths(f) {
		file, err := os.ReadFile(path)
		require.NoError(f, err)
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		model, err := read(file)
		if err != nil {
			require.True(t, errors.Is(err, fhe.ErrBadFile) || errors.Is(err, errors.ErrUnsupported), err)
			return
		}
		outputs, err := model.Apply(circuit.Var("x"))
		inputs := model.Weights()
		inputs["x"] = circuit.Table([][]float64{{1, 2, 3, 4}})
		for i := 0; i < len(outputs) && err == nil; i++ {
			_, err = circuit.Clear(outputs[i], inputs)
		}
	})
}
