package cpu

import (
	"math/big"

	"github.com/radixfhe/radixfhe/hal/cpu/internal/vec"
)

// joinShape is what the constants of a Join depend on. Without an addend, addendLimbs is 0.
type joinShape struct {
	primes, chunks, chunkBits, shift, bits int
	addendLimbs, addendShift               int
}

// joinPlan builds the sum in words of 52 bits. Only those that a chunk can still change are kept,
// in a window of slots that is reused in a ring.
type joinPlan struct {
	steps []joinStep
	slots int
}

// joinStep adds one chunk, and writes the limbs that no later chunk reaches.
type joinStep struct {
	addends   []placedPiece
	crt       vec.CRT
	firstLimb int
	limbs     []vec.Limb
}

// placedPiece starts a word of the window with the addend's bits.
type placedPiece struct {
	vec.Piece
	offset int
}

func (t *tables) planJoin(s joinShape) *joinPlan {
	width := vec.Block << t.outerStages
	plan := &joinPlan{slots: max(s.primes, s.chunkBits/vec.WordBits) + 4}
	offset := func(word int) int { return word % plan.slots * width }
	words := (s.bits + s.shift + vec.WordBits - 1) / vec.WordBits
	rounding := new(big.Int).Rsh(new(big.Int).Lsh(big.NewInt(1), uint(s.shift)), 1)
	factors := t.joinFactors(s.primes)
	started, limb := 0, 0
	for chunk := range s.chunks {
		first, shift := chunk*s.chunkBits/vec.WordBits, chunk*s.chunkBits%vec.WordBits
		settled := (chunk + 1) * s.chunkBits / vec.WordBits
		if chunk == s.chunks-1 {
			settled = words
		}
		dense := (t.crt[s.primes-1].Cofactors[s.primes-1].BitLen() + shift + vec.WordBits - 1) / vec.WordBits
		end := min(max(first+dense+1, settled+1, started), words)
		step := joinStep{crt: vec.CRT{Width: width, Primes: factors, Dense: min(dense, end-first)}, firstLimb: limb}

		for j := first; j < end; j++ {
			word := t.crtWord(s.primes, (j-first)*vec.WordBits-shift)
			word.Offset = offset(j)
			switch start := j*vec.WordBits - s.addendShift; {
			case j < started-1:
				word.Keep = vec.WordMask
			case j == started-1:
				word.Keep = ^uint64(0) // the top word so far, with the sign
			case s.addendLimbs > 0 && start > -vec.WordBits:
				word.Keep = vec.WordMask
				step.addends = append(step.addends, placedPiece{t.piece(start, vec.WordBits, s.addendLimbs), word.Offset})
			}
			for v := 0; v < len(word.Multiples) && j >= started; v++ {
				word.Multiples[v] += wordAt(rounding, j*vec.WordBits)
			}
			step.crt.Words = append(step.crt.Words, word)
		}
		for ; 32*limb < s.bits && s.shift+min(32*limb+32, s.bits) <= settled*vec.WordBits; limb++ {
			start := s.shift + 32*limb
			step.limbs = append(step.limbs, vec.Limb{
				Low: offset(start / vec.WordBits), High: offset(start/vec.WordBits + 1), Width: width,
				Shift: uint64(start % vec.WordBits), Mask: limbMask(s.bits, limb),
			})
		}
		plan.steps, started = append(plan.steps, step), end
	}
	return plan
}

// joinFactors also undoes three Montgomery reductions: one in each factor, and one in their product.
func (t *tables) joinFactors(primes int) (factors [vec.MaxPrimes]vec.Factor) {
	for i, factor := range t.crt[primes-1].Factors {
		q := t.primes[i].modulus.Q
		factors[i] = t.set.Factor(timesPower(factor, 3*t.set.MontgomeryBits(), q), q)
	}
	return factors
}

// crtWord holds the bits of the CRT constants from bit start on.
func (t *tables) crtWord(primes, start int) (word vec.Word) {
	crt := &t.crt[primes-1]
	for i, cofactor := range crt.Cofactors {
		word.Cofactors[i] = t.set.Cofactor(wordAt(cofactor, start))
	}
	word.Step = -wordAt(crt.Product, start)
	for v := range word.Multiples {
		word.Multiples[v] = uint64(v) * word.Step
	}
	return word
}

// wordAt returns 52 bits of x from bit start on, which may be negative.
func wordAt(x *big.Int, start int) uint64 {
	z := new(big.Int).Lsh(x, uint(max(-start, 0)))
	return z.And(z.Rsh(z, uint(max(start, 0))), big.NewInt(vec.WordMask)).Uint64()
}
