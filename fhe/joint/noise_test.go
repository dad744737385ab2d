package joint

import (
	"fmt"
	"math"
	"math/big"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// wholeSecret adds up the parties' own secrets, as only a test can.
func (w *world) wholeSecret() (secret *rlwe.Secret, norm float64) {
	a := must(w.agreed())
	secret, err := rlwe.LoadShare(a.lattice, nil, 8, func(sum []uint32) {
		for _, party := range w.Parties {
			for c, x := range must(a.loadHolding(w.keyPath(party))).secret {
				sum[c] += uint32(int32(x<<30) >> 30)
			}
		}
		for _, x := range sum {
			norm += float64(int32(x * x))
		}
	})
	require.NoError(w.t, err)
	w.t.Cleanup(secret.Destroy)
	return secret, norm
}

// centred returns n signed coefficients of that width.
func centred(limbs []uint32, n, bits int) []float64 {
	values, modulus := make([]float64, n), new(big.Int).Lsh(big.NewInt(1), uint(bits))
	for c := range values {
		x := new(big.Int)
		for at := len(limbs) - n + c; at >= 0; at -= n {
			x.Lsh(x, 32).Add(x, big.NewInt(int64(limbs[at])))
		}
		if x.Mod(x, modulus); x.Bit(bits-1) == 1 {
			x.Sub(x, modulus)
		}
		values[c], _ = x.Float64()
	}
	return values
}

func deviationOf(values []float64) float64 {
	var squares float64
	for _, x := range values {
		squares += x * x
	}
	return math.Sqrt(squares / float64(len(values)))
}

// phases returns the low bits of those of all items.
func phases(t *testing.T, secret *rlwe.Secret, v rlwe.Value, bits int) (values []float64) {
	require.NoError(t, secret.Phases(v, bits, func(_ int, limbs []uint32) error {
		values = append(values, centred(limbs, len(limbs)/bigint.Shape{Bits: bits}.Limbs(), bits)...)
		return nil
	}))
	return values
}

func realsOf(t *testing.T, x *fhe.Tensor) rlwe.Value {
	c, err := within.Cipher(x)
	require.NoError(t, err)
	return c.Value
}

// With 2^13 coefficients, each tolerance below is more than six deviations of what it bounds.
func TestNoiseOfJointKeysIsWhatTheEstimatesSay(t *testing.T) {
	const low = 30 // bits, in which a phase is its noise alone
	for _, n := range cases([]int{3}, 2, 8) {
		t.Run(fmt.Sprint(n, " parties"), func(t *testing.T) {
			params, err := fhe.NewParams(fhe.Config{LogN: 13, LogQ: 120, LogScale: 30, Parties: n})
			require.NoError(t, err)
			w := newWorld(t,
				Setup{Group: Group{Parties: names(n), Share: 1}, Params: params, Keys: fhe.Rotations(1)}).finish()
			lattice := within.Lattice(params)
			secret, norm := w.wholeSecret()
			expect := func(what string, estimate, measured, tolerance float64) {
				t.Logf("%s: estimated %.4g, measured %.4g", what, estimate, measured)
				require.InEpsilon(t, estimate, measured, tolerance, what)
			}
			expect("norm of the secret", lattice.SecretNorm(), norm, 0.1)

			board, err := readBoard(t.Context(), w.Setup, w.board(), 2)
			require.NoError(t, err)
			seed, a := board.digests.seedOf(rlwe.KeyID{}), make([]uint32, len(board.public.limbs))
			seed.Expand(0, a)
			zero, err := hostPoly(lattice.LogN, lattice.LogQ, board.public.limbs, a)
			require.NoError(t, err)
			expect("public key", math.Sqrt(10.5*float64(n)), deviationOf(phases(t, secret, rlwe.Of(zero), low)), 0.05)
			require.Equal(t, math.Sqrt(10.5*float64(n)), lattice.KeyNoise(rlwe.Rotation))

			board, err = readBoard(t.Context(), w.Setup, w.board(), rounds)
			require.NoError(t, err)
			keys := rlwe.Keys{}
			require.NoError(t, board.addUpKeys(t.Context(), keys))
			var rows []float64
			for _, row := range keys[rlwe.KeyID{Kind: rlwe.Relinearisation}].Rows {
				rows = append(rows, phases(t, secret, rlwe.Of(row), low)...)
			}
			expect("relinearisation key", lattice.KeyNoise(rlwe.Relinearisation), deviationOf(rows), 0.08)

			public, evalKeys := w.keys()
			eval := must(fhe.NewEvaluator(evalKeys, fhe.OnBackend("cpu")))
			defer eval.Close()
			fresh := must(public.Encrypt(make([]float64, params.Slots()), make([]float64, params.Slots())))
			expect("encryption", lattice.FreshNoise(true), deviationOf(phases(t, secret, realsOf(t, fresh), low)), 0.08)

			// A product of zeros leaves just the noise of its rounding, and a rotation of that adds its own.
			product := must(eval.Mul(fresh, fresh))
			expect("product", lattice.RoundingNoise(), deviationOf(phases(t, secret, realsOf(t, product), low)), 0.08)
			rotated := deviationOf(phases(t, secret, realsOf(t, must(eval.Rotate(product, 1))), low))
			added := math.Sqrt(rotated*rotated - math.Pow(lattice.RoundingNoise(), 2))
			t.Logf("rotation: at most %.4g, measured %.4g", math.Hypot(lattice.RoundingNoise(), lattice.SwitchNoise()),
				added)
			require.Less(t, added, 1.1*math.Hypot(lattice.RoundingNoise(), lattice.SwitchNoise()))
			require.Greater(t, added, 0.8*lattice.RoundingNoise())

			// Without a rescale, nothing shrinks what the rows of the relinearisation key add.
			factor := phases(t, secret, realsOf(t, product), low)[:lattice.N()]
			square := must(eval.Mul(product, product, fhe.RescaleBy(0)))
			switched := phases(t, secret, realsOf(t, square), low)[:lattice.N()/2]
			for c := range switched {
				switched[c] -= coefficientOfSquare(factor, c)
			}
			expect("relinearisation", lattice.RoundingNoise(), deviationOf(switched), 0.1)
			digits := keys[rlwe.KeyID{Kind: rlwe.Relinearisation}].Digits
			perDigit := math.Ldexp(deviationOf(rows), digits.DigitBits-digits.ExtraBits)
			require.Less(t, perDigit*math.Sqrt(float64(digits.Rows()*lattice.N())/12), lattice.SwitchNoise())
		})
	}
}

// coefficientOfSquare is that of x² modulo X^N+1.
func coefficientOfSquare(x []float64, c int) (sum float64) {
	for i := range c + 1 {
		sum += x[i] * x[c-i]
	}
	for i := c + 1; i < len(x); i++ {
		sum -= x[i] * x[len(x)+c-i]
	}
	return sum
}

// zeros returns a result of four full vectors of zeros, and the bound on the norm of each one's error.
func (w *world) zeros() (result *Result, bound float64) {
	const count = 4
	public, keys := w.keys()
	result = must(NewResult(w.Setup, [16]byte{}))
	if w.Params.Modulus() == 0 {
		rehearsed := must(w.Params.Placeholder(fhe.Sketch{Count: 1, Len: w.Params.Slots(), Public: true}))
		x := must(public.Encrypt(slices.Repeat([][]float64{make([]float64, w.Params.Slots())}, count)...))
		require.NoError(w.t, result.Add(x, rehearsed))
		return result, math.Ldexp(rehearsed.MaxBigError(), w.Params.LogScale())
	}
	eval := must(fhe.NewIntEvaluator(keys, fhe.OnBackend("cpu")))
	defer eval.Close()
	x := must(public.EncryptInts(slices.Repeat([][]int64{make([]int64, w.Params.Slots())}, count)...))
	require.NoError(w.t, result.AddInts(must(eval.Shrink(x))))
	// That is eight times the rescale's R(1/2)·(1 + S) of docs/bgv.md.
	n := math.Ldexp(1, w.Params.LogN())
	return result, 8 * 6 * math.Sqrt(n) * (1 + 12*math.Sqrt(2*n*float64(len(w.Parties))/3))
}

// openedPhases combines parts, whichever they are, and returns the coefficients that decoding would read.
func openedPhases(t *testing.T, result *Result, parts ...*Part) (values []float64, bits int) {
	batches, err := result.flooded()
	require.NoError(t, err)
	opened, err := result.open(batches, parts)
	require.NoError(t, err)
	var sum rlwe.Value
	if b := batches[0]; b.real != nil {
		sum = realsOf(t, opened.reals[b.digest])
	} else {
		c, err := within.IntCipher(opened.ints[b.digest])
		require.NoError(t, err)
		sum = c.Value
	}
	zero, err := rlwe.LoadSecret(result.agreed.lattice, nil, func([]uint32) {})
	require.NoError(t, err)
	defer zero.Destroy()
	return phases(t, zero, sum, sum.Bits), sum.Bits
}

func TestFloodingIsWhatTheEstimateSaysAndFresh(t *testing.T) {
	for _, group := range cases([][2]int{{3, 2}}, [][2]int{{2, 2}, {3, 3}, {8, 8}, {8, 5}}...) {
		for _, exact := range []bool{false, true} {
			n, threshold := group[0], group[1]
			t.Run(fmt.Sprintf("%d of %d, exact %v", threshold, n, exact), func(t *testing.T) {
				w := newWorld(t, tiny(t, exact, n, threshold)).finish()
				result, bound := w.zeros()
				decryptions := float64(4 * w.Share * (n - threshold + 1))
				each := math.Sqrt(12*decryptions) * 0x1p15 * bound
				with := w.Parties[:threshold]
				parts := w.answers(result, with...)
				first, _ := openedPhases(t, result, parts...)
				ratio := deviationOf(first) / (each * math.Sqrt(float64(threshold)))
				t.Logf("measured over required: %.3f", ratio)
				// The sampler rounds a deviation up by at most a fifth, and 4,096 samples are within 7% of it.
				require.True(t, ratio > 0.93 && ratio < 1.2*1.07, ratio)

				// Each party has noise of its own, and none of it comes again.
				for i, part := range w.answers(result, with...) {
					again, _ := openedPhases(t, result, slices.Replace(slices.Clone(parts), i, i+1, part)...)
					for c := range again {
						again[c] -= first[c]
					}
					ratio := deviationOf(again) / (each * math.Sqrt2)
					require.True(t, ratio > 0.93 && ratio < 1.2*1.07, ratio)
				}
			})
		}
	}
}

func TestTooFewPartsGiveNoise(t *testing.T) {
	for _, threshold := range []int{2, 3} {
		for _, exact := range []bool{false, true} {
			w := newWorld(t, tiny(t, exact, 3, threshold)).finish()
			result, _ := w.zeros()
			parts := w.answers(result, w.Parties[3-threshold:]...)
			for absent := range parts {
				few := slices.Delete(slices.Clone(parts), absent, absent+1)
				_, err := result.Combine(few...)
				require.ErrorIs(t, err, fhe.ErrMissingKey)
				requireUniform(t, result, few...)
			}
		}
	}
}

func requireUniform(t *testing.T, result *Result, parts ...*Part) {
	values, bits := openedPhases(t, result, parts...)
	require.InEpsilon(t, math.Ldexp(1/math.Sqrt(12), bits), deviationOf(values), 0.05)
}

// Those who are one short of the threshold use all that their files hold.
func TestTooFewKeysDoNotHoldTheSecret(t *testing.T) {
	for _, group := range cases([][2]int{{3, 2}, {3, 3}}, [2]int{5, 3}) {
		w := newWorld(t, tiny(t, false, group[0], group[1])).finish()
		result, _ := w.zeros()
		batches, err := result.flooded()
		require.NoError(t, err)
		a := must(w.agreed())
		for coalition := set(1); coalition < 1<<group[0]; coalition++ {
			if len(a.namesOf(coalition)) != group[1]-1 {
				continue
			}
			var parts []*Part
			for _, party := range a.namesOf(coalition) {
				words, err := must(a.loadHolding(w.keyPath(party))).decryptPartly(t.Context(), batches, coalition)
				require.NoError(t, err)
				parts = append(parts, &Part{batches: words})
			}
			requireUniform(t, result, parts...)
		}
	}
}
