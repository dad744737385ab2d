//go:build !nogpu

package double

import (
	"runtime"
	"slices"
	"strings"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal/cuda/internal/cu"
	"github.com/radixfhe/radixfhe/hal/internal/dl"
)

// increment adds one to the word at its parameter.
const increment = `.version 8.0
.target sm_75
.visible .entry increment(
	.param .u64 at
)
.maxntid 128, 1, 1
{
	.reg .b32 %r<1>;
	.reg .b64 %rd<1>;
	ld.param.u64 %rd0, [at];
	ld.global.u32 %r0, [%rd0];
	add.s32 %r0, %r0, 1;
	st.global.u32 [%rd0], %r0;
	ret;
}`

const words = 16

// rig has one of each object, in the context of the first of two GPUs.
type rig struct {
	*cu.API
	t        *testing.T
	driver   *Driver
	contexts [2]cu.Context
	streams  [2]cu.Stream
	event    cu.Event
	function cu.Function
	memory   cu.Pointer
	host     unsafe.Pointer
}

func newRig(t *testing.T) *rig {
	runtime.LockOSThread()
	t.Cleanup(runtime.UnlockOSThread)
	r := &rig{t: t, driver: New(T4, T4)}
	r.API = r.driver.API()
	r.ok(r.Init(0), r.DevicePrimaryCtxRetain(&r.contexts[0], firstDevice), r.DevicePrimaryCtxRetain(&r.contexts[1], firstDevice+1))
	r.ok(r.CtxPushCurrent(r.contexts[0]), r.StreamCreate(&r.streams[0], 0), r.StreamCreate(&r.streams[1], 0), r.EventCreate(&r.event, 0))
	r.ok(r.MemAlloc(&r.memory, 4*words), r.MemHostAlloc(&r.host, 4*words, 0))
	var module cu.Module
	r.ok(r.load(&module, increment))
	r.ok(r.ModuleGetFunction(&r.function, module, dl.CString("increment")))
	return r
}

func (r *rig) ok(results ...cu.Result) {
	r.t.Helper()
	require.Equal(r.t, make([]cu.Result, len(results)), results, r.driver.Err())
}

func (r *rig) load(module *cu.Module, text string) cu.Result {
	return r.ModuleLoadDataEx(module, unsafe.Pointer(dl.CString(text)), 0, nil, nil)
}

func (r *rig) loadWith(old, replacement string) cu.Result {
	return r.load(new(cu.Module), strings.Replace(increment, old, replacement, 1))
}

func (r *rig) launch(at cu.Pointer, gridY, threads uint32) cu.Result {
	param := unsafe.Pointer(&at)
	result := r.LaunchKernel(r.function, 1, gridY, 1, threads, 1, 1, 0, r.streams[0], &param, nil)
	at = 0 // the launch has its own copy
	return result
}

func (r *rig) pinned() []uint32 { return unsafe.Slice((*uint32)(r.host), words) }

func TestBrokenRules(t *testing.T) {
	for want, act := range map[string]func(*rig) cu.Result{
		"no context is current on this thread": func(r *rig) cu.Result {
			result := make(chan cu.Result)
			go func() { result <- r.MemFree(r.memory) }()
			return <-result
		},
		"the current context has no cu.Stream": func(r *rig) cu.Result {
			r.ok(r.CtxPushCurrent(r.contexts[1]))
			return r.StreamSynchronize(r.streams[0])
		},
		"the current context has no cu.Event": func(r *rig) cu.Result {
			r.ok(r.EventDestroy(r.event))
			return r.EventSynchronize(r.event)
		},
		"leaked 1 modules, 2 streams, 1 events, 1 allocations and 1 pinned buffers": func(r *rig) cu.Result {
			r.ok(r.DevicePrimaryCtxRelease(firstDevice))
			return r.MemFree(r.memory)
		},
		"what is freed is no allocation": func(r *rig) cu.Result { return r.MemFree(r.memory + 4) },
		"freed while work may still use it": func(r *rig) cu.Result {
			r.ok(r.launch(r.memory, 1, 1))
			return r.MemFree(r.memory)
		},
		"neither waits for the other": func(r *rig) cu.Result {
			r.ok(r.EventRecord(r.event, r.streams[0]), r.launch(r.memory, 1, 1), r.StreamWaitEvent(r.streams[1], r.event, 0))
			return r.MemcpyDtoHAsync(r.host, r.memory, 4, r.streams[1])
		},
		"no allocation of the current context has 64 bytes": func(r *rig) cu.Result {
			return r.MemcpyHtoDAsync(r.memory+4, r.host, 4*words, r.streams[0])
		},
		"not within a pinned buffer": func(r *rig) cu.Result {
			return r.MemcpyHtoDAsync(r.memory, unsafe.Pointer(new(uint32)), 4, r.streams[0])
		},
		"0 is no device":           func(r *rig) cu.Result { return r.DeviceTotalMem(new(uintptr), 0) },
		"an allocation of 0 bytes": func(r *rig) cu.Result { return r.MemAlloc(new(cu.Pointer), 0) },
		"a grid of 1×65536×1":      func(r *rig) cu.Result { return r.launch(r.memory, 65536, 1) },
		"a grid of 1×0×1":          func(r *rig) cu.Result { return r.launch(r.memory, 0, 1) },
		"a block of 129 threads":   func(r *rig) cu.Result { return r.launch(r.memory, 1, 129) },
		"PTX 8.1 is too new":       func(r *rig) cu.Result { return r.loadWith("8.0", "8.1") },
		"sm_80 is newer":           func(r *rig) cu.Result { return r.loadWith("sm_75", "sm_80") },
		"49156 bytes of shared":    func(r *rig) cu.Result { return r.loadWith("{", ".shared .align 4 .b8 tile[49156];") },
		"before cuInit": func(r *rig) cu.Result {
			r.driver = New(T4)
			return r.driver.API().DeviceGetCount(new(int32))
		},
	} {
		t.Run(want, func(t *testing.T) {
			r := newRig(t)
			require.NotEqual(t, cu.Success, act(r))
			require.ErrorContains(t, r.driver.Err(), want)
		})
	}
}

func TestWorkIsPutOffAndOrdered(t *testing.T) {
	r := newRig(t)
	r.ok(r.MemcpyHtoDAsync(r.memory, r.host, 4, r.streams[0]), r.launch(r.memory, 1, 1), r.EventRecord(r.event, r.streams[0]))
	r.ok(r.StreamWaitEvent(r.streams[1], r.event, 0), r.MemcpyDtoHAsync(r.host, r.memory, 4*words, r.streams[1]))
	r.pinned()[0] = 41 // a careless host, after the copy was asked for
	require.Zero(t, r.pinned()[1])

	r.ok(r.StreamSynchronize(r.streams[1]))
	require.EqualValues(t, 42, r.pinned()[0])
	require.Len(t, slices.Compact(slices.Sorted(slices.Values(r.pinned()))), words, "the rest is garbage")
	r.ok(r.MemFree(r.memory))
	require.NoError(t, r.driver.Err())
}

func TestFaultShowsAtTheWaitAndStays(t *testing.T) {
	r := newRig(t)
	r.ok(r.launch(r.memory+4*words, 1, 1))
	require.Equal(t, cu.IllegalAddress, r.StreamSynchronize(r.streams[0]))
	require.Equal(t, cu.IllegalAddress, r.MemAlloc(new(cu.Pointer), 4))
}
