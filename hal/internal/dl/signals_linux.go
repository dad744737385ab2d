//go:build !nogpu && (amd64 || arm64)

package dl

import (
	"runtime"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// action is the kernel's struct sigaction.
type action struct {
	handler, flags, restorer, mask uint64
}

const (
	onStack = 0x08000000 // SA_ONSTACK
	// standardSignals ends before the real-time signals, the first of which the C library owns.
	standardSignals = 32
)

// keeping stops one call from saving the handlers that another has yet to remove.
var keeping sync.Mutex

// KeepSignals runs call on one thread, and then puts back the signal handlers that it replaced.
// Wrap whatever may start a driver or its compiler. Calls run one at a time, and must not nest.
//
// LLVM, inside PoCL and others, installs handlers that kill a Go process at its next nil dereference
// and swallow SIGQUIT. A new handler for SIGFPE stays, because PoCL's kernels rely on it and Go checks
// its own divisions; it is moved to the signal stack, as Go requires.
func KeepSignals(call func()) {
	keeping.Lock()
	defer keeping.Unlock()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	var saved [standardSignals]action
	for signal := 1; signal < standardSignals; signal++ {
		sigaction(signal, nil, &saved[signal])
	}
	call()
	for signal := 1; signal < standardSignals; signal++ {
		var now action
		sigaction(signal, nil, &now)
		switch {
		case now == saved[signal]:
		case signal == int(unix.SIGFPE):
			now.flags |= onStack
			sigaction(signal, &now, nil)
		default:
			sigaction(signal, &saved[signal], nil)
		}
	}
}

// sigaction cannot fail: any standard signal can be read, and one that has changed can be set.
func sigaction(signal int, set, old *action) {
	_, _, _ = unix.RawSyscall6(unix.SYS_RT_SIGACTION, uintptr(signal),
		uintptr(unsafe.Pointer(set)), uintptr(unsafe.Pointer(old)), unsafe.Sizeof(action{}.mask), 0, 0)
}
