package cpu

import (
	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cpu/internal/vec"
)

// field says how to take one chunk from the limbs. Its residues carry the set's Montgomery factor, which Join removes.
type field struct {
	pieces     []vec.Piece
	reductions []vec.Reduction // for each prime
	lastLimb   int
}

// piece takes width bits from bit start on, which may be negative, of coefficients with that many limbs.
func (t *tables) piece(start, width, limbs int) vec.Piece {
	offset := func(limb int) int { return min(limb, limbs-1) << t.logN }
	mask := uint64(1)<<width - 1
	if start < 0 {
		return vec.Piece{Right: 64, High: offset(1), Left: uint64(-start), Mask: mask}
	}
	limb, shift := start/32, uint64(start%32)
	return vec.Piece{Low: offset(limb), Middle: offset(limb + 1), High: offset(limb + 2), Right: shift, Left: 32 - shift, Mask: mask}
}

func (t *tables) planSplit(cut hal.Cut) []field {
	var fields []field
	for _, bits := range cut.Fields() {
		f := field{lastLimb: (bits.Start + bits.Bits - 1) / 32}
		for done := 0; done < bits.Bits; done += vec.WordBits {
			f.pieces = append(f.pieces, t.piece(bits.Start+done, min(bits.Bits-done, vec.WordBits), f.lastLimb+1))
		}
		// With its top bit inverted a field is unsigned, and 2^(Bits−1) too large.
		f.pieces[len(f.pieces)-1].Flip = 1 << ((bits.Bits - 1) % vec.WordBits)
		if below := bits.Start - 1; below >= 0 {
			f.pieces[0].HasBelow, f.pieces[0].Below, f.pieces[0].BelowShift = true, below/32<<t.logN, uint64(below%32)
		}
		for _, p := range t.primes {
			var weights []uint64
			for j := 1; j < len(f.pieces); j++ {
				weights = append(weights, timesPower(1, j*vec.WordBits, p.modulus.Q))
			}
			constant := p.modulus.Q - timesPower(1, bits.Bits-1, p.modulus.Q)
			f.reductions = append(f.reductions, t.set.Reduction(p.modulus, constant, weights))
		}
		fields = append(fields, f)
	}
	return fields
}

func (d *device) split(k *hal.Split) {
	t := k.Tables.(*tables)
	fields := t.splits.get(k.Cut, t.planSplit)
	d.parallel(k.Dst.Count*k.Src.Parts*rowBlocks, t.bytesOf(&k.Dst), func(w *worker, task, next int) {
		at := tileOf(task, k.Src.Parts)
		for f := range fields {
			w.ahead.Reset()
			if f+1 < len(fields) {
				t.expectLimbs(w, at.limbs(&k.Src), fields[f].lastLimb+1, fields[f+1].lastLimb)
			} else if next >= 0 {
				t.expectLimbs(w, tileOf(next, k.Src.Parts).limbs(&k.Src), 0, fields[0].lastLimb)
			}
			t.splitChunk(w, k, at, &fields[f], at.part*len(fields)+f)
		}
	})
}

// expectLimbs queues limbs first to last of a tile, in the order in which the outer pass visits rows.
func (t *tables) expectLimbs(w *worker, limbs []uint32, first, last int) {
	for group := range 1 << t.innerStages {
		for limb := first; limb <= last; limb++ {
			vec.ExpectBlocks(&w.ahead, limbs[limb<<t.logN+group*columns:], 1<<t.outerStages, columns<<t.innerStages)
		}
	}
}

// groupStride separates, in scratch, the rows of one inner group from those of the next.
func (t *tables) groupStride() int { return vec.Block<<t.innerStages + 8 }

// splitChunk reduces the rows of one outer group at a time, so that they stay in the first cache.
func (t *tables) splitChunk(w *worker, k *hal.Split, at tile, f *field, chunk int) {
	width, groupStride := vec.Block<<t.outerStages, t.groupStride()
	column := groupStride << t.outerStages
	scratch := w.reserve((len(f.pieces)+1)*width + k.Dst.Primes*column)
	reduced, pieces, halfway := scratch[:width], scratch[width:], scratch[(len(f.pieces)+1)*width:]
	limbs, stride, stream := at.limbs(&k.Src), rowStride(k.Dst.Chunks), streams(t.bytesOf(&k.Dst))
	dst := func(p int) []uint64 {
		return t.rowsOf(&k.Dst, at.item, p, 0)[(at.block*k.Dst.Chunks+chunk)*vec.Block:]
	}

	w.pass = vec.Pass{Width: vec.Block, Groups: 1, Node: 1, SrcLeg: vec.Block, DstLeg: groupStride}
	if t.innerStages == 0 {
		w.pass.DstLeg, w.pass.Stream = stride, stream
	}
	for group := range 1 << t.innerStages {
		for j := range f.pieces {
			w.Extract(pieces[j*width:][:width], limbs[group*columns:], columns<<t.innerStages, &f.pieces[j])
		}
		for p := range k.Dst.Primes {
			w.Reduce(reduced, pieces, &f.reductions[p], &w.ahead)
			to := halfway[p*column+group*vec.Block:]
			if t.innerStages == 0 {
				to = dst(p)
			}
			w.Forward[t.outerStages](to, reduced, &w.pass, &t.primes[p].forward, &w.ahead)
		}
	}
	if t.innerStages == 0 {
		return
	}
	w.pass = vec.Pass{
		Width: vec.Block, Groups: 1 << t.outerStages, Node: 1 << t.outerStages,
		SrcLeg: vec.Block, SrcGroup: groupStride, DstLeg: stride, DstGroup: stride << t.innerStages, Stream: stream,
	}
	for p := range k.Dst.Primes {
		w.Forward[t.innerStages](dst(p), halfway[p*column:], &w.pass, &t.primes[p].forward, &w.ahead)
	}
}
