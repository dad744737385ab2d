package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"github.com/radixfhe/radixfhe/tools/internal/layout"
	"github.com/radixfhe/radixfhe/tools/internal/x86"
)

// Truth tables of VPTERNLOG, for its operands in Go's order (c, b, a), with the result in a.
const (
	orAll       = 0xfe // a | b | c
	andThenXor  = 0x6a // a & b ^ c
	selectByC   = 0xe4 // a where c is set, and b elsewhere
	carryOfSum  = 0xd4 // the majority of a, b and not c
	limbsInWord = 2
)

func extract() {
	function("extract", "dst []uint64, limbs []uint32, stride int, p uintptr")
	p, dst, row, count := x86.Argument("p"), x86.Base("dst"), x86.Base("limbs"), x86.Length("dst")
	stride := x86.Scaled(x86.Argument("stride"), 2)
	offset := func(name string) Register { return x86.Scaled(x86.Field(p, "Piece_"+name), 2) }
	low, middle, high, below := offset("Low"), offset("Middle"), offset("High"), offset("Below")
	constant := func(name string) VecVirtual { return splat(x86.Field(p, "Piece_"+name)) }
	right, left, mask, flip, belowShift := constant("Right"), constant("Left"), constant("Mask"), constant("Flip"), constant("BelowShift")
	farLeft, one := apply(VPADDQ, left, splatValue(32)), splatValue(1)
	x86.Branch(x86.Field(p, "Piece_HasBelow"), func(hasBelow bool) {
		x86.Repeat(count, 8*blockVectors, func() {
			for i := range blockVectors {
				limb := func(offset Register, shift func(...Op), by VecVirtual) VecVirtual {
					v := ZMM()
					VPMOVZXDQ(Mem{Base: row, Index: offset, Scale: 1, Disp: i * vectorBytes / limbsInWord}, v)
					return apply(shift, v, by)
				}
				word := limb(low, VPSRLVQ, right)
				VPTERNLOGQ(U8(orAll), limb(middle, VPSLLVQ, left), limb(high, VPSLLVQ, farLeft), word)
				VPTERNLOGQ(U8(andThenXor), flip, mask, word)
				if hasBelow {
					VPADDQ(apply(VPANDQ, limb(below, VPSRLVQ, belowShift), one), word, word)
				}
				store(false, word, x86.At(dst, i*vectorBytes))
			}
			x86.Advance(layout.BlockBytes, dst)
			ADDQ(stride, row)
		})
	})
	x86.Finish()
}

// montgomery holds the constants that reduce a pair of sums, high + low/2^52. Each low sum starts at
// bias, so that its top bits are the carry that a multiple of q will cause.
type montgomery struct {
	q, minusInverse, bias VecVirtual
	low50, gap            VecVirtual
}

func newMontgomery(modulus Register) montgomery {
	q := splat(x86.Field(modulus, "Modulus_Q"))
	return montgomery{
		q, apply(VPSUBQ, zero(), splat(x86.Field(modulus, "Modulus_Inverse"))), splatValue(layout.WordMask),
		splatValue(1<<layout.PrimeBits - 1), apply(VPSUBQ, splatValue(1<<layout.PrimeBits), q),
	}
}

// reduce leaves in high less than q more than it and the top of low held.
func (m montgomery) reduce(low, high []VecVirtual) {
	multipliers := vectors(len(low), func(i int) VecVirtual {
		multiplier := vector(m.minusInverse)
		mulLow(low[i], m.minusInverse, multiplier)
		VPADDQ(apply(VPSRLQ, low[i], U8(layout.WordBits)), high[i], high[i])
		return multiplier
	})
	for i, multiplier := range multipliers {
		mulHigh(multiplier, m.q, high[i])
	}
}

// tighten folds the bits above 50 back in, as 2^50 is gap modulo q.
func (m montgomery) tighten(words []VecVirtual) {
	for _, word := range words {
		top := apply(VPSRLQ, word, U8(layout.PrimeBits))
		VPANDQ(m.low50, word, word)
		mulLow(top, m.gap, word)
	}
}

