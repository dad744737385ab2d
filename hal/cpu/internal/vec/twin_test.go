package vec

import (
	"math/big"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/internal/basis"
)

// twin draws inputs, of which about half are at the edge of their range.
type twin struct {
	*testing.T
	set *Set
	rng *rand.Rand
	q   uint64
}

func eachTwin(t *testing.T, test func(w twin)) {
	t.Helper()
	sets := Sets()
	if len(sets) == 1 {
		t.Skip("this processor runs only plain Go")
	}
	primes := basis.New(17, PrimeBits, MaxPrimes).Primes
	for _, set := range sets[:len(sets)-1] {
		t.Run(set.Name, func(t *testing.T) {
			for seed := range uint64(40) {
				test(twin{t, set, rand.New(rand.NewPCG(seed, 1)), primes[seed%2*(MaxPrimes-1)].Q})
			}
		})
	}
}

func (w twin) below(limit uint64) uint64 {
	edges := []uint64{0, 1, limit - 1, limit - 2, limit / 2, limit/2 - 1, w.q - 1, w.q, 2*w.q - 1, 2 * w.q, 4*w.q - 1}
	if w.rng.IntN(2) == 0 {
		return edges[w.rng.IntN(len(edges))] % limit
	}
	return w.rng.Uint64N(limit)
}

func (w twin) words(count int, limit uint64) []uint64 {
	words := Aligned[uint64](count)
	for i := range words {
		words[i] = w.below(limit)
	}
	return words
}

func (w twin) lazy(count int) []uint64 {
	words := w.words(count, 1<<WordBits)
	for i := range words {
		words[i] |= w.rng.Uint64() << WordBits
	}
	return words
}

func (w twin) limbs(count int, limit uint64) []uint32 {
	limbs := Aligned[uint32](count)
	for i := range limbs {
		limbs[i] = uint32(w.below(limit))
	}
	return limbs
}

func (w twin) ratio(x uint64) uint64 {
	ratio, _ := bits.Div64(x>>(64-WordBits), x<<WordBits, w.q)
	return ratio
}

func (w twin) twiddles() *Twiddles {
	t := &Twiddles{Q: w.q, Roots: w.words(512, w.q), Ratios: Aligned[uint64](512)}
	for i, root := range t.Roots {
		t.Ratios[i] = w.ratio(root)
	}
	return t
}

func (w twin) modulus() Modulus {
	return Modulus{w.q, new(big.Int).ModInverse(new(big.Int).SetUint64(w.q), big.NewInt(1<<WordBits)).Uint64()}
}

func (w twin) coin() bool { return w.rng.IntN(2) == 0 }

// queue has pieces that point nowhere, since fetching must be harmless.
func (w twin) queue() *Queue { return &Queue{pieces: make([]uintptr, w.rng.IntN(9))} }

func aligned[T uint32 | uint64](data []T) []T { return append(Aligned[T](len(data))[:0], data...) }

// canonical checks that residues are tight, if they should be, and reduces them.
func (w twin) canonical(words []uint64, tight bool) []uint64 {
	reduced := make([]uint64, len(words))
	for i, word := range words {
		if tight && word >= 2*w.q {
			w.Fatalf("word %d is %d, which is not below twice %d", i, word, w.q)
		}
		reduced[i] = word & WordMask % w.q
	}
	return reduced
}

func TestPasses(t *testing.T) {
	eachTwin(t, func(w twin) {
		for stages := range MaxStages + 1 {
			p := &Pass{Width: 2 * Block, Groups: 2, Node: 3, SrcLeg: 2 * Block, SrcGroup: 40 * Block, DstLeg: 3 * Block, DstGroup: 49 * Block, Stream: w.coin()}
			run := func(f PassFunc, src []uint64, t *Twiddles, tight bool) []uint64 {
				dst := Aligned[uint64](100 * Block)
				f(dst, src, p, t, w.queue())
				return w.canonical(dst, tight)
			}
			lazy, tight, t := w.lazy(80*Block), w.words(80*Block, 2*w.q), w.twiddles()
			require.Equal(w, run(Plain.Forward[stages], lazy, t, false), run(w.set.Forward[stages], lazy, t, false))
			require.Equal(w, run(Plain.Inverse[stages], tight, t, true), run(w.set.Inverse[stages], tight, t, true))
		}
	})
}

