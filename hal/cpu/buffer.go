package cpu

import (
	"fmt"
	"unsafe"

	"github.com/radixfhe/radixfhe/hal"
)

type buffer struct {
	device  *device
	words   []uint32
	release func()
}

func (d *device) Alloc(words int) (hal.Buffer, error) {
	bytes := 4 * int64(words)
	if total := d.allocated.Add(bytes); total > d.info.MemoryBytes {
		d.allocated.Add(-bytes)
		return nil, fmt.Errorf("cpu: %w: %d MiB are needed, and %d of %d MiB are in use",
			hal.ErrOutOfMemory, bytes>>20, (total-bytes)>>20, d.info.MemoryBytes>>20)
	}
	data, release, err := allocate(words)
	if err != nil {
		d.allocated.Add(-bytes)
		return nil, fmt.Errorf("cpu: %w: the system refused %d MiB: %w", hal.ErrOutOfMemory, bytes>>20, err)
	}
	return &buffer{d, data, release}, nil
}

func (b *buffer) Words() int { return len(b.words) }

func (b *buffer) Free() {
	b.device.allocated.Add(-4 * int64(len(b.words)))
	b.release()
	b.words, b.release = nil, func() {}
}

func (d *device) Write(dst hal.Buffer, offset int, src []uint32) error {
	copy(wordsOf(dst)[offset:], src)
	return nil
}

func (d *device) Read(dst []uint32, src hal.Buffer, offset int) error {
	copy(dst, wordsOf(src)[offset:])
	return nil
}

func wordsOf(b hal.Buffer) []uint32 { return b.(*buffer).words }

// limbsOf returns one polynomial of a view.
func limbsOf(p *hal.Polys, item, part int) []uint32 {
	return wordsOf(p.Buffer)[p.Start(item, part):][:p.Limbs()<<p.LogN]
}

func bytesOf(p *hal.Polys) int { return 4 * p.Count * p.Parts * p.Limbs() << p.LogN }

// limbMask selects the bits of a limb that lie below the width.
func limbMask(bits, limb int) uint32 { return uint32(uint64(1)<<min(bits-32*limb, 32) - 1) }

func asWide(words []uint32) []uint64 {
	return unsafe.Slice((*uint64)(unsafe.Pointer(unsafe.SliceData(words))), len(words)/2)
}

func asNarrow(words []uint64) []uint32 {
	return unsafe.Slice((*uint32)(unsafe.Pointer(unsafe.SliceData(words))), 2*len(words))
}
