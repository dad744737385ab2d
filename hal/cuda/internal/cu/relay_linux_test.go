//go:build !nogpu

package cu_test

import (
	"path/filepath"
	"reflect"
	"testing"
	"unsafe"

	"github.com/ebitengine/purego"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cuda/internal/cu"
	"github.com/radixfhe/radixfhe/hal/cuda/internal/double"
	"github.com/radixfhe/radixfhe/hal/haltest"
	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
	"github.com/radixfhe/radixfhe/hal/internal/dl"
)

func buildRelay(t *testing.T, args ...string) string {
	path := filepath.Join(t.TempDir(), "librelay.so")
	output, err := compile(t, "", append(args, "-shared", "-fPIC", "-o", path, "testdata/relay.c")...)
	require.NoError(t, err, output)
	return path
}

// The calls take the way that they take to a real driver, through the loader and C, to the double.
func TestConformanceThroughC(t *testing.T) {
	path := buildRelay(t)
	targets, called := map[string]reflect.Value{}, map[string]bool{}
	for field, value := range reflect.ValueOf(sound(t, double.T4).API()).Elem().Fields() {
		targets[field.Tag.Get("c")] = value
	}
	library, err := dl.Open(path)
	require.NoError(t, err)
	setReceiver, err := library.Lookup("setReceiver")
	require.NoError(t, err)
	setReceiver.Call(purego.NewCallback(func(symbol *byte, arguments unsafe.Pointer) int32 {
		name := unix.BytePtrToString(symbol)
		called[name] = true
		var values []reflect.Value
		for parameter := range targets[name].Type().Ins() {
			// Hosts are little-endian, so a narrower value is in the first bytes.
			values = append(values, reflect.NewAt(parameter, unsafe.Add(arguments, 8*len(values))).Elem())
		}
		return int32(targets[name].Call(values)[0].Int())
	}))

	api, err := cu.Load(path)
	require.NoError(t, err)
	device := open(t, api, 0)
	require.Equal(t, double.T4.Name, device.Info().Name)
	require.EqualValues(t, double.T4.MemoryBytes, device.Info().MemoryBytes)
	testdev.Conform(t, device, haltest.Quick)

	alloc(t, open(t, api, 0), n)
	_, err = device.Alloc(int(double.T4.MemoryBytes / 4))
	require.ErrorIs(t, err, hal.ErrOutOfMemory)
	require.NoError(t, device.Close())
	for name := range targets {
		require.True(t, called[name], "%s is bound and never called", name)
	}
}

func TestLibraryOfOldDriver(t *testing.T) {
	_, err := cu.Load(buildRelay(t, "-DOLD_DRIVER"))
	require.ErrorIs(t, err, hal.ErrUnavailable)
	require.ErrorContains(t, err, "no function cuDevicePrimaryCtxRelease_v2; update NVIDIA's driver")
}
