package fhe_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/examples/data"
	"github.com/radixfhe/radixfhe/fhe"
)

func TestIntColumnSumsOfDigits(t *testing.T) {
	const stride, slots = 128, 4096 // a row of 65 values takes 128 slots
	rows, labels := data.Digits()
	require.Len(t, rows, 1797)
	table, sums, squares := make([]int64, (len(rows)*stride/slots+1)*slots), make([]int64, stride), make([]int64, stride)
	for i, row := range rows {
		for j, cell := range append(row, float64(labels[i])) {
			x := int64(cell)
			table[i*stride+j], sums[j], squares[j] = x, sums[j]+x, squares[j]+x*x
		}
	}
	for _, backend := range []string{"cpu", "opencl", "vulkan"} {
		t.Run(backend, func(t *testing.T) {
			w := newIntWorld(t, backend, fhe.IntConfig{LogN: 12, LogQ: 84, MaxResult: 1 << 18}, fhe.Rotations(128, 256, 512, 1024), fhe.Conjugation())
			x := must(w.secret.EncryptIntPlain(fhe.Ints(slices.Collect(slices.Chunk(table, slots))...), fhe.IntWithin(0, 16)))
			w.holds(must(w.Fold(must(w.SumBatch(x)), stride)), sums)
			w.holds(must(w.Fold(must(w.SumBatch(must(w.Square(x)))), stride)), squares)
		})
	}
}
