//go:build nogpu

package cudatest

import (
	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cuda"
)

// Open reports that the back end was left out.
func Open(options hal.Options) (hal.Device, error) { return cuda.Open(0, options) }
