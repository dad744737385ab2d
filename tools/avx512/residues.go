package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// Truth tables of VPTERNLOG, for its operands in Go's order (c, b, a), with the result in a.
const (
	orAll       = 0xfe // a | b | c
	andThenXor  = 0x6a // a & b ^ c
	selectByC   = 0xe4 // a where c is set, and b elsewhere
	carryOfSum  = 0xd4 // the majority of a, b and not c
	wordMask    = 1<<wordBits - 1
	limbsInWord = 2
)

func extract() {
	function("extract", "dst []uint64, limbs []uint32, stride int, p uintptr")
	p, dst, row, count := argument("p"), base("dst"), base("limbs"), length("dst")
	stride := scaled(argument("stride"), 2)
	offset := func(name string) Register { return scaled(field(p, "Piece_"+name), 2) }
	low, middle, high, below := offset("Low"), offset("Middle"), offset("High"), offset("Below")
	constant := func(name string) VecVirtual { return splat(field(p, "Piece_"+name)) }
	right, left, mask, flip, belowShift := constant("Right"), constant("Left"), constant("Mask"), constant("Flip"), constant("BelowShift")
	farLeft, one := apply(VPADDQ, left, splatValue(32)), splatValue(1)
	branch(field(p, "Piece_HasBelow"), func(hasBelow bool) {
		repeat(count, 8*blockVectors, func() {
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
				store(false, word, at(dst, i*vectorBytes))
			}
			advance(blockBytes, dst)
			ADDQ(stride, row)
		})
	})
	finish()
}

// montgomery holds the constants that reduce a pair of sums, high + low/2^52. Each low sum starts at
// bias, so that its top bits are the carry that a multiple of q will cause.
type montgomery struct {
	q, minusInverse, bias VecVirtual
	low50, gap            VecVirtual
}

func newMontgomery(modulus Register) montgomery {
	q := splat(field(modulus, "Modulus_Q"))
	return montgomery{
		q, apply(VPSUBQ, zero(), splat(field(modulus, "Modulus_Inverse"))), splatValue(wordMask),
		splatValue(1<<primeBits - 1), apply(VPSUBQ, splatValue(1<<primeBits), q),
	}
}

// reduce leaves in high less than q more than it and the top of low held.
func (m montgomery) reduce(low, high []VecVirtual) {
	multipliers := vectors(len(low), func(i int) VecVirtual {
		multiplier := vector(m.minusInverse)
		mulLow(low[i], m.minusInverse, multiplier)
		VPADDQ(apply(VPSRLQ, low[i], U8(wordBits)), high[i], high[i])
		return multiplier
	})
	for i, multiplier := range multipliers {
		mulHigh(multiplier, m.q, high[i])
	}
}

// tighten folds the bits above 50 back in, as 2^50 is gap modulo q.
func (m montgomery) tighten(words []VecVirtual) {
	for _, word := range words {
		top := apply(VPSRLQ, word, U8(primeBits))
		VPANDQ(m.low50, word, word)
		mulLow(top, m.gap, word)
	}
}

func reduce() {
	function("reduce", "dst, words []uint64, r, ahead uintptr")
	r, queue, dst, words := argument("r"), argument("ahead"), base("dst"), base("words")
	m, stride := newMontgomery(r), scaled(length("dst"), 3)
	start, weightCount := apply(VPADDQ, m.bias, splat(field(r, "Reduction_Constant"))), field(r, "Reduction_Weights").Offset(sliceLength)
	repeat(length("dst"), 8*blockVectors, func() {
		low := vectors(blockVectors, func(i int) VecVirtual { return apply(VPADDQ, start, at(words, i*vectorBytes)) })
		high := vectors(blockVectors, func(int) VecVirtual { return zero() })
		weights, word := load(field(r, "Reduction_Weights")), load(words)
		repeat(load(weightCount), 1, func() {
			ADDQ(stride, word)
			weight := splat(at(weights, 0))
			for i := range low {
				x := vector(at(word, i*vectorBytes))
				mulLow(x, weight, low[i])
				mulHigh(x, weight, high[i])
			}
			advance(8, weights)
		})
		m.reduce(low, high)
		fetchAhead(queue)
		// Each weight adds less than q, and four times q still fits a lazy residue.
		CMPQ(weightCount, U8(3))
		unless(JLE, func() { m.tighten(high) })
		for i, v := range high {
			store(false, v, at(dst, i*vectorBytes))
		}
		advance(blockBytes, dst, words)
	})
	finish()
}

