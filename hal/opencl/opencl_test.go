//go:build !nogpu

package opencl

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/haltest"
	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
	"github.com/radixfhe/radixfhe/hal/internal/gpu"
)

// systemAPI returns a copy of the system's functions, which a test may replace.
func systemAPI(t testing.TB) *api {
	_, err := List()
	testdev.Require(t, "opencl", err)
	cl, err := system()
	require.NoError(t, err)
	return new(*cl)
}

func openWith(t testing.TB, cl *api, limits gpu.Limits) (*gpu.Device, *driver) {
	d, info, err := cl.open(0)
	require.NoError(t, err)
	device := gpu.New(d, info, limits, hal.Options{})
	t.Cleanup(func() { require.NoError(t, device.Close()) })
	return device, d
}

func TestConformance(t *testing.T) {
	infos, err := List()
	testdev.Require(t, "opencl", err)
	level := haltest.Small
	if testdev.Full() {
		level = haltest.Full
	}
	for _, info := range infos {
		t.Run(info.Name, func(t *testing.T) {
			device, err := Open(info.Index, hal.Options{})
			require.NoError(t, err)
			require.Equal(t, info, device.Info())
			testdev.Conform(t, device, level)
			require.NoError(t, device.Close())
		})
	}
}
