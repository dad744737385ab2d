package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const limbLanes = 16

// eachLimbVector emits the loop of a row. From the sum that body returns, it stores the masked limb.
func eachLimbVector(row Register, body func(index Register) VecVirtual) {
	dst, mask, index, count := base("dst"), splat32(field(row, "Row_Mask")), load(U32(0)), length("dst")
	branch(field(row, "Row_Stream"), func(stream bool) {
		repeat(count, limbLanes, func() {
			store(stream, apply(VPANDD, body(index), mask), indexed(dst, index))
			advance(vectorBytes, index)
		})
	})
	finish()
}

func indexed(pointer, index Register) Mem { return Mem{Base: pointer, Index: index, Scale: 1} }

// increment returns x + bit, and stores the bit that overflows.
func increment(x VecVirtual, bit Op, carry Mem) VecVirtual {
	sum := apply(VPADDD, x, bit)
	store(false, apply(VPSRLD, apply(VPANDND, sum, x), U8(31)), carry)
	return sum
}

func add() {
	function("add", "dst, a, b, carry []uint32, r uintptr")
	row, a, b, carry := argument("r"), base("a"), base("b"), base("carry")
	flip := splat32(field(row, "Row_Flip"))
	eachLimbVector(row, func(index Register) VecVirtual {
		x, y := vector(indexed(a, index)), apply(VPXORD, flip, indexed(b, index))
		sum := apply(VPADDD, apply(VPADDD, x, y), indexed(carry, index))
		VPTERNLOGD(U8(carryOfSum), sum, y, x)
		store(false, apply(VPSRLD, x, U8(31)), indexed(carry, index))
		return sum
	})
}

func funnel() {
	function("funnel", "dst, low, high, carry []uint32, r uintptr")
	row, low, high, carry := argument("r"), base("low"), base("high"), base("carry")
	right := splat32(field(row, "Row_Shift"))
	left := apply(VPSUBD, splatValue(32<<32|32), right)
	eachLimbVector(row, func(index Register) VecVirtual {
		x := apply(VPORD, apply(VPSRLVD, vector(indexed(low, index)), right), apply(VPSLLVD, vector(indexed(high, index)), left))
		return increment(x, indexed(carry, index), indexed(carry, index))
	})
}

func extend() {
	function("extend", "dst, src []uint32, left, right int")
	dst, src := base("dst"), base("src")
	count := func(name string) VecVirtual { return splat32(argument(name).(GPVirtual).As32()) }
	left, right := count("left"), count("right")
	repeat(length("dst"), limbLanes, func() {
		store(false, apply(VPSRAVD, apply(VPSLLVD, vector(at(src, 0)), left), right), at(dst, 0))
		advance(vectorBytes, dst, src)
	})
	finish()
}

func dot() {
	function("dot", "dst []uint32, carry []uint64, rows []uintptr, r uintptr")
	r, dst, carry, index := argument("r"), base("dst"), base("carry"), load(U32(0))
	constant, mask, pack := splat(field(r, "Row_Constant")), splat32(field(r, "Row_Mask")), lowHalves()
	repeat(length("dst"), 8*blockVectors, func() {
		low := vectors(blockVectors, func(i int) VecVirtual { return apply(VPADDQ, constant, at(carry, i*vectorBytes)) })
		high := vectors(blockVectors, func(int) VecVirtual { return zero() })
		row := base("rows")
		repeat(length("rows"), 1, func() {
			src, factor, flip := load(field(row, "Scaled_Src")), splat(field(row, "Scaled_Factor")), splat(field(row, "Scaled_Flip"))
			ADDQ(index, src)
			for i := range low {
				x := ZMM()
				VPMOVZXDQ(at(src, i*vectorBytes/limbsInWord), x)
				VPXORQ(flip, x, x)
				mulLow(x, factor, low[i])
				mulHigh(x, factor, high[i])
			}
			// Among many rows, the processor does not see that each is read in order.
			for line := range blockVectors / limbsInWord {
				PREFETCHT0(at(src, blockBytes+line*vectorBytes))
			}
			next(row, "Scaled")
		})
		for i := range low {
			store(false, apply(VPADDQ, apply(VPSRLQ, low[i], U8(32)), apply(VPSLLQ, high[i], U8(wordBits-32))), at(carry, i*vectorBytes))
		}
		limbs := vectors(blockVectors/limbsInWord, func(i int) VecVirtual {
			VPERMT2D(low[2*i+1], pack, low[2*i])
			return apply(VPANDD, low[2*i], mask)
		})
		branch(field(r, "Row_Stream"), func(stream bool) {
			for i, limb := range limbs {
				store(stream, limb, indexed(dst, index).Offset(i*vectorBytes))
			}
		})
		advance(blockBytes, carry)
		advance(blockBytes/limbsInWord, index)
	})
	finish()
}

func gather() {
	function("gather", "dst, src, carry []uint32, r, ahead uintptr")
	row, queue, src, carry := argument("r"), argument("ahead"), base("src"), base("carry")
	step, n := splat32(field(row, "Row_Step")), splat32(length("src").(GPVirtual).As32())
	exponents := apply(VPMULLD, lanes("laneNumbers", 4, func(lane int) int { return lane }), step)
	VPADDD(splat32(field(row, "Row_First")), exponents, exponents)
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
		unless(JNE, func() { fetchAhead(queue) })
		return increment(apply(VPXORD, x, flip), apply(VPANDD, flip, indexed(carry, index)), indexed(carry, index))
	})
}
