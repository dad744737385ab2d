package fhe_test

import (
	"context"
	"math"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
)

func TestIntSignsAndWrap(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, backend string) {
		t.Helper()
		w := newIntWorld(t, backend, fhe.IntConfig{LogN: 10, Depth: 1, Modulus: 65537, Insecure: true})
		w.is(must(w.Mul(w.of(-3), fhe.IntConst(-3))), 9)
		w.is(must(w.Mul(w.of(-3, 2), fhe.Ints([]int64{-3, -4}))), 9, -8)
		w.is(must(w.Square(w.of(300))), 24463)

		w = newIntWorld(t, backend, fhe.IntConfig{LogN: 10, Depth: 1, MaxResult: 90000, Insecure: true})
		w.is(must(w.Square(w.of(300))), 90000)
	})
}

func TestIntDoublingUntilRefused(t *testing.T) {
	onEveryBackend(t, func(t *testing.T, backend string) {
		t.Helper()
		w := newIntWorld(t, backend, fhe.IntConfig{LogN: 10, LogQ: 60, Modulus: 65537, Insecure: true})
		for _, double := range []func(x *fhe.IntTensor) error{
			func(x *fhe.IntTensor) error { return failure(w.Add(x, x, fhe.IntInto(x))) },
			func(x *fhe.IntTensor) error { return failure(w.Mul(x, fhe.IntConst(2), fhe.IntInto(x))) },
		} {
			x, want := w.of(1), int64(1)
			for spare := x.SpareBits(); spare > 0; spare-- {
				require.NoError(t, double(x))
				want = w.modulus.mul(want, 2)
				w.is(x, want)
			}
			require.ErrorIs(t, double(x), fhe.ErrModulusExhausted)
			w.is(x, want)
		}
	})
}

func TestIntSquaringsAtN15(t *testing.T) {
	w := newIntWorld(t, "cpu", fhe.IntConfig{LogN: 15, LogQ: 640, LogP: 218, Modulus: 65537})
	want := w.modulus.random(1, 1<<15)
	x, squarings := w.of(want...), 0
	for failure(w.Square(x, fhe.IntInto(x))) == nil {
		want, squarings = pairwise(w.modulus.mul, want, want), squarings+1
		// After 16 squarings all values but 0 are 1, which would prove little.
		if squarings >= 15 || squarings == 1 {
			w.is(x, want...)
		}
	}
	t.Logf("%d squarings, and then %v", squarings, x)
	require.GreaterOrEqual(t, squarings, 15)
	require.ErrorIs(t, failure(w.Square(x)), fhe.ErrModulusExhausted)
}

func TestIntRescaleIsCentred(t *testing.T) {
	// Rounding one bit to nearest would err by 1/4 on average, which adds up at the roots next to 1.
	w := newIntWorld(t, "cpu", fhe.IntConfig{LogN: 16, LogQ: 64, Modulus: 65537}, fhe.KeySet{}.Only())
	x, want := w.of(3), int64(3)
	for k := 1; k <= 4; k++ {
		y := must(w.Rescale(x, k))
		w.is(y, want)
		require.Less(t, must(fhe.NoiseShare(w.secret, y)), 0.06)
		x, want = must(w.Add(x, x)), 2*want
	}
}

func TestIntWorstValuesReachTheBound(t *testing.T) {
	w := newIntWorld(t, "cpu", smallInts)
	worst := slices.Repeat([]int64{65537 / 2}, 1024)
	x := must(w.Add(must(w.Mul(w.of(1), fhe.IntConst(0))), fhe.Ints(worst).Coefficients()))
	w.is(x, worst...)
	sum := must(w.SumBatch(must(w.Concat(slices.Repeat([]*fhe.IntTensor{x}, 5)))))
	w.is(sum, pairwise(w.modulus.mul, worst, []int64{5})...)
	product := must(w.Mul(sum, fhe.Ints(worst).Coefficients()))
	require.InDelta(t, 0.99, must(fhe.NoiseShare(w.secret, product)), 0.01)
}