// resolve returns the address of the block that a Ref names.
func resolve(bases Register, ref Mem) Register {
	index, address := GP64(), GP64()
	MOVL(ref, index.As32())
	LEAQ(Mem{Base: index, Index: index, Scale: 2}, index)
	MOVQ(Mem{Base: bases, Index: index, Scale: 8}, address)
	MOVL(ref.Offset(4), index.As32())
	LEAQ(Mem{Base: address, Index: index, Scale: 8}, address)
	return address
}

// next moves a pointer past a structure.
func next(pointer Register, structure string) { LEAQ(field(pointer, structure+"__size"), pointer) }

func accumulate() {
	function("accumulate", "bases [][]uint64, sums, terms []uintptr, m, ahead uintptr")
	bases, sum, term, queue := base("bases"), base("sums"), base("terms"), argument("ahead")
	m := newMontgomery(argument("m"))
	repeat(length("sums"), 1, func() {
		low := vectors(blockVectors, func(int) VecVirtual { return vector(m.bias) })
		high := vectors(blockVectors, func(int) VecVirtual { return zero() })
		CMPB(field(sum, "Sum_HasKept"), U8(0))
		unless(JEQ, func() {
			kept := resolve(bases, field(sum, "Sum_Kept"))
			for i, v := range high {
				VMOVDQU64(at(kept, i*vectorBytes), v)
			}
		})
		count := GP64()
		MOVL(field(sum, "Sum_Terms"), count.As32())
		repeat(count, 1, func() {
			a, b := resolve(bases, field(term, "Term_A")), resolve(bases, field(term, "Term_B"))
			for i := range low {
				x, y := vector(at(a, i*vectorBytes)), vector(at(b, i*vectorBytes))
				mulLow(x, y, low[i])
				mulHigh(x, y, high[i])
			}
			next(term, "Term")
			TESTQ(U32(1), count)
			unless(JEQ, func() { fetchAhead(queue) })
		})
		m.reduce(low, high)
		m.tighten(high)
		fetchAhead(queue)
		dst := resolve(bases, field(sum, "Sum_Dst"))
		branch(field(sum, "Sum_Stream"), func(stream bool) {
			for i, v := range high {
				store(stream, v, at(dst, i*vectorBytes))
			}
		})
		next(sum, "Sum")
	})
	finish()
}

// rebuildWays is how many vectors Rebuild takes at once.
const rebuildWays = 2

