package cpu

import (
	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cpu/internal/vec"
)

// stripWidth is long enough for the processor to fetch ahead, with carries that fit its first cache.
const stripWidth = 2048

// strip is a run of coefficients of one polynomial. Limb kernels take it limb by limb.
type strip struct {
	item, part, first, width int
}

func (s strip) limb(p *hal.Polys, limb int) []uint32 {
	return wordsOf(p.Buffer)[p.Start(s.item, s.part)+limb<<p.LogN+s.first:][:s.width]
}

func (d *device) eachStrip(dst *hal.Polys, width int, run func(w *worker, s strip)) {
	width = min(width, 1<<dst.LogN)
	strips := 1 << dst.LogN / width
	d.parallel(dst.Count*dst.Parts*strips, bytesOf(dst), func(w *worker, task, _ int) {
		w.row = vec.Row{Stream: streams(bytesOf(dst)), NextB: 1 << dst.LogN}
		run(w, strip{task / strips / dst.Parts, task / strips % dst.Parts, task % strips * width, width})
	})
}

var (
	zeros = vec.Aligned[uint32](stripWidth)
	ones  = func() []uint32 {
		row := vec.Aligned[uint32](stripWidth)
		for i := range row {
			row[i] = 1
		}
		return row
	}()
)

// startSum returns the carries, and sets the row's Flip, for Add to add or to subtract.
func (w *worker) startSum(width int, subtract bool) []uint32 {
	carry := asNarrow(w.reserve(width / 2))
	w.row.Flip = 0
	clear(carry)
	for at := 0; subtract && at < width; at += stripWidth {
		w.row.Flip = ^uint32(0)
		copy(carry[at:], ones)
	}
	return carry
}

func (d *device) add(k *hal.Add) {
	inPlace := k.Dst.Buffer == k.A.Buffer || k.Dst.Buffer == k.B.Buffer
	d.eachStrip(&k.Dst, stripWidth, func(w *worker, s strip) {
		w.row.Stream, w.row.NextA = w.row.Stream && !inPlace, w.row.NextB
		carry := w.startSum(s.width, k.Subtract)
		for limb := range k.Dst.Limbs() {
			w.row.Mask = limbMask(k.Dst.Bits, limb)
			w.Add(s.limb(&k.Dst, limb), s.limb(&k.A, limb), s.limb(&k.B, limb), carry, &w.row)
		}
	})
}

func (d *device) shift(k *hal.Shift) {
	last := k.Src.Limbs() - 1
	d.eachStrip(&k.Dst, stripWidth, func(w *worker, s strip) {
		scratch := asNarrow(w.reserve(2 * s.width))
		carry, spare, top, sign := scratch[:s.width], scratch[s.width:][:s.width], scratch[2*s.width:][:s.width], scratch[3*s.width:]
		extended := false
		source := func(limb int) []uint32 {
			if limb >= last && !extended {
				unused := -k.Src.Bits & 31
				w.Extend(top, s.limb(&k.Src, last), unused, unused)
				w.Extend(sign, top, 0, 31)
				extended = true
			}
			switch {
			case limb < 0:
				return zeros
			case limb < last:
				return s.limb(&k.Src, limb)
			case limb == last:
				return top
			}
			return sign
		}
		take := func(dst, carry []uint32, bit int, mask uint32) {
			w.row.Shift, w.row.Mask = uint32(bit&31), mask
			w.Funnel(dst, source(bit>>5), source((bit+31)>>5), carry, &w.row)
		}
		// The bit below the result rounds it.
		stream := w.row.Stream
		w.row.Stream = false
		clear(spare)
		take(carry, spare, -k.By-1, 1)
		w.row.Stream = stream
		for limb := range k.Dst.Limbs() {
			take(s.limb(&k.Dst, limb), carry, 32*limb-k.By, limbMask(k.Dst.Bits, limb))
		}
	})
}

// copyOrNegate sets a strip of dst to ± the strip of src from another coefficient on.
func (w *worker) copyOrNegate(dst, src *hal.Polys, to strip, from int, negate bool) {
	source := strip{to.item, to.part, from, to.width}
	carry := w.startSum(to.width, negate)
	for limb := range dst.Limbs() {
		w.row.Mask = limbMask(dst.Bits, limb)
		w.Add(to.limb(dst, limb), zeros, source.limb(src, limb), carry, &w.row)
	}
}

func (d *device) embed(k *hal.Embed) {
	if k.Src.LogN == k.Dst.LogN {
		d.add(&hal.Add{Dst: k.Dst, A: k.Dst, B: k.Src})
		return
	}
	n, gap := 1<<k.Src.LogN, k.Dst.LogN-k.Src.LogN
	d.parallel(k.Dst.Count*k.Dst.Parts, bytesOf(&k.Src), func(w *worker, task, _ int) {
		item, part := task/k.Dst.Parts, task%k.Dst.Parts
		dst, src, carry := limbsOf(&k.Dst, item, part), limbsOf(&k.Src, item, part), w.reserve(n)
		clear(carry)
		for limb := range k.Dst.Limbs() {
			mask := limbMask(k.Dst.Bits, limb)
			for c, x := range src[limb*n:][:n] {
				at := &dst[(limb*n+c)<<gap]
				sum := uint64(*at) + uint64(x) + carry[c]
				*at, carry[c] = uint32(sum)&mask, sum>>32
			}
		}
	})
}
