package cpu

import (
	"encoding/binary"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cpu/internal/vec"
)

// scaledLimb is a source times one limb of a factor's magnitude. A negative factor inverts the
// source and adds the limb once more, as −x = ^x + 1.
type scaledLimb struct {
	src          *hal.Polys
	limb         int
	factor, flip uint64
}

func scaledLimbs(terms []hal.Scaled) []scaledLimb {
	var limbs []scaledLimb
	for i, term := range terms {
		count := (term.Factor.BitLen() + 31) / 32
		bytes := term.Factor.FillBytes(make([]byte, 4*count))
		for limb := range count {
			if factor := binary.BigEndian.Uint32(bytes[4*(count-1-limb):]); factor != 0 {
				limbs = append(limbs, scaledLimb{&terms[i].Src, limb, uint64(factor), uint64(uint32(term.Factor.Sign() >> 1))})
			}
		}
	}
	return limbs
}

func (d *device) combine(k *hal.Combine) {
	all := scaledLimbs(k.Terms)
	if len(all) == 1 && all[0].limb == 0 && all[0].factor == 1 {
		d.eachStrip(&k.Dst, stripWidth, func(w *worker, s strip) {
			w.copyOrNegate(&k.Dst, all[0].src, s, s.first, all[0].flip != 0)
		})
		return
	}
	d.eachStrip(&k.Dst, columns, func(w *worker, s strip) {
		w.row.Stream = w.row.Stream && len(all) < vec.MaxRows
		for done := 0; done == 0 || done < len(all); done += vec.MaxRows - 1 {
			w.combineStrip(&k.Dst, s, all[done:min(done+vec.MaxRows-1, len(all))], done > 0)
		}
	})
}

// combineStrip sets a strip to the sum of the terms, or with onto adds them to it.
func (w *worker) combineStrip(dst *hal.Polys, s strip, terms []scaledLimb, onto bool) {
	carry := w.reserve(s.width)
	clear(carry)
	for limb := range dst.Limbs() {
		w.rows, w.row.Constant, w.row.Mask = w.rows[:0], 0, limbMask(dst.Bits, limb)
		if onto {
			w.rows = append(w.rows, vec.Scaled{Src: s.limb(dst, limb), Factor: 1})
		}
		for _, term := range terms {
			if term.limb <= limb {
				w.rows = append(w.rows, vec.Scaled{Src: s.limb(term.src, limb-term.limb), Factor: term.factor, Flip: term.flip})
			}
			if term.limb == limb {
				w.row.Constant += term.factor & term.flip
			}
		}
		w.Dot(s.limb(dst, limb), carry, w.rows, &w.row)
	}
}
