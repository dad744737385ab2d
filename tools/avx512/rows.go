package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"github.com/radixfhe/radixfhe/tools/internal/layout"
	"github.com/radixfhe/radixfhe/tools/internal/x86"
)

const limbLanes = 16

// eachLimbVector emits the loop of a row. From the sum that body returns, it stores the masked limb.
func eachLimbVector(row Register, body func(index Register) VecVirtual) {
	dst, mask, index, count := x86.Base("dst"), splat32(x86.Field(row, "Row_Mask")), x86.Word(U32(0)), x86.Length("dst")
	x86.Branch(x86.Field(row, "Row_Stream"), func(stream bool) {
		x86.Repeat(count, limbLanes, func() {
			store(stream, apply(VPANDD, body(index), mask), x86.Indexed(dst, index))
			x86.Advance(vectorBytes, index)
		})
	})
	x86.Finish()
}

// increment returns x + bit, and stores the bit that overflows.
func increment(x VecVirtual, bit Op, carry Mem) VecVirtual {
	sum := apply(VPADDD, x, bit)
	store(false, apply(VPSRLD, apply(VPANDND, sum, x), U8(31)), carry)
	return sum
}

// ahead returns what asks for the part of a later row that lies a field's words beyond a place in this one.
func ahead(row, start Register, field string) func(index Register) {
	later := x86.Scaled(x86.Field(row, field), 2)
	ADDQ(start, later)
	return func(index Register) { PREFETCHT0(x86.Indexed(later, index)) }
}

func add() {
	function("add", "dst, a, b, carry []uint32, r uintptr")
	row, a, b, carry := x86.Argument("r"), x86.Base("a"), x86.Base("b"), x86.Base("carry")
	flip := splat32(x86.Field(row, "Row_Flip"))
	nextA, nextB := ahead(row, a, "Row_NextA"), ahead(row, b, "Row_NextB")
	eachLimbVector(row, func(index Register) VecVirtual {
		nextA(index)
		nextB(index)
		x, y := vector(x86.Indexed(a, index)), apply(VPXORD, flip, x86.Indexed(b, index))
		sum := apply(VPADDD, apply(VPADDD, x, y), x86.Indexed(carry, index))
		VPTERNLOGD(U8(carryOfSum), sum, y, x)
		store(false, apply(VPSRLD, x, U8(31)), x86.Indexed(carry, index))
		return sum
	})
}

func funnel() {
	function("funnel", "dst, low, high, carry []uint32, r uintptr")
	row, low, high, carry := x86.Argument("r"), x86.Base("low"), x86.Base("high"), x86.Base("carry")
	right := splat32(x86.Field(row, "Row_Shift"))
	left := apply(VPSUBD, splatValue(32<<32|32), right)
	next := ahead(row, high, "Row_NextB")
	eachLimbVector(row, func(index Register) VecVirtual {
		next(index)
		x := apply(VPORD, apply(VPSRLVD, vector(x86.Indexed(low, index)), right), apply(VPSLLVD, vector(x86.Indexed(high, index)), left))
		return increment(x, x86.Indexed(carry, index), x86.Indexed(carry, index))
	})
}

func extend() {
	function("extend", "dst, src []uint32, left, right int")
	dst, src := x86.Base("dst"), x86.Base("src")
	count := func(name string) VecVirtual { return splat32(x86.Argument(name).(GPVirtual).As32()) }
	left, right := count("left"), count("right")
	x86.Repeat(x86.Length("dst"), limbLanes, func() {
		store(false, apply(VPSRAVD, apply(VPSLLVD, vector(x86.At(src, 0)), left), right), x86.At(dst, 0))
		x86.Advance(vectorBytes, dst, src)
	})
	x86.Finish()
}

func dot() {
	function("dot", "dst []uint32, carry []uint64, rows []uintptr, r uintptr")
	r, dst, carry, index := x86.Argument("r"), x86.Base("dst"), x86.Base("carry"), x86.Word(U32(0))
	constant, mask, pack := splat(x86.Field(r, "Row_Constant")), splat32(x86.Field(r, "Row_Mask")), lowHalves()
	x86.Repeat(x86.Length("dst"), 8*blockVectors, func() {
		low := vectors(blockVectors, func(i int) VecVirtual { return apply(VPADDQ, constant, x86.At(carry, i*vectorBytes)) })
		high := vectors(blockVectors, func(int) VecVirtual { return zero() })
		row := x86.Base("rows")
		x86.Repeat(x86.Length("rows"), 1, func() {
			src, factor, flip := x86.Word(x86.Field(row, "Scaled_Src")), splat(x86.Field(row, "Scaled_Factor")), splat(x86.Field(row, "Scaled_Flip"))
			ADDQ(index, src)
			for i := range low {
				x := ZMM()
				VPMOVZXDQ(x86.At(src, i*vectorBytes/limbsInWord), x)
				VPXORQ(flip, x, x)
				mulLow(x, factor, low[i])
				mulHigh(x, factor, high[i])
			}
			// Among many rows, the processor does not see that each is read in order.
			for line := range blockVectors / limbsInWord {
				PREFETCHT0(x86.At(src, layout.BlockBytes+line*vectorBytes))
			}
			x86.Next(row, "Scaled")
		})
		for i := range low {
			store(false, apply(VPADDQ, apply(VPSRLQ, low[i], U8(32)), apply(VPSLLQ, high[i], U8(layout.WordBits-32))), x86.At(carry, i*vectorBytes))
		}
		limbs := vectors(blockVectors/limbsInWord, func(i int) VecVirtual {
			VPERMT2D(low[2*i+1], pack, low[2*i])
			return apply(VPANDD, low[2*i], mask)
		})
		x86.Branch(x86.Field(r, "Row_Stream"), func(stream bool) {
			for i, limb := range limbs {
				store(stream, limb, x86.Indexed(dst, index).Offset(i*vectorBytes))
			}
		})
		x86.Advance(layout.BlockBytes, carry)
		x86.Advance(layout.BlockBytes/limbsInWord, index)
	})
	x86.Finish()
}

func gather() {
	function("gather", "dst, src, carry []uint32, r, ahead uintptr")
	row, queue, src, carry := x86.Argument("r"), x86.Argument("ahead"), x86.Base("src"), x86.Base("carry")
	step, n := splat32(x86.Field(row, "Row_Step")), splat32(x86.Length("src").(GPVirtual).As32())
	exponents := apply(VPMULLD, lanes("laneNumbers", 4, func(lane int) int { return lane }), step)
	VPADDD(splat32(x86.Field(row, "Row_First")), exponents, exponents)
	VPSLLD(U8(4), step, step)
	last := apply(VPADDD, n, splatValue(^uint64(0)))
	eachLimbVector(row, func(index Register) VecVirtual {
		x, all, negative, flip := zero(), K(), K(), ZMM()
		KXNORW(K0, K0, all)
		places := apply(VPANDD, exponents, last)
		VPGATHERDD(Mem{Base: src, Index: places, Scale: 4}, all, x)
		VPTESTMD(n, exponents, negative)
		VPMOVM2D(negative, flip)
		VPADDD(step, exponents, exponents)
		// A piece is four vectors long, so the next limb arrives at the pace at which this one is used.
		TESTQ(U32(3*vectorBytes), index)
		x86.Unless(JNE, func() { x86.FetchAhead(queue) })
		return increment(apply(VPXORD, x, flip), apply(VPANDD, flip, x86.Indexed(carry, index)), x86.Indexed(carry, index))
	})
}
