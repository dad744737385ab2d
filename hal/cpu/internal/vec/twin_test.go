package vec

import (
	"math"
	"math/big"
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
	// extreme makes every residue and word the largest or the smallest, so that sums reach their bounds.
	extreme bool
}

func eachTwin(t *testing.T, test func(w twin)) {
	t.Helper()
	sets := Sets()
	if len(sets) == 1 {
		t.Skip("this processor runs only plain Go")
	}
	primes := []uint64{basis.New(10, PrimeBits, 1).Primes[0].Q, basis.New(17, PrimeBits, MaxPrimes).Primes[MaxPrimes-1].Q}
	for _, set := range sets[:len(sets)-1] {
		t.Run(set.Name, func(t *testing.T) {
			for seed := range uint64(40) {
				test(twin{t, set, rand.New(rand.NewPCG(seed, 1)), primes[seed%2], seed%8 < 2})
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
		if w.extreme {
			words[i] = (limit - 1) * min(w.rng.Uint64N(8), 1)
		}
	}
	return words
}

// loose draws words whose bits above the low 52 mean nothing.
func (w twin) loose(count int) []uint64 {
	words := w.words(count, 1<<WordBits)
	for i := range words {
		words[i] |= w.rng.Uint64() << WordBits
	}
	return words
}

// form is a range of residues.
type form int

const (
	lazy form = iota
	tight
	snug
	factor // what ForwardTail leaves
)

// largest is the greatest magnitude of a form in a Float set.
func (w twin) largest(f form) uint64 {
	return [...]uint64{lazy: 9 << (PrimeBits - 3), tight: 1 << PrimeBits, snug: 1 << PrimeBits, factor: w.q/2 + 1}[f]
}

// residues draws the same residues twice: as Plain holds them, and as the set does.
func (w twin) residues(count int, f form) (plain, own []uint64) {
	switch {
	case w.set.Float:
		own = w.words(count, 2*w.largest(f)+1)
		sign := float64(w.rng.IntN(2)*2 - 1)
		for i, word := range own {
			own[i] = math.Float64bits(sign * (float64(word) - float64(w.largest(f))))
		}
		return aligned(w.canonical(w.set, own, f)), own
	case f == tight:
		own = w.words(count, 2*w.q)
	case f == snug:
		own = w.words(count, 2*w.q+1)
		for i := range own {
			own[i] |= w.rng.Uint64() << WordBits
		}
		return aligned(w.canonical(w.set, own, f)), own
	default:
		own = w.loose(count)
	}
	return aligned(own), own
}

func (w twin) limbs(count int, limit uint64) []uint32 {
	limbs := Aligned[uint32](count)
	for i := range limbs {
		limbs[i] = uint32(w.below(limit))
	}
	return limbs
}

// twiddles returns one table as Plain holds it, and as the set does.
func (w twin) twiddles(roots []uint64) (plain, own *Twiddles) {
	return new(Plain.Twiddles(w.q, roots)), new(w.set.Twiddles(w.q, roots))
}

// constants draws factors. The hardest for a Float set are those near q/2.
func (w twin) constants(count int) []uint64 {
	words := make([]uint64, count)
	for i := range words {
		if words[i] = w.below(w.q); w.extreme {
			words[i] = w.q/2 - 1<<20 + w.rng.Uint64N(1<<21)
		}
	}
	return words
}

// times returns residues times 2^bits.
func (w twin) times(residues []uint64, bits int) []uint64 {
	scaled, q := Aligned[uint64](len(residues)), new(big.Int).SetUint64(w.q)
	for i, residue := range residues {
		z := new(big.Int).SetUint64(residue)
		scaled[i] = z.Mod(z.Lsh(z, uint(bits)), q).Uint64()
	}
	return scaled
}

func (w twin) modulus() Modulus {
	return Modulus{w.q, new(big.Int).ModInverse(new(big.Int).SetUint64(w.q), big.NewInt(1<<WordBits)).Uint64()}
}

func (w twin) coin() bool { return w.rng.IntN(2) == 0 }

// queue has pieces that point nowhere, since fetching must be harmless.
func (w twin) queue() *Queue {
	q := new(Queue)
	for range w.rng.IntN(4) {
		q.add(walk{step: pieceBytes, more: w.rng.IntN(3)})
	}
	return q
}

func aligned[T uint32 | uint64](data []T) []T { return append(Aligned[T](len(data))[:0], data...) }

// canonical checks that a set's residues have a form, and reduces them.
func (w twin) canonical(set *Set, words []uint64, f form) []uint64 {
	reduced := make([]uint64, len(words))
	for i, word := range words {
		switch x := math.Float64frombits(word); {
		case set.Float && (x != math.Trunc(x) || math.Abs(x) > float64(w.largest(f))):
			w.Fatalf("word %d is %f, which is not an integer within ±%d", i, x, w.largest(f))
		case set.Float:
			reduced[i] = uint64(int64(x)+2*int64(w.q)) % w.q
		case (f == tight || f == snug && set == Plain) && word >= 2*w.q, f == snug && word&WordMask > 2*w.q:
			w.Fatalf("word %d is %d, which is past twice %d", i, word, w.q)
		default:
			reduced[i] = word & WordMask % w.q
		}
	}
	return reduced
}

func TestPasses(t *testing.T) {
	eachTwin(t, func(w twin) {
		for stages := range MaxStages + 1 {
			p := &Pass{Width: 2 * Block, Groups: 2, Node: 3, SrcLeg: 2 * Block, SrcGroup: 40 * Block, DstLeg: 3 * Block, DstGroup: 49 * Block, Stream: w.coin()}
			run := func(set *Set, pass PassFunc, src []uint64, t *Twiddles, f form) []uint64 {
				dst, before := Aligned[uint64](100*Block), slices.Clone(src)
				pass(dst, src, p, t, w.queue())
				require.True(w, p.Stream || slices.Equal(before, src), "the source changed")
				return w.canonical(set, dst, f)
			}
			plainTable, ownTable := w.twiddles(w.constants(512))
			plain, own := w.residues(80*Block, lazy)
			require.Equal(w, run(Plain, Plain.Forward[stages], plain, plainTable, lazy), run(w.set, w.set.Forward[stages], own, ownTable, lazy))
			plain, own = w.residues(80*Block, snug)
			require.Equal(w, run(Plain, Plain.Inverse[stages], plain, plainTable, snug), run(w.set, w.set.Inverse[stages], own, ownTable, snug))
		}
	})
}

func TestTails(t *testing.T) {
	eachTwin(t, func(w twin) {
		forward := func(set *Set, blocks []uint64, t *Twiddles) []uint64 {
			set.ForwardTail(blocks, 9, t, w.queue())
			return w.canonical(set, blocks, factor)
		}
		inverse := func(set *Set, blocks []uint64, t *Twiddles) []uint64 {
			set.InverseTail(blocks, 9, t, w.queue())
			return w.canonical(set, blocks, snug)
		}
		// The set's order shows on values that are all different.
		roots := make([]uint64, 512)
		for i := range roots {
			roots[i] = w.rng.Uint64N(w.q)
		}
		plainTable, ownTable := w.twiddles(roots)
		plain, own := w.residues(2*Block, lazy)
		natural, ownOrder := forward(Plain, plain, plainTable), forward(w.set, own, ownTable)
		require.ElementsMatch(w, natural, ownOrder)
		reordered := func(words []uint64) (moved []uint64) {
			for _, value := range ownOrder {
				moved = append(moved, words[slices.Index(natural, value)])
			}
			return moved
		}
		plainTable, ownTable = w.twiddles(w.constants(512))
		plain, own = w.residues(2*Block, lazy)
		require.Equal(w, reordered(forward(Plain, plain, plainTable)), forward(w.set, own, ownTable))
		plain, own = w.residues(2*Block, snug)
		require.Equal(w, inverse(Plain, plain, plainTable), inverse(w.set, aligned(reordered(own)), ownTable))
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
		window := w.loose(4 * Block)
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
		for count := range 8 {
			constant, weights, words := w.below(w.q+1), w.constants(count), w.words(16*Block, 1<<WordBits)
			words[0] = 1 << WordBits
			run := func(set *Set) []uint64 {
				dst := Aligned[uint64](2 * Block)
				set.Reduce(dst, words, new(set.Reduction(w.modulus(), constant, weights)), w.queue())
				return w.times(w.canonical(set, dst, lazy), set.MontgomeryBits())
			}
			require.Equal(w, run(Plain), run(w.set))
		}
	})
}

func TestAccumulate(t *testing.T) {
	eachTwin(t, func(w twin) {
		var sums []Sum
		var terms []Term
		counts := []uint32{0, 1, 7, 8, 9, 16, 2048}
		for i, count := range counts {
			place := Ref{1, uint32(i * Block)}
			sums = append(sums, Sum{Dst: place, Kept: place, Terms: count, HasKept: w.coin(), Stream: w.coin()})
			for j := range count {
				terms = append(terms, Term{Ref{0, j % 3 * Block}, Ref{0, (uint32(i%5) + 2 - j%3) * Block}, int(min(2-j%3, count-j-1)) * w.rng.IntN(2)})
			}
		}
		run := func(set *Set, factors, dst []uint64) []uint64 {
			set.Accumulate([][]uint64{factors, dst}, sums, terms, new(w.modulus()), w.queue())
			return w.canonical(set, dst, tight)
		}
		plainFactors, ownFactors := w.residues(len(counts)*Block, factor)
		plainKept, ownKept := w.residues(len(counts)*Block, tight)
		// Plain divides by more than the set does: each factor makes up for half of that.
		plainFactors = w.times(w.canonical(Plain, plainFactors, factor), (WordBits-w.set.MontgomeryBits())/2)
		require.Equal(w, run(Plain, plainFactors, plainKept), run(w.set, ownFactors, ownKept))
	})
}

func TestRebuild(t *testing.T) {
	eachTwin(t, func(w twin) {
		for primes := 1; primes <= MaxPrimes; primes++ {
			dense, factors, words := w.rng.IntN(4)+1, w.constants(primes), make([]Word, 4)
			for j := range words {
				word, start := &words[j], w.below(1<<WordBits)
				word.Offset, word.Keep = (j+1)%4*Block, []uint64{0, WordMask, ^uint64(0)}[w.rng.IntN(3)]
				word.Step = -w.below(1 << WordBits)
				copy(word.Cofactors[:], w.words(primes, 1<<WordBits))
				for v := range word.Multiples {
					word.Multiples[v] = start + uint64(v)*word.Step
				}
			}
			before := w.words(4*Block, 1<<58)
			for i := range before {
				before[i] -= 1 << 57
			}
			run := func(set *Set, residues []uint64) []uint64 {
				c, window := &CRT{Width: Block, Dense: dense, Words: slices.Clone(words)}, aligned(before)
				for i, x := range factors {
					c.Primes[i] = set.Factor(x, w.q)
					for j := range words {
						c.Words[j].Cofactors[i] = set.Cofactor(words[j].Cofactors[i])
					}
				}
				set.Rebuild[primes](window, residues, c, w.queue())
				for _, word := range words[:dense] {
					for i := range Block {
						window[word.Offset+i] &= WordMask
					}
				}
				return window
			}
			plain, own := w.residues(primes*Block, snug)
			require.Equal(w, run(Plain, plain), run(w.set, own))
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
