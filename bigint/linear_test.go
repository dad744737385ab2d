package bigint

import (
	"math/big"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/internal/exact"
)

func TestLinearOperationsEqualMathBig(t *testing.T) {
	onBothWidths(t, func(t *testing.T, ring *Ring) {
		rapid.Check(t, func(t *rapid.T) {
			width, parts := rapid.OneOf(rapid.IntRange(1, 200), rapid.IntRange(1, 4096)), rapid.IntRange(1, 2)
			as, bs := Shape{2, parts.Draw(t, "parts"), width.Draw(t, "bits")}, Shape{1, parts.Draw(t, "parts"), width.Draw(t, "bits")}
			a, b := drawValue(t, ring, as), drawValue(t, ring, bs)
			both := Shape{2, max(as.Parts, bs.Parts), min(as.Bits, bs.Bits)}
			expect(t, both, func(i, p int) exact.Poly { return a.at(i, p).Add(b.at(i, p)) })(ring.Add(a.Poly, b.Poly))
			expect(t, both, func(i, p int) exact.Poly { return b.at(i, p).Sub(a.at(i, p)) })(ring.Sub(b.Poly, a.Poly))
			expect(t, as, func(i, p int) exact.Poly { return a.at(i, p).Scale(minusOne) })(ring.Neg(a.Poly))

			by, bits := rapid.IntRange(-as.Bits-2, 100).Draw(t, "by"), width.Draw(t, "bits")
			expect(t, Shape{2, as.Parts, bits}, func(i, p int) exact.Poly { return a.at(i, p).Shift(by) })(ring.Shift(a.Poly, by, bits))

			factor := new(big.Int).Lsh(big.NewInt(rapid.Int64().Draw(t, "factor")), uint(rapid.IntRange(0, as.Bits).Draw(t, "shift")))
			second := must(a.Items(1, 1, 1))
			expect(t, as, func(i, p int) exact.Poly { return a.at(i, p).Scale(factor).Sub(a.at(1, p)) })(
				ring.Combine(Scaled{a.Poly, factor}, Scaled{second, minusOne}))
			expect(t, Shape{1, as.Parts, as.Bits}, func(_, p int) exact.Poly { return a.at(0, p).Add(a.at(1, p)) })(ring.SumItems(a.Poly, 1))

			galois, monomial := 2*rapid.IntRange(-2000, 2000).Draw(t, "galois")+1, rapid.IntRange(-5000, 5000).Draw(t, "monomial")
			expect(t, bs, func(i, p int) exact.Poly { return b.at(i, p).Permute(galois&2047, monomial&2047) })(ring.Permute(b.Poly, galois, monomial))
		})
	})
}

func TestViewsAndJoins(t *testing.T) {
	onBothWidths(t, func(t *testing.T, ring *Ring) {
		a, b := newValue(t, ring, Shape{5, 2, 70}, random, 1), newValue(t, ring, Shape{1, 2, 45}, random, 2)
		expect(t, Shape{2, 2, 70}, func(i, p int) exact.Poly { return a.at(1+3*i, p) })(a.Items(1, 2, 3))
		expect(t, Shape{5, 1, 70}, func(i, _ int) exact.Poly { return a.at(i, 1) })(a.Parts(1, 1))
		expect(t, Shape{5, 2, 33}, a.at)(a.Mod(33))
		expect(t, Shape{5, 2, 50}, func(i, p int) exact.Poly { return a.at(i, p).Centre(33) })(ring.Shift(must(a.Mod(33)), 0, 50))
		expect(t, Shape{6, 2, 45}, func(i, p int) exact.Poly { return append(b.items, a.items...)[i][p] })(ring.Concat(b.Poly, a.Poly))
		expect(t, Shape{5, 4, 45}, func(i, p int) exact.Poly { return []value{a, b}[p/2].at(i, p%2) })(ring.Stack(a.Poly, b.Poly))
	})
}

func TestSubringIsSignExtended(t *testing.T) {
	onBothWidths(t, func(t *testing.T, ring *Ring) {
		small := exact.New(4, func(z *big.Int, c int) { z.SetInt64([]int64{-1 << 39, 5, -1, 1<<39 - 1}[c]) })
		s, spread := Subring{Count: 1, LogN: 2, Bits: 40, Limbs: small.Limbs(40)}, small.Spread(1024)
		expect(t, Shape{1, 1, 40}, func(int, int) exact.Poly { return spread })(ring.Embed(s))
		a := newValue(t, ring, Shape{2, 2, 130}, random, 1)
		expect(t, a.Shape(), func(i, p int) exact.Poly { return a.at(i, p).Add(spread.Scale(big.NewInt(int64(1 - p)))) })(ring.AddEmbedded(a.Poly, s))
	})
}

func TestCoefficientsRoundTrip(t *testing.T) {
	ring := openRing(t, "cpu", MinLogN, hal.Options{})
	p := must(ring.FromCoefficients(67, []*big.Int{big.NewInt(-3), exact.Power(66), exact.Power(67)}))
	got, err := p.Coefficients(0, 0)
	require.NoError(t, err)
	require.Equal(t, []string{"-3", "-73786976294838206464", "0", "0"}, []string{got[0].String(), got[1].String(), got[2].String(), got[3].String()})
}
