package bigint

import (
	"flag"
	"math/big"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/devices"
	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
	"github.com/radixfhe/radixfhe/internal/exact"
)

func TestMain(m *testing.M) {
	checks := "12"
	if testdev.Full() {
		checks = "150"
	}
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": checks, "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

func openRing(t *testing.T, backend string, logN int, options hal.Options) *Ring {
	t.Helper()
	device, err := devices.Open(backend, options)
	testdev.Require(t, backend, err)
	ring, err := NewRing(device, logN)
	require.NoError(t, err)
	t.Cleanup(ring.Close)
	return ring
}

// onBothWidths runs a test with the CPU's 50-bit primes, and with the 30-bit primes of the GPU kernels.
func onBothWidths(t *testing.T, test func(t *testing.T, ring *Ring)) {
	t.Helper()
	for _, backend := range []string{"cpu", "opencl"} {
		t.Run(backend, func(t *testing.T) { test(t, openRing(t, backend, MinLogN, hal.Options{})) })
	}
}

// value is a Poly with the signed integers that it stands for, by item and part.
type value struct {
	*Poly
	items [][]exact.Poly
}

func (v value) at(item, part int) exact.Poly {
	if parts := v.items[item%len(v.items)]; part < len(parts) {
		return parts[part]
	}
	return exact.Zero(len(v.items[0][0]))
}

type pattern int

const (
	random pattern = iota
	allOnes
	mostNegative
	mostPositive
	sparse
)

func newValue(t require.TestingT, ring *Ring, shape Shape, kind pattern, seed uint64) value {
	rng, n := rand.New(rand.NewPCG(seed, 7)), 1<<ring.LogN()
	v := value{items: make([][]exact.Poly, shape.Count)}
	var err error
	v.Poly, err = ring.FromLimbs(shape, func(item, _ int, limbs []uint32) error {
		for i := range limbs {
			if kind == random || kind == sparse && i%n%(n/3) == 1 {
				limbs[i] = rng.Uint32()
			}
		}
		p := exact.FromLimbs(limbs, n)
		if kind != random && kind != sparse {
			p = exact.New(n, func(z *big.Int, _ int) {
				z.Sub(exact.Power(shape.Bits-1), big.NewInt(int64(kind-mostNegative)))
				if kind == allOnes {
					z.SetInt64(-1)
				}
			})
			copy(limbs, p.Limbs(32*shape.Limbs()))
		}
		v.items[item] = append(v.items[item], p.Centre(shape.Bits))
		return nil
	})
	require.NoError(t, err)
	return v
}

func drawValue(t *rapid.T, ring *Ring, shape Shape) value {
	return newValue(t, ring, shape, pattern(rapid.IntRange(0, int(sparse)).Draw(t, "pattern")), rapid.Uint64().Draw(t, "seed"))
}

// expect returns a check that a result has the shape, and the values modulo its modulus.
func expect(t require.TestingT, shape Shape, want func(item, part int) exact.Poly) func(*Poly, error) {
	return func(got *Poly, err error) {
		require.NoError(t, err)
		defer got.Release()
		require.Equal(t, shape, got.Shape())
		for item := range shape.Count {
			for part := range shape.Parts {
				limbs := want(item, part).Limbs(shape.Bits)
				read := make([]uint32, len(limbs))
				require.NoError(t, got.ReadLimbs(item, part, read))
				for i := range limbs {
					if limbs[i] != read[i] {
						require.Equal(t, limbs[i], read[i], "word %d of part %d of item %d", i, part, item)
					}
				}
			}
		}
	}
}

func must[T *Poly | *Prepared | *Gadget | Layout | []*Poly](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
