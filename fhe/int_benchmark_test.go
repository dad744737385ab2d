package fhe_test

import (
	"testing"

	"github.com/radixfhe/radixfhe/fhe"
)

// BenchmarkIntProduct compares a product at n15 with that of CKKS, on one thread.
func BenchmarkIntProduct(b *testing.B) {
	config, options := must(fhe.Preset("n15")), []fhe.EvaluatorOption{fhe.OnBackend("cpu"), fhe.Threads(1)}
	b.Run("bgv", func(b *testing.B) {
		secret := must(fhe.GenerateKey(must(fhe.NewIntParams(fhe.IntConfig{LogN: config.LogN, LogQ: config.LogQ, LogP: config.LogP, Modulus: 65537}))))
		eval := must(fhe.NewIntEvaluator(must(secret.EvalKeys()), options...))
		defer eval.Close()
		fresh := func(seed uint64) *fhe.IntTensor {
			return must(eval.Load(must(secret.EncryptInts(residues(65537).random(seed, 1<<15)))))
		}
		x, y := fresh(1), fresh(2)
		product := must(eval.Mul(x, y))
		for b.Loop() {
			must(eval.Mul(x, y, fhe.IntInto(product)))
		}
	})
	b.Run("ckks", func(b *testing.B) {
		secret := must(fhe.GenerateKey(must(fhe.NewParams(config))))
		eval := must(fhe.NewEvaluator(must(secret.EvalKeys()), options...))
		defer eval.Close()
		fresh := func(seed uint64) *fhe.Tensor {
			return must(eval.Load(must(secret.Encrypt(uniform(seed, 1<<14, -1, 1)))))
		}
		x, y := fresh(1), fresh(2)
		product := must(eval.Mul(x, y))
		for b.Loop() {
			must(eval.Mul(x, y, fhe.Into(product)))
		}
	})
}