func reduce() {
	function("reduce", "dst, words []uint64, r, ahead uintptr")
	r, queue, dst, words := x86.Argument("r"), x86.Argument("ahead"), x86.Base("dst"), x86.Base("words")
	m, stride := newMontgomery(r), x86.Scaled(x86.Length("dst"), 3)
	start, weightCount := apply(VPADDQ, m.bias, splat(x86.Field(r, "Reduction_Constant"))), x86.Field(r, "Reduction_Weights").Offset(layout.SliceLength)
	x86.Repeat(x86.Length("dst"), 8*blockVectors, func() {
		low := vectors(blockVectors, func(i int) VecVirtual { return apply(VPADDQ, start, x86.At(words, i*vectorBytes)) })
		high := vectors(blockVectors, func(int) VecVirtual { return zero() })
		weights, word := x86.Word(x86.Field(r, "Reduction_Weights")), x86.Word(words)
		x86.Repeat(x86.Word(weightCount), 1, func() {
			ADDQ(stride, word)
			weight := splat(x86.At(weights, 0))
			for i := range low {
				x := vector(x86.At(word, i*vectorBytes))
				mulLow(x, weight, low[i])
				mulHigh(x, weight, high[i])
			}
			x86.Advance(8, weights)
		})
		m.reduce(low, high)
		x86.FetchAhead(queue)
		// Each weight adds less than q, and four times q still fits a lazy residue.
		CMPQ(weightCount, U8(3))
		x86.Unless(JLE, func() { m.tighten(high) })
		for i, v := range high {
			store(false, v, x86.At(dst, i*vectorBytes))
		}
		x86.Advance(layout.BlockBytes, dst, words)
	})
	x86.Finish()
}

func accumulate() {
	function("accumulate", "bases [][]uint64, sums, terms []uintptr, m, ahead uintptr")
	bases, sum, term, queue := x86.Base("bases"), x86.Base("sums"), x86.Base("terms"), x86.Argument("ahead")
	m := newMontgomery(x86.Argument("m"))
	x86.Repeat(x86.Length("sums"), 1, func() {
		low := vectors(blockVectors, func(int) VecVirtual { return vector(m.bias) })
		high := vectors(blockVectors, func(int) VecVirtual { return zero() })
		CMPB(x86.Field(sum, "Sum_HasKept"), U8(0))
		x86.Unless(JEQ, func() {
			kept := x86.Resolve(bases, x86.Field(sum, "Sum_Kept"))
			for i, v := range high {
				VMOVDQU64(x86.At(kept, i*vectorBytes), v)
			}
		})
		count := GP64()
		MOVL(x86.Field(sum, "Sum_Terms"), count.As32())
		// A scalar load among the vectors costs as much as three of them, so a run is followed without any.
		x86.Repeat(count, 1, func() {
			a, b := x86.Resolve(bases, x86.Field(term, "Term_A")), x86.Resolve(bases, x86.Field(term, "Term_B"))
			run := x86.Word(x86.Field(term, "Term_Following"))
			SUBQ(run, count)
			INCQ(run)
			x86.Repeat(run, 1, func() {
				for i := range low {
					x, y := vector(x86.At(a, i*vectorBytes)), vector(x86.At(b, i*vectorBytes))
					mulLow(x, y, low[i])
					mulHigh(x, y, high[i])
				}
				x86.Advance(layout.BlockBytes, a)
				SUBQ(U32(layout.BlockBytes), b)
				x86.Next(term, "Term")
			})
		})
		m.reduce(low, high)
		m.tighten(high)
		x86.FetchAhead(queue)
		dst := x86.Resolve(bases, x86.Field(sum, "Sum_Dst"))
		x86.Branch(x86.Field(sum, "Sum_Stream"), func(stream bool) {
			for i, v := range high {
				store(stream, v, x86.At(dst, i*vectorBytes))
			}
		})
		x86.Next(sum, "Sum")
	})
	x86.Finish()
}

// rebuildWays is how many vectors Rebuild takes at once.
const rebuildWays = 2

