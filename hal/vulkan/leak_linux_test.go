//go:build !nogpu

package vulkan

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
)

type footprint struct{ bytes, threads, files int }

func measure(t *testing.T) footprint {
	debug.FreeOSMemory()
	text, err := os.ReadFile("/proc/self/statm")
	require.NoError(t, err)
	var pages, resident int
	_, err = fmt.Sscan(string(text), &pages, &resident)
	require.NoError(t, err)
	threads, threadErr := os.ReadDir("/proc/self/task")
	files, fileErr := os.ReadDir("/proc/self/fd")
	require.NoError(t, errors.Join(threadErr, fileErr))
	return footprint{resident * os.Getpagesize(), len(threads), len(files)}
}

func TestOpeningAndClosingLevelsOff(t *testing.T) {
	eachVendor(t, func(t *testing.T, a *adapter) {
		cycles := 100
		if testdev.Full() {
			cycles = 1000
		}
		cycle := func(times int) footprint {
			for range times {
				device, err := Open(a.info.Index, hal.Options{})
				require.NoError(t, err)
				require.NoError(t, errors.Join(doubling(device, 1), device.Close()))
			}
			return measure(t)
		}
		before := cycle(cycles / 5)
		after := cycle(cycles - cycles/5)
		t.Logf("%+v, then %+v", before, after)
		// The C library keeps or returns a few freed arenas as it sees fit.
		require.Less(t, after.bytes-before.bytes, 24<<20)
		require.Less(t, after.threads-before.threads, 8)
		require.LessOrEqual(t, after.files, before.files)
	})
}
