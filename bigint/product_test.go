package bigint

import (
	"fmt"
	"math/big"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
	"github.com/radixfhe/radixfhe/internal/exact"
)

// product returns one part of the product of two items.
func product(a, b value, item, part int) exact.Poly {
	sum := a.at(0, a.Shape().Parts)
	for i := max(0, part-b.Shape().Parts+1); i <= min(part, a.Shape().Parts-1); i++ {
		sum = sum.Add(a.at(item, i).Mul(b.at(item, part-i)))
	}
	return sum
}

func TestProductsEqualMathBig(t *testing.T) {
	onBothWidths(t, func(t *testing.T, ring *Ring) {
		rapid.Check(t, func(t *rapid.T) {
			width, few := rapid.IntRange(1, 400), rapid.IntRange(1, 2)
			draw := func() value {
				return drawValue(t, ring, Shape{few.Draw(t, "count"), few.Draw(t, "parts"), width.Draw(t, "bits")})
			}
			a, b, c := draw(), draw(), draw()
			window := Window{Bits: width.Draw(t, "window"), Shift: rapid.IntRange(0, 100).Draw(t, "shift")}
			as, bs, cs := a.Shape(), b.Shape(), c.Shape()
			shape := Shape{max(as.Count, bs.Count, cs.Count), max(as.Parts, cs.Parts) + bs.Parts - 1, window.Bits}
			var shared Operand = b.Poly
			if rapid.Bool().Draw(t, "prepared") {
				shared = must(ring.Prepare(b.Poly, must(ring.LayoutFor(max(as.Bits, cs.Bits), bs.Bits, 4))))
			}
			sums := must(ring.Dots(window, []Term{{a.Poly, shared}, {shared, c.Poly}}, []Term{{c.Poly, shared}}))
			expect(t, shape, func(i, p int) exact.Poly { return product(a, b, i, p).Add(product(c, b, i, p)).Shift(-window.Shift) })(sums[0], nil)
			expect(t, shape, func(i, p int) exact.Poly { return product(c, b, i, p).Shift(-window.Shift) })(sums[1], nil)
		})
	})
}

// worstFor has the most negative value in every chunk of a layout.
func worstFor(t *testing.T, ring *Ring, bits int, layout Layout) value {
	t.Helper()
	p := exact.New(1<<ring.LogN(), func(z *big.Int, _ int) {
		for _, field := range layout.cut(bits).Fields() {
			z.SetBit(z, field.Start+field.Bits-1, 1)
		}
	}).Centre(bits)
	return value{must(ring.FromCoefficients(bits, p)), [][]exact.Poly{{p}}}
}

func TestWorstInputsInEveryRing(t *testing.T) {
	for _, backend := range []string{"cpu", "opencl"} {
		for logN := MinLogN; logN <= MaxLogN; logN++ {
			bits := map[int]int{10: 4096, 11: 1021, 12: 333}[logN]
			if testdev.Full() || backend == "cpu" {
				bits = max(bits, 171)
			}
			if bits == 0 || logN > 14 && !testdev.Full() {
				continue
			}
			t.Run(fmt.Sprint(backend, logN), func(t *testing.T) {
				ring := openRing(t, backend, logN, hal.Options{})
				layout := must(ring.LayoutFor(bits, bits, 1))
				shape := Shape{1, 1, bits}
				for _, a := range []value{worstFor(t, ring, bits, layout), newValue(t, ring, shape, mostNegative, 0), newValue(t, ring, shape, allOnes, 0)} {
					square := func(int, int) exact.Poly { return product(a, a, 0, 0) }
					expect(t, shape, square)(ring.Mul(a.Poly, a.Poly, bits))
					expect(t, shape, square)(ring.Mul(must(ring.Prepare(a.Poly, layout)), a.Poly, bits))
				}
			})
		}
	}
}

func TestLongSumRunsInRounds(t *testing.T) {
	onBothWidths(t, func(t *testing.T, ring *Ring) {
		const bits, terms = 150, hal.MaxAddends + 10
		layout := must(ring.LayoutFor(bits, bits, terms))
		a, b := worstFor(t, ring, bits, layout), newValue(t, ring, Shape{1, 2, 20}, sparse, 1)
		prepared := must(ring.Prepare(a.Poly, layout))
		sums := must(ring.Dots(Window{Bits: bits}, []Term{{b.Poly, a.Poly}}, slices.Repeat([]Term{{prepared, a.Poly}}, terms)))
		expect(t, Shape{1, 2, bits}, func(_, p int) exact.Poly { return product(a, b, 0, p) })(sums[0], nil)
		expect(t, Shape{1, 2, bits}, func(_, p int) exact.Poly { return product(a, a, 0, p).Scale(big.NewInt(terms)) })(sums[1], nil)
	})
}

func TestLayoutTooSmallIsRefused(t *testing.T) {
	ring := openRing(t, "cpu", MinLogN, hal.Options{})
	a := newValue(t, ring, Shape{1, 1, 600}, random, 1)
	_, err := ring.Mul(must(ring.Prepare(a.Poly, must(ring.LayoutFor(600, 2, 1)))), a.Poly, 600)
	require.ErrorIs(t, err, ErrLayout)
}

