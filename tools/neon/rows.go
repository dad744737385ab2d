package main

import "github.com/radixfhe/radixfhe/tools/internal/layout"

const lineLimbs = lineVectors * limbLanes

// eachLine emits the loop of a row. It gives body a cache line of carries to update, and stores
// them and the masked limbs that body returns.
func eachLine(row scalar, body func(carries []vector, left scalar) []vector) {
	dst, carry, mask := base("dst"), base("carry"), splat32(row.field("Row_Mask"))
	branch(row.field("Row_Stream"), func(stream bool) {
		left := length("dst")
		repeat(left, lineLimbs, func() {
			carries := load(carry, 0, lineVectors)
			limbs := body(carries, left)
			for _, limb := range limbs {
				limb.update(and, mask)
			}
			store(false, carries, carry, 0)
			store(stream, limbs, dst, 0)
			advance(layout.LineBytes, dst, carry)
		})
	})
	op("RET")
}

// nextLine loads a cache line, and moves past it.
func nextLine(row scalar) []vector {
	defer advance(layout.LineBytes, row)
	return load(row, 0, lineVectors)
}

var topBit = shift("VUSHR", "S4", 31)

// increment returns x + carry, and sets carry to the bit that overflows.
func increment(x, carry vector) vector {
	sum := apply(addLimbs, x, carry)
	topBit(carry, x.update(andNot, sum))
	return sum
}

func add() {
	function("add", "dst[] a[] b[] carry[] r", 0)
	row, a, b := argument("r"), base("a"), base("b")
	flip := splat32(row.field("Row_Flip"))
	eachLine(row, func(carries []vector, _ scalar) []vector {
		xs, ys := nextLine(a), nextLine(b)
		return vectors(lineVectors, func(i int) vector {
			x, y := xs[i], ys[i].update(xor, flip)
			sum := apply(addLimbs, x, y).update(addLimbs, carries[i])
			// Where the top bits differ, there is a carry unless the sum has its own set.
			differ := y.update(xor, x)
			choose(differ, apply(andNot, differ, sum), x)
			topBit(carries[i], differ)
			return sum
		})
	})
}

func funnel() {
	function("funnel", "dst[] low[] high[] carry[] r", 0)
	row, low, high := argument("r"), base("low"), base("high")
	right := zero().update(subLimbs, splat32(row.field("Row_Shift")))
	left := integers(32<<32|32).update(addLimbs, right)
	eachLine(row, func(carries []vector, _ scalar) []vector {
		lows, highs := nextLine(low), nextLine(high)
		return vectors(lineVectors, func(i int) vector {
			return increment(lows[i].update(shiftLimbs, right).update(or, highs[i].update(shiftLimbs, left)), carries[i])
		})
	})
}

func extend() {
	function("extend", "dst[] src[] left right", 0)
	dst, src := base("dst"), base("src")
	left, right := broadcast(argument("left"), "S4"), broadcast(negated(argument("right")), "S4")
	repeat(length("dst"), lineLimbs, func() {
		limbs := nextLine(src)
		for _, limb := range limbs {
			limb.update(shiftLimbs, left).update(shiftSignedLimbs, right)
		}
		store(false, limbs, dst, 0)
		advance(layout.LineBytes, dst)
	})
	op("RET")
}

// dot sums whole products modulo 2^64, and their high halves exactly. The sum of the low halves,
// which is below 2^46 with the constant and the carry, is the difference.
func dot() {
	const ways = lineLimbs / wordLanes
	function("dot", "dst[] carry[] rows[] r", 0)
	r, dst, carry, offset := argument("r"), base("dst"), base("carry"), number(0)
	constant, mask, addHighHalf := splat(r.field("Row_Constant")), splat32(r.field("Row_Mask")), shift("VUSRA", "D2", 32)
	repeat(length("dst"), lineLimbs, func() {
		whole, high, part := load(carry, 0, ways), vectors(ways, func(int) vector { return zero() }), vectorPool.take()
		row := base("rows")
		repeat(length("rows"), 1, func() {
			src := word(row.field("Scaled_Src")).plus(offset, 0)
			factor, flip := splat32(row.field("Scaled_Factor")), splat32(row.field("Scaled_Flip"))
			for i, x := range load(src, 0, lineVectors) {
				x.update(xor, flip)
				for half, multiply := range mulLimbs {
					multiply(part, x, factor)
					whole[2*i+half].update(addWords, part)
					addHighHalf(high[2*i+half], part)
				}
			}
			// Among many rows, the processor does not see that each is read in order.
			op("PRFM %s, PLDL1KEEP", src.at(layout.PieceBytes))
			row.next("Scaled")
		})
		for i := range ways {
			shift("VSHL", "D2", 32)(part, high[i])
			subWords(part, whole[i].update(addWords, constant), part)
			addHighHalf(high[i], part)
		}
		store(false, high, carry, 0)
		limbs := vectors(lineVectors, func(i int) vector { return whole[2*i].update(lowHalves, whole[2*i+1]).update(and, mask) })
		branch(r.field("Row_Stream"), func(stream bool) { store(stream, limbs, dst, 0) })
		advance(ways*vectorBytes, carry)
		advance(layout.LineBytes, dst, offset)
	})
	op("RET")
}

// gather follows the exponents twice: one by one for the loads, and as a vector for the signs.
func gather() {
	function("gather", "dst[] src[] carry[] r ahead", 0)
	row, queue, src, last := argument("r"), argument("ahead"), base("src"), length("src")
	exponent, step := move("MOVWU", row.field("Row_First")), move("MOVWU", row.field("Row_Step"))
	n, steps, exponents, place := broadcast(last.clone(), "S4"), broadcast(step.clone().scaled(2), "S4"), zero(), exponent.clone()
	op("SUB $1, %v", last)
	for lane := range limbLanes {
		op("VMOV %v, V%d.S[%d]", place, exponents, lane)
		place.step(step)
	}
	eachLine(row, func(carries []vector, left scalar) []vector {
		// A piece is four lines long, so the next limb arrives at the pace at which this one is used.
		fetchWhenClear(queue, left, 3*lineLimbs)
		return vectors(lineVectors, func(i int) vector {
			x := zero()
			for lane := range limbLanes {
				op("AND %v, %v, %v", last, exponent, place)
				op("ADD %v<<2, %v, %[1]v", place, src)
				op("VLD1 (%v), V%d.S[%d]", place, x, lane)
				exponent.step(step)
			}
			flip := apply(shareBits, exponents, n)
			exponents.update(addLimbs, steps)
			return increment(x.update(xor, flip), carries[i].update(and, flip))
		})
	})
}
