//go:build !nogpu

package cu_test

import (
	"cmp"
	"fmt"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cuda/internal/cu"
	"github.com/radixfhe/radixfhe/hal/cuda/internal/double"
	"github.com/radixfhe/radixfhe/hal/haltest"
	"github.com/radixfhe/radixfhe/hal/internal/dl"
	"github.com/radixfhe/radixfhe/shaders"
	"github.com/radixfhe/radixfhe/shaders/ptx"
)

// edit is the PTX to load in place of a program's.
type edit struct {
	program *shaders.Program
	text    string
}

// withStrayWrite makes the sum write one word further on, too. That is a race between blocks, which
// go test -race would report, so they run one at a time.
func withStrayWrite(t *testing.T, api *cu.API) *cu.API {
	processors := runtime.GOMAXPROCS(1)
	t.Cleanup(func() { runtime.GOMAXPROCS(processors) })
	store := regexp.MustCompile(`(st\.global\.u32\s+\[%rd\d+)(\].*\n)`)
	return edited(api, edit{shaders.Add, store.ReplaceAllString(ptx.Text(shaders.Add), "$0${1}+4$2")})
}

func edited(api *cu.API, e edit) *cu.API {
	load, loaded := api.ModuleLoadDataEx, 0
	api.ModuleLoadDataEx = func(module *cu.Module, image unsafe.Pointer, count uint32, options *cu.JITOption, values *unsafe.Pointer) cu.Result {
		if shaders.Programs()[loaded] == e.program {
			image = unsafe.Pointer(dl.CString(e.text))
		}
		loaded++
		return load(module, image, count, options, values)
	}
	return api
}

func firstFailure(device hal.Device, level haltest.Level) (err error) {
	for _, result := range haltest.Check(device, level) {
		err = cmp.Or(err, result.Err)
	}
	return err
}

func TestMissingBarrierIsCaught(t *testing.T) {
	const barrier = "bar.sync \t0;"
	planted := 0
	for _, program := range shaders.Programs() {
		pieces := strings.Split(ptx.Text(program), barrier)
		for i := 1; i < len(pieces); i++ {
			planted++
			t.Run(fmt.Sprint(program.Name, i), func(t *testing.T) {
				driver := double.New(double.T4)
				text := strings.Join(pieces[:i], barrier) + strings.Join(pieces[i:], barrier)
				device := open(t, edited(driver.API(), edit{program, text}), 0)
				require.ErrorIs(t, firstFailure(device, haltest.Quick), hal.ErrDeviceLost)
				require.ErrorContains(t, driver.Err(), program.Name+": race in shared memory")
			})
		}
	}
	require.Positive(t, planted)
}

func TestStrayWriteIsCaught(t *testing.T) {
	t.Run("inside an allocation", func(t *testing.T) {
		require.Error(t, firstFailure(open(t, withStrayWrite(t, double.New(double.T4).API()), 0), haltest.Quick))
	})
	t.Run("past its end", func(t *testing.T) {
		driver := double.New(double.T4)
		_, err := quadruple(open(t, withStrayWrite(t, driver.API()), 0), random(n))
		require.ErrorIs(t, err, hal.ErrDeviceLost)
		require.ErrorContains(t, err, "CUDA_ERROR_ILLEGAL_ADDRESS")
		require.ErrorContains(t, driver.Err(), "limbs_add: access out of bounds")
	})
}

func TestMissingWaitBetweenStreamsIsCaught(t *testing.T) {
	driver := double.New(double.T4)
	api := driver.API()
	api.StreamWaitEvent = func(cu.Stream, cu.Event, uint32) cu.Result { return cu.Success }
	_, err := quadruple(open(t, api, 0), random(n))
	require.ErrorIs(t, err, hal.ErrDeviceLost)
	require.ErrorContains(t, driver.Err(), "neither waits for the other")
}

func TestCompilerLogReachesTheUser(t *testing.T) {
	driver := double.New(double.T4)
	unknown := edit{shaders.Join, strings.Replace(ptx.Text(shaders.Join), "ret;", "brkpt;", 1)}
	_, err := cu.Open(edited(driver.API(), unknown), 0, hal.Options{})
	require.ErrorIs(t, err, hal.ErrUnavailable)
	require.Regexp(t, `compiling join \(line \d+: brkpt;: unknown instruction\)`, err.Error())
	require.NotContains(t, driver.Err().Error(), "leaked")
	require.True(t, driver.Idle())
}
