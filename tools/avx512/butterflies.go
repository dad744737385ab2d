package main

import (
	"fmt"
	"math/bits"
	"slices"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"github.com/radixfhe/radixfhe/tools/internal/layout"
	"github.com/radixfhe/radixfhe/tools/internal/x86"
)

// ring holds the constants of butterflies.
type ring struct {
	twoQ, minusQ VecVirtual
	topBit       VecVirtual // of a word's low 52
	queue        Register
}

func newRing(twiddles Register) ring {
	q := splat(x86.Field(twiddles, "Twiddles_Q"))
	return ring{apply(VPADDQ, q, q), apply(VPSUBQ, zero(), q), splatValue(1 << (layout.WordBits - 1)), x86.Argument("ahead")}
}

// butterfly works on the registers at x and y. Its twiddle is in registers, or one word in memory.
type butterfly struct {
	x, y        *VecVirtual
	root, ratio Op
}

func mulLow(x VecVirtual, y Op, sum VecVirtual) {
	if IsMem(y) {
		VPMADD52LUQ_BCST(y, x, sum)
	} else {
		VPMADD52LUQ(y, x, sum)
	}
}

func mulHigh(x VecVirtual, y Op, sum VecVirtual) VecVirtual {
	if IsMem(y) {
		VPMADD52HUQ_BCST(y, x, sum)
	} else {
		VPMADD52HUQ(y, x, sum)
	}
	return sum
}

// together is how many forward butterflies are interleaved, to cover the latency of their products.
const together = 4

// spread emits (x, y) → (x + w·y, x − w·y) on lazy residues. Products read only the low 52 bits, so
// the bits above are never cleared.
func (r ring) spread(all []butterfly) {
	for group := range slices.Chunk(all, together) {
		quotients := vectors(len(group), func(i int) VecVirtual { return mulHigh(*group[i].y, group[i].ratio, zero()) })
		sums := vectors(len(group), func(i int) VecVirtual {
			x, large := *group[i].x, K()
			VPTESTMQ(r.topBit, x, large)
			VPSUBQ(r.twoQ, x, large, x)
			sum := apply(VPADDQ, x, r.twoQ)
			VPADDQ(x, sum, sum)
			mulLow(*group[i].y, group[i].root, x)
			return sum
		})
		for i, b := range group {
			mulLow(quotients[i], r.minusQ, *b.x)
		}
		for i, b := range group {
			*b.y = apply(VPSUBQ, sums[i], *b.x)
		}
	}
}

// merge emits (x, −y) → (x + y, w·(x − y)) on snug residues. With y negated, neither result needs an
// offset. Both results have the sign of x, so it is enough to negate, once before a run of stages,
// each input whose position has an odd number of bits set: every later pair then has opposite signs.
func (r ring) merge(all []butterfly) {
	quotients := vectors(len(all), func(i int) VecVirtual {
		b := all[i]
		difference := apply(VPADDQ, *b.x, *b.y)
		VPSUBQ(*b.y, *b.x, *b.x)
		quotient := mulHigh(difference, b.ratio, zero())
		*b.y = zero()
		mulLow(difference, b.root, *b.y)
		return quotient
	})
	for i, b := range all {
		negative := K()
		VPTESTMQ(r.topBit, *b.x, negative)
		VPADDQ(r.twoQ, *b.x, negative, *b.x)
		mulLow(quotients[i], r.minusQ, *b.y)
	}
}

func parity(position int) int { return bits.OnesCount(uint(position)) % 2 }

// localTwiddles copies the twiddles of some stages below a node to the stack: root and ratio in turn, from index 1 on.
func localTwiddles(local Mem, twiddles Register, node Op, stages int) {
	for k, table := range []string{"Twiddles_Roots", "Twiddles_Ratios"} {
		words, index := x86.Word(x86.Field(twiddles, table)), x86.Word(node)
		for s := range stages {
			for j := range 1 << s {
				MOVQ(x86.Word(Mem{Base: words, Index: index, Scale: 8, Disp: 8 * j}), local.Offset(16*(1<<s+j)+8*k))
			}
			ADDQ(index, index)
		}
	}
}