// folded is Fold by its definition.
func folded(parts []exact.Poly, bits int, rows value, d Digits, part, shift int) exact.Poly {
	last := parts[len(parts)-1].Mod(bits)
	sum := exact.Zero(len(last))
	if part < len(parts)-1 {
		sum = parts[part].Shift(d.ExtraBits)
	}
	for row := 0; row*d.DigitBits < bits; row++ {
		digit := last.Field(row*d.DigitBits, min(d.DigitBits, bits-row*d.DigitBits))
		sum = sum.Add(digit.Mul(rows.at(0, 2*row+part)))
	}
	return sum.Shift(-d.ExtraBits - shift)
}

func TestFoldEqualsMathBig(t *testing.T) {
	onBothWidths(t, func(t *testing.T, ring *Ring) {
		rapid.Check(t, func(t *rapid.T) {
			d := Digits{Bits: rapid.IntRange(2, 400).Draw(t, "bits"), Folds: rapid.Bool().Draw(t, "folds")}
			d.DigitBits = rapid.IntRange(d.Bits/4+1, d.Bits+5).Draw(t, "digit")
			d.ExtraBits = rapid.SampledFrom([]int{0, d.DigitBits + 3, 120, 180}).Draw(t, "extra")
			rows, other := drawValue(t, ring, d.Shape()), newValue(t, ring, d.Shape(), sparse, 3)
			bits := rapid.IntRange(2, d.Bits).Draw(t, "level")
			narrow := d
			narrow.Bits = rapid.SampledFrom([]int{bits, (bits + d.Bits) / 2, d.Bits}).Draw(t, "prepared")
			g := must(ring.NewGadget(must(must(rows.Parts(0, narrow.Shape().Parts)).Mod(narrow.Shape().Bits)), d))
			require.Equal(t, narrow.Bits == d.Bits, g.digits == d)
			require.LessOrEqual(t, ring.PreparedBytes(narrow.Shape(), g.rows.layout), ring.GadgetBytes(d))
			shift := rapid.IntRange(0, bits-1).Draw(t, "shift")

			p := drawValue(t, ring, Shape{1, rapid.IntRange(1, 3).Draw(t, "parts"), bits})
			results := must(ring.Fold(p.Poly, shift, g, must(ring.NewGadget(other.Poly, d))))
			for i, rows := range []value{rows, other} {
				expect(t, Shape{1, 2, bits - shift}, func(_, part int) exact.Poly { return folded(p.items[0], bits, rows, d, part, shift) })(results[i], nil)
			}

			a, b := drawValue(t, ring, Shape{2, 2, bits}), newValue(t, ring, Shape{1, 2, bits + 9}, sparse, 4)
			expect(t, Shape{2, 2, bits - shift}, func(item, part int) exact.Poly {
				parts := []exact.Poly{product(a, b, item, 0), product(a, b, item, 1), product(a, b, item, 2)}
				return folded(parts, bits, rows, d, part, shift)
			})(ring.DotFolded(Window{bits - shift, shift}, g, Term{a.Poly, b.Poly}))
		})
	})
}

func TestFusedFoldEqualsItsSteps(t *testing.T) {
	onBothWidths(t, func(t *testing.T, ring *Ring) {
		d := Digits{Bits: 1024, DigitBits: 342, ExtraBits: 345, Folds: true}
		g := must(ring.NewGadget(newValue(t, ring, d.Shape(), random, 1).Poly, d))
		require.True(t, d.aligned(g.rows.layout))
		a, b := newValue(t, ring, Shape{2, 2, 1000}, random, 2), newValue(t, ring, Shape{2, 2, 1000}, random, 3)
		want := must(ring.Fold(must(ring.Mul(a.Poly, b.Poly, 1000)), 60, g))[0]
		expect(t, want.Shape(), func(item, part int) exact.Poly {
			coefficients, err := want.Coefficients(item, part)
			require.NoError(t, err)
			return coefficients
		})(ring.DotFolded(Window{940, 60}, g, Term{a.Poly, b.Poly}))
	})
}

// Some of these widths fill their primes to the last bit, where only the worst input shows a wrong bound.
func TestWorstInputsAtEveryWidth(t *testing.T) {
	ring := openRing(t, "cpu", MinLogN, hal.Options{})
	for bits := 1; bits <= 260; bits++ {
		layout := must(ring.LayoutFor(bits, bits, 3))
		a := worstFor(t, ring, bits, layout)
		term := Term{must(ring.Prepare(a.Poly, layout)), a.Poly}
		expect(t, a.Shape(), func(int, int) exact.Poly { return product(a, a, 0, 0).Scale(big.NewInt(3)) })(ring.Dot(Window{Bits: bits}, term, term, term))
	}
}

func TestFoldOfASumTooLongForTheGadgetsPrimes(t *testing.T) {
	const terms = 400
	ring, d := openRing(t, "cpu", MinLogN, hal.Options{}), Digits{Bits: 1024, DigitBits: 342, ExtraBits: 345, Folds: true}
	rows := newValue(t, ring, d.Shape(), sparse, 1)
	g := must(ring.NewGadget(rows.Poly, d))
	half := worstFor(t, ring, d.Bits, g.rows.layout)
	a, square := must(ring.Stack(half.Poly, half.Poly)), product(half, half, 0, 0).Scale(big.NewInt(terms))
	expect(t, Shape{1, 2, d.Bits}, func(_, part int) exact.Poly {
		return folded([]exact.Poly{square, square.Shift(1), square}, d.Bits, rows, d, part, 0)
	})(ring.DotFolded(Window{Bits: d.Bits}, g, slices.Repeat([]Term{{a, a}}, terms)...))
}