func TestIntMovement(t *testing.T) {
	w := newIntWorld(t, "cpu", smallInts, fhe.SlotSums(1024), fhe.Rotations(-1, -2, -4, -8))
	for _, length := range []int{1, 2, 3, 8, 300, 512, 513, 700, 1024} {
		values := w.modulus.random(2, length)
		x := w.of(values...)
		for _, step := range []int{0, 1, -3, 11, 512, 600, math.MinInt} {
			w.is(must(w.Rotate(x, step)), rotatedInts(values, step)...)
		}
		// Padding is zero, known or unknown after these.
		for _, y := range []*fhe.IntTensor{must(w.Add(x, fhe.Ints(slices.Repeat([]int64{5}, length)))), must(w.Add(x, fhe.IntConst(5))), must(w.Add(x, w.of(5)))} {
			var sum int64
			for _, value := range values {
				sum = w.modulus.add(sum, value+5)
			}
			w.is(must(w.SumSlots(y)), sum)
		}
	}
	full := w.modulus.random(3, 1024)
	w.is(must(w.RotateRows(w.of(full...), -3)), slices.Concat(rotatedInts(full[:512], -3), rotatedInts(full[512:], -3))...)
	w.is(must(w.SwapRows(w.of(full...))), rotatedInts(full, 512)...)
	w.is(must(w.Fold(w.of(1, 2, 3, 4, 5), 2)), 9, 6)
	w.is(must(w.Repeat(w.of(1, 2), 5)), 1, 2, 1, 2, 1)
	w.is(must(w.Repeat(w.of(1, 2), 1024)), slices.Repeat([]int64{1, 2}, 512)...)
	w.is(must(w.SumSlots(must(w.Repeat(w.of(1, 2), 5)))), 7)
	each := must(w.RotateEach(w.of(1, 2, 3, 4), []int{1, 2}))
	w.is(each[0], 2, 3, 4, 1)
	w.is(each[1], 3, 4, 1, 2)
}

func TestIntBatches(t *testing.T) {
	w := newIntWorld(t, "cpu", smallInts)
	four := must(w.secret.EncryptInts([]int64{1}, []int64{2}, []int64{3}, []int64{4}))
	two := must(w.secret.EncryptInts([]int64{10, 20}, []int64{30, 40}))
	w.holds(must(w.Add(four, two)), []int64{11, 21}, []int64{32, 42}, []int64{13, 23}, []int64{34, 44})
	w.holds(must(w.Mul(two, four)), []int64{10, 20}, []int64{60, 80}, []int64{30, 60}, []int64{120, 160})
	w.holds(must(w.Mul(two, fhe.Ints([]int64{2}, []int64{-1}))), []int64{20, 40}, []int64{-30, -40})
	w.holds(must(w.FoldBatch(four, 2)), []int64{4}, []int64{6})
	w.is(must(w.SumBatch(two)), 40, 60)
	three := must(four.Slice(1, 4))
	require.ErrorIs(t, failure(w.Add(four, three)), fhe.ErrMismatch)
	require.ErrorIs(t, failure(w.Mul(four, three)), fhe.ErrMismatch)
	w.holds(must(w.Concat([]*fhe.IntTensor{w.of(7), must(w.Pow(t.Context(), three, 4)), must(w.Square(w.of(5)))})),
		[]int64{7}, []int64{16}, []int64{81}, []int64{256}, []int64{25})

	x := w.of(2, 3)
	w.is(must(w.Dot([]fhe.IntTerm{{x, x}, {x, w.of(5)}, {fhe.IntConst(7), x}, {must(w.Square(x)), x}, {x, fhe.Ints([]int64{1, -1})}})), 38, 69)
	w.is(must(w.Sub(x, x)), 0, 0)
	w.is(must(w.Square(must(w.Mul(x, fhe.IntConst(0))))), 0, 0)
	alone := must(w.SumBatch(x))
	must(w.Neg(alone, fhe.IntInto(alone)))
	w.is(x, 2, 3)
	w.is(alone, -2, -3)
}

