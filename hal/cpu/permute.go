package cpu

import (
	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cpu/internal/vec"
	"github.com/radixfhe/radixfhe/internal/basis"
)

func (d *device) permute(k *hal.Permute) {
	n := 1 << k.Dst.LogN
	// A monomial alone moves whole strips, if none of them wraps around.
	if width := min(k.Monomial&-k.Monomial, stripWidth); k.Galois == 1 && width >= vec.Block {
		d.eachStrip(&k.Dst, width, func(w *worker, s strip) {
			from := (s.first - k.Monomial) & (2*n - 1)
			w.copyOrNegate(&k.Dst, &k.Src, s, from%n, from >= n)
		})
		return
	}
	// Every strip reads a whole limb of the source, so there are only as many as keep the threads busy.
	width := n
	for width > columns && k.Dst.Count*k.Dst.Parts*(n/width) < d.info.Threads {
		width /= 2
	}
	step := basis.OddInverse(uint32(k.Galois))
	d.eachStrip(&k.Dst, width, func(w *worker, s strip) {
		src, carry := limbsOf(&k.Src, s.item, s.part), w.startSum(s.width, true)
		w.row.First, w.row.Step = uint32(s.first-k.Monomial)*step, step
		for limb := range k.Dst.Limbs() {
			w.ahead.Reset()
			if limb+1 < k.Dst.Limbs() {
				vec.Expect(&w.ahead, src[(limb+1)*n:], n)
			}
			w.row.Mask = limbMask(k.Dst.Bits, limb)
			w.Gather(s.limb(&k.Dst, limb), src[limb*n:][:n], carry, &w.row, &w.ahead)
		}
	})
}
