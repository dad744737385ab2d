package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"github.com/radixfhe/radixfhe/tools/internal/exact"
	"github.com/radixfhe/radixfhe/tools/internal/layout"
	"github.com/radixfhe/radixfhe/tools/internal/x86"
)

func extract() {
	function("extract", "dst []uint64, limbs []uint32, stride int, p uintptr")
	p, dst, row, count := x86.Argument("p"), x86.Base("dst"), x86.Base("limbs"), x86.Length("dst")
	stride := x86.Scaled(x86.Argument("stride"), 2)
	offset := func(name string) Register { return x86.Scaled(x86.Field(p, "Piece_"+name), 2) }
	low, middle, high, below := offset("Low"), offset("Middle"), offset("High"), offset("Below")
	constant := func(name string) VecVirtual { return splat(x86.Field(p, "Piece_"+name)) }
	right, left, mask, flip, belowShift := constant("Right"), constant("Left"), constant("Mask"), constant("Flip"), constant("BelowShift")
	farLeft, one := apply(VPADDQ, left, integers(32)), vector(integers(1))
	x86.Branch(x86.Field(p, "Piece_HasBelow"), func(hasBelow bool) {
		x86.Repeat(count, layout.Block, func() {
			for i := range blockVectors {
				limb := func(offset Register, shift func(...Op), by VecVirtual) VecVirtual {
					return apply(shift, fresh(VPMOVZXDQ, x86.Indexed(row, offset).Offset(4*wordLanes*i)), by)
				}
				word := logic(VPOR, limb(low, VPSRLVQ, right), limb(middle, VPSLLVQ, left))
				VPOR(limb(high, VPSLLVQ, farLeft), word, word)
				word = logic(VPXOR, logic(VPAND, word, mask), flip)
				if hasBelow {
					VPADDQ(logic(VPAND, limb(below, VPSRLVQ, belowShift), one), word, word)
				}
				store(false, word, nth(dst, i))
			}
			x86.Advance(layout.BlockBytes, dst)
			ADDQ(stride, row)
		})
	})
	x86.Finish()
}

// reduce sums word 0, the constant, −3q and the weighted words, to at most (3 + 7·5/8)·2^50.
func reduce() {
	const ways = 8
	function("reduce", "dst, words []uint64, r, ahead uintptr")
	r, queue, dst, words := x86.Argument("r"), x86.Argument("ahead"), x86.Base("dst"), x86.Base("words")
	m, stride, start := newModulus(x86.Field(r, "Modulus_Q")), x86.Scaled(x86.Length("dst"), 3), vector(floats(exact.WordStart))
	excess := apply(VSUBPD, start, fresh(VBROADCASTSD, toFloat(x86.Field(r, "Reduction_Constant"))))
	VFMADD231PD(floats(3), m.q, excess)
	asFloat := func(word Mem, less VecVirtual) VecVirtual { return apply(VSUBPD, apply(VPADDQ, start, word), less) }
	x86.Repeat(x86.Length("dst"), ways*wordLanes, func() {
		sums := vectors(ways, func(i int) VecVirtual { return asFloat(nth(words, i), excess) })
		weight, ratio, word := x86.Word(x86.Field(r, "Reduction_Weights")), x86.Word(x86.Field(r, "Reduction_Ratios")), x86.Word(words)
		x86.Repeat(x86.Word(x86.Field(r, "Reduction_Weights").Offset(layout.SliceLength)), 1, func() {
			ADDQ(stride, word)
			for i, sum := range sums {
				x := asFloat(nth(word, i), start)
				m.times(x, x86.At(weight, 0), x86.At(ratio, 0))
				VADDPD(x, sum, sum)
			}
			x86.Advance(8, weight, ratio)
		})
		for i, sum := range sums {
			m.centre(sum)
			store(false, sum, nth(dst, i))
		}
		x86.FetchAhead(queue)
		x86.Advance(ways*vectorBytes, dst, words)
	})
	x86.Finish()
}

// run is up to exact.RunTerms products of one sum.
type run struct {
	modulus
	factors  Mem      // on the stack, the addresses of each product's two blocks
	size     Register // the bytes of that list
	from, to Register // the tight block that the products are added to, and the one that takes the result
}

const runEntryBytes = 16

