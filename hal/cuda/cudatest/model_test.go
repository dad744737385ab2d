//go:build !nogpu

package cudatest_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cuda/cudatest"
	"github.com/radixfhe/radixfhe/hal/cuda/internal/interp"
	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A T4 has 40 multiprocessors, each of which starts up to 4 warps of 32 threads a cycle, at up to 1.59 GHz.
const t4Instructions, t4Bytes = 40 * 4 * 32 * 1.59e9, 320e9

// TestPaperOnTheDouble runs operations at full size, compares their bits with the CPU's, and prints
// their counts with the time that those imply for a T4.
func TestPaperOnTheDouble(t *testing.T) {
	if !testdev.Full() {
		t.Skip("set RADIXFHE_FULL=1")
	}
	secret := must(fhe.GenerateKey(must(fhe.NewParams(must(fhe.Preset("paper"))))))
	keys, plain := must(secret.EvalKeys(fhe.Rotations(1))), fhe.Real([]float64{1, 2, 3, 4})
	host, device := must(fhe.NewEvaluator(keys, fhe.OnBackend("cpu"))), must(fhe.NewEvaluator(keys, fhe.OnDevice(must(cudatest.Open(hal.Options{})))))
	defer host.Close()
	defer device.Close()
	x, y := must(secret.EncryptPlain(plain)), must(secret.EncryptPlain(plain))
	require.NoError(t, device.PrepareKeys())
	require.NoError(t, device.Sync())
	for _, op := range []struct {
		name string
		run  func(*fhe.Evaluator) (*fhe.Tensor, error)
	}{
		{"add", func(e *fhe.Evaluator) (*fhe.Tensor, error) { return e.Add(x, y) }},
		{"rescale", func(e *fhe.Evaluator) (*fhe.Tensor, error) { return e.Rescale(x, 15) }},
		{"multconst", func(e *fhe.Evaluator) (*fhe.Tensor, error) { return e.Mul(x, fhe.Const(0.3), fhe.RescaleBy(0)) }},
		{"multconstvec", func(e *fhe.Evaluator) (*fhe.Tensor, error) { return e.Mul(x, plain, fhe.RescaleBy(0)) }},
		{"rotate", func(e *fhe.Evaluator) (*fhe.Tensor, error) { return e.Rotate(x, 1) }},
		{"mult-rescale", func(e *fhe.Evaluator) (*fhe.Tensor, error) { return e.Mul(x, y) }},
	} {
		interp.Totals.Instructions.Store(0)
		interp.Totals.GlobalBytes.Store(0)
		require.True(t, string(must(must(op.run(host)).MarshalBinary())) == string(must(must(op.run(device)).MarshalBinary())), op.name)
		instructions, bytes := float64(interp.Totals.Instructions.Load()), float64(interp.Totals.GlobalBytes.Load())
		fmt.Printf("| `%s` | %.0f | %.0f | %.2f | %.2f |\n", op.name, instructions/1e6, bytes/1e6, 1000*instructions/t4Instructions, 1000*bytes/t4Bytes)
	}
}