func TestIntPolynomials(t *testing.T) {
	config := smallInts
	config.LogQ, config.Depth = 0, 6
	w := newIntWorld(t, "cpu", config)
	values := w.modulus.random(4, 5)
	for _, coefficients := range [][]int64{{7}, {0, 0}, {0, 1}, {1, 3, 1}, {0, 0, 0, 0, 0, 0, 0, 0, 5, 0}, w.modulus.random(5, 8), w.modulus.random(6, 32)} {
		want := make([]int64, len(values))
		for _, c := range slices.Backward(coefficients) {
			want = pairwise(w.modulus.add, pairwise(w.modulus.mul, want, values), []int64{c})
		}
		w.is(must(w.Evaluate(t.Context(), w.of(values...), coefficients)), want...)
	}
	want := []int64{1, 1, 1, 1, 1}
	for k := range uint64(8) {
		w.is(must(w.Pow(t.Context(), w.of(values...), k)), want...)
		want = pairwise(w.modulus.mul, want, values)
	}
	require.ErrorIs(t, failure(w.Pow(t.Context(), w.within(-1, 1, 1), math.MaxUint64)), fhe.ErrModulusExhausted)
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, failure(w.Evaluate(cancelled, w.of(1), w.modulus.random(6, 32))), context.Canceled)
}

func TestIntRanges(t *testing.T) {
	w := newIntWorld(t, "cpu", smallInts, fhe.SlotSums(4))
	square := must(w.Square(w.within(-255, 200, -255, 3)))
	w.is(square, 65025, 9)
	lo, hi, known := square.Range()
	require.Equal(t, []int64{0, 65025}, []int64{lo, hi})
	require.True(t, known)
	require.Equal(t, [][]uint64{{65025, 9}}, must(w.secret.DecryptUints(square)))

	x := w.within(0, 300, 300, 2)
	require.ErrorContains(t, failure(w.Square(x)), "from 0 to 90000, and would wrap modulo 65537")
	require.ErrorIs(t, failure(w.SumSlots(square)), fhe.ErrOutOfRange)
	require.ErrorIs(t, failure(w.Pow(t.Context(), x, 8)), fhe.ErrOutOfRange)
	w.is(must(w.Mul(x, w.of(300, 2))), 24463, 4)
	w.is(must(w.Add(x, fhe.IntConst(1<<60))), 1<<60+300, 1<<60+2)
	w.is(must(w.Square(must(w.Assume(w.within(0, 300, 9), -5, 10)))), 81)
	require.ErrorIs(t, failure(w.Assume(x, 400, 500)), fhe.ErrOutOfRange)
	require.ErrorIs(t, failure(w.secret.DecryptInts(must(w.Assume(x, 0, 10)))), fhe.ErrOutOfRange)
	require.ErrorIs(t, failure(w.secret.DecryptUints(must(w.Neg(x)))), fhe.ErrMismatch)

	hidden := func(value int64) string { return must(w.Mul(x, fhe.IntConst(value).Within(0, 100))).String() }
	require.Equal(t, hidden(1), hidden(100))
}

func TestIntWideModulus(t *testing.T) {
	w := newIntWorld(t, "cpu", fhe.IntConfig{LogN: 10, Depth: 2, MaxResult: 1<<59 - 1<<20, Insecure: true})
	w.is(must(w.Mul(w.of(1<<29+1, -(1<<29)), w.of(1<<29+3, 1<<29+1))), 1<<58+1<<31+3, -(1<<58 + 1<<29))
	unsigned := []uint64{0, uint64(w.modulus) - 1, 1<<59 + 1}
	x := must(must(w.secret.PublicKey()).EncryptIntPlain(fhe.Uints(unsigned)))
	require.Equal(t, [][]uint64{unsigned}, must(w.secret.DecryptUints(x)))
}

