package fhe_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
)

// fuzzFile gives the fuzzer the start of a file's contents, where the fields are, and lets it cut the
// rest. The checksums are then made right. What loads must be stored as the same bytes, and use must
// not panic on it.
func fuzzFile[T any, P interface {
	*T
	fileObject
}](f *testing.F, use func(P), names ...string) {
	f.Helper()
	const fields = 320
	var files [][]byte
	for i, name := range names {
		files = append(files, fileGolden(name))
		_, contents := fileOpen(files[i])
		f.Add(uint8(i), contents[:min(len(contents), fields)], uint16(0))
	}
	f.Fuzz(func(t *testing.T, which uint8, start []byte, cut uint16) {
		header, contents := fileOpen(files[int(which)%len(files)])
		contents = append(bytes.Clone(start), contents[min(len(contents), fields+int(cut)):]...)
		file, object := fileSeal(header, contents), P(new(T))
		_, inspected := fhe.Inspect(bytes.NewReader(file))
		if err := fileLoad(object, file); err != nil {
			require.ErrorIs(t, err, fhe.ErrBadFile)
			return
		}
		require.NoError(t, inspected)
		require.True(t, bytes.Equal(file, must(object.MarshalBinary())))
		use(object)
	})
}

func FuzzParams(f *testing.F) {
	fuzzFile(f, func(p *fhe.Params) { p.KeySize(fhe.SlotSums(p.Slots())) }, "params")
}

func FuzzSecretKey(f *testing.F) { fuzzFile(f, (*fhe.SecretKey).Destroy, "secret", "int-secret") }

func FuzzPublicKey(f *testing.F) {
	fuzzFile(f, func(k *fhe.PublicKey) {
		_, _ = k.Encrypt([]float64{0})
		_, _ = k.EncryptInts([]int64{0})
	}, "public")
}

func FuzzEvalKeys(f *testing.F) {
	x := fileLoadGolden[fhe.Tensor]("fresh")
	fuzzFile(f, func(keys *fhe.EvalKeys) {
		if eval, err := fhe.NewEvaluator(keys, fhe.OnBackend("cpu")); err == nil {
			y, _ := eval.Square(x)
			_, _ = eval.Rotate(y, 1)
			eval.Close()
		}
	}, "eval", "int-eval")
}

func FuzzTensor(f *testing.F) {
	secret := fileLoadGolden[fhe.SecretKey]("secret")
	eval := must(fhe.NewEvaluator(fileLoadGolden[fhe.EvalKeys]("eval"), fhe.OnBackend("cpu")))
	f.Cleanup(eval.Close)
	fuzzFile(f, func(x *fhe.Tensor) {
		y, _ := eval.Square(x)
		_, _ = eval.Add(y, x)
		_, _ = eval.Rotate(x, 1)
		_, _ = eval.Add(x, fhe.Const(1))
		_, _ = secret.DecryptComplex(x)
	}, "fresh", "product")
}

func FuzzIntTensor(f *testing.F) {
	secret := fileLoadGolden[fhe.SecretKey]("int-secret")
	eval := must(fhe.NewIntEvaluator(fileLoadGolden[fhe.EvalKeys]("int-eval"), fhe.OnBackend("cpu")))
	f.Cleanup(eval.Close)
	fuzzFile(f, func(x *fhe.IntTensor) {
		y, _ := eval.Square(x)
		_, _ = eval.Add(y, x)
		_, _ = eval.Rotate(x, 1)
		_, _ = eval.Shrink(x)
		_, _ = secret.DecryptInts(x)
	}, "int-fresh", "int-product", "int-polynomial")
}