func rebuild(primes int) {
	const factorBytes = 24
	function(fmt.Sprint("rebuild", primes), "window, residues []uint64, c, ahead uintptr")
	c, queue, window, residues := argument("c"), argument("ahead"), base("window"), base("residues")
	factor := func(i, word int) Mem { return field(c, "CRT_Primes").Offset(i*factorBytes + 8*word) }
	minusQ := AllocLocal(8 * primes)
	for i := range primes {
		q := load(factor(i, 0))
		NEGQ(q)
		MOVQ(q, minusQ.Offset(8*i))
	}
	mask, half, stride := splatValue(wordMask), splatValue(1<<(primeBits-1)), scaled(field(c, "CRT_Width"), 3)
	repeat(load(field(c, "CRT_Width")), 8*rebuildWays, func() {
		row, y := load(residues), make([][]VecVirtual, primes)
		quotients := vectors(rebuildWays, func(int) VecVirtual { return vector(half) })
		for i := range primes {
			value, ratio, negated := splat(factor(i, 1)), splat(factor(i, 2)), splat(minusQ.Offset(8*i))
			y[i] = vectors(rebuildWays, func(way int) VecVirtual {
				x, product := vector(at(row, way*vectorBytes)), zero()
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
			VPSRLQ(U8(primeBits), quotient, quotient)
		}
		fetchAhead(queue)
		word, carries := load(field(c, "CRT_Words")), vectors(rebuildWays, func(int) VecVirtual { return zero() })
		repeat(load(field(c, "CRT_Dense")), 1, func() { rebuildWord(window, word, y, quotients, carries) })
		fetchAhead(queue)
		rest := load(field(c, "CRT_Words").Offset(sliceLength))
		SUBQ(field(c, "CRT_Dense"), rest)
		repeat(rest, 1, func() { rebuildWord(window, word, nil, quotients, carries) })
		advance(rebuildWays*vectorBytes, window, residues)
	})
	finish()
}

// rebuildWord adds the products that fall in one word, and moves on to the next.
func rebuildWord(window, word Register, y [][]VecVirtual, quotients, carries []VecVirtual) {
	offset, keep, multiples := load(field(word, "Word_Offset")), splat(field(word, "Word_Keep")), vector(field(word, "Word_Multiples"))
	place := func(way int) Mem { return Mem{Base: window, Index: offset, Scale: 8, Disp: way * vectorBytes} }
	low := vectors(rebuildWays, func(way int) VecVirtual { return apply(VPANDQ, keep, place(way)) })
	high := vectors(rebuildWays, func(int) VecVirtual { return zero() })
	for i := range y {
		cofactor := splat(field(word, "Word_Cofactors").Offset(8 * i))
		for way := range low {
			mulLow(y[i][way], cofactor, low[way])
			mulHigh(y[i][way], cofactor, high[way])
		}
	}
	for way, sum := range low {
		VPADDQ(apply(VPERMQ, quotients[way], multiples), sum, sum)
		VPADDQ(carries[way], sum, sum)
		store(false, sum, place(way))
		VPADDQ(apply(VPSRAQ, sum, U8(wordBits)), high[way], carries[way])
	}
	next(word, "Word")
}

// lowHalves returns the lanes with which VPERMT2D packs two vectors of words into one of limbs.
func lowHalves() VecVirtual { return lanes("lowHalves", 4, func(lane int) int { return 2 * lane }) }

func emit() {
	function("emit", "limbs []uint32, window []uint64, stride int, l uintptr")
	l, dst, stride := argument("l"), base("limbs"), scaled(argument("stride"), 2)
	low, high := scaled(field(l, "Limb_Low"), 3), scaled(field(l, "Limb_High"), 3)
	window := base("window")
	ADDQ(window, low)
	ADDQ(window, high)
	right, mask, pack := splat(field(l, "Limb_Shift")), splat32(field(l, "Limb_Mask")), lowHalves()
	left, fromLow := apply(VPSUBQ, splatValue(wordBits), right), apply(VPSRLVQ, splatValue(wordMask), right)
	branch(field(l, "Limb_Stream"), func(stream bool) {
		repeat(load(field(l, "Limb_Width")), 8*blockVectors, func() {
			for i := range blockVectors / limbsInWord {
				pair := vectors(limbsInWord, func(j int) VecVirtual {
					offset := (limbsInWord*i + j) * vectorBytes
					word := apply(VPSRLVQ, vector(at(low, offset)), right)
					VPTERNLOGQ(U8(selectByC), fromLow, apply(VPSLLVQ, vector(at(high, offset)), left), word)
					return word
				})
				VPERMT2D(pair[1], pack, pair[0])
				store(stream, apply(VPANDD, pair[0], mask), at(dst, i*vectorBytes))
			}
			advance(blockBytes, low, high)
			ADDQ(stride, dst)
		})
	})
	finish()
}
