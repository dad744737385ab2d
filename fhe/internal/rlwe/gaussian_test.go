package rlwe

import (
	"math"
	"math/big"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/internal/exact"
)

func TestGaussianAtEveryWidth(t *testing.T) {
	const n = 1 << 14
	for _, exponent := range []int{4, 5, 6, 30, 37, 54, 70, 131} {
		g := GaussianOf(0.77, exponent)
		deviation := g.Deviation(-exponent)
		require.True(t, deviation >= 0.77 && deviation <= 1.2*0.77, "2^%d", exponent)

		// The samples are added to −1, so that carries run through every limb.
		limbs := slices.Repeat([]uint32{math.MaxUint32}, (g.Bits()+31)/32*n)
		InsecureSource(1).AddGaussian(limbs, n, g)
		var mean, square, fourth float64
		ones := make([]int, exponent-2)
		for _, x := range exact.FromLimbs(limbs, n).Centre(32 * len(limbs) / n) {
			require.Less(t, x.Add(x, big.NewInt(1)).BitLen(), g.Bits())
			z, _ := x.Float64()
			z = math.Ldexp(z, -exponent) / deviation
			mean, square, fourth = mean+z/n, square+z*z/n, fourth+z*z*z*z/n
			for bit := range ones {
				ones[bit] += int(x.Bit(bit))
			}
		}
		// Each limit is about five standard errors, and the variance at the least widths is 3% below its bound.
		require.InDelta(t, 0, mean, 0.04, "2^%d", exponent)
		require.InDelta(t, 0.99, square, 0.06, "2^%d", exponent)
		require.InDelta(t, 3, fourth/square/square, 0.2, "2^%d", exponent)
		for bit, count := range ones {
			require.InDelta(t, n/2, count, 320, "bit %d at 2^%d", bit, exponent)
		}
	}
}

func TestNarrowGaussianMatchesItsDensity(t *testing.T) {
	for _, deviation := range []int{8, 19, 32} {
		draw, sigma := narrowGaussian(deviation), float64(deviation)
		// firstAbove is the share of random words that give a magnitude of up to x.
		firstAbove := func(x int) float64 {
			lo, hi := uint64(0), uint64(1)<<63
			for lo < hi {
				if middle := lo + (hi-lo)/2; draw(middle<<1) > x {
					hi = middle
				} else {
					lo = middle + 1
				}
			}
			return math.Ldexp(float64(lo), -63)
		}
		want := -1 / (sigma * math.Sqrt(2*math.Pi))
		for x := range 8 * deviation {
			want += 2 * math.Exp(-float64(x*x)/(2*sigma*sigma)) / (sigma * math.Sqrt(2*math.Pi))
			require.InDelta(t, want, firstAbove(x), 1e-14)
		}
		require.Equal(t, -draw(3<<62), draw(3<<62|1))
	}
}