func rebuild(primes int) {
	function(fmt.Sprint("rebuild", primes), "window, residues []uint64, c, ahead uintptr")
	c, queue, window, residues := x86.Argument("c"), x86.Argument("ahead"), x86.Base("window"), x86.Base("residues")
	factor := func(i, word int) Mem { return x86.Field(c, "CRT_Primes").Offset(i*layout.FactorBytes + 8*word) }
	minusQ := AllocLocal(8 * primes)
	for i := range primes {
		q := x86.Word(factor(i, 0))
		NEGQ(q)
		MOVQ(q, minusQ.Offset(8*i))
	}
	mask, half, stride := splatValue(layout.WordMask), splatValue(1<<(layout.PrimeBits-1)), x86.Scaled(x86.Field(c, "CRT_Width"), 3)
	x86.Repeat(x86.Word(x86.Field(c, "CRT_Width")), 8*rebuildWays, func() {
		row, y := x86.Word(residues), make([][]VecVirtual, primes)
		quotients := vectors(rebuildWays, func(int) VecVirtual { return vector(half) })
		for i := range primes {
			value, ratio, negated := splat(factor(i, 1)), splat(factor(i, 2)), splat(minusQ.Offset(8*i))
			y[i] = vectors(rebuildWays, func(way int) VecVirtual {
				x, product := vector(x86.At(row, way*vectorBytes)), zero()
				mulLow(x, value, product)
				mulLow(mulHigh(x, ratio, zero()), negated, product)
				VPANDQ(mask, product, product)
				VPMINUQ(apply(VPADDQ, product, negated), product, product)
				VPADDQ(product, quotients[way], quotients[way])
				return product
			})
			ADDQ(stride, row)
		}
		for _, quotient := range quotients {
			VPSRLQ(U8(layout.PrimeBits), quotient, quotient)
		}
		x86.FetchAhead(queue)
		word, carries := x86.Word(x86.Field(c, "CRT_Words")), vectors(rebuildWays, func(int) VecVirtual { return zero() })
		x86.Repeat(x86.Word(x86.Field(c, "CRT_Dense")), 1, func() { rebuildWord(window, word, y, quotients, carries) })
		x86.FetchAhead(queue)
		rest := x86.Word(x86.Field(c, "CRT_Words").Offset(layout.SliceLength))
		SUBQ(x86.Field(c, "CRT_Dense"), rest)
		x86.Repeat(rest, 1, func() { rebuildWord(window, word, nil, quotients, carries) })
		x86.Advance(rebuildWays*vectorBytes, window, residues)
	})
	x86.Finish()
}

// rebuildWord adds the products that fall in one word, and moves on to the next.
func rebuildWord(window, word Register, y [][]VecVirtual, quotients, carries []VecVirtual) {
	offset, keep, multiples := x86.Word(x86.Field(word, "Word_Offset")), splat(x86.Field(word, "Word_Keep")), vector(x86.Field(word, "Word_Multiples"))
	place := func(way int) Mem { return Mem{Base: window, Index: offset, Scale: 8, Disp: way * vectorBytes} }
	low := vectors(rebuildWays, func(way int) VecVirtual { return apply(VPANDQ, keep, place(way)) })
	high := vectors(rebuildWays, func(int) VecVirtual { return zero() })
	for i := range y {
		cofactor := splat(x86.Field(word, "Word_Cofactors").Offset(8 * i))
		for way := range low {
			mulLow(y[i][way], cofactor, low[way])
			mulHigh(y[i][way], cofactor, high[way])
		}
	}
	for way, sum := range low {
		VPADDQ(apply(VPERMQ, quotients[way], multiples), sum, sum)
		VPADDQ(carries[way], sum, sum)
		store(false, sum, place(way))
		VPADDQ(apply(VPSRAQ, sum, U8(layout.WordBits)), high[way], carries[way])
	}
	x86.Next(word, "Word")
}

// lowHalves returns the lanes with which VPERMT2D packs two vectors of words into one of limbs.
func lowHalves() VecVirtual { return lanes("lowHalves", 4, func(lane int) int { return 2 * lane }) }

func emit() {
	function("emit", "limbs []uint32, window []uint64, stride int, l uintptr")
	l, dst, stride := x86.Argument("l"), x86.Base("limbs"), x86.Scaled(x86.Argument("stride"), 2)
	low, high := x86.Scaled(x86.Field(l, "Limb_Low"), 3), x86.Scaled(x86.Field(l, "Limb_High"), 3)
	window := x86.Base("window")
	ADDQ(window, low)
	ADDQ(window, high)
	right, mask, pack := splat(x86.Field(l, "Limb_Shift")), splat32(x86.Field(l, "Limb_Mask")), lowHalves()
	left, fromLow := apply(VPSUBQ, splatValue(layout.WordBits), right), apply(VPSRLVQ, splatValue(layout.WordMask), right)
	x86.Branch(x86.Field(l, "Limb_Stream"), func(stream bool) {
		x86.Repeat(x86.Word(x86.Field(l, "Limb_Width")), 8*blockVectors, func() {
			for i := range blockVectors / limbsInWord {
				pair := vectors(limbsInWord, func(j int) VecVirtual {
					offset := (limbsInWord*i + j) * vectorBytes
					word := apply(VPSRLVQ, vector(x86.At(low, offset)), right)
					VPTERNLOGQ(U8(selectByC), fromLow, apply(VPSLLVQ, vector(x86.At(high, offset)), left), word)
					return word
				})
				VPERMT2D(pair[1], pack, pair[0])
				store(stream, apply(VPANDD, pair[0], mask), x86.At(dst, i*vectorBytes))
			}
			x86.Advance(layout.BlockBytes, low, high)
			ADDQ(stride, dst)
		})
	})
	x86.Finish()
}
