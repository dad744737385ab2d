package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"github.com/radixfhe/radixfhe/tools/internal/exact"
	"github.com/radixfhe/radixfhe/tools/internal/layout"
	"github.com/radixfhe/radixfhe/tools/internal/x86"
)

const (
	// batchVectors is how many registers hold data. Two hold constants, and Times needs the rest.
	batchVectors = 8
	// In a tail, the partners of halvesStage are in the two halves of a vector, and then they are neighbours.
	halvesStage     = 4
	neighboursStage = 5
)

// ring is the exact.Unit of AVX2.
type ring struct {
	modulus
	roots, ratios twiddleTable
	node          Register // times 8, so that the scales of an address reach four stages
}

// twiddleTable is the roots or the ratios. Only a tail has the stages within vectors.
type twiddleTable struct {
	words, halves, neighbours Register
}

func newRing(twiddles, node Register) *ring {
	SHLQ(U8(3), node)
	return &ring{
		modulus: newModulus(x86.Field(twiddles, "Twiddles_Q")), node: node,
		roots:  twiddleTable{words: x86.Word(x86.Field(twiddles, "Twiddles_Roots"))},
		ratios: twiddleTable{words: x86.Word(x86.Field(twiddles, "Twiddles_Ratios"))},
	}
}

// findLanes readies the stages within vectors. Those of halvesStage are doubled, on the stack.
func (r *ring) findLanes(t *twiddleTable) {
	row := func(stage int) Register {
		address := x86.Scaled(r.node, stage)
		ADDQ(t.words, address)
		return address
	}
	t.halves, t.neighbours = alignedLocal(16<<halvesStage), row(neighboursStage)
	single := row(halvesStage)
	for i := range 1 << halvesStage / 2 {
		store(false, fresh(VPERMPD, U8(0b01_01_00_00), x86.At(single, 16*i)), nth(t.halves, i))
	}
}

func (r *ring) twiddle(t twiddleTable, at exact.Twiddle) VecVirtual {
	switch at.Stage {
	case halvesStage:
		return vector(x86.At(t.halves, 16*at.Group))
	case neighboursStage:
		return vector(x86.At(t.neighbours, 8*at.Group))
	}
	return splat(Mem{Base: t.words, Index: r.node, Scale: 1 << at.Stage, Disp: 8 * at.Group})
}

// Times starts with all the quotients, whose latency is the longest.
func (r *ring) Times(xs []*VecVirtual, by []exact.Twiddle) {
	quotients := vectors(len(xs), func(i int) VecVirtual { return r.quotient(*xs[i], r.twiddle(r.ratios, by[i])) })
	var root VecVirtual
	for i, x := range xs {
		if i == 0 || by[i] != by[i-1] {
			root = r.twiddle(r.roots, by[i])
		}
		r.remainder(*x, root, quotients[i])
	}
}

func (r *ring) Centre(xs []*VecVirtual) {
	for _, x := range xs {
		r.centre(*x)
	}
}

func (*ring) Cross(x, y *VecVirtual) { *x, *y = apply(VADDPD, *x, *y), apply(VSUBPD, *x, *y) }

func (*ring) Exchange(stage int, x, y *VecVirtual) {
	if stage == neighboursStage {
		*x, *y = apply(VUNPCKLPD, *x, *y), apply(VUNPCKHPD, *x, *y)
		return
	}
	low, high := YMM(), YMM()
	VINSERTF128(U8(1), (*y).AsX(), *x, low)
	VPERM2F128(U8(0x31), *y, *x, high)
	*x, *y = low, high
}

// legs is one side of a pass. Its words are on the stack, to leave the registers to the inner loop.
type legs struct {
	group, block, stride Mem
}

func newLegs(p Register, parameter, stride string) legs {
	return legs{spill(x86.Base(parameter)), AllocLocal(8), spill(x86.Scaled(x86.Field(p, stride), 3))}
}

// walk visits the slots of a batch, whose legs are evenly spaced.
type walk struct {
	first, gap  Register
	slots, ways int
}

func (l legs) walk(batch []int, ways int) walk {
	w := walk{GP64(), GP64(), len(batch), ways}
	IMUL3Q(U8(batch[0]/ways), l.stride, w.first)
	ADDQ(l.block, w.first)
	IMUL3Q(U8(batch[ways%len(batch)]/ways-batch[0]/ways), l.stride, w.gap)
	return w
}

