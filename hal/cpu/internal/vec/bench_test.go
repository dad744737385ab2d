package vec

import (
	"fmt"
	"testing"
)

// BenchmarkLoops gives each loop's limit, on zeros in the first cache, in ns for each block and stage or term.
func BenchmarkLoops(b *testing.B) {
	const blocks = 32
	set, data, queue := Sets()[0], Aligned[uint64]((blocks+1)*Block), new(Queue)
	t := &Twiddles{Q: 1<<PrimeBits - 1, Roots: Aligned[uint64](512), Ratios: Aligned[uint64](512)}
	measure := func(name string, units int, loop func()) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				loop()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*units), "ns/unit")
		})
	}
	for stages := 3; stages <= MaxStages; stages++ {
		p := &Pass{Width: Block, Groups: blocks >> stages, Node: 1, SrcLeg: Block, DstLeg: Block, SrcGroup: Block << stages, DstGroup: Block << stages}
		measure(fmt.Sprint("forward", stages), blocks*stages, func() { set.Forward[stages](data, data, p, t, queue) })
		measure(fmt.Sprint("inverse", stages), blocks*stages, func() { set.Inverse[stages](data, data, p, t, queue) })
	}
	measure("forwardTail", blocks*tailStages, func() { set.ForwardTail(data[:blocks*Block], 1, t, queue) })
	measure("inverseTail", blocks*tailStages, func() { set.InverseTail(data[:blocks*Block], 1, t, queue) })
	sums, terms, bases, m := make([]Sum, 8), make([]Term, 64), [][]uint64{data}, &Modulus{Q: t.Q, Inverse: 1}
	for i := range terms {
		sums[i/8].Terms, terms[i] = 8, Term{Ref{0, uint32(i % blocks * Block)}, Ref{0, uint32((blocks - i%blocks) * Block)}, 3 - i%4}
	}
	measure("accumulate", len(terms), func() { set.Accumulate(bases, sums, terms, m, queue) })
}