func TestIntCoefficients(t *testing.T) {
	for _, modulus := range []uint64{1001, 3 * 65537, 65537, 1<<60 - 1} {
		w := newIntWorld(t, "cpu", fhe.IntConfig{LogN: 10, Depth: 3, Modulus: modulus, Insecure: true})
		polynomial := func(values ...int64) *fhe.IntTensor {
			return must(w.secret.EncryptIntPlain(fhe.Ints(values).Coefficients()))
		}
		p := polynomial(1, 2, 3)
		w.is(must(w.Mul(p, polynomial(4, -5))), 4, 3, 2, -15)
		w.is(must(w.Add(must(w.Square(p)), p)), 2, 6, 13, 12, 9)
		w.is(must(w.Add(p, fhe.IntConst(7))), 8, 2, 3)
		w.is(must(w.Evaluate(t.Context(), polynomial(0, 1), []int64{5, 7, 11, 13})), 5, 7, 11, 13)
		w.is(must(w.Mul(p, fhe.Ints(append(make([]int64, 1023), 1)).Coefficients())), slices.Concat([]int64{-2, -3}, make([]int64, 1021), []int64{1})...)
		w.is(must(w.Mul(w.of(20), w.of(-21))), -420)
		require.ErrorIs(t, failure(w.Rotate(p, 1)), fhe.ErrMismatch)
		if modulus == 65537 {
			require.ErrorIs(t, failure(w.Add(p, w.of(1, 2, 3))), fhe.ErrMismatch)
		} else {
			require.ErrorContains(t, failure(w.secret.EncryptInts([]int64{1, 2})), "FindModulus")
		}
	}
}

func TestIntParams(t *testing.T) {
	require.EqualValues(t, 65537, must(fhe.FindModulus(15, 0)))
	require.EqualValues(t, 65537, must(fhe.FindModulus(15, 65537)))
	require.EqualValues(t, 786433, must(fhe.FindModulus(15, 65538)))
	require.ErrorIs(t, failure(fhe.FindModulus(15, math.MaxUint64)), fhe.ErrOutOfRange)
	require.ErrorIs(t, failure(fhe.FindModulus(9, 0)), fhe.ErrInvalid)
	require.ErrorContains(t, failure(fhe.NewIntParams(fhe.IntConfig{Modulus: 65536})), "even")
	for _, config := range []fhe.IntConfig{
		{Modulus: 2}, {Modulus: 1}, {Modulus: 1<<60 + 1}, {Modulus: 65537, MaxResult: 5}, {Depth: -1}, {Depth: 1, LogQ: 100}, {LogN: 18}, {LogQ: 20},
		{LogQ: -1}, {Slots: -1}, {Slots: 1<<17 + 1}, {Modulus: 1001, Slots: 2}, {Security: 100}, {Depth: 8000},
	} {
		require.ErrorIs(t, failure(fhe.NewIntParams(config)), fhe.ErrInvalid, "%+v", config)
	}
	require.ErrorIs(t, failure(fhe.NewIntParams(fhe.IntConfig{MaxResult: 1 << 59})), fhe.ErrOutOfRange)
	require.ErrorIs(t, failure(fhe.NewIntParams(fhe.IntConfig{MaxResult: math.MaxUint64})), fhe.ErrOutOfRange)
	require.NoError(t, failure(fhe.NewIntParams(fhe.IntConfig{LogN: 15, LogQ: 650, LogP: 218})))
	require.ErrorIs(t, failure(fhe.NewIntParams(fhe.IntConfig{LogN: 15, LogQ: 651, LogP: 218})), fhe.ErrInsecure)
	require.Equal(t, 1<<17, must(fhe.NewIntParams(fhe.IntConfig{Slots: 1 << 17})).Slots())
	require.Equal(t, 64, must(fhe.NewIntParams(fhe.IntConfig{Modulus: 257})).Slots())
}

func TestIntDepthIsEnough(t *testing.T) {
	for _, largest := range []uint64{0, 1 << 30, 1 << 58} {
		for _, depth := range []int{0, 1, 2, 5, 12, 30} {
			params := must(fhe.NewIntParams(fhe.IntConfig{Depth: depth, MaxResult: largest}))
			eval := must(fhe.NewIntRehearsal(params))
			x := must(params.IntPlaceholder(fhe.IntSketch{Count: 1 << 20 / params.Slots(), Len: params.Slots(), Public: true}))
			for range depth {
				x = must(eval.Add(must(eval.Square(must(eval.Add(x, must(eval.RotateRows(x, 1)))))), x))
			}
			require.NoError(t, failure(eval.SumSlots(must(eval.SumBatch(x)))), "%v", params)
		}
	}
}

