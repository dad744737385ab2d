package fhe_test

import (
	"math"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
)

// faults are those that users of other libraries have met.
var faults = map[string]func(t *testing.T, w world){
	"no rescale": func(_ *testing.T, w world) {
		x := must(w.secret.EncryptPlain(fhe.Const(1.5), fhe.AtScale(30)))
		for range 3 {
			x = must(w.Square(x, fhe.RescaleBy(0)))
		}
		w.is(x, 25.62890625)
		require.ErrorIs(w.t, failure(w.Square(x, fhe.RescaleBy(0))), fhe.ErrModulusExhausted)
	},
	"scales differ": func(t *testing.T, w world) {
		product := must(w.Mul(w.of(1), w.of(2), fhe.RescaleBy(0)))
		require.Equal(t, 80, product.LogScale())
		w.is(must(w.Add(product, w.of(3))), 5)
		w.is(must(w.Sub(must(w.ModDown(w.of(3), 200)), product)), 1)
	},
	"product rotates at once": func(_ *testing.T, w world) {
		w.is(must(w.Rotate(must(w.Square(w.of(2, 3), fhe.RescaleBy(0))), 1)), 9, 4)
	},
	"integer constants": func(_ *testing.T, w world) {
		for _, c := range []float64{2, 2.5, 0.1, -3} {
			x := must(w.Mul(w.of(1, 2), fhe.Const(c)))
			w.is(must(w.Add(must(w.Square(x)), x)), c*c+c, 4*c*c+2*c)
		}
	},
	"bad values": func(t *testing.T, w world) {
		for position, values := range map[string][]float64{
			"value 0 of vector 0 is NaN": {math.NaN(), 2}, "value 0 of vector 0 is +Inf": {math.Inf(1)},
			"value 0 of vector 0 is 1e+307": {1e307}, "value 1 of vector 0 is -16.5": {1, -16.5},
		} {
			err := failure(w.secret.Encrypt(values))
			require.ErrorIs(t, err, fhe.ErrOutOfRange)
			require.ErrorContains(t, err, position)
		}
		require.ErrorIs(t, failure(w.Mul(w.of(1), fhe.Const(math.NaN()))), fhe.ErrOutOfRange)
		require.ErrorIs(t, failure(w.Add(w.of(1), fhe.Const(1e307))), fhe.ErrModulusExhausted)
		require.ErrorIs(t, failure(w.Mul(w.of(1, 2), fhe.Real([]float64{1e307, 1}))), fhe.ErrModulusExhausted)
	},
	"tiny value": func(_ *testing.T, w world) { w.is(w.of(1e-300), 0) },
	"broadcast": func(t *testing.T, w world) {
		four := w.encrypt([]float64{1}, []float64{2}, []float64{3}, []float64{4})
		two := w.encrypt([]float64{10, 0}, []float64{-10, 5})
		w.holds(must(w.Add(four, two)), []float64{11, 1}, []float64{-8, 7}, []float64{13, 3}, []float64{-6, 9})
		w.holds(must(w.Mul(two, four)), []float64{10, 0}, []float64{-20, 10}, []float64{30, 0}, []float64{-40, 20})
		require.ErrorIs(t, failure(w.Add(four, must(four.Slice(0, 3)))), fhe.ErrMismatch)
		require.ErrorIs(t, failure(w.Mul(four, must(four.Slice(0, 3)))), fhe.ErrMismatch)
		require.ErrorIs(t, failure(w.Add(w.of(1, 2), w.of(1, 2, 3, 4))), fhe.ErrMismatch)
	},
	"odd length": func(_ *testing.T, w world) {
		x := w.of(1, 2, 3)
		w.is(x, 1, 2, 3)
		w.is(must(w.Rotate(x, 1)), 2, 3, 1)
		w.is(must(w.Rotate(must(w.Add(x, fhe.Const(1))), -1)), 4, 2, 3)
		w.is(must(w.SumSlots(must(w.Add(x, fhe.Const(1))))), 9)
	},
	"rotation steps": func(_ *testing.T, w world) {
		x := w.of(1, 2, 3, 4, 5, 6, 7, 8)
		w.is(must(w.Rotate(x, -3)), 6, 7, 8, 1, 2, 3, 4, 5)
		w.is(must(w.Rotate(x, 11)), 4, 5, 6, 7, 8, 1, 2, 3)
		for _, same := range must(w.RotateEach(x, []int{0, 8, math.MinInt64})) {
			w.is(same, 1, 2, 3, 4, 5, 6, 7, 8)
		}
	},
	"missing key": func(t *testing.T, w world) {
		x := w.of(1, 2, 3, 4, 5, 6, 7, 8)
		w.is(must(w.Rotate(x, 3)), 4, 5, 6, 7, 8, 1, 2, 3)
		bare := must(fhe.NewEvaluator(must(w.secret.EvalKeys(fhe.KeySet{}.Only())), fhe.OnBackend("cpu")))
		defer bare.Close()
		require.ErrorContains(t, failure(bare.Rotate(x, 3)), "fhe.Rotations(3)")
		for _, err := range []error{failure(bare.Rotate(x, 3)), failure(bare.Square(x)), failure(bare.Conjugate(x))} {
			require.ErrorIs(t, err, fhe.ErrMissingKey)
		}
	},
	"output is an input": func(_ *testing.T, w world) {
		x := w.of(1, 2)
		must(w.Sub(x, fhe.Const(0.5), fhe.Into(x)))
		must(w.Mul(x, x, fhe.Into(x)))
		w.is(x, 0.25, 2.25)
	},
	"stale output": func(t *testing.T, w world) {
		dst := must(w.Square(w.of(1, 2, 3, 4), fhe.RescaleBy(0)))
		require.Error(t, failure(w.Add(w.of(1, 2), nil, fhe.Into(dst))))
		w.is(dst, 1, 4, 9, 16)
		must(w.Add(w.of(1, 2), w.of(3, 4), fhe.Into(dst)))
		w.is(dst, 4, 6)
	},
	"shared result": func(_ *testing.T, w world) {
		x := w.of(1, 2)
		for _, y := range []*fhe.Tensor{must(w.SumBatch(x)), must(x.Slice(0, 1)), must(w.ModDown(x, 0)), must(w.Rotate(x, 0))} {
			w.is(must(w.Neg(y, fhe.Into(y))), -1, -2)
			y.Release()
		}
		w.is(x, 1, 2)
	},
	"zero": func(_ *testing.T, w world) {
		x := w.of(1, 2)
		for _, zero := range []*fhe.Tensor{must(w.Sub(x, x)), must(w.Mul(x, fhe.Real([]float64{0, 0}))), must(w.Mul(x, fhe.Const(0)))} {
			w.is(must(w.Rotate(zero, 1)), 0, 0)
		}
	},
	"other key or parameters": func(t *testing.T, w world) {
		larger := small
		larger.LogN++
		for _, params := range []fhe.Params{w.Params(), must(fhe.NewParams(larger))} {
			foreign := must(must(fhe.GenerateKey(params)).Encrypt([]float64{1}))
			for _, err := range []error{failure(w.Add(w.of(1), foreign)), failure(w.Mul(foreign, w.of(1))), failure(w.secret.Decrypt(foreign))} {
				require.ErrorIs(t, err, fhe.ErrMismatch)
			}
		}
	},
	"goroutines": func(t *testing.T, w world) {
		var all sync.WaitGroup
		for i := range 16 {
			all.Go(func() {
				got, err := w.secret.Decrypt(must(w.Square(w.of(float64(i)))))
				if assert.NoError(t, err) {
					assert.InDelta(t, i*i, got[0][0], 1e-6)
				}
			})
		}
		all.Wait()
	},
	"odd polynomials": func(t *testing.T, w world) {
		x := must(w.secret.EncryptPlain(fhe.Const(0.5), fhe.Within(-1, 1)))
		w.is(must(w.Evaluate(t.Context(), x, fhe.Chebyshev(-1, 1, 0, 1, 0, 0.5, 0, 0, 0, 0.25))), 0.125)
	},
}

