//go:build !nogpu

package cu_test

import (
	"cmp"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cuda/internal/cu"
	"github.com/radixfhe/radixfhe/hal/cuda/internal/double"
)

// sound returns a double on which, when the test ends, no rule may be broken and nothing be left.
func sound(t *testing.T, gpus ...double.GPU) *double.Driver {
	driver := double.New(gpus...)
	t.Cleanup(func() {
		assert.NoError(t, driver.Err())
		assert.True(t, driver.Idle(), "a context is still retained or current")
	})
	return driver
}

func open(t *testing.T, api *cu.API, index int) hal.Device {
	device, err := cu.Open(api, index, hal.Options{})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, device.Close()) })
	return device
}

// intercept shows each call's name to a hook first. A result other than success replaces the call.
func intercept(api *cu.API, hook func(name string) cu.Result) *cu.API {
	for field, value := range reflect.ValueOf(api).Elem().Fields() {
		original := reflect.ValueOf(value.Interface())
		value.Set(reflect.MakeFunc(field.Type, func(args []reflect.Value) []reflect.Value {
			if result := hook(field.Name); result != cu.Success {
				return []reflect.Value{reflect.ValueOf(result)}
			}
			return original.Call(args)
		}))
	}
	return api
}

// failing makes every call of one name give the result.
func failing(api *cu.API, call string, result cu.Result) *cu.API {
	return intercept(api, func(name string) cu.Result {
		if name == call {
			return result
		}
		return cu.Success
	})
}

func random(words int) []uint32 {
	values := make([]uint32, words)
	for i := range values {
		values[i] = rand.Uint32() //nolint:gosec // test inputs
	}
	return values
}

const n = 1 << 10

// vector views the first n words of a buffer as numbers of 32 bits.
func vector(buffer hal.Buffer) hal.Polys {
	return hal.Polys{Buffer: buffer, Stride: n, PartStride: n, Count: 1, Parts: 1, LogN: 10, Bits: 32}
}

func add(dst, a, b hal.Buffer) *hal.Add {
	return &hal.Add{Dst: vector(dst), A: vector(a), B: vector(b)}
}

func times(factor uint32, x []uint32) []uint32 {
	product := make([]uint32, len(x))
	for i := range x {
		product[i] = factor * x[i]
	}
	return product
}

func alloc(t *testing.T, device hal.Device, words int) hal.Buffer {
	buffer, err := device.Alloc(words)
	require.NoError(t, err)
	return buffer
}

// quadruple makes every kind of call that an open device has.
func quadruple(device hal.Device, x []uint32) ([]uint32, error) {
	buffer, err := device.Alloc(n)
	if err != nil {
		return nil, err
	}
	defer buffer.Free()
	result := make([]uint32, n)
	return result, cmp.Or(
		device.Write(buffer, 0, x),
		device.Run(add(buffer, buffer, buffer), add(buffer, buffer, buffer)),
		device.Read(result, buffer, 0),
		device.Sync())
}

func checkWorks(t *testing.T, device hal.Device) {
	t.Helper()
	x := random(n)
	got, err := quadruple(device, x)
	if assert.NoError(t, err) {
		assert.Equal(t, times(4, x), got)
	}
}