// A loop keeps this many vectors in registers. Eight would leave it waiting for its own products.
const heldVectors = 16

// across lists the butterflies of stage s between whole registers, in independent sets of 2^stages.
func across(data []VecVirtual, s, stages int, local Mem) (list []butterfly) {
	half := 1 << stages >> (s + 1)
	for i := range data {
		if i&half == 0 {
			twiddle := local.Offset(16 * (1<<s + i%(1<<stages)/(2*half)))
			list = append(list, butterfly{&data[i], &data[i+half], twiddle, twiddle.Offset(8)})
		}
	}
	return list
}

// fetchEvery is how many butterflies take about as long as memory takes to deliver a piece.
const fetchEvery = 8

func (r ring) pace(done, more int) {
	for range (done+more)/fetchEvery - done/fetchEvery {
		x86.FetchAhead(r.queue)
	}
}

func (r ring) forwardStages(data []VecVirtual, stages int, local Mem) {
	for s := range stages {
		r.spread(across(data, s, stages, local))
		r.pace(s*len(data)/2+fetchEvery/2, len(data)/2)
	}
}

// inverseStages takes inputs with the signs that merge asks for.
func (r ring) inverseStages(data []VecVirtual, stages int, local Mem) {
	for s := stages - 1; s >= 0; s-- {
		r.merge(across(data, s, stages, local))
		r.pace(s*len(data)/2+fetchEvery/2, len(data)/2)
	}
}

func (r ring) inversePass(data []VecVirtual, stages int, local Mem) {
	for i, v := range data {
		if parity(i%(1<<stages)) == 1 {
			VPSUBQ(v, r.twoQ, v)
		}
	}
	r.inverseStages(data, stages, local)
}

func pass(name string, stages int, run func(r ring, data []VecVirtual, stages int, local Mem)) {
	function(fmt.Sprint(name, stages), "dst, src []uint64, p, t, ahead uintptr")
	p, twiddles := x86.Argument("p"), x86.Argument("t")
	r := newRing(twiddles)
	local, node, groups, dstGroup, srcGroup := AllocLocal(16<<stages), AllocLocal(8), AllocLocal(8), AllocLocal(8), AllocLocal(8)
	MOVQ(x86.Word(x86.Field(p, "Pass_Node")), node)
	MOVQ(x86.Word(x86.Field(p, "Pass_Groups")), groups)
	MOVQ(x86.Base("dst"), dstGroup)
	MOVQ(x86.Base("src"), srcGroup)
	dstLeg, srcLeg := x86.Scaled(x86.Field(p, "Pass_DstLeg"), 3), x86.Scaled(x86.Field(p, "Pass_SrcLeg"), 3)
	x86.Repeat(groups, 1, func() {
		if stages > 0 {
			localTwiddles(local, twiddles, node, stages)
		}
		dst, src, width := x86.Word(dstGroup), x86.Word(srcGroup), x86.Word(x86.Field(p, "Pass_Width"))
		x86.Branch(x86.Field(p, "Pass_Stream"), func(stream bool) {
			legs := 1 << stages
			ways := min(heldVectors/legs, 2)
			x86.Repeat(width, 8*ways, func() {
				data, leg := make([]VecVirtual, ways*legs), x86.Word(src)
				for i := range legs {
					for way := range ways {
						data[way*legs+i] = vector(x86.At(leg, way*vectorBytes))
					}
					ADDQ(srcLeg, leg)
				}
				run(r, data, stages, local)
				leg = x86.Word(dst)
				for i := range legs {
					for way := range ways {
						store(stream, data[way*legs+i], x86.At(leg, way*vectorBytes))
					}
					ADDQ(dstLeg, leg)
				}
				x86.Advance(ways*vectorBytes, dst, src)
			})
		})
		INCQ(node)
		ADDQ(x86.Scaled(x86.Field(p, "Pass_DstGroup"), 3), dstGroup)
		ADDQ(x86.Scaled(x86.Field(p, "Pass_SrcGroup"), 3), srcGroup)
	})
	x86.Finish()
}