// list takes the next products of the sum, of which left remain.
func (r run) list(bases, term, queue Register, left Mem) {
	count, most := x86.Word(left), x86.Word(U32(exact.RunTerms))
	CMPQ(count, most)
	CMOVQGT(most, count)
	SUBQ(count, left)
	XORQ(r.size, r.size)
	x86.Repeat(count, 1, func() {
		MOVQ(x86.Resolve(bases, x86.Field(term, "Term_A")), r.factors.Idx(r.size, 1))
		MOVQ(x86.Resolve(bases, x86.Field(term, "Term_B")), r.factors.Idx(r.size, 1).Offset(8))
		x86.Next(term, "Term")
		x86.Advance(runEntryBytes, r.size)
	})
	x86.FetchAhead(queue)
}

// sum adds the products, a quarter of the block at a time. Each high stays within 2^101 of its start,
// and each low within 5·2^50.
func (r run) sum(stream bool, queue Register) {
	const ways = 4
	count := x86.Word(U32(layout.BlockBytes))
	offset := x86.Word(U32(0))
	x86.Repeat(count, ways*vectorBytes, func() {
		place := func(block Register, i int) Mem { return x86.Indexed(block, offset).Offset(i * vectorBytes) }
		low := vectors(ways, func(i int) VecVirtual { return vector(place(r.from, i)) })
		high := vectors(ways, func(int) VecVirtual { return vector(floats(exact.RunStart)) })
		entry := x86.Word(r.size)
		x86.Repeat(entry, runEntryBytes, func() {
			factors := r.factors.Idx(entry, 1).Offset(-runEntryBytes)
			a, b := x86.Word(factors), x86.Word(factors.Offset(8))
			for i := range ways {
				x, y, lost := vector(place(a, i)), vector(place(b, i)), vector(high[i])
				VFMADD231PD(x, y, high[i])
				VSUBPD(high[i], lost, lost)
				VFMADD231PD(x, y, lost)
				VADDPD(lost, low[i], low[i])
			}
		})
		for i, v := range low {
			r.fold(v, apply(VSUBPD, high[i], floats(exact.RunStart)))
			store(stream, v, place(r.to, i))
		}
		// A run fetches about a piece for every two of its products.
		CMPQ(r.size, U8(exact.RunTerms/2*runEntryBytes))
		x86.Unless(JLT, func() { x86.FetchAhead(queue) })
		x86.Advance(ways*vectorBytes, offset)
	})
}

func accumulate() {
	function("accumulate", "bases [][]uint64, sums, terms []uintptr, m, ahead uintptr")
	sum, term, queue := x86.Base("sums"), x86.Base("terms"), x86.Argument("ahead")
	r := run{newModulus(x86.Field(x86.Argument("m"), "Modulus_Q")), AllocLocal(exact.RunTerms * runEntryBytes), GP64(), GP64(), GP64()}
	resolve := func(name string) Register { return x86.Resolve(x86.Base("bases"), x86.Field(sum, name)) }
	partial, left := spill(alignedLocal(layout.BlockBytes)), AllocLocal(8)
	zeros := GLOBL("zeroBlock", RODATA|NOPTR)
	DATA(layout.BlockBytes-8, U64(0))
	x86.Repeat(spill(x86.Length("sums")), 1, func() {
		LEAQ(zeros, r.from)
		CMPB(x86.Field(sum, "Sum_HasKept"), U8(0))
		x86.Unless(JEQ, func() { MOVQ(resolve("Sum_Kept"), r.from) })
		terms := GP64()
		MOVL(x86.Field(sum, "Sum_Terms"), terms.As32())
		MOVQ(terms, left)

		Label("nextRun")
		r.list(x86.Base("bases"), term, queue, left)
		CMPQ(left, U8(0))
		x86.Unless(JEQ, func() {
			MOVQ(partial, r.to)
			r.sum(false, queue)
			MOVQ(r.to, r.from)
			JMP(LabelRef("nextRun"))
		})
		MOVQ(resolve("Sum_Dst"), r.to)
		x86.Branch(x86.Field(sum, "Sum_Stream"), func(stream bool) { r.sum(stream, queue) })
		x86.Next(sum, "Sum")
	})
	// A partial sum may come from a secret, and nothing else wipes the stack.
	block, nothing := x86.Word(partial), zero()
	for i := range blockVectors {
		store(false, nothing, nth(block, i))
	}
	x86.Finish()
}
