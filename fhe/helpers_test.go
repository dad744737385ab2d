package fhe_test

import (
	"math/cmplx"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cuda/cudatest"
	"github.com/radixfhe/radixfhe/hal/devices"
	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
)

// backends names every back end. "cuda-double" is the shipped PTX on the test double.
var backends = strings.Fields(strings.Replace(strings.Join(devices.BackendNames(), " "), "cuda", "cuda-double", 1))

func openDevice(t *testing.T, backend string, options hal.Options) hal.Device {
	t.Helper()
	open := func(options hal.Options) (hal.Device, error) { return devices.Open(backend, options) }
	if backend == "cuda-double" {
		open = cudatest.Open
	}
	device, err := open(options)
	testdev.Require(t, backend, err)
	return device
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func failure[T any](_ T, err error) error { return err }

// small is quick, and has room for a few products.
var small = fhe.Config{LogN: 10, LogQ: 300, LogScale: 40, MaxAbs: 16, Insecure: true}

// world is a key with an evaluator.
type world struct {
	*fhe.Evaluator
	t      *testing.T
	secret *fhe.SecretKey
	keys   *fhe.EvalKeys
}

func newWorld(t *testing.T, backend string, config fhe.Config, sets ...fhe.KeySet) world {
	t.Helper()
	secret := must(fhe.GenerateKey(must(fhe.NewParams(config)), fhe.InsecureTestSeed(1)))
	keys := must(secret.EvalKeys(sets...))
	eval := must(fhe.NewEvaluator(keys, fhe.OnDevice(openDevice(t, backend, hal.Options{}))))
	t.Cleanup(eval.Close)
	return world{eval, t, secret, keys}
}

func onEveryBackend(t *testing.T, test func(t *testing.T, backend string)) {
	t.Helper()
	for _, backend := range backends {
		t.Run(backend, func(t *testing.T) { test(t, backend) })
	}
}

func (w world) encrypt(vectors ...[]float64) *fhe.Tensor { return must(w.secret.Encrypt(vectors...)) }

func (w world) of(values ...float64) *fhe.Tensor { return w.encrypt(values) }

// holds checks real values against both a tolerance and the tensor's own estimate.
func (w world) holds(x *fhe.Tensor, want ...[]float64) {
	w.t.Helper()
	got := must(w.secret.Decrypt(x))
	require.Len(w.t, got, len(want))
	for i := range want {
		require.InDeltaSlice(w.t, want[i], got[i], min(x.MaxError()+1e-14, 1e-3), "item %d of %v", i, x)
		require.Len(w.t, got[i], len(want[i]))
	}
}

func (w world) is(x *fhe.Tensor, want ...float64) {
	w.t.Helper()
	w.holds(x, want)
}

// distance returns the largest error of the first item, which must be within the tensor's estimate.
func (w world) distance(x *fhe.Tensor, want func(i int) complex128) (largest float64) {
	w.t.Helper()
	for i, z := range must(w.secret.DecryptComplex(x))[0] {
		largest = max(largest, cmplx.Abs(z-want(i)))
	}
	require.LessOrEqual(w.t, largest, x.MaxError()+1e-14, "%v", x)
	return largest
}

func uniform(seed uint64, n int, lo, hi float64) []float64 {
	rng, values := rand.New(rand.NewPCG(seed, 0)), make([]float64, n)
	for i := range values {
		values[i] = lo + float64((hi-lo)*rng.Float64())
	}
	return values
}

func uniformComplex(seed uint64, n int) []complex128 {
	parts, values := uniform(seed, 2*n, -1, 1), make([]complex128, n)
	for i := range values {
		values[i] = complex(parts[2*i], parts[2*i+1])
	}
	return values
}
