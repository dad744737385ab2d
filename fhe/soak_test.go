package fhe_test

import (
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
)

// known is a tensor with the values that it should hold.
type known struct {
	*fhe.Tensor
	values [][]float64
}

func (k known) mapped(x *fhe.Tensor, f func(item, i int) float64) known {
	result := known{x, make([][]float64, x.Count())}
	for item := range result.values {
		for i := range x.Len() {
			result.values[item] = append(result.values[item], f(item, i))
		}
	}
	return result
}

func (k known) at(item, i int) float64 { return k.values[item%len(k.values)][i%k.Len()] }

// soakStep applies a random operation whose result stays within [−1, 1].
func soakStep(t *testing.T, w world, rng *rand.Rand, a, b known) known {
	t.Helper()
	switch rng.IntN(7) {
	case 0:
		return a.mapped(must(w.Mul(a.Tensor, b.Tensor)), func(k, i int) float64 { return a.at(k, i) * b.at(k, i) })
	case 1:
		return a.mapped(must(w.Ldexp(must(w.Sub(a.Tensor, b.Tensor)), -1)), func(k, i int) float64 { return (a.at(k, i) - b.at(k, i)) / 2 })
	case 2:
		step := 1 + rng.IntN(3)
		return a.mapped(must(w.Rotate(a.Tensor, step)), func(k, i int) float64 { return a.at(k, i+step) })
	case 3:
		plain := uniform(rng.Uint64(), a.Len(), -1, 1)
		return a.mapped(must(w.Mul(a.Tensor, fhe.Real(plain))), func(k, i int) float64 { return a.at(k, i) * plain[i] })
	case 4:
		p := fhe.Chebyshev(-1, 1, 0.25, 0.25, 0, 0.45)
		return a.mapped(must(w.Evaluate(t.Context(), a.Tensor, p)), func(k, i int) float64 { return p.At(a.at(k, i)) })
	case 5:
		return a.mapped(must(w.ModDown(must(w.Conjugate(a.Tensor)), rng.IntN(20))), a.at)
	}
	loaded := new(fhe.Tensor)
	require.NoError(t, loaded.UnmarshalBinary(must(a.MarshalBinary())))
	return a.mapped(loaded, a.at)
}

// TestSoak mixes operations on three back ends, which pass tensors to each other, for as long as
// RADIXFHE_SOAK says. Half of the tensors are released, and the others are forgotten.
func TestSoak(t *testing.T) {
	length, err := time.ParseDuration(os.Getenv("RADIXFHE_SOAK"))
	if err != nil || runtime.GOOS != "linux" {
		t.Skip("run make soak, on Linux")
	}
	config, rng := fhe.Config{LogN: 14, LogQ: 330}, rand.New(rand.NewPCG(1, 1))
	var worlds []world
	for _, backend := range backends[:3] {
		worlds = append(worlds, newWorld(t, backend, config, fhe.Rotations(1, 2), fhe.Conjugation()))
	}
	live, steps := make([]known, 12), 0
	var peaks [10]int
	for start := time.Now(); time.Since(start) < length; steps++ {
		tenth, w := min(int(10*time.Since(start)/length), 9), worlds[rng.IntN(len(worlds))]
		for i, k := range live {
			if k.SpareBits() < 100 || k.MaxError() > 1e-4 {
				values := [][]float64{uniform(rng.Uint64(), 64, -1, 1), uniform(rng.Uint64(), 64, -1, 1)}[:1+rng.IntN(2)]
				live[i] = known{w.encrypt(values...), values}
			}
		}
		result, place := soakStep(t, w, rng, live[rng.IntN(len(live))], live[rng.IntN(len(live))]), rng.IntN(len(live))
		w.holds(result.Tensor, result.values...)
		if rng.IntN(2) == 0 {
			live[place].Release()
		}
		if live[place] = result; steps%20 == 0 {
			peaks[tenth] = max(peaks[tenth], residentBytes()>>20)
		}
	}
	t.Logf("%d operations; MiB at the peak of each tenth: %v", steps, peaks)
	require.LessOrEqual(t, slices.Max(peaks[5:]), slices.Max(peaks[:5])*11/10)
}