func TestTails(t *testing.T) {
	eachTwin(t, func(w twin) {
		run := func(f func([]uint64, int, *Twiddles, *Queue), src []uint64, t *Twiddles, tight bool) []uint64 {
			blocks := aligned(src)
			f(blocks, 9, t, w.queue())
			return w.canonical(blocks, tight)
		}
		// The set's order shows on values that are all different.
		distinct, t := w.words(2*Block, w.q), w.twiddles()
		for i := range t.Roots {
			distinct[i%len(distinct)], t.Roots[i] = w.rng.Uint64N(w.q), w.rng.Uint64N(w.q)
			t.Ratios[i] = w.ratio(t.Roots[i])
		}
		natural, own := run(Plain.ForwardTail, distinct, t, false), run(w.set.ForwardTail, distinct, t, false)
		require.ElementsMatch(w, natural, own)
		reordered := func(words []uint64) (moved []uint64) {
			for _, value := range own {
				moved = append(moved, words[slices.Index(natural, value)])
			}
			return moved
		}
		lazy, tight, t := w.lazy(2*Block), w.words(2*Block, 2*w.q), w.twiddles()
		require.Equal(w, reordered(run(Plain.ForwardTail, lazy, t, false)), run(w.set.ForwardTail, lazy, t, false))
		require.Equal(w, run(Plain.InverseTail, tight, t, true), run(w.set.InverseTail, reordered(tight), t, true))
	})
}

func TestExtractAndEmit(t *testing.T) {
	eachTwin(t, func(w twin) {
		limbs, shift := w.limbs(16*Block, 1<<32), w.below(32)
		piece := &Piece{
			Low: Block, Middle: 0, High: 3 * Block, Below: 2 * Block, Right: shift, Left: 32 - shift,
			Mask: WordMask >> w.below(52), Flip: w.below(2), BelowShift: w.below(32), HasBelow: w.coin(),
		}
		if w.coin() {
			piece.Right, piece.Left = 64, w.below(52)
		}
		window := w.lazy(4 * Block)
		limb := &Limb{Low: 2 * Block, Width: 2 * Block, Shift: w.below(52), Mask: uint32(w.below(1 << 32)), Stream: w.coin()}
		run := func(set *Set) ([]uint64, []uint32) {
			words, emitted := Aligned[uint64](3*Block), Aligned[uint32](5*Block)
			set.Extract(words[:2*Block], limbs, 5*Block, piece)
			set.Emit(emitted, window, 3*Block, limb)
			return words, emitted
		}
		wantWords, wantLimbs := run(Plain)
		gotWords, gotLimbs := run(w.set)
		require.Equal(w, wantWords, gotWords)
		require.Equal(w, wantLimbs, gotLimbs)
	})
}

func TestReduce(t *testing.T) {
	eachTwin(t, func(w twin) {
		for weights := range 8 {
			r := &Reduction{Modulus: w.modulus(), Constant: w.below(w.q), Weights: w.words(weights, w.q)}
			words, want, got := w.words(16*Block, 1<<WordBits), Aligned[uint64](2*Block), Aligned[uint64](2*Block)
			words[0] = 1 << WordBits
			Plain.Reduce(want, words, r, nil)
			w.set.Reduce(got, words, r, w.queue())
			require.Equal(w, w.canonical(want, false), w.canonical(got, false))
		}
	})
}