func TestFaultsOfOtherLibraries(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, backend string) {
		w := newWorld(t, backend, small, fhe.Rotations(1, 2, 4))
		for name, test := range faults {
			t.Run(name, func(t *testing.T) { test(t, world{w.Evaluator, t, w.secret, w.keys}) })
		}
	})
}

func TestModulusRunsOut(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, backend string) {
		w := newWorld(t, backend, fhe.Config{LogN: 10, LogQ: 300, LogScale: 30, Insecure: true})
		x := w.of(1)
		for k := 1; k <= 8; k++ {
			x = must(w.Mul(x, fhe.Const(1.1)))
			w.is(x, math.Pow(1.1, float64(k)))
		}
		err := failure(w.Mul(x, fhe.Const(1.1)))
		require.ErrorIs(t, err, fhe.ErrModulusExhausted)
		require.ErrorContains(t, err, "raise Config.Depth")
	})
}

func TestPaddingStaysOutOfAVariance(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, backend string) {
		const n = 569
		w := newWorld(t, backend, fhe.Config{Slots: n, Depth: 4, LogScale: 45, MaxAbs: 16, Insecure: true}, fhe.SlotSums(n))
		values := uniform(1, n, 5, 15)
		var sum, squares float64
		for _, v := range values {
			sum, squares = sum+v, squares+v*v
		}
		mean := func(x *fhe.Tensor) *fhe.Tensor { return must(w.Mul(must(w.SumSlots(x)), fhe.Const(1.0/n))) }
		x := w.encrypt(values)
		w.is(mean(must(w.Square(must(w.Sub(x, mean(x)))))), squares/n-sum*sum/n/n)
	})
}

