package cpu

import (
	"math/big"
	"sync"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cpu/internal/vec"
)

// A polynomial is a matrix with rows of 1024 coefficients, in 16 blocks. Residues are stored by
// item, prime, row, block and chunk, so that the row pass reads every operand in order.
const (
	logColumns = 10
	columns    = 1 << logColumns
	headStages = 4
	rowBlocks  = 1 << headStages
)

type tables struct {
	set        *vec.Set // whose form the constants have
	logN, rows int
	// The column transform is an outer pass over rows far apart, then an inner one over neighbours.
	outerStages, innerStages int
	primes                   []prime
	crt                      []hal.CRT

	splits memo[hal.Cut, []field]
	joins  memo[joinShape, *joinPlan]
}

type prime struct {
	modulus          vec.Modulus
	forward, inverse vec.Twiddles
}

func (d *device) Load(basis *hal.Basis) (hal.Tables, error) {
	stages := basis.LogN - logColumns
	t := &tables{set: d.set, logN: basis.LogN, rows: 1 << stages, outerStages: stages, crt: basis.CRT}
	if stages > vec.MaxStages {
		t.outerStages, t.innerStages = (stages+1)/2, stages/2
	}
	for _, p := range basis.Primes {
		inverse := new(big.Int).ModInverse(new(big.Int).SetUint64(p.Q), big.NewInt(1<<vec.WordBits))
		t.primes = append(t.primes, prime{
			vec.Modulus{Q: p.Q, Inverse: inverse.Uint64()}, d.set.Twiddles(p.Q, p.Roots), d.set.Twiddles(p.Q, p.InverseRoots),
		})
	}
	return t, nil
}

// timesPower returns x·2^k mod q.
func timesPower(x uint64, k int, q uint64) uint64 {
	z := new(big.Int).SetUint64(x)
	return z.Mod(z.Lsh(z, uint(k)), new(big.Int).SetUint64(q)).Uint64()
}

// rowStride has a block of padding, which spreads a column over the sets of the cache.
func rowStride(chunks int) int { return chunks*columns + vec.Block }

func (t *tables) ResidueWords(count, chunks, primes int) int {
	return 2 * count * primes * t.rows * rowStride(chunks)
}

func (t *tables) Free() {}

// rowsOf returns the residues of an item under a prime, from a row on.
func (t *tables) rowsOf(r *hal.Residues, item, prime, row int) []uint64 {
	return asWide(wordsOf(r.Buffer))[(((r.First+item%r.Count)*r.Primes+prime)*t.rows+row)*rowStride(r.Chunks):]
}

func (t *tables) bytesOf(r *hal.Residues) int { return 4 * t.ResidueWords(r.Count, r.Chunks, r.Primes) }

// memo keeps the constants that launches of one shape share.
type memo[K comparable, V []field | *joinPlan] struct {
	mu     sync.Mutex
	values map[K]V
}

func (m *memo[K, V]) get(key K, build func(K) V) V {
	const limit = 512
	m.mu.Lock()
	defer m.mu.Unlock()
	value, ok := m.values[key]
	if !ok {
		if m.values == nil || len(m.values) == limit {
			m.values = map[K]V{}
		}
		value = build(key)
		m.values[key] = value
	}
	return value
}

// tile is one block of columns, in all rows, of one polynomial.
type tile struct {
	item, part, block int
}

func tileOf(task, parts int) tile {
	return tile{task / rowBlocks / parts, task / rowBlocks % parts, task % rowBlocks}
}

func (t tile) limbs(p *hal.Polys) []uint32 { return limbsOf(p, t.item, t.part)[t.block*vec.Block:] }
