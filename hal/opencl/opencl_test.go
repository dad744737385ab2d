//go:build !nogpu

package opencl

import (
	"cmp"
	"errors"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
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

func openWith(t testing.TB, cl *api) (*gpu.Device, *driver) {
	d, info, err := cl.open(0)
	require.NoError(t, err)
	device := gpu.New(d, info, gpu.Limits{}, hal.Options{})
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

// double doubles a polynomial twice on the device, and checks the result.
func double(device hal.Device) error {
	const logN = 10
	buffer, err := device.Alloc(1 << logN)
	if err != nil {
		return err
	}
	defer buffer.Free()
	p := hal.Polys{Buffer: buffer, Count: 1, Parts: 1, LogN: logN, Bits: 32}
	add := &hal.Add{Dst: p, A: p, B: p}
	words := slices.Repeat([]uint32{3}, 1<<logN)
	err = cmp.Or(device.Write(buffer, 0, words), device.Run(add, add), device.Sync(), device.Read(words, buffer, 0))
	if err == nil && !slices.Equal(words, slices.Repeat([]uint32{12}, 1<<logN)) {
		return errors.New("the sum is wrong")
	}
	return err
}

func TestGoroutinesShareDevices(t *testing.T) {
	var group sync.WaitGroup
	for range 2 {
		device, _ := openWith(t, systemAPI(t))
		for range 4 {
			group.Go(func() {
				for range 25 {
					assert.NoError(t, double(device))
				}
			})
		}
	}
	group.Wait()
}