func TestValueOutsideADomain(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, backend string) {
		w := newWorld(t, backend, fhe.Config{Slots: 569, Depth: 4, MaxAbs: 16, Insecure: true})
		values, p := uniform(1, 569, 1, 5), fhe.Chebyshev(1, 5, slices.Repeat([]float64{0.1}, 8)...)
		values[300] = 5.5
		require.ErrorContains(t, failure(w.secret.EncryptPlain(fhe.Real(values), fhe.Within(1, 5))), "value 300")
		require.ErrorIs(t, failure(w.Evaluate(t.Context(), w.encrypt(values), p)), fhe.ErrOutOfRange)
	})
}

func TestMeaninglessResultsAreRefused(t *testing.T) {
	w := newWorld(t, "cpu", small)
	require.ErrorIs(t, failure(w.Rescale(w.of(1, 2), 39)), fhe.ErrPrecisionLost)
	require.ErrorIs(t, failure(w.ModDown(w.of(1, 2), 256)), fhe.ErrModulusExhausted)
	require.ErrorIs(t, failure(w.Assume(w.of(1, 2), 17, 18)), fhe.ErrOutOfRange)
	require.ErrorIs(t, failure(w.secret.Decrypt(must(w.Assume(w.of(1, 9), 0, 2)))), fhe.ErrOutOfRange)
	require.ErrorIs(t, failure(w.secret.Decrypt(must(w.MulI(w.of(1))))), fhe.ErrMismatch)
	lo, _ := must(w.Square(w.of(1))).Range()
	require.Zero(t, lo)
}

func TestEmptyValuesGiveErrors(t *testing.T) {
	w := newWorld(t, "cpu", small)
	x, released := w.of(1, 2), w.of(1, 2)
	released.Release()
	var noEvaluator *fhe.Evaluator
	var noKey *fhe.SecretKey
	for i, err := range []error{
		failure(w.Neg(nil)), failure(w.Neg(released)), failure(w.Add(x, nil)), failure(w.Mul(x, (*fhe.Plain)(nil))),
		failure(w.Mul(x, new(fhe.Prepared))), failure(w.Evaluate(t.Context(), x, nil)), failure(w.Apply(t.Context(), x, nil)),
		failure(noEvaluator.Neg(x)), failure(new(fhe.Evaluator).Prepare(x)), failure(noKey.Encrypt([]float64{1})), failure(noKey.EvalKeys()),
		failure(new(fhe.PublicKey).Encrypt([]float64{1})), failure(fhe.NewEvaluator(nil)), failure(w.secret.Decrypt(released)),
		failure(released.Slice(0, 1)), failure(w.Concat([]*fhe.Tensor{x, nil})),
	} {
		require.ErrorIs(t, err, fhe.ErrReleased, i)
	}
	for i, err := range []error{
		failure(w.secret.Encrypt()), failure(w.secret.Encrypt(nil)), failure(w.secret.Encrypt(make([]float64, 513))), failure(w.Dot(nil)),
		failure(x.Slice(0, 2)), failure(w.Fold(x, 3)), failure(w.Repeat(x, 1024)), failure(w.ModDown(x, -1)), failure(w.MulMonomial(x, 1)),
		failure(w.Square(x, fhe.RescaleBy(-1))), failure(w.Ldexp(x, math.MaxInt)), failure(w.Rescale(x, math.MinInt)), failure(fhe.GenerateKey(fhe.Params{})),
	} {
		require.Error(t, err, i)
	}
	w.Close()
	require.ErrorIs(t, failure(w.Neg(x)), fhe.ErrReleased)
	w.is(x, 1, 2)
}
