//go:build !linux && !darwin && !windows

package cpu

import "math"

// hostMemory sets no limit where the system's is unknown.
func hostMemory() int64 { return math.MaxInt64 }
