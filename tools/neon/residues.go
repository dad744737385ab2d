package main

import (
	"slices"

	"github.com/radixfhe/radixfhe/tools/internal/exact"
	"github.com/radixfhe/radixfhe/tools/internal/layout"
)

func extract() {
	const ways = 2 // vectors of limbs
	function("extract", "dst[] limbs[] stride p", 0)
	p, dst, limbs, stride := argument("p"), base("dst"), base("limbs"), argument("stride").scaled(2)
	field := func(name string) scalar { return word(p.field("Piece_" + name)) }
	row := func(name string) scalar { return limbs.plus(field(name), 2) }
	low, middle, high, below := row("Low"), row("Middle"), row("High"), row("Below")
	right, belowShift := broadcast(negated(field("Right")), "D2"), broadcast(negated(field("BelowShift")), "D2")
	left, mask, flip, one := splat(p.field("Piece_Left")), splat(p.field("Piece_Mask")), splat(p.field("Piece_Flip")), integers(1)
	farLeft := integers(32).update(addWords, left)
	branch(p.field("Piece_HasBelow"), func(hasBelow bool) {
		repeat(length("dst"), layout.Block, func() {
			for first := 0; first < layout.Block/limbLanes; first += ways {
				// merge shifts limbs, and hands each vector of words to use.
				merge := func(row scalar, by vector, use func(i int, part vector)) {
					scope(func() {
						source := load(row, first, ways)
						for i := range 2 * ways {
							use(i, convert(widen(i%2), source[i/2]).update(shiftWords, by))
						}
					})
				}
				scope(func() {
					words := vectors(2*ways, func(int) vector { return vectorPool.take() })
					merge(low, right, func(i int, part vector) { copyVector(words[i], part) })
					merge(middle, left, func(i int, part vector) { words[i].update(or, part) })
					merge(high, farLeft, func(i int, part vector) { words[i].update(or, part).update(and, mask).update(xor, flip) })
					if hasBelow {
						merge(below, belowShift, func(i int, part vector) { words[i].update(addWords, part.update(and, one)) })
					}
					store(false, words, dst, 2*first)
				})
			}
			advance(layout.BlockBytes, dst)
			for _, row := range []scalar{low, middle, high, below} {
				row.step(stride)
			}
		})
	})
	op("RET")
}

// reduce sums word 0, the constant, −3q and the weighted words, to at most (3 + 7·5/8)·2^50.
func reduce() {
	const ways = 8
	function("reduce", "dst[] words[] r ahead", 0)
	r, queue, dst, words, stride := argument("r"), argument("ahead"), base("dst"), base("words"), length("dst").scaled(3)
	m, constant, count := newModulus(r.field("Modulus_Q")), splat(r.field("Reduction_Constant")).change(toFloat), length("dst")
	fmls(constant, m.q, floats(3))
	repeat(count, ways*wordLanes, func() {
		sums := load(words, 0, ways)
		for _, sum := range sums {
			sum.change(toFloat).update(fadd, constant)
		}
		weights, ratios, row := word(r.field("Reduction_Weights")), word(r.field("Reduction_Ratios")), words.clone()
		repeat(word(r.fieldAt("Reduction_Weights", layout.SliceLength)), 1, func() {
			row.step(stride)
			weight, ratio := splat(weights.at(0)), splat(ratios.at(0))
			for i, x := range load(row, 0, ways) {
				m.times(x.change(toFloat), weight, ratio)
				sums[i].update(fadd, x)
			}
			advance(8, weights, ratios)
		})
		for _, sum := range sums {
			m.centre(sum)
		}
		store(false, sums, dst, 0)
		fetchWhenClear(queue, count, ways*wordLanes)
		advance(ways*vectorBytes, dst, words)
	})
	op("RET")
}

// resolve sets address to the block that a Ref names.
func resolve(address, bases, holder scalar, ref string) scalar {
	scope(func() {
		index := move("MOVWU", holder.field(ref+"+Ref_Base"))
		op("MOVD (%v)(%v<<3), %v", bases, index.plus(index, 1), address)
		op("ADD %v<<3, %v", move("MOVWU", holder.field(ref+"+Ref_Offset")), address)
	})
	return address
}

