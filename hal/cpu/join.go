package cpu

import (
	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cpu/internal/vec"
)

func (d *device) join(k *hal.Join) {
	t := k.Tables.(*tables)
	shape := joinShape{primes: k.Src.Primes, chunks: k.Chunks, chunkBits: k.ChunkBits, shift: k.Shift, bits: k.Dst.Bits}
	bare := t.joins.get(shape, t.planJoin)
	added := bare
	if k.Addend.Parts > 0 {
		shape.addendLimbs, shape.addendShift = k.Addend.Limbs(), k.AddendShift
		added = t.joins.get(shape, t.planJoin)
	}
	d.parallel(k.Dst.Count*k.Dst.Parts*rowBlocks, t.bytesOf(&k.Src), func(w *worker, task, next int) {
		at, plan := tileOf(task, k.Dst.Parts), bare
		if at.part < k.Addend.Parts {
			plan = added
		}
		for chunk := range k.Chunks {
			w.ahead.Reset()
			if pieces := plan.steps[chunk].addends; len(pieces) > 0 {
				t.expectLimbs(w, at.limbs(&k.Addend), pieces[0].Middle>>t.logN, pieces[len(pieces)-1].High>>t.logN)
			}
			if chunk+1 < k.Chunks {
				t.expectChunk(w, k, at, chunk+1)
			} else if next >= 0 {
				t.expectChunk(w, k, tileOf(next, k.Dst.Parts), 0)
			}
			t.joinChunk(w, k, at, plan, chunk)
		}
	})
}

func (t *tables) columnsOf(k *hal.Join, at tile, prime, chunk int) []uint64 {
	return t.rowsOf(&k.Src, at.item, prime, 0)[(at.block*k.Src.Chunks+at.part*k.Chunks+chunk)*vec.Block:]
}

func (t *tables) expectChunk(w *worker, k *hal.Join, at tile, chunk int) {
	for p := range k.Src.Primes {
		vec.ExpectBlocks(&w.ahead, t.columnsOf(k, at, p, chunk), t.rows, rowStride(k.Src.Chunks))
	}
}

// joinChunk finishes the rows of one outer group at a time. The windows stay in scratch from chunk to chunk.
func (t *tables) joinChunk(w *worker, k *hal.Join, at tile, plan *joinPlan, chunk int) {
	primes, step, stride := k.Src.Primes, &plan.steps[chunk], rowStride(k.Src.Chunks)
	width, groupStride := vec.Block<<t.outerStages, t.groupStride()
	column, windowWords := groupStride<<t.outerStages, plan.slots*width
	scratch := w.reserve(primes*(width+column) + windowWords<<t.innerStages)
	residues, halfway, windows := scratch, scratch[primes*width:], scratch[primes*(width+column):]

	outer := vec.Pass{Width: vec.Block, Groups: 1, Node: 1, SrcLeg: stride, DstLeg: vec.Block}
	if t.innerStages > 0 {
		outer.SrcLeg = groupStride
		w.pass = vec.Pass{
			Width: vec.Block, Groups: 1 << t.outerStages, Node: 1 << t.outerStages,
			SrcLeg: stride, SrcGroup: stride << t.innerStages, DstLeg: vec.Block, DstGroup: groupStride,
		}
		for p := range primes {
			w.Inverse[t.innerStages](halfway[p*column:], t.columnsOf(k, at, p, chunk), &w.pass, &t.primes[p].inverse, &w.ahead)
		}
	}
	w.pass = outer
	dst, stream := at.limbs(&k.Dst), streams(bytesOf(&k.Dst))
	for group := range 1 << t.innerStages {
		for p := range primes {
			from := halfway[p*column+group*vec.Block:]
			if t.innerStages == 0 {
				from = t.columnsOf(k, at, p, chunk)
			}
			w.Inverse[t.outerStages](residues[p*width:], from, &w.pass, &t.primes[p].inverse, &w.ahead)
		}
		window := windows[group*windowWords:]
		for i := range step.addends {
			piece := &step.addends[i]
			w.Extract(window[piece.offset:][:width], at.limbs(&k.Addend)[group*columns:], columns<<t.innerStages, &piece.Piece)
		}
		w.Rebuild[primes](window, residues, &step.crt, &w.ahead)
		for i := range step.limbs {
			w.limb = step.limbs[i]
			w.limb.Stream = stream
			w.Emit(dst[(step.firstLimb+i)<<t.logN+group*columns:], window, columns<<t.innerStages, &w.limb)
		}
	}
}
