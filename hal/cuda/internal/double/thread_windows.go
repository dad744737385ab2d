//go:build !nogpu

package double

import "golang.org/x/sys/windows"

// thread names the operating system's thread.
func thread() int { return int(windows.GetCurrentThreadId()) }
