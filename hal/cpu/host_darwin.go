package cpu

import (
	"math"

	"golang.org/x/sys/unix"
)

func hostMemory() int64 {
	memory, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return math.MaxInt64
	}
	return int64(memory)
}

func adviseHugePages([]byte) {}