// run is up to exact.RunTerms products of one sum.
type run struct {
	modulus
	start          vector
	factors, count scalar // on the stack, the addresses of each product's two blocks
	from, to       scalar // the tight block that the products are added to, and the one that takes the result
}

const runEntryBytes = 16

// list takes the next products of the sum, of which left remain.
func (r run) list(bases, term, left scalar) {
	scope(func() {
		most, entry, a, b := number(exact.RunTerms), r.factors.clone(), scalarPool.take(), scalarPool.take()
		op("CMP %v, %v", most, left)
		op("CSEL LT, %v, %v, %v", left, most, r.count)
		op("SUB %v, %v", r.count, left)
		repeat(r.count.clone(), 1, func() {
			op("STP.P (%v, %v), %s", resolve(a, bases, term, "Term_A"), resolve(b, bases, term, "Term_B"), entry.at(runEntryBytes))
			term.next("Term")
		})
	})
}

// sum adds the products, a quarter of the block at a time. Each high stays within 2^101 of its start,
// and each low within 5·2^50.
func (r run) sum(stream bool, queue scalar) {
	const ways = 8
	offset := number(0)
	fetchAhead(queue)
	repeat(number(blockVectors), ways, func() {
		low, high := load(r.from.plus(offset, 0), 0, ways), vectors(ways, func(int) vector { return r.start.clone() })
		entry, a, b := r.factors.clone(), scalarPool.take(), scalarPool.take()
		repeat(r.count.clone(), 1, func() {
			op("LDP.P %s, (%v, %v)", entry.at(runEntryBytes), a, b)
			a.step(offset)
			b.step(offset)
			for first := 0; first < ways; first += 2 {
				scope(func() {
					xs, ys := load(a, first, 2), load(b, first, 2)
					for j := range xs {
						lost := high[first+j].clone()
						fmla(high[first+j], xs[j], ys[j])
						fmla(lost.update(fsub, high[first+j]), xs[j], ys[j])
						low[first+j].update(fadd, lost)
					}
				})
			}
		})
		for i := range ways {
			r.fold(low[i], high[i].update(fsub, r.start))
		}
		store(stream, low, r.to.plus(offset, 0), 0)
		// A run fetches about a piece for every two of its products.
		op("CMP $%d, %v", exact.RunTerms/2, r.count)
		unless("BLT", func() { fetchAhead(queue) })
		advance(ways*vectorBytes, offset)
	})
}

func accumulate() {
	function("accumulate", "bases[] sums[] terms[] m ahead", 2*layout.BlockBytes+exact.RunTerms*runEntryBytes)
	bases, sum, term, queue := base("bases"), base("sums"), base("terms"), argument("ahead")
	zeros, partial := local(0), local(layout.BlockBytes)
	r := run{
		newModulus(argument("m").field("Modulus_Q")), floats(exact.RunStart),
		local(2 * layout.BlockBytes), scalarPool.take(), scalarPool.take(), scalarPool.take(),
	}
	wipe := func(block scalar) {
		scope(func() { store(false, slices.Repeat([]vector{zero()}, blockVectors), block, 0) })
	}
	wipe(zeros)
	repeat(length("sums"), 1, func() {
		op("MOVD %v, %v", zeros, r.from)
		unless(isZero(move("MOVBU", sum.field("Sum_HasKept"))), func() { resolve(r.from, bases, sum, "Sum_Kept") })
		left := move("MOVWU", sum.field("Sum_Terms"))
		label("nextRun")
		r.list(bases, term, left)
		unless(isZero(left), func() {
			op("MOVD %v, %v", partial, r.to)
			r.sum(false, queue)
			op("MOVD %v, %v", partial, r.from)
			op("B nextRun")
		})
		resolve(r.to, bases, sum, "Sum_Dst")
		branch(sum.field("Sum_Stream"), func(stream bool) { r.sum(stream, queue) })
		sum.next("Sum")
	})
	wipe(partial) // it may come from a secret, and nothing else wipes the stack
	op("RET")
}