// each visits one column of the batch, and moves on to the next.
func (w walk) each(visit func(i int, place Mem)) {
	pair := w.first
	for i := range w.slots {
		leg := i / w.ways
		if i > 0 && i%(2*w.ways) == 0 {
			further := GP64()
			LEAQ(Mem{Base: pair, Index: w.gap, Scale: 2}, further)
			pair = further
		}
		place := x86.At(pair, 0)
		if leg%2 == 1 {
			place = x86.Indexed(pair, w.gap)
		}
		visit(i, place.Offset(i%w.ways*vectorBytes))
	}
	x86.Advance(w.ways*vectorBytes, w.first)
}

// passBlock emits a pass on one block of each leg. Registers hold a cache line of four legs, so that
// streamed lines are written whole, or else half a line of eight. What lies between two steps waits
// in dst, or in src if dst is streamed.
func (r *ring) passBlock(d exact.Direction, stages int, dst, src legs, stream bool, queue Register) {
	stagesPerStep, ways, between := 2, lineVectors, dst
	if stream {
		between = src
	} else if stages == 3 {
		stagesPerStep, ways = 3, 1
	}
	network := exact.NewPass[VecVirtual](r, d, stages, stagesPerStep, ways)
	for i, step := range network.Steps {
		last, to := i == len(network.Steps)-1, between
		if last {
			to = dst
		}
		for _, batch := range network.Batches(step, batchVectors) {
			reads, writes, count := src.walk(batch, ways), to.walk(batch, ways), x86.Word(U32(blockVectors/ways))
			x86.Repeat(count, 1, func() {
				data := make([]VecVirtual, len(batch))
				reads.each(func(i int, place Mem) { data[i] = vector(place) })
				network.Run(step, batch, data)
				writes.each(func(i int, place Mem) { store(stream && last, data[i], place) })
				fetchWhenClear(queue, count, 1)
			})
		}
		src = to
	}
}

func pass(d exact.Direction, stages int) {
	function(fmt.Sprint(d.String(), stages), "dst, src []uint64, p, t, ahead uintptr")
	field := func(name string) Mem { return x86.Field(x86.Argument("p"), "Pass_"+name) }
	r, queue := newRing(x86.Argument("t"), x86.Word(field("Node"))), x86.Argument("ahead")
	dst, src := newLegs(x86.Argument("p"), "dst", "Pass_DstLeg"), newLegs(x86.Argument("p"), "src", "Pass_SrcLeg")
	x86.Repeat(spill(x86.Word(field("Groups"))), 1, func() {
		MOVQ(x86.Word(dst.group), dst.block)
		MOVQ(x86.Word(src.group), src.block)
		x86.Repeat(spill(x86.Word(field("Width"))), layout.Block, func() {
			x86.Branch(field("Stream"), func(stream bool) { r.passBlock(d, stages, dst, src, stream, queue) })
			ADDQ(U32(layout.BlockBytes), dst.block)
			ADDQ(U32(layout.BlockBytes), src.block)
		})
		x86.Advance(8, r.node)
		ADDQ(x86.Scaled(field("DstGroup"), 3), dst.group)
		ADDQ(x86.Scaled(field("SrcGroup"), 3), src.group)
	})
	x86.Finish()
}

// tail runs each step over all the blocks, so that no batch waits for the one before it.
func tail(d exact.Direction) {
	function(d.String()+"Tail", "blocks []uint64, node int, t, ahead uintptr")
	r, queue := newRing(x86.Argument("t"), x86.Argument("node")), x86.Argument("ahead")
	r.findLanes(&r.roots)
	r.findLanes(&r.ratios)
	network := exact.NewTail[VecVirtual](r, d, blockVectors)
	for _, step := range network.Steps {
		block := x86.Base("blocks")
		x86.Repeat(x86.Length("blocks"), layout.Block, func() {
			for _, batch := range network.Batches(step, batchVectors) {
				data := vectors(len(batch), func(i int) VecVirtual { return vector(nth(block, batch[i])) })
				network.Run(step, batch, data)
				for i, v := range data {
					store(false, v, nth(block, batch[i]))
				}
				x86.FetchAhead(queue)
			}
			x86.Advance(layout.BlockBytes, block)
		})
	}
	x86.Finish()
}
