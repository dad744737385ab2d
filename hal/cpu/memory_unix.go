//go:build linux || darwin

package cpu

import (
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/radixfhe/radixfhe/hal/cpu/internal/vec"
)

const hugePage = 2 << 20

// allocate maps large buffers outside Go's heap: there they would double the collector's target,
// could not be returned at once, and a refusal would end the process.
func allocate(words int) (data []uint32, release func(), err error) {
	if 4*words < hugePage/8 {
		data = vec.Aligned[uint32](words)
		return data, func() { clear(data) }, nil // it may hold a secret
	}
	size, skip := 4*words, 0
	if size >= hugePage {
		size += hugePage
	}
	mapped, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return nil, nil, err
	}
	if size >= hugePage {
		skip = int(-uintptr(unsafe.Pointer(&mapped[0])) % hugePage)
		adviseHugePages(mapped[skip:][:4*words&^(hugePage-1)])
	}
	// Unmapping fails only for a range that is not mapped.
	return unsafe.Slice((*uint32)(unsafe.Pointer(&mapped[skip])), words), func() { _ = unix.Munmap(mapped) }, nil
}
