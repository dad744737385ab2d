//go:build !nogpu

package cu

import (
	"slices"
	"unsafe"

	"github.com/radixfhe/radixfhe/hal/internal/gpu"
)

// slotWords is 1 MiB, which takes PCIe 3 about 90 µs: long beside the cost of starting a copy.
const slotWords = 1 << 18

// staging is pinned host memory, which the GPU reaches without the host's help. Step t of the
// transfers' lane uses slot t mod depth, so the event that it shares with earlier steps guards the slot.
type staging [depth][slotWords]uint32

// Write returns once the last piece is in a slot.
func (d *driver) Write(dst gpu.Memory, offset int, src []uint32) error {
	return d.do(func() error {
		l, u := &d.transfers, d.uses[dst]
		if err := l.follow(&d.kernels, u.run); err != nil {
			return err
		}
		for piece := range slices.Chunk(src, slotWords) {
			if err := d.upload(address(dst, offset), piece); err != nil {
				return err
			}
			offset += len(piece)
		}
		u.write = l.last
		d.uses[dst] = u
		return nil
	})
}

func (d *driver) upload(dst Pointer, piece []uint32) error {
	l := &d.transfers
	step := l.last + 1
	if err := l.await(step); err != nil {
		return err
	}
	slot := &d.staging[step%depth]
	copy(slot[:], piece)
	result := d.api.MemcpyHtoDAsync(dst, unsafe.Pointer(slot), 4*uintptr(len(piece)), l.stream)
	if err := check("cuMemcpyHtoDAsync", result); err != nil {
		return err
	}
	return l.endStep()
}

// Read copies while later kernels run, and empties one slot while the GPU fills the next. It then
// waits for those kernels too, as package hal promises.
func (d *driver) Read(dst []uint32, src gpu.Memory, offset int) error {
	return d.do(func() error {
		l := &d.transfers
		if err := l.follow(&d.kernels, d.uses[src].run); err != nil {
			return err
		}
		first, started := l.last+1, 0 // started counts words
		for step := first; step <= l.last || started < len(dst); step++ {
			for started < len(dst) && l.last+1 < step+depth {
				words := min(len(dst)-started, slotWords)
				if err := d.download(address(src, offset+started), words); err != nil {
					return err
				}
				started += words
			}
			if err := l.await(step); err != nil {
				return err
			}
			copy(dst[(step-first)*slotWords:], d.staging[step%depth][:])
		}
		return d.kernels.drain()
	})
}

// download need not wait for its slot: any upload from it is earlier in the same stream.
func (d *driver) download(src Pointer, words int) error {
	l := &d.transfers
	slot := &d.staging[(l.last+1)%depth]
	result := d.api.MemcpyDtoHAsync(unsafe.Pointer(slot), src, 4*uintptr(words), l.stream)
	if err := check("cuMemcpyDtoHAsync", result); err != nil {
		return err
	}
	return l.endStep()
}
