package fhe_test

import (
	"math"
	"math/cmplx"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
)

func shareRehearsal(params fhe.Params, sketch fhe.Sketch) *fhe.Tensor {
	return must(must(fhe.NewRehearsal(params)).Square(must(params.Placeholder(sketch))))
}

func TestShareNoiseHasItsDeviation(t *testing.T) {
	// At the first scale the noise is wider than the modulus, and at the last its deviation far beyond 2^53.
	for _, config := range []fhe.Config{{LogScale: 30, MaxAbs: 1}, {LogScale: 60, MaxAbs: 1}, {LogScale: 150, MaxAbs: 1}} {
		config.LogN, config.Depth, config.Insecure = 10, 1, true
		w, values := newWorld(t, "cpu", config), uniformComplex(1, 512)
		x := must(w.Square(must(w.secret.EncryptPlain(fhe.Complex(values)))))
		x = must(w.ModDown(x, x.SpareBits()))
		rehearsed := shareRehearsal(w.Params(), fhe.Sketch{Count: 1, Len: 512, Complex: true})
		for _, decryptions := range []int{1, 1000} {
			sharing := must(fhe.NewSharing(rehearsed, decryptions))
			shared := must(w.secret.DecryptComplexForSharing(x, sharing))[0]
			require.NotEqual(t, shared, must(w.secret.DecryptComplexForSharing(x, sharing))[0])
			var squares float64
			for i, z := range shared {
				distance := cmplx.Abs(z - values[i]*values[i])
				require.LessOrEqual(t, distance, sharing.MaxError())
				squares += distance * distance
			}
			// A slot sums 1,024 coefficients.
			asked := math.Sqrt(12*float64(decryptions)) * (1 << 15) * rehearsed.MaxBigError()
			require.InDelta(t, 1.08, math.Sqrt(squares/512/1024)/asked, 0.18, "scale 2^%d", config.LogScale)
			require.Less(t, sharing.MaxError(), 8*32*asked)
		}
	}
}

func TestShareTrustsOnlyTheRehearsal(t *testing.T) {
	config := small
	config.LogScale = 60
	w := newWorld(t, "cpu", config)
	x, rehearsed := must(w.Square(w.of(1, 2, 3))), shareRehearsal(w.Params(), fhe.Sketch{Count: 1, Len: 3})
	sharing := must(fhe.NewSharing(rehearsed, 1))

	// A sender claims that the result has no error, in words 21 and 22 of the contents.
	header, contents := fileOpen(must(x.MarshalBinary()))
	clear(contents[21*8 : 23*8])
	var modest fhe.Tensor
	require.NoError(t, fileLoad(&modest, fileSeal(header, contents)))
	require.Zero(t, modest.MaxBigError())
	shared := must(w.secret.DecryptForSharing(&modest, sharing))[0]
	require.InDeltaSlice(t, []float64{1, 4, 9}, shared, sharing.MaxError())
	require.Greater(t, math.Abs(shared[0]-1)+math.Abs(shared[1]-4)+math.Abs(shared[2]-9), sharing.MaxError()/100)

	require.ErrorIs(t, failure(fhe.NewSharing(x, 1)), fhe.ErrInvalid)
	require.ErrorIs(t, failure(fhe.NewSharing(rehearsed, 0)), fhe.ErrInvalid)
	require.ErrorIs(t, failure(fhe.NewSharing(nil, 1)), fhe.ErrReleased)
	require.ErrorIs(t, failure(w.secret.DecryptForSharing(x, fhe.Sharing{})), fhe.ErrInvalid)
	require.ErrorIs(t, failure(w.secret.DecryptForSharing(must(w.Concat([]*fhe.Tensor{x, x})), sharing)), fhe.ErrInvalid)
	require.ErrorIs(t, failure(w.secret.DecryptForSharing(must(w.Add(x, x)), sharing)), fhe.ErrMismatch)
	require.ErrorIs(t, failure(w.secret.DecryptForSharing(must(w.Ldexp(x, -5)), sharing)), fhe.ErrMismatch)
	require.ErrorIs(t, failure(must(fhe.GenerateKey(w.Params())).DecryptForSharing(x, sharing)), fhe.ErrMismatch)
	require.ErrorIs(t, failure(new(fhe.SecretKey).DecryptForSharing(x, sharing)), fhe.ErrReleased)
	require.ErrorIs(t, failure(w.secret.DecryptForSharing(nil, sharing)), fhe.ErrReleased)
}