func TestIntRehearsalAgrees(t *testing.T) {
	steps := func(eval *fhe.IntEvaluator, x *fhe.IntTensor) *fhe.IntTensor {
		y := must(eval.Evaluate(t.Context(), must(eval.Rotate(x, 2)), []int64{1, 2, 0, 3}))
		return must(eval.Shrink(must(eval.SumSlots(y))))
	}
	params := must(fhe.NewIntParams(smallInts))
	rehearsal := must(fhe.NewIntRehearsal(params))
	rehearsed := steps(rehearsal, must(params.IntPlaceholder(fhe.IntSketch{Count: 1, Len: 3}, fhe.IntWithin(0, 9))))

	w := newIntWorld(t, "cpu", smallInts, rehearsal.KeysUsed().Only())
	result := steps(w.IntEvaluator, w.within(0, 9, 1, 2, 3))
	w.is(result, 6+29+88)
	require.Equal(t, rehearsed.String(), result.String())
	require.Zero(t, result.SpareBits())
	require.Less(t, result.LogQ(), 40)
	require.ErrorIs(t, failure(w.Neg(rehearsed)), fhe.ErrMismatch)
	require.Error(t, failure(w.secret.DecryptInts(rehearsed)))
	require.ErrorIs(t, failure(rehearsed.MarshalBinary()), fhe.ErrMismatch)
}

func TestIntManualBits(t *testing.T) {
	w := newIntWorld(t, "cpu", smallInts)
	x := w.of(5, -6)
	for _, y := range []*fhe.IntTensor{must(w.Rescale(x, 50)), must(w.ModDown(x, 50)), must(w.Mul(x, w.of(1), fhe.IntRescaleBy(50))),
		must(w.Mul(x, fhe.IntConst(1), fhe.IntRescaleBy(50))), must(w.secret.EncryptIntPlain(fhe.Ints([]int64{5, -6}), fhe.IntAtLogQ(190)))} {
		require.Equal(t, 190, y.LogQ())
		w.is(must(w.Mul(y, x)), 25, 36)
	}
	w.is(must(w.ModDown(x, x.SpareBits())), 5, -6)
	for _, bits := range []int{x.SpareBits() + 1, math.MaxInt} {
		require.ErrorIs(t, failure(w.ModDown(x, bits)), fhe.ErrModulusExhausted)
		require.ErrorIs(t, failure(w.Rescale(x, bits)), fhe.ErrModulusExhausted)
		require.ErrorIs(t, failure(w.Square(x, fhe.IntRescaleBy(bits))), fhe.ErrModulusExhausted)
	}
	require.ErrorIs(t, failure(w.Rescale(x, -1)), fhe.ErrInvalid)
}

