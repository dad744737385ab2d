package main

import (
	"fmt"

	"github.com/radixfhe/radixfhe/tools/internal/exact"
	"github.com/radixfhe/radixfhe/tools/internal/layout"
)

const (
	// batchVectors is how many registers hold data.
	batchVectors = 16
	// In the last stage of a tail, the partners are in one vector.
	neighboursStage = 5
)

// ring is the exact.Unit of NEON.
type ring struct {
	modulus
	roots, ratios []scalar // for each stage, the first twiddle below the node
}

func newRing(twiddles, node scalar, stages int) *ring {
	r := &ring{modulus: newModulus(twiddles.field("Twiddles_Q"))}
	roots, ratios := word(twiddles.field("Twiddles_Roots")), word(twiddles.field("Twiddles_Ratios"))
	for stage := range stages {
		r.roots, r.ratios = append(r.roots, roots.plus(node, 3+stage)), append(r.ratios, ratios.plus(node, 3+stage))
	}
	for _, used := range []scalar{twiddles, node, roots, ratios} {
		scalarPool.free(used)
	}
	return r
}

func twiddle(table []scalar, at exact.Twiddle) vector {
	place := table[at.Stage].at(8 * at.Group)
	if at.Stage < neighboursStage {
		return splat(place)
	}
	v := vectorPool.take()
	op("FMOVQ %s, F%d", place, v)
	return v
}

func (r *ring) Times(xs []*vector, by []exact.Twiddle) {
	for i := 0; i < len(xs); {
		scope(func() {
			shared := by[i]
			root, ratio := twiddle(r.roots, shared), twiddle(r.ratios, shared)
			for ; i < len(xs) && by[i] == shared; i++ {
				r.times(*xs[i], root, ratio)
			}
		})
	}
}

func (r *ring) Centre(xs []*vector) {
	for _, x := range xs {
		r.centre(*x)
	}
}

// pair sets (x, y) to two results of both.
func pair(first, second instruction, x, y *vector) {
	result := apply(second, *x, *y)
	x.update(first, *y)
	vectorPool.free(*y)
	*y = result
}

func (*ring) Cross(x, y *vector) { pair(fadd, fsub, x, y) }

func (*ring) Exchange(_ int, x, y *vector) { pair(firstWords, secondWords, x, y) }

// legs is one side of a pass.
type legs struct {
	block, stride scalar
}

// first returns the address of a batch, and the bytes between its legs, which are evenly spaced.
func (l legs) first(batch []int) legs {
	w := legs{number(batch[0] / lineVectors), number((batch[lineVectors%len(batch)] - batch[0]) / lineVectors)}
	op("MADD %v, %v, %v, %[3]v", l.stride, l.block, w.block)
	op("MUL %v, %v", l.stride, w.stride)
	return w
}

// each visits one cache line of each leg of a batch, and moves on to the next.
func (l legs) each(batch []int, visit func(first int, line scalar)) {
	line := l.block.clone()
	for first := 0; first < len(batch); first += lineVectors {
		if first > 0 {
			line.step(l.stride)
		}
		visit(first, line)
	}
	scalarPool.free(line)
	advance(layout.LineBytes, l.block)
}

// passBlock emits a pass on one block of each leg, a cache line of four legs at a time. What lies
// between two steps waits in dst, or in src if dst is streamed.
func (r *ring) passBlock(d exact.Direction, stages int, dst, src legs, stream bool, queue scalar) {
	network := exact.NewPass[vector](r, d, stages, 2, lineVectors)
	for i, step := range network.Steps {
		last, to := i == len(network.Steps)-1, dst
		if stream && !last {
			to = src
		}
		for _, batch := range network.Batches(step, batchVectors) {
			scope(func() {
				reads, writes, count := src.first(batch), to.first(batch), number(blockVectors/lineVectors)
				repeat(count, 1, func() {
					var data []vector
					reads.each(batch, func(_ int, line scalar) { data = append(data, load(line, 0, lineVectors)...) })
					network.Run(step, batch, data)
					writes.each(batch, func(first int, line scalar) { store(stream && last, data[first:][:lineVectors], line, 0) })
					fetchWhenClear(queue, count, 1)
				})
			})
		}
		src = to
	}
}

func pass(d exact.Direction, stages int) {
	function(fmt.Sprint(d.String(), stages), "dst[] src[] p t ahead", 0)
	p, queue := argument("p"), argument("ahead")
	field := func(name string) scalar { return word(p.field("Pass_" + name)) }
	r := newRing(argument("t"), field("Node"), stages)
	dst, src := legs{base("dst"), field("DstLeg").scaled(3)}, legs{base("src"), field("SrcLeg").scaled(3)}
	repeat(field("Groups"), 1, func() {
		repeat(field("Width"), layout.Block, func() {
			branch(p.field("Pass_Stream"), func(stream bool) { r.passBlock(d, stages, dst, src, stream, queue) })
			advance(layout.BlockBytes, dst.block, src.block)
		})
		for stage := range stages {
			advance(8<<stage, r.roots[stage], r.ratios[stage])
		}
		nextGroup := func(l legs, words scalar) {
			op("SUB %v, %v", field("Width"), words)
			l.block.step(words.scaled(3))
		}
		nextGroup(dst, field("DstGroup"))
		nextGroup(src, field("SrcGroup"))
	})
	op("RET")
}

// tail runs each step over all the blocks, so that no batch waits for the one before it.
func tail(d exact.Direction) {
	function(d.String()+"Tail", "blocks[] node t ahead", 0)
	r, queue := newRing(argument("t"), argument("node"), neighboursStage+1), argument("ahead")
	network := exact.NewTail[vector](r, d, blockVectors)
	for _, step := range network.Steps {
		block := base("blocks")
		repeat(length("blocks"), layout.Block, func() {
			for _, batch := range network.Batches(step, batchVectors) {
				scope(func() {
					var data []vector
					for i := 0; i < len(batch); i += 2 {
						data = append(data, load(block, batch[i], 2)...)
					}
					network.Run(step, batch, data)
					for i := 0; i < len(batch); i += 2 {
						store(false, data[i:i+2], block, batch[i])
					}
				})
				fetchAhead(queue)
			}
			advance(layout.BlockBytes, block)
		})
	}
	op("RET")
}