func TestAccumulate(t *testing.T) {
	eachTwin(t, func(w twin) {
		m, factors, kept := w.modulus(), w.lazy(4*Block), w.words(4*Block, 2*w.q)
		var sums []Sum
		var terms []Term
		for i, count := range []uint32{0, 1, 7, 2048} {
			place := Ref{1, uint32(i * Block)}
			sums = append(sums, Sum{Dst: place, Kept: place, Terms: count, HasKept: w.coin(), Stream: w.coin()})
			for j := range count {
				terms = append(terms, Term{Ref{0, j % count % 2 * Block}, Ref{0, uint32(i * Block)}})
			}
		}
		factors[0], factors[Block], factors[3*Block] = WordMask, WordMask, WordMask
		run := func(set *Set) []uint64 {
			dst := aligned(kept)
			set.Accumulate([][]uint64{factors, dst}, sums, terms, &m, w.queue())
			return w.canonical(dst, true)
		}
		require.Equal(w, run(Plain), run(w.set))
	})
}

func TestRebuild(t *testing.T) {
	eachTwin(t, func(w twin) {
		for primes := 1; primes <= MaxPrimes; primes++ {
			c := &CRT{Width: Block, Dense: w.rng.IntN(4) + 1, Words: make([]Word, 4)}
			for i := range primes {
				value := w.below(w.q)
				c.Primes[i] = Factor{w.q, value, w.ratio(value)}
			}
			for j := range c.Words {
				word, start, step := &c.Words[j], w.below(1<<WordBits), w.below(1<<WordBits)
				word.Offset, word.Keep = (j+1)%4*Block, []uint64{0, WordMask, ^uint64(0)}[w.rng.IntN(3)]
				copy(word.Cofactors[:], w.words(primes, 1<<WordBits))
				for v := range word.Multiples {
					word.Multiples[v] = start - uint64(v)*step
				}
			}
			residues, want := w.words(primes*Block, 2*w.q), w.words(4*Block, 1<<58)
			for i := range want {
				want[i] -= 1 << 57
			}
			got := aligned(want)
			Plain.Rebuild[primes](want, residues, c, nil)
			w.set.Rebuild[primes](got, residues, c, w.queue())
			require.Equal(w, want, got)
		}
	})
}

func TestRows(t *testing.T) {
	eachTwin(t, func(w twin) {
		const n = 2 * Block
		a, b, source, carries, wide := w.limbs(n, 1<<32), w.limbs(n, 1<<32), w.limbs(1024, 1<<32), w.limbs(n, 2), w.words(n, 1<<43)
		row := &Row{
			Mask: ^uint32(0) >> w.below(32), Flip: -uint32(w.below(2)), Shift: uint32(w.below(32)),
			First: w.rng.Uint32(), Step: w.rng.Uint32() | 1, Constant: w.below(1 << 43), Stream: w.coin(),
		}
		rows := slices.Repeat([]Scaled{{a, w.below(1 << 32), 0}, {b, 1<<32 - 1, 1<<32 - 1}}, int(w.below(MaxRows/2+1)))
		left, right := int(w.below(32)), int(w.below(32))
		for name, loop := range map[string]func(set *Set, dst, carry []uint32, wide []uint64){
			"add":    func(set *Set, dst, carry []uint32, _ []uint64) { set.Add(dst, a, b, carry, row) },
			"funnel": func(set *Set, dst, carry []uint32, _ []uint64) { set.Funnel(dst, a, b, carry, row) },
			"extend": func(set *Set, dst, _ []uint32, _ []uint64) { set.Extend(dst, a, left, right) },
			"dot":    func(set *Set, dst, _ []uint32, wide []uint64) { set.Dot(dst, wide, rows, row) },
			"gather": func(set *Set, dst, carry []uint32, _ []uint64) { set.Gather(dst, source, carry, row, w.queue()) },
		} {
			run := func(set *Set) ([]uint32, []uint64) {
				dst, carry, wideCarry := Aligned[uint32](n+Block), aligned(carries), aligned(wide)
				loop(set, dst[:n], carry, wideCarry)
				return append(dst, carry...), wideCarry
			}
			wantLimbs, wantWide := run(Plain)
			gotLimbs, gotWide := run(w.set)
			require.Equal(w, wantLimbs, gotLimbs, name)
			require.Equal(w, wantWide, gotWide, name)
		}
	})
}