// tail holds what the three stages inside registers need. Before each, a perfect shuffle of two
// registers puts the partners of every butterfly in the same lane, and makes the twiddles periodic.
type tail struct {
	ring
	local         Mem
	roots, ratios [3]Register
	first, second VecVirtual // the lanes that a shuffle takes
}

func newTail(name string) (t tail) {
	function(name, "blocks []uint64, node int, t, ahead uintptr")
	twiddles, node := x86.Argument("t"), x86.Argument("node")
	t.ring, t.local = newRing(twiddles), AllocLocal(16<<3)
	localTwiddles(t.local, twiddles, node, 3)
	for s := range 3 {
		t.roots[s] = x86.Scaled(node, 6+s)
		t.ratios[s] = x86.Word(t.roots[s])
		ADDQ(x86.Field(twiddles, "Twiddles_Roots"), t.roots[s])
		ADDQ(x86.Field(twiddles, "Twiddles_Ratios"), t.ratios[s])
	}
	return t
}

func (t tail) shuffle(data []VecVirtual) {
	for i := 0; i < len(data); i += 2 {
		first := vector(data[i])
		VPERMT2Q(data[i+1], t.first, first)
		VPERMT2Q(data[i+1], t.second, data[i])
		data[i], data[i+1] = first, data[i]
	}
}

// within runs stage 3+s, for one pair of registers of every block at a time.
func (t tail) within(data []VecVirtual, s int, butterflies func([]butterfly)) {
	periodic := []func(...Op){VBROADCASTI32X4, VBROADCASTI64X4, VMOVDQU64}[s]
	for i := 0; i < blockVectors; i += 2 {
		root, ratio := ZMM(), ZMM()
		periodic(x86.At(t.ratios[s], 8*i<<s), ratio)
		periodic(x86.At(t.roots[s], 8*i<<s), root)
		var list []butterfly
		for j := i; j < len(data); j += blockVectors {
			list = append(list, butterfly{&data[j], &data[j+1], root, ratio})
		}
		butterflies(list)
	}
	// The shuffles take about half as long as the butterflies.
	t.pace(s*len(data)*3/4, len(data)*3/4)
}

// eachBlock takes two blocks at a time, and then the last if there is one.
func eachBlock(body func(data []VecVirtual)) {
	blocks, left := x86.Base("blocks"), x86.Length("blocks")
	run := func(count int) {
		data := vectors(count, func(i int) VecVirtual { return vector(x86.At(blocks, i*vectorBytes)) })
		body(data)
		for i, v := range data {
			store(false, v, x86.At(blocks, i*vectorBytes))
		}
		x86.Advance(count*vectorBytes, blocks)
	}
	SUBQ(U32(8*blockVectors), left)
	x86.Repeat(left, 8*heldVectors, func() { run(heldVectors) })
	TESTQ(left, left)
	x86.Unless(JNE, func() { run(blockVectors) })
	x86.Finish()
}

func forwardTail() {
	t := newTail("forwardTail")
	t.first = lanes("interleaveLow", 8, func(lane int) int { return lane/2 + lane%2*8 })
	t.second = lanes("interleaveHigh", 8, func(lane int) int { return 4 + lane/2 + lane%2*8 })
	eachBlock(func(data []VecVirtual) {
		t.forwardStages(data, 3, t.local)
		for s := range 3 {
			t.shuffle(data)
			t.within(data, s, t.spread)
		}
	})
}

func inverseTail() {
	t := newTail("inverseTail")
	t.first = lanes("evenWords", 8, func(lane int) int { return 2 * lane })
	t.second = lanes("oddWords", 8, func(lane int) int { return 2*lane + 1 })
	// The bits of a position are those of its register and its lane, in some order.
	const oddLanes = 0b10010110
	odd := [2]OpmaskVirtual{K(), K()}
	KMOVQ(x86.Word(U64(oddLanes)), odd[0])
	KNOTW(odd[0], odd[1])
	eachBlock(func(data []VecVirtual) {
		for i, v := range data {
			VPSUBQ(v, t.twoQ, odd[parity(i%blockVectors)], v)
		}
		for s := 2; s >= 0; s-- {
			t.within(data, s, t.merge)
			t.shuffle(data)
		}
		t.inverseStages(data, 3, t.local)
	})
}
