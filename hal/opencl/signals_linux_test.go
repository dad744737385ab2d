//go:build !nogpu && (amd64 || arm64)

package opencl

import (
	"os"
	"os/signal"
	"sync"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

type action struct{ Handler, Flags, Restorer, Mask uint64 }

func actions(t *testing.T) map[unix.Signal]action {
	all := map[unix.Signal]action{}
	for s := unix.SIGHUP; s <= unix.SIGSYS; s++ {
		var a action
		_, _, errno := unix.RawSyscall6(unix.SYS_RT_SIGACTION, uintptr(s), 0, uintptr(unsafe.Pointer(&a)), 8, 0, 0)
		require.Zero(t, errno)
		all[s] = a
	}
	return all
}

func TestSignalHandlersSurviveTheDriver(t *testing.T) {
	if role() == "" {
		systemAPI(t)
		// Without its cache PoCL runs the whole of LLVM.
		output, err := child(t, t.Name(), "fresh", "POCL_CACHE_DIR="+t.TempDir())
		require.NoError(t, err, output)
		require.Contains(t, output, "--- PASS: "+t.Name())
		return
	}
	before := actions(t)
	device, _ := openWith(t, systemAPI(t))
	require.NoError(t, double(device))
	after := actions(t)

	const onStack = 0x08000000
	require.NotZero(t, after[unix.SIGFPE].Flags&onStack)
	after[unix.SIGFPE] = before[unix.SIGFPE]
	require.Equal(t, before, after)

	var group sync.WaitGroup
	for range 8 {
		group.Go(func() { assert.Panics(t, func() { *nowhere = 1 }) })
	}
	group.Wait()

	quit := make(chan os.Signal, 1)
	signal.Notify(quit, unix.SIGQUIT)
	require.NoError(t, unix.Kill(os.Getpid(), unix.SIGQUIT))
	require.Equal(t, unix.SIGQUIT, <-quit)
}

var nowhere *int
