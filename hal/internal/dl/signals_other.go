//go:build !nogpu && !(linux && (amd64 || arm64))

package dl

// KeepSignals runs call. Only on Linux does it also restore the signal handlers that call replaced.
func KeepSignals(call func()) { call() }
