package fhe_test

import (
	"bytes"
	"encoding/json"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/hal"
)

func TestValuesDescribeThemselves(t *testing.T) {
	w := newWorld(t, "cpu", small, fhe.Rotations(3))
	must(w.Rotate(must(w.ModDown(w.of(1, 2, 3, 4), 100)), 3))
	require.Equal(t, "rotation by 3 up to logQ=200", w.KeysUsed().String())
	require.Equal(t, "no keys", fhe.KeySet{}.String())
	require.Equal(t, "no parameters", fhe.Params{}.String())
	require.Equal(t, "2 evaluation keys of "+w.Fingerprint().String(), w.keys.String())
	require.Equal(t, 3, w.Params().Digits())

	var read fhe.Fingerprint
	text := must(json.Marshal(w.Fingerprint()))
	require.Equal(t, `"`+w.Fingerprint().String()+`"`, string(text))
	require.NoError(t, json.Unmarshal(text, &read))
	require.ErrorIs(t, read.UnmarshalText([]byte("00")), fhe.ErrInvalid)
	require.Equal(t, w.Fingerprint(), read)
}

func TestKindsAreThoseOfTheFiles(t *testing.T) {
	for name, kind := range map[string]string{
		"params": fhe.KindParams, "secret": fhe.KindSecretKey, "public": fhe.KindPublicKey, "eval": fhe.KindEvalKeys,
		"fresh": fhe.KindTensor, "int-fresh": fhe.KindIntTensor,
	} {
		require.Equal(t, kind, must(fhe.Inspect(bytes.NewReader(fileGolden(name)))).Kind)
	}
}

func TestNarrowKeyForProducts(t *testing.T) {
	w := newWorld(t, "cpu", small, fhe.Products().UpTo(150).Only())
	require.ErrorIs(t, failure(w.Square(w.of(3))), fhe.ErrMissingKey)
	w.is(must(w.Square(must(w.ModDown(w.of(3), 150)))), 9)
}

func TestApproximationKnowsItsError(t *testing.T) {
	w, p := newWorld(t, "cpu", small), must(fhe.Approximate(math.Exp, -16, 16, 1e4))
	y := must(w.Evaluate(t.Context(), w.of(16), p))
	distance := math.Abs(must(w.secret.Decrypt(y))[0][0] - math.Exp(16))
	require.Greater(t, distance, y.MaxError())
	require.Less(t, distance, y.MaxError()+p.MaxError())
}

func TestAssumeComplexNarrowsBothParts(t *testing.T) {
	w := newWorld(t, "cpu", small)
	x := must(w.AssumeComplex(must(w.secret.EncryptPlain(fhe.Complex([]complex128{1 + 2i}))), 0, 3))
	lo, hi := x.ImagRange()
	require.Equal(t, [2]float64{0, 3}, [2]float64{lo, hi})
	w.distance(x, func(int) complex128 { return 1 + 2i })
}

func TestOptionsThatCannotHoldAreRefused(t *testing.T) {
	w, device := newWorld(t, "cpu", small), openDevice(t, "cpu", hal.Options{})
	for _, option := range []fhe.EvaluatorOption{fhe.Threads(1), fhe.MemoryLimit(1 << 20), fhe.OnBackend("cpu")} {
		require.ErrorIs(t, failure(fhe.NewEvaluator(w.keys, fhe.OnDevice(device), option)), fhe.ErrInvalid)
	}
	require.NoError(t, device.Close())
	require.ErrorIs(t, failure(fhe.NewEvaluator(w.keys, fhe.OnBackend("cdua"))), fhe.ErrInvalid)
}
