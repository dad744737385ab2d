package cpu

import (
	"sync"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cpu/internal/vec"
)

// line is one row of one item under one prime: the task of the row pass.
type line struct {
	item, prime, row int
}

// lineOf puts the items of a row together, so that they share an operand that is broadcast.
func (t *tables) lineOf(task, count int) line {
	return line{task % count, task / count / t.rows, task / count % t.rows}
}

func (t *tables) blockOf(r *hal.Residues, at line, block int) []uint64 {
	return t.rowsOf(r, at.item, at.prime, at.row)[block*r.Chunks*vec.Block:]
}

// node is the twiddle at which the transform of a row starts.
func (t *tables) node(at line) int { return t.rows + at.row }

func (d *device) transform(k *hal.Transform) {
	t := k.Tables.(*tables)
	width := k.Dst.Chunks * vec.Block
	d.parallel(k.Dst.Count*k.Dst.Primes*t.rows, t.bytesOf(&k.Dst), func(w *worker, task, next int) {
		at := t.lineOf(task, k.Dst.Count)
		row, twiddles := t.blockOf(&k.Dst, at, 0), &t.primes[at.prime].forward
		w.ahead.Reset()
		w.pass = vec.Pass{Width: width, Groups: 1, Node: t.node(at), SrcLeg: width, DstLeg: width}
		w.Forward[headStages](row, row, &w.pass, twiddles, &w.ahead)
		if next >= 0 {
			vec.Expect(&w.ahead, t.blockOf(&k.Dst, t.lineOf(next, k.Dst.Count), 0), rowBlocks*width)
		}
		for block := range rowBlocks {
			w.ForwardTail(row[block*width:][:width], t.node(at)*rowBlocks+block, twiddles, &w.ahead)
		}
	})
}

// program is a Multiply as seen from one block. A block of scratch holds the chunks of the fresh
// operands, then those of the finished sums. Base i is operand i, and the last base is the scratch.
type program struct {
	sums   []vec.Sum
	terms  []vec.Term
	places []int // where each fresh operand starts in the scratch
	// read[i][c] says that chunk c of operand i comes from memory, and spans lists such chunks.
	read                  [][]bool
	spans                 []hal.Run
	freshWords, sumsWords int
}

var programs = sync.Pool{New: func() any { return new(program) }}

func (p *program) compile(t *tables, k *hal.Multiply) {
	p.sums, p.terms, p.places, p.spans = p.sums[:0], p.terms[:0], p.places[:0], p.spans[:0]
	p.freshWords, p.sumsWords = 0, 0
	for i, operand := range k.Operands {
		p.places = append(p.places, p.freshWords)
		if operand.Fresh {
			p.freshWords += operand.Chunks * vec.Block
		}
		if i == len(p.read) {
			p.read = append(p.read, nil)
		}
		p.read[i] = append(p.read[i][:0], make([]bool, operand.Chunks)...)
	}
	for _, sum := range k.Sums {
		for chunk := range sum.Dst.Len {
			p.compileChunk(t, k, &sum, chunk)
		}
	}
	for operand, read := range p.read[:len(k.Operands)] {
		for chunk := range read {
			if read[chunk] && chunk > 0 && read[chunk-1] {
				p.spans[len(p.spans)-1].Len++
			} else if read[chunk] {
				p.spans = append(p.spans, hal.Run{Operand: operand, First: chunk, Len: 1})
			}
		}
	}
}

func (p *program) compileChunk(t *tables, k *hal.Multiply, sum *hal.Sum, chunk int) {
	out := vec.Sum{HasKept: chunk >= sum.Dst.Len-sum.Kept}
	if out.HasKept {
		out.Kept = p.source(k, sum.Dst, chunk)
	}
	if sum.Finish {
		out.Dst = ref(len(k.Operands), p.freshWords+p.sumsWords)
		p.sumsWords += vec.Block
	} else {
		out.Dst = ref(sum.Dst.Operand, (sum.Dst.First+chunk)*vec.Block)
		out.Stream = !out.HasKept && streams(t.bytesOf(&k.Operands[sum.Dst.Operand].Residues))
	}
	for _, product := range sum.Products {
		for i, end := max(0, chunk-product.B.Len+1), min(product.A.Len, chunk+1); i < end; i++ {
			p.terms = append(p.terms, vec.Term{A: p.source(k, product.A, i), B: p.source(k, product.B, chunk-i), Following: end - i - 1})
			out.Terms++
		}
	}
	p.sums = append(p.sums, out)
}

func (p *program) source(k *hal.Multiply, run hal.Run, chunk int) vec.Ref {
	chunk += run.First
	if k.Operands[run.Operand].Fresh {
		return ref(len(k.Operands), p.places[run.Operand]+chunk*vec.Block)
	}
	p.read[run.Operand][chunk] = true
	return ref(run.Operand, chunk*vec.Block)
}

