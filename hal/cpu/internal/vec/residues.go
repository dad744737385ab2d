package vec

import "math/bits"

// mulWide returns the low and the high 52 bits of x·y, for factors below 2^52.
func mulWide(x, y uint64) (low, high uint64) {
	high, low = bits.Mul64(x, y<<(64-WordBits))
	return low >> (64 - WordBits), high
}

// montgomery returns a tight residue of high + low/2^52, for words up to 2^63 + 2^52.
func montgomery(low, high uint64, m *Modulus) uint64 {
	_, multiple := mulWide(low*m.Inverse&WordMask, m.Q)
	x := high + low>>WordBits + m.Q - multiple
	return x&(1<<PrimeBits-1) + x>>PrimeBits*(1<<PrimeBits-m.Q)
}

func extract(dst []uint64, limbs []uint32, stride int, p *Piece) {
	var below uint64
	if p.HasBelow {
		below = 1
	}
	for at := 0; len(dst) > 0; at, dst = at+stride, dst[Block:] {
		row := func(offset int) *[Block]uint32 { return (*[Block]uint32)(limbs[at+offset:]) }
		low, middle, high, under := row(p.Low), row(p.Middle), row(p.High), row(p.Below)
		for i := range dst[:Block] {
			word := uint64(low[i])>>p.Right | (uint64(middle[i])|uint64(high[i])<<32)<<p.Left
			dst[i] = (word&p.Mask ^ p.Flip) + uint64(under[i])>>p.BelowShift&below
		}
	}
}

func reduce(dst, words []uint64, r *Reduction, _ *Queue) {
	for i := range dst {
		low, high := words[i]+r.Constant, uint64(0)
		for j, weight := range r.Weights {
			l, h := mulWide(words[(j+1)*len(dst)+i], weight)
			low, high = low+l, high+h
		}
		dst[i] = montgomery(low, high, &r.Modulus)
	}
}

func accumulate(bases [][]uint64, sums []Sum, terms []Term, m *Modulus, _ *Queue) {
	block := func(r Ref) *[Block]uint64 { return (*[Block]uint64)(bases[r.Base][r.Offset:]) }
	for _, sum := range sums {
		var low, high [Block]uint64
		if sum.HasKept {
			high = *block(sum.Kept)
		}
		for _, term := range terms[:sum.Terms] {
			a, b := block(term.A), block(term.B)
			for i := range Block {
				l, h := mulWide(a[i]&WordMask, b[i])
				low[i], high[i] = low[i]+l, high[i]+h
			}
		}
		terms = terms[sum.Terms:]
		dst := block(sum.Dst)
		for i := range Block {
			dst[i] = montgomery(low[i], high[i], m)
		}
	}
}

func rebuild(primes int, window, residues []uint64, c *CRT) {
	var scaled [MaxPrimes]uint64
	for at := range c.Width {
		total := uint64(1) << (PrimeBits - 1)
		for i, f := range c.Primes[:primes] {
			scaled[i] = reduceOnce(mulLazy(residues[i*c.Width+at], f.Value, f.Ratio, f.Q), f.Q)
			total += scaled[i]
		}
		var carry uint64
		for j := range c.Words {
			w := &c.Words[j]
			word := carry + window[w.Offset+at]&w.Keep + w.Multiples[0] + total>>PrimeBits*w.Step
			carry = 0
			for i := 0; i < primes && j < c.Dense; i++ {
				low, high := mulWide(scaled[i], w.Cofactors[i])
				word, carry = word+low, carry+high
			}
			window[w.Offset+at] = word
			carry += uint64(int64(word) >> WordBits)
		}
	}
}

func emit(limbs []uint32, window []uint64, stride int, l *Limb) {
	for block := range l.Width / Block {
		low, high := window[l.Low+block*Block:][:Block], window[l.High+block*Block:][:Block]
		dst := limbs[block*stride:][:Block]
		for i := range dst {
			dst[i] = uint32(low[i]&WordMask>>l.Shift|high[i]<<(WordBits-l.Shift)) & l.Mask
		}
	}
}
