package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"github.com/radixfhe/radixfhe/tools/internal/exact"
	"github.com/radixfhe/radixfhe/tools/internal/layout"
	"github.com/radixfhe/radixfhe/tools/internal/x86"
)

// AVX2 has no signed shift of words. So a word is summed with wordBias, which makes it unsigned, and
// its carry comes out carryBias too large.
const (
	wordBias  = 1 << 63
	carryBias = wordBias >> layout.WordBits
)

// column is one vector of integers, while its words are summed.
type column struct {
	window, word    Register
	y               []VecVirtual // in [0, q), as floats
	multiple, carry VecVirtual   // v, in the low half of each lane
}

func rebuild(primes int) {
	function(fmt.Sprint("rebuild", primes), "window, residues []uint64, c, ahead uintptr")
	c, queue, window, residues := x86.Argument("c"), x86.Argument("ahead"), x86.Base("window"), x86.Base("residues")
	factor := func(i, word int) Mem { return x86.Field(c, "CRT_Primes").Offset(i*layout.FactorBytes + 8*word) }
	moduli := AllocLocal(8 * primes)
	for i := range primes {
		VMOVSD(toFloat(factor(i, 0)), moduli.Offset(8*i))
	}
	stride, count := x86.Scaled(x86.Field(c, "CRT_Width"), 3), x86.Word(x86.Field(c, "CRT_Width"))
	x86.Repeat(count, wordLanes, func() {
		row, total, rounder := x86.Word(residues), vector(floats(1<<(layout.PrimeBits-1))), vector(floats(exact.Rounder))
		y := vectors(primes, func(i int) VecVirtual {
			m, x := modulus{q: splat(moduli.Offset(8 * i)), rounder: rounder}, vector(nth(row, 0))
			m.times(x, factor(i, 1), factor(i, 2))
			const lessThan = 1
			VADDPD(apply(VANDPD, fresh(VCMPPD, U8(lessThan), floats(0), x), m.q), x, x)
			VADDPD(x, total, total)
			ADDQ(stride, row)
			return x
		})
		const down = 9
		VROUNDPD(U8(down), apply(VMULPD, total, floats(1.0/(1<<layout.PrimeBits))), total)
		k := column{window, x86.Word(x86.Field(c, "CRT_Words")), y, apply(VADDPD, total, rounder), vector(integers(carryBias))}
		start, roundedStart := vector(floats(exact.SplitStart)), vector(floats(exact.SplitStart+exact.Rounder))
		x86.Repeat(x86.Word(x86.Field(c, "CRT_Dense")), 1, func() { k.denseWord(start, roundedStart) })
		x86.FetchAhead(queue)
		rest := x86.Word(x86.Field(c, "CRT_Words").Offset(layout.SliceLength))
		SUBQ(x86.Field(c, "CRT_Dense"), rest)
		x86.Repeat(rest, 1, k.sparseWord)
		x86.Advance(vectorBytes, window, residues)
	})
	x86.Finish()
}

// begin returns the word's place, and all that it sums but products and carry, less an excess.
func (k column) begin(excess uint64) (Mem, VecVirtual) {
	place := Mem{Base: k.window, Index: x86.Word(x86.Field(k.word, "Word_Offset")), Scale: 8}
	sum := logic(VPAND, splat(x86.Field(k.word, "Word_Keep")), place)
	VPADDQ(apply(VPADDQ, splat(x86.Field(k.word, "Word_Multiples")), integers(wordBias-carryBias-excess)), sum, sum)
	step := x86.Field(k.word, "Word_Step")
	VPADDQ(apply(VPMULUDQ, splat32(step), k.multiple), sum, sum)
	VPADDQ(apply(VPSLLQ, apply(VPMULUDQ, splat32(step.Offset(4)), k.multiple), U8(32)), sum, sum)
	return place, sum
}

// denseWord sums low + high·2^51, where each product adds at most ±2^50 to low and 2^51 to high.
func (k column) denseWord(start, roundedStart VecVirtual) {
	place, low := k.begin(exact.Excess(len(k.y), exact.Rounder))
	high := vector(integers(-exact.Excess(len(k.y), exact.SplitStart)))
	for i, y := range k.y {
		cofactor, part := splat(x86.Field(k.word, "Word_Cofactors").Offset(8*i)), vector(start)
		VFMADD231PD(y, cofactor, part)
		VPADDQ(part, high, high)
		VSUBPD(roundedStart, part, part)
		VFMSUB231PD(y, cofactor, part)
		VPADDQ(part, low, low)
	}
	VPADDQ(k.carry, low, low)
	store(false, apply(VPADDQ, apply(VPSLLQ, high, U8(exact.SplitBits)), low), place)
	VPADDQ(apply(VPSRLQ, low, U8(exact.SplitBits)), high, high)
	VPSRLQ(U8(layout.WordBits-exact.SplitBits), high, k.carry)
	x86.Next(k.word, "Word")
}

func (k column) sparseWord() {
	place, sum := k.begin(0)
	VPADDQ(k.carry, sum, sum)
	store(false, logic(VPXOR, sum, integers(wordBias)), place)
	VPSRLQ(U8(layout.WordBits), sum, k.carry)
	x86.Next(k.word, "Word")
}

// emit packs before it merges, so that most of its work is on eight limbs at a time.
func emit() {
	function("emit", "limbs []uint32, window []uint64, stride int, l uintptr")
	l, dst, stride, window := x86.Argument("l"), x86.Base("limbs"), x86.Scaled(x86.Argument("stride"), 2), x86.Base("window")
	low, high := x86.Scaled(x86.Field(l, "Limb_Low"), 3), x86.Scaled(x86.Field(l, "Limb_High"), 3)
	ADDQ(window, low)
	ADDQ(window, high)
	right, mask := splat(x86.Field(l, "Limb_Shift")), splat32(x86.Field(l, "Limb_Mask"))
	left, fromLow := apply(VPSUBQ, vector(integers(layout.WordBits)), right), apply(VPSRLVQ, vector(integers(layout.WordMask)), right)
	left, fromLow = lowHalves(left, left), lowHalves(fromLow, fromLow)
	x86.Branch(x86.Field(l, "Limb_Stream"), func(stream bool) {
		x86.Repeat(x86.Word(x86.Field(l, "Limb_Width")), layout.Block, func() {
			for i := range layout.Block / limbLanes {
				lows := lowHalves(apply(VPSRLVQ, vector(nth(low, 2*i)), right), apply(VPSRLVQ, vector(nth(low, 2*i+1)), right))
				highs := apply(VPSLLVD, lowHalves(vector(nth(high, 2*i)), nth(high, 2*i+1)), left)
				store(stream, inOrder(logic(VPAND, logic(VPOR, logic(VPAND, lows, fromLow), highs), mask)), nth(dst, i))
			}
			x86.Advance(layout.BlockBytes, low, high)
			ADDQ(stride, dst)
		})
	})
	x86.Finish()
}
