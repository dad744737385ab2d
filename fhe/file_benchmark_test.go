package fhe_test

import (
	"bytes"
	"io"
	"testing"

	"github.com/radixfhe/radixfhe/fhe"
)

func BenchmarkFileKeys(b *testing.B) {
	keys := must(must(fhe.GenerateKey(must(fhe.NewParams(must(fhe.Preset("n15")))))).EvalKeys(fhe.SlotSums(32)))
	file := must(keys.MarshalBinary())
	b.Run("write", func(b *testing.B) {
		for b.Loop() {
			b.SetBytes(must(keys.WriteTo(io.Discard)))
		}
	})
	b.Run("read", func(b *testing.B) {
		for b.Loop() {
			b.SetBytes(must(new(fhe.EvalKeys).ReadFrom(bytes.NewReader(file))))
		}
	})
}
