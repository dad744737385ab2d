package gpu_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/haltest"
	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
	"github.com/radixfhe/radixfhe/hal/internal/gpu"
	"github.com/radixfhe/radixfhe/hal/opencl"
)

func openCL(t testing.TB) *gpu.Device {
	device, err := opencl.Open(0, hal.Options{})
	testdev.Require(t, "opencl", err)
	t.Cleanup(func() { require.NoError(t, device.Close()) })
	return device.(*gpu.Device)
}

// cramped runs each kernel with a multiple of the smallest binding that can serve it, so that small
// cases are cut as a large key is.
type cramped struct {
	*gpu.Device
	multiple int
}

func (c cramped) Run(kernels ...hal.Kernel) error {
	for _, kernel := range kernels {
		words := 1024
		for ; ; words += words / 4 {
			c.SetBindingWords(words)
			if !errors.Is(c.Plan(kernel), hal.ErrOutOfMemory) {
				break
			}
		}
		c.SetBindingWords(c.multiple * words)
		if err := c.Device.Run(kernel); err != nil {
			return err
		}
	}
	return nil
}

func TestSlicesConform(t *testing.T) {
	device := openCL(t)
	testdev.Conform(t, cramped{device, 1}, haltest.Small)
	testdev.Conform(t, cramped{device, 3}, haltest.Small)
}

func BenchmarkMultRescale(b *testing.B) {
	device := openCL(b)
	kernels := multRescale(b, device, 1)
	run := func() { require.NoError(b, errors.Join(device.Run(kernels...), device.Sync())) }
	run() // compiles the programs
	for b.Loop() {
		run()
	}
}
