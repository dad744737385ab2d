//go:build !nogpu

package double

import "syscall"

// thread names the operating system's thread.
func thread() int { return syscall.Gettid() }
