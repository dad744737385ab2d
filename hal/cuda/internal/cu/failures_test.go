//go:build !nogpu

package cu_test

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cuda/internal/cu"
	"github.com/radixfhe/radixfhe/hal/cuda/internal/double"
)

// life opens a device, uses it and closes it.
func life(t *testing.T, api *cu.API) (opening, using, closing error) {
	device, err := cu.Open(api, 0, hal.Options{})
	if err != nil {
		return err, nil, nil
	}
	x := random(n)
	got, using := quadruple(device, x)
	if using == nil {
		require.Equal(t, times(4, x), got)
	} else if errors.Is(using, hal.ErrDeviceLost) {
		require.ErrorIs(t, device.Sync(), hal.ErrDeviceLost, "a loss is final")
	}
	return nil, using, device.Close()
}

// calls lists those of a life without failures.
func calls(t *testing.T) (names []string) {
	require.NoError(t, cmp.Or(life(t, intercept(sound(t, double.T4).API(), func(name string) cu.Result {
		names = append(names, name)
		return cu.Success
	}))))
	return names
}

// at runs a hook in place of one call, counted from 0.
func at(api *cu.API, position int, hook func() cu.Result) *cu.API {
	count := 0
	return intercept(api, func(string) cu.Result {
		if count++; count-1 == position {
			return hook()
		}
		return cu.Success
	})
}

// The context stays sound, so the double sees whatever is not given back. What is left out are the
// calls that give things back, since nothing can make up for them.
func TestEachCallFailsOnce(t *testing.T) {
	names := calls(t)
	freeing := slices.Index(names, "MemFree") - 1
	for position, name := range names[:freeing] {
		if name == "CtxPopCurrent" {
			continue
		}
		for _, result := range []cu.Result{cu.OutOfMemory, cu.Unknown} {
			t.Run(fmt.Sprint(position, name, result), func(t *testing.T) {
				opening, using, closing := life(t, at(sound(t, double.T4).API(), position, func() cu.Result { return result }))
				require.NoError(t, closing)
				switch {
				case position <= slices.Index(names, "CtxPopCurrent"):
					require.ErrorIs(t, opening, hal.ErrUnavailable)
				case name == "MemAlloc" && result == cu.OutOfMemory:
					require.ErrorIs(t, using, hal.ErrOutOfMemory)
					require.NotErrorIs(t, using, hal.ErrDeviceLost)
					return
				default:
					require.ErrorIs(t, using, hal.ErrDeviceLost)
					require.NotErrorIs(t, using, hal.ErrOutOfMemory)
				}
				require.ErrorContains(t, cmp.Or(opening, using), fmt.Sprintf("cu%s gave %v", name, result))
			})
		}
	}
}

func TestDeviceFailsAtEachCall(t *testing.T) {
	names := calls(t)
	for position := slices.Index(names, "CtxPushCurrent"); position <= slices.Index(names, "MemFreeHost"); position++ {
		t.Run(fmt.Sprint(position, names[position]), func(t *testing.T) {
			driver := sound(t, double.T4)
			opening, using, closing := life(t, at(driver.API(), position, func() cu.Result {
				driver.Lose(0, cu.ECCUncorrectable)
				return cu.Success
			}))
			require.ErrorContains(t, cmp.Or(opening, using, closing), "reset it with nvidia-smi")
			if opening == nil {
				require.ErrorIs(t, cmp.Or(using, closing), hal.ErrDeviceLost)
			}
			require.NoError(t, cmp.Or(life(t, driver.API())), "a new context is sound")
		})
	}
}

func TestLossSparesOtherGPUs(t *testing.T) {
	driver := sound(t, double.T4, double.T4)
	first, second := open(t, driver.API(), 0), open(t, driver.API(), 1)
	driver.Lose(0, cu.Unknown)
	require.ErrorIs(t, first.Sync(), hal.ErrDeviceLost)
	checkWorks(t, second)
}