func TestIntBadInput(t *testing.T) {
	w, real := newIntWorld(t, "cpu", smallInts), newWorld(t, "cpu", small)
	x, stranger := w.of(1, 2), must(must(fhe.GenerateKey(w.Params())).EncryptInts([]int64{1, 2}))
	for kind, failures := range map[error][]error{
		fhe.ErrMismatch: {
			failure(w.Add(x, stranger)), failure(w.Mul(stranger, x)), failure(w.secret.DecryptInts(stranger)), failure(w.Add(x, w.of(1, 2, 3))),
			failure(real.secret.EncryptInts([]int64{1})), failure(w.secret.Encrypt([]float64{1})), failure(real.secret.DecryptInts(x)),
			failure(fhe.NewIntEvaluator(real.keys, fhe.OnBackend("cpu"))), failure(fhe.NewRehearsal(w.Params())), failure(w.secret.Decrypt(real.of(1))),
			failure(w.secret.EncryptInts([]int64{1}, []int64{1, 2})), failure(w.SwapRows(x)), failure(w.RotateRows(x, 1)), failure(w.FoldBatch(x, 0)),
			failure(w.Concat([]*fhe.IntTensor{x, w.of(1)})), failure(fhe.Params{}.IntPlaceholder(fhe.IntSketch{Count: 1, Len: 1})),
		},
		fhe.ErrOutOfRange: {
			failure(w.secret.EncryptInts([]int64{32769})), failure(w.secret.EncryptInts([]int64{math.MinInt64})),
			failure(w.secret.EncryptIntPlain(fhe.Uints([]uint64{65537}))), failure(w.Add(x, fhe.Uints([]uint64{math.MaxUint64}))),
			failure(w.secret.EncryptIntPlain(fhe.IntConst(1), fhe.IntWithin(0, 65537))), failure(w.Mul(x, fhe.IntConst(5).Within(0, 4))),
			failure(w.Evaluate(t.Context(), x, []int64{1, math.MaxInt64})),
		},
		fhe.ErrInvalid: {
			failure(w.secret.EncryptInts()), failure(w.secret.EncryptInts(make([]int64, 1025))), failure(w.Dot(nil)), failure(w.Concat(nil)),
			failure(w.Dot([]fhe.IntTerm{{fhe.IntConst(1), fhe.IntConst(1)}})), failure(w.Fold(x, 0)), failure(w.Repeat(x, 1025)), failure(x.Slice(0, 2)),
			failure(w.Evaluate(t.Context(), x, nil)), failure(w.Assume(x, 1, 0)), failure(w.Mul(x, fhe.Ints(make([]int64, 1025)))),
			failure(w.secret.EncryptIntPlain(fhe.IntConst(1), fhe.IntAtLogQ(241))), failure(w.Params().IntPlaceholder(fhe.IntSketch{})),
			failure(w.RotateEach(x, nil, fhe.IntInto(x))),
		},
		fhe.ErrReleased: {
			failure(w.Neg(nil)), failure(w.Add(x, nil)), failure(w.Mul(x, new(fhe.IntTensor))), failure(w.Add(x, (*fhe.IntPlain)(nil))), failure(w.Rotate(nil, 1)),
			failure(w.Mul(x, new(fhe.IntPlain).Coefficients().Within(0, 1))), failure(w.secret.DecryptUints(nil)), failure(w.secret.EncryptIntPlain(nil)),
			failure(new(fhe.IntEvaluator).Neg(x)), failure((*fhe.IntEvaluator)(nil).Neg(x)), failure(fhe.NewIntEvaluator(nil)),
			failure(new(fhe.PublicKey).EncryptInts([]int64{1})), failure(new(fhe.SecretKey).DecryptInts(x)),
		},
		fhe.ErrMissingKey: {failure(w.Rotate(x, 1)), failure(w.SumSlots(x)), failure(w.SwapRows(w.of(make([]int64, 1024)...)))},
	} {
		for i, err := range failures {
			assert.ErrorIs(t, err, kind, "case %d", i)
		}
	}
	require.ErrorContains(t, failure(w.secret.EncryptIntPlain(fhe.Ints([]int64{1, 2}, []int64{3, 10}), fhe.IntWithin(0, 9))), "value 1 of vector 1 is 10")
	w.is(x, 1, 2)
}

func TestIntGoroutines(t *testing.T) {
	w := newIntWorld(t, "cpu", smallInts)
	var group sync.WaitGroup
	for i := range int64(16) {
		group.Go(func() { assert.Equal(t, [][]int64{{i * i}}, must(w.secret.DecryptInts(must(w.Square(w.of(i)))))) })
	}
	group.Wait()
}

func TestIntSameBitsOnEveryBackend(t *testing.T) {
	result := func(t *testing.T, backend string) []byte {
		t.Helper()
		w := newIntWorld(t, backend, fhe.IntConfig{LogN: 10, LogQ: 150, Modulus: 65537, Insecure: true}, fhe.Rotations(1), fhe.Conjugation())
		x := w.of(w.modulus.random(7, 1024)...)
		y := must(w.Mul(must(w.SwapRows(x)), fhe.Ints(w.modulus.random(8, 1024))))
		y = must(w.Sub(must(w.RotateRows(must(w.Mul(x, y)), 1)), x))
		return must(must(w.Add(y, fhe.IntConst(3))).MarshalBinary())
	}
	want := result(t, "cpu")
	onEveryBackend(t, func(t *testing.T, backend string) {
		t.Helper()
		require.True(t, slices.Equal(want, result(t, backend)))
	})
}
