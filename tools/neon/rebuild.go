package main

import (
	"fmt"

	"github.com/radixfhe/radixfhe/tools/internal/exact"
	"github.com/radixfhe/radixfhe/tools/internal/layout"
)

// rebuildWays is how many vectors Rebuild takes at once.
const rebuildWays = 2

// column is four integers, while their words are summed.
type column struct {
	window, word          scalar
	y                     [][]vector // for each prime: in [0, q), as floats
	multiple              vector     // v, as limbs
	carries               []vector
	start, roundedStart   vector
	lowExcess, highExcess vector // negated
}

func rebuild(primes int) {
	function(fmt.Sprint("rebuild", primes), "window[] residues[] c ahead", 0)
	c, queue, residues := argument("c"), argument("ahead"), base("residues")
	rounder, stride := floats(exact.Rounder), word(c.field("CRT_Width")).scaled(3)
	k := column{
		window: base("window"), start: floats(exact.SplitStart), roundedStart: floats(exact.SplitStart + exact.Rounder),
		lowExcess: integers(-exact.Excess(primes, exact.Rounder)), highExcess: integers(-exact.Excess(primes, exact.SplitStart)),
	}
	repeat(word(c.field("CRT_Width")), rebuildWays*wordLanes, func() {
		row, totals := residues.clone(), vectors(rebuildWays, func(int) vector { return floats(1 << (layout.PrimeBits - 1)) })
		for i := range primes {
			k.y = append(k.y, load(row, 0, rebuildWays))
			scope(func() {
				factor := func(name string) vector { return splat(c.fieldAt("CRT_Primes+Factor_"+name, i*layout.FactorBytes)) }
				m, value, ratio := modulus{q: factor("Q").change(toFloat), rounder: rounder}, factor("Value"), factor("Ratio")
				for way, x := range k.y[i] {
					m.times(x, value, ratio)
					totals[way].update(fadd, x.update(fadd, convert(isNegative, x).update(and, m.q)))
				}
			})
			row.step(stride)
		}
		for _, total := range totals {
			total.change(toInteger).change(shift("VUSHR", "D2", layout.PrimeBits))
		}
		k.multiple = totals[0].update(lowHalves, totals[1])
		vectorPool.free(totals[1])
		k.word, k.carries = word(c.field("CRT_Words")), vectors(rebuildWays, func(int) vector { return zero() })
		repeat(word(c.field("CRT_Dense")), 1, k.denseWord)
		fetchAhead(queue)
		rest := word(c.fieldAt("CRT_Words", layout.SliceLength))
		op("SUB %v, %v", word(c.field("CRT_Dense")), rest)
		repeat(rest, 1, k.sparseWord)
		advance(rebuildWays*vectorBytes, k.window, residues)
	})
	op("RET")
}

// begin returns the word's place, and all that it sums but products and carry.
func (k column) begin() (scalar, []vector) {
	place := k.window.plus(word(k.word.field("Word_Offset")), 3)
	sums := load(place, 0, rebuildWays)
	scope(func() {
		keep, first := splat(k.word.field("Word_Keep")), splat(k.word.field("Word_Multiples"))
		low, high, part := splat32(k.word.field("Word_Step")), splat32(k.word.fieldAt("Word_Step", 4)), vectorPool.take()
		for way, sum := range sums {
			mulLimbs[way](part, k.multiple, low)
			sum.update(and, keep).update(addWords, first).update(addWords, part)
			mulLimbs[way](part, k.multiple, high)
			sum.update(addWords, part.change(shift("VSHL", "D2", 32)))
		}
	})
	return place, sums
}

// denseWord sums low + high·2^51, where each product adds at most ±2^50 to low and 2^51 to high.
func (k column) denseWord() {
	place, lows := k.begin()
	highs := vectors(rebuildWays, func(int) vector { return k.highExcess.clone() })
	for i, y := range k.y {
		scope(func() {
			cofactor := splat(k.word.fieldAt("Word_Cofactors", 8*i))
			for way := range y {
				part := k.start.clone()
				fmla(part, y[way], cofactor)
				highs[way].update(addWords, part)
				fsub(part, k.roundedStart, part)
				fmla(part, y[way], cofactor)
				lows[way].update(addWords, part)
			}
		})
	}
	for way, low := range lows {
		carry, high := k.carries[way], highs[way]
		low.update(addWords, k.lowExcess).update(addWords, carry)
		shiftSignedRight(exact.SplitBits)(carry, low)
		carry.update(addWords, high).change(shiftSignedRight(layout.WordBits - exact.SplitBits))
		low.update(addWords, high.change(shift("VSHL", "D2", exact.SplitBits)))
	}
	store(false, lows, place, 0)
	k.word.next("Word")
}

func (k column) sparseWord() {
	place, sums := k.begin()
	for way, sum := range sums {
		shiftSignedRight(layout.WordBits)(k.carries[way], sum.update(addWords, k.carries[way]))
	}
	store(false, sums, place, 0)
	k.word.next("Word")
}

// emit packs before it merges, so that most of its work is on four limbs at a time.
func emit() {
	function("emit", "limbs[] window[] stride l", 0)
	l, dst, stride, window := argument("l"), base("limbs"), argument("stride").scaled(2), base("window")
	low, high := window.plus(word(l.field("Limb_Low")), 3), window.plus(word(l.field("Limb_High")), 3)
	right, mask := broadcast(negated(word(l.field("Limb_Shift"))), "D2"), splat32(l.field("Limb_Mask"))
	left, fromLow := integers(layout.WordBits).update(addWords, right), integers(layout.WordMask).update(shiftWords, right)
	left.update(lowHalves, left)
	fromLow.update(lowHalves, fromLow)
	branch(l.field("Limb_Stream"), func(stream bool) {
		repeat(word(l.field("Limb_Width")), layout.Block, func() {
			for first := 0; first < layout.Block/limbLanes; first += lineVectors {
				scope(func() {
					lows, highs := load(low, 2*first, 2*lineVectors), load(high, 2*first, 2*lineVectors)
					store(stream, vectors(lineVectors, func(i int) vector {
						limb := lows[2*i].update(shiftWords, right).update(lowHalves, lows[2*i+1].update(shiftWords, right))
						above := highs[2*i].update(lowHalves, highs[2*i+1]).update(shiftLimbs, left)
						return limb.update(and, fromLow).update(or, above).update(and, mask)
					}), dst, first)
				})
			}
			advance(layout.BlockBytes, low, high)
			dst.step(stride)
		})
	})
	op("RET")
}
