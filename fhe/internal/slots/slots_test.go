package slots

import (
	"math"
	"math/big"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func randomSlots(n int) []complex128 {
	rng, values := rand.New(rand.NewPCG(1, uint64(n))), make([]complex128, n)
	for i := range values {
		values[i] = complex(2*rng.Float64()-1, 2*rng.Float64()-1)
	}
	return values
}

func newLimbs(n, bits int) Limbs { return Limbs{make([]uint32, 2*n*((bits+31)/32)), bits} }

func TestSlotsAreValuesAtPowersOfFive(t *testing.T) {
	for _, n := range []int{1, 2, 16} {
		values, limbs := randomSlots(n), newLimbs(n, 45)
		Encode(limbs, values, 40)
		for j, power := 0, 1; j < n; j, power = j+1, power*5%(4*n) {
			var sum complex128
			for c := range 2 * n {
				sum += cmplx.Rect(math.Ldexp(float64(limbs.Int(c).Int64()), -40), 2*math.Pi*float64(power*c)/float64(4*n))
			}
			require.Less(t, cmplx.Abs(sum-values[j]), 1e-11)
		}
	}
}

func TestFloatErrorIsWithinItsEstimate(t *testing.T) {
	const n, scale = 4096, 90
	values, limbs := randomSlots(n), newLimbs(n, scale+3)
	Encode(limbs, values, scale)
	quick := Decode(limbs, n, scale)
	for j, z := range DecodeWide(limbs, n, scale) {
		require.Less(t, cmplx.Abs(z.Add(NewWide(-values[j]), 128).Complex()), math.Sqrt2*0x1p-50)
		require.Less(t, cmplx.Abs(z.Add(NewWide(-quick[j]), 128).Complex()), math.Sqrt2*0x1p-50)
	}
}

func TestWideRoundTrip(t *testing.T) {
	third := new(big.Float).SetPrec(300).Quo(big.NewFloat(1), big.NewFloat(3))
	values, limbs := []Wide{{third, new(big.Float)}, NewWide(-2i), {new(big.Float), third}}, newLimbs(4, 204)
	EncodeWide(limbs, values, 200)
	for j, z := range DecodeWide(limbs, 4, 200)[:3] {
		require.Less(t, cmplx.Abs(z.Add(values[j].Neg(), 300).Complex()), 0x1p-197)
	}
}

func TestCoefficientsRoundExactly(t *testing.T) {
	for _, x := range []float64{0, 0.5, -0.5, 0.49, -1.5, 1e-300, 5e-324, -1, 0x1p52 + 1, -0x1.fffffffffffffp60, 123456.789} {
		for _, scale := range []int{-70, -3, 0, 1, 31, 32, 33, 64, 100} {
			limbs := newLimbs(1, 170)
			limbs.setFloat(1, 2, x, scale)
			want := Round(big.NewFloat(x), scale)
			require.Zero(t, want.Cmp(limbs.Int(1)), "%g at %d", x, scale)
			back, _ := new(big.Float).SetMantExp(new(big.Float).SetInt(want), -scale).Float64()
			require.Equal(t, back, limbs.float(1, 2, scale))
		}
	}
}

func TestSmallValueSurvivesRounding(t *testing.T) {
	const n = 1 << 15
	values, limbs := make([]complex128, n), newLimbs(n, 20)
	values[7] = n / 3 // every coefficient is below one half
	Encode(limbs, values, 0)
	for j, z := range Decode(limbs, n, 0) {
		require.Less(t, cmplx.Abs(z-values[j]), 3*math.Sqrt(2*n))
	}
}
