package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"github.com/radixfhe/radixfhe/tools/internal/layout"
	"github.com/radixfhe/radixfhe/tools/internal/x86"
)

// cursor addresses the current vector of a row.
type cursor func(row Register) Mem

// eachLimbVector emits the loop of a row, a cache line at a time. From the sum that body returns, it
// stores the masked limb. With a queue, it fetches as many bytes as it stores.
func eachLimbVector(row, queue Register, body func(at cursor) VecVirtual) {
	dst, mask, index, count := x86.Base("dst"), splat32(x86.Field(row, "Row_Mask")), x86.Word(U32(0)), x86.Length("dst")
	x86.Branch(x86.Field(row, "Row_Stream"), func(stream bool) {
		x86.Repeat(count, lineVectors*limbLanes, func() {
			limbs := vectors(lineVectors, func(i int) VecVirtual {
				return logic(VPAND, body(func(row Register) Mem { return x86.Indexed(row, index).Offset(i * vectorBytes) }), mask)
			})
			for i, limb := range limbs {
				store(stream, limb, x86.Indexed(dst, index).Offset(i*vectorBytes))
			}
			if queue != nil {
				fetchWhenClear(queue, index, layout.PieceBytes-1)
			}
			x86.Advance(layout.LineBytes, index)
		})
	})
	x86.Finish()
}

// increment returns x + bit, and stores the bit that overflows.
func increment(x VecVirtual, bit Op, carry Mem) VecVirtual {
	sum := apply(VPADDD, x, bit)
	store(false, apply(VPSRLD, logic(VPANDN, sum, x), U8(31)), carry)
	return sum
}

func add() {
	function("add", "dst, a, b, carry []uint32, r uintptr")
	row, a, b, carry := x86.Argument("r"), x86.Base("a"), x86.Base("b"), x86.Base("carry")
	flip := splat32(x86.Field(row, "Row_Flip"))
	eachLimbVector(row, nil, func(at cursor) VecVirtual {
		x, y := vector(at(a)), logic(VPXOR, flip, at(b))
		sum := apply(VPADDD, apply(VPADDD, x, y), at(carry))
		overflow := logic(VPOR, logic(VPAND, x, y), logic(VPANDN, sum, logic(VPOR, x, y)))
		store(false, apply(VPSRLD, overflow, U8(31)), at(carry))
		return sum
	})
}

func funnel() {
	function("funnel", "dst, low, high, carry []uint32, r uintptr")
	row, low, high, carry := x86.Argument("r"), x86.Base("low"), x86.Base("high"), x86.Base("carry")
	right := splat32(x86.Field(row, "Row_Shift"))
	left := apply(VPSUBD, vector(integers(32<<32|32)), right)
	eachLimbVector(row, nil, func(at cursor) VecVirtual {
		x := logic(VPOR, apply(VPSRLVD, vector(at(low)), right), apply(VPSLLVD, vector(at(high)), left))
		return increment(x, at(carry), at(carry))
	})
}

func extend() {
	function("extend", "dst, src []uint32, left, right int")
	dst, src := x86.Base("dst"), x86.Base("src")
	left, right := splat32(spill(x86.Argument("left"))), splat32(spill(x86.Argument("right")))
	x86.Repeat(x86.Length("dst"), limbLanes, func() {
		store(false, apply(VPSRAVD, apply(VPSLLVD, vector(nth(src, 0)), left), right), nth(dst, 0))
		x86.Advance(vectorBytes, dst, src)
	})
	x86.Finish()
}

// dot sums whole products modulo 2^64, and their high halves exactly. The sum of the low halves,
// which is below 2^46 with the constant and the carry, is the difference.
func dot() {
	const ways = layout.LineBytes / 4 / wordLanes
	function("dot", "dst []uint32, carry []uint64, rows []uintptr, r uintptr")
	r, dst, carry, index := x86.Argument("r"), x86.Base("dst"), x86.Base("carry"), x86.Word(U32(0))
	constant, mask := splat(x86.Field(r, "Row_Constant")), splat32(x86.Field(r, "Row_Mask"))
	x86.Repeat(x86.Length("dst"), ways*wordLanes, func() {
		whole := vectors(ways, func(i int) VecVirtual { return apply(VPADDQ, constant, nth(carry, i)) })
		high := vectors(ways, func(int) VecVirtual { return zero() })
		row := x86.Base("rows")
		x86.Repeat(x86.Length("rows"), 1, func() {
			src := x86.Indexed(x86.Word(x86.Field(row, "Scaled_Src")), index)
			factor, flip := splat(x86.Field(row, "Scaled_Factor")), splat(x86.Field(row, "Scaled_Flip"))
			for i := range ways {
				product := apply(VPMULUDQ, logic(VPXOR, fresh(VPMOVZXDQ, src.Offset(4*wordLanes*i)), flip), factor)
				VPADDQ(product, whole[i], whole[i])
				VPADDQ(apply(VPSRLQ, product, U8(32)), high[i], high[i])
			}
			// Among many rows, the processor does not see that each is read in order.
			PREFETCHT0(src.Offset(layout.PieceBytes))
			x86.Next(row, "Scaled")
		})
		for i := range ways {
			low := apply(VPSUBQ, whole[i], apply(VPSLLQ, high[i], U8(32)))
			store(false, apply(VPADDQ, apply(VPSRLQ, low, U8(32)), high[i]), nth(carry, i))
		}
		limbs := vectors(lineVectors, func(i int) VecVirtual { return logic(VPAND, inOrder(lowHalves(whole[2*i], whole[2*i+1])), mask) })
		x86.Branch(x86.Field(r, "Row_Stream"), func(stream bool) {
			for i, limb := range limbs {
				store(stream, limb, x86.Indexed(dst, index).Offset(i*vectorBytes))
			}
		})
		x86.Advance(ways*vectorBytes, carry)
		x86.Advance(layout.LineBytes, index)
	})
	x86.Finish()
}

func gather() {
	function("gather", "dst, src, carry []uint32, r, ahead uintptr")
	row, src, carry := x86.Argument("r"), x86.Base("src"), x86.Base("carry")
	step, n := splat32(x86.Field(row, "Row_Step")), splat32(spill(x86.Length("src")))
	exponents := apply(VPMULLD, step, table("limbNumbers", [...]uint64{1 << 32, 3<<32 | 2, 5<<32 | 4, 7<<32 | 6}))
	VPADDD(splat32(x86.Field(row, "Row_First")), exponents, exponents)
	VPSLLD(U8(3), step, step)
	ones := vector(integers(^uint64(0)))
	last := apply(VPADDD, n, ones)
	eachLimbVector(row, x86.Argument("ahead"), func(at cursor) VecVirtual {
		x := zero()
		VPGATHERDD(vector(ones), Mem{Base: src, Index: logic(VPAND, exponents, last), Scale: 4}, x)
		flip := apply(VPCMPEQD, logic(VPAND, exponents, n), n)
		VPADDD(step, exponents, exponents)
		return increment(logic(VPXOR, x, flip), logic(VPAND, flip, at(carry)), at(carry))
	})
}