func ref(base, offset int) vec.Ref { return vec.Ref{Base: uint32(base), Offset: uint32(offset)} }

func (d *device) multiply(k *hal.Multiply) {
	t := k.Tables.(*tables)
	p := programs.Get().(*program)
	defer programs.Put(p)
	p.compile(t, k)
	tasks := k.Count * k.Operands[0].Primes * t.rows
	d.parallel(tasks, tasks*(len(p.sums)+len(p.terms))*8*columns, func(w *worker, task, next int) {
		t.multiplyLine(w, k, p, task, next)
	})
}

func (t *tables) multiplyLine(w *worker, k *hal.Multiply, p *program, task, next int) {
	at := t.lineOf(task, k.Count)
	prime, node := &t.primes[at.prime], t.node(at)
	stride := p.freshWords + p.sumsWords + 8 // the padding puts the blocks in different sets of the cache
	scratch := w.reserve(rowBlocks * stride)
	var starts [rowBlocks]int
	w.ahead.Reset()
	following := t.lineOf(max(next, 0), k.Count)
	for block := range starts {
		starts[block] = w.ahead.Mark()
		if block+leadBlocks < rowBlocks {
			t.expectStored(w, k, p, at, block+leadBlocks)
		} else if next >= 0 {
			t.expectStored(w, k, p, following, block+leadBlocks-rowBlocks)
		}
		if next >= 0 {
			t.expectStart(w, k, following, block, next/k.Count != task/k.Count)
		}
	}

	for i := range k.Operands {
		if operand := &k.Operands[i]; operand.Fresh {
			width := operand.Chunks * vec.Block
			w.pass = vec.Pass{Width: width, Groups: 1, Node: node, SrcLeg: width, DstLeg: stride}
			w.Forward[headStages](scratch[p.places[i]:], t.blockOf(&operand.Residues, at, 0), &w.pass, &prime.forward, &w.ahead)
		}
	}
	w.bases = w.bases[:0]
	for i := range k.Operands {
		w.bases = append(w.bases, t.blockOf(&k.Operands[i].Residues, at, 0))
	}
	w.bases = append(w.bases, nil)
	for block := range rowBlocks {
		w.ahead.SkipTo(starts[max(block+1-leadBlocks, 0)])
		here := scratch[block*stride:]
		w.bases[len(k.Operands)] = here
		w.ForwardTail(here[:p.freshWords], node*rowBlocks+block, &prime.forward, &w.ahead)
		w.Accumulate(w.bases, p.sums, p.terms, &prime.modulus, &w.ahead)
		w.InverseTail(here[p.freshWords:][:p.sumsWords], node*rowBlocks+block, &prime.inverse, &w.ahead)
		for i := range k.Operands {
			w.bases[i] = w.bases[i][k.Operands[i].Chunks*vec.Block:]
		}
	}
	place := p.freshWords
	for i := range k.Sums {
		if sum := &k.Sums[i]; sum.Finish {
			dst := &k.Operands[sum.Dst.Operand].Residues
			w.pass = vec.Pass{
				Width: sum.Dst.Len * vec.Block, Groups: 1, Node: node,
				SrcLeg: stride, DstLeg: dst.Chunks * vec.Block, Stream: streams(t.bytesOf(dst)),
			}
			w.Inverse[headStages](t.blockOf(dst, at, 0)[sum.Dst.First*vec.Block:], scratch[place:], &w.pass, &prime.inverse, &w.ahead)
			place += w.pass.Width
		}
	}
}

// expectTwiddles queues one block's share of the last stages' twiddles of a line.
func (t *tables) expectTwiddles(w *worker, at line, block int) {
	const widest, piece = 5, 32
	node, prime := t.node(at)*rowBlocks+block, &t.primes[at.prime]
	for stage := widest; stage > 1 && block<<stage%piece == 0; stage-- {
		for _, table := range [...][]uint64{prime.forward.Roots, prime.forward.Ratios, prime.inverse.Roots, prime.inverse.Ratios} {
			vec.Expect(&w.ahead, table[node<<stage:], piece)
		}
	}
}

// leadBlocks is how far ahead stored operands are queued, so that memory stays busy between lines too.
const leadBlocks = 3

func (t *tables) expectStored(w *worker, k *hal.Multiply, p *program, at line, block int) {
	for _, span := range p.spans {
		vec.Expect(&w.ahead, t.blockOf(&k.Operands[span.Operand].Residues, at, block)[span.First*vec.Block:], span.Len*vec.Block)
	}
}

// expectStart queues one block's share of what a line starts with.
func (t *tables) expectStart(w *worker, k *hal.Multiply, at line, block int, twiddles bool) {
	if twiddles {
		t.expectTwiddles(w, at, block)
	}
	for i := range k.Operands {
		if operand := &k.Operands[i]; operand.Fresh {
			vec.Expect(&w.ahead, t.blockOf(&operand.Residues, at, block), operand.Chunks*vec.Block)
		}
	}
}
