//go:build !nogpu

package cuda

import (
	"sync"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cuda/internal/cu"
)

var system = sync.OnceValues(cu.LoadSystem)

// List describes the GPUs that can run the kernels, in the driver's order, which CUDA_VISIBLE_DEVICES
// changes. If there is none, its error wraps hal.ErrUnavailable.
func List() ([]hal.Info, error) {
	api, err := system()
	if err != nil {
		return nil, err
	}
	return cu.List(api)
}

// Open opens the device with the given index in List. Its errors wrap hal.ErrUnavailable, and
// hal.ErrOutOfMemory too if that is the cause. A GPU may be open several times at once.
func Open(index int, options hal.Options) (hal.Device, error) {
	api, err := system()
	if err != nil {
		return nil, err
	}
	device, err := cu.Open(api, index, options)
	if err != nil {
		return nil, err
	}
	return device, nil
}
