package vec

import "math/bits"

// mulLazy returns a value in [0, 2q) congruent to x·root, for x below 2^52 (Shoup's method).
func mulLazy(x, root, ratio, q uint64) uint64 {
	// The quotient is exact or one short. Both products may wrap, but their difference is exact.
	quotient, _ := bits.Mul64(x, ratio<<(64-WordBits))
	return x*root - quotient*q
}

// reduceOnce subtracts m from x if x is at least m. Both are below 2^63.
func reduceOnce(x, m uint64) uint64 {
	x -= m
	return x + m&uint64(int64(x)>>63)
}

// spread runs butterflies (x, y) → (x + w·y, x − w·y) on lazy residues.
func spread(xs, ys []uint64, root, ratio, q uint64) {
	ys = ys[:len(xs)]
	for i, x := range xs {
		x = reduceOnce(x&WordMask, 2*q)
		product := mulLazy(ys[i]&WordMask, root, ratio, q)
		xs[i], ys[i] = x+product, x+2*q-product
	}
}

// merge runs butterflies (x, y) → (x + y, w·(x − y)) on tight residues.
func merge(xs, ys []uint64, root, ratio, q uint64) {
	ys = ys[:len(xs)]
	for i, x := range xs {
		y := ys[i]
		xs[i], ys[i] = reduceOnce(x+y, 2*q), mulLazy(x+2*q-y, root, ratio, q)
	}
}

// stage runs one stage of a pass in place.
func stage(butterflies func(xs, ys []uint64, root, ratio, q uint64), s, stages int, data []uint64, p *Pass, node int, t *Twiddles) {
	half := 1 << (stages - 1 - s)
	for j := range 1 << s {
		k := node<<s + j
		for leg := 2 * j * half; leg < (2*j+1)*half; leg++ {
			butterflies(data[leg*p.DstLeg:][:p.Width], data[(leg+half)*p.DstLeg:], t.Roots[k], t.Ratios[k], t.Q)
		}
	}
}

// copyGroup moves the legs of one set to dst, and returns them there.
func copyGroup(stages int, dst, src []uint64, p *Pass, group int) []uint64 {
	dst, src = dst[group*p.DstGroup:], src[group*p.SrcGroup:]
	for leg := range 1 << stages {
		copy(dst[leg*p.DstLeg:][:p.Width], src[leg*p.SrcLeg:])
	}
	return dst
}

func forward(stages int, dst, src []uint64, p *Pass, t *Twiddles) {
	for group := range p.Groups {
		data := copyGroup(stages, dst, src, p, group)
		for s := range stages {
			stage(spread, s, stages, data, p, p.Node+group, t)
		}
	}
}

func inverse(stages int, dst, src []uint64, p *Pass, t *Twiddles) {
	for group := range p.Groups {
		data := copyGroup(stages, dst, src, p, group)
		for s := stages - 1; s >= 0; s-- {
			stage(merge, s, stages, data, p, p.Node+group, t)
		}
	}
}

const tailStages = 6

func forwardTail(blocks []uint64, node int, t *Twiddles, _ *Queue) {
	q := t.Q
	for ; len(blocks) > 0; blocks = blocks[Block:] {
		block := (*[Block]uint64)(blocks)
		for s := range tailStages {
			half, ratios := Block/2>>s, t.Ratios[node<<s:][:1<<s]
			for j, root := range t.Roots[node<<s:][:len(ratios)] {
				for i := 2 * j * half; i < (2*j+1)*half; i++ {
					x, y := &block[i&(Block-1)], &block[(i+half)&(Block-1)]
					kept, product := reduceOnce(*x&WordMask, 2*q), mulLazy(*y&WordMask, root, ratios[j], q)
					*x, *y = kept+product, kept+2*q-product
				}
			}
		}
	}
}

func inverseTail(blocks []uint64, node int, t *Twiddles, _ *Queue) {
	q := t.Q
	for ; len(blocks) > 0; blocks = blocks[Block:] {
		block := (*[Block]uint64)(blocks)
		for s := tailStages - 1; s >= 0; s-- {
			half, ratios := Block/2>>s, t.Ratios[node<<s:][:1<<s]
			for j, root := range t.Roots[node<<s:][:len(ratios)] {
				for i := 2 * j * half; i < (2*j+1)*half; i++ {
					x, y := &block[i&(Block-1)], &block[(i+half)&(Block-1)]
					*x, *y = reduceOnce(*x+*y, 2*q), mulLazy(*x+2*q-*y, root, ratios[j], q)
				}
			}
		}
	}
}
