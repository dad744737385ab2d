//go:build !nogpu

package vulkan

import (
	"unsafe"

	"github.com/radixfhe/radixfhe/hal/internal/gpu"
)

// alignWords is 256 bytes: the most that a device may ask of a binding's offset, or of a range of
// memory that is not coherent.
const alignWords = gpu.AlignWords

func aligned(words int) int { return (words + alignWords - 1) &^ (alignWords - 1) }

func byteCount(words int) uint64 { return 4 * uint64(words) }

// logical is an open VkDevice.
type logical struct {
	vk     *api
	device vkDevice
}

// block is one allocation of Vulkan's, with a buffer over all of it.
type block struct {
	buffer vkBuffer
	memory vkDeviceMemory
	words  int
	host   []uint32 // nil unless it is mapped
}

func (l logical) newBuffer(words int) (buffer vkBuffer, needs vkMemoryRequirements, f *failure) {
	f = create(l.vk.CreateBuffer, l.device, &vkBufferCreateInfo{
		sType: vkStructureTypeBufferCreateInfo, size: byteCount(words),
		usage: vkBufferUsageStorageBufferBit | vkBufferUsageTransferSrcBit | vkBufferUsageTransferDstBit,
	}, &buffer).in("vkCreateBuffer")
	if f == nil {
		l.vk.GetBufferMemoryRequirements(l.device, buffer, &needs)
	}
	return buffer, needs, f
}

// allowedTypes returns a bit for each type of memory that a block may have. They do not depend on its size.
func (l logical) allowedTypes() (uint32, *failure) {
	buffer, needs, f := l.newBuffer(alignWords)
	l.vk.DestroyBuffer(l.device, buffer, nil)
	return needs.memoryTypeBits, f
}

func (l logical) newBlock(words int, kind memoryType) (block, *failure) {
	buffer, needs, f := l.newBuffer(words)
	b := block{buffer: buffer, words: words}
	if f == nil {
		f = create(l.vk.AllocateMemory, l.device, &vkMemoryAllocateInfo{
			sType: vkStructureTypeMemoryAllocateInfo, allocationSize: needs.size, memoryTypeIndex: kind.index,
		}, &b.memory).in("vkAllocateMemory")
	}
	if f == nil {
		f = l.vk.BindBufferMemory(l.device, b.buffer, b.memory, 0).in("vkBindBufferMemory")
	}
	if f == nil && kind.mapped {
		var address unsafe.Pointer
		if f = l.vk.MapMemory(l.device, b.memory, 0, byteCount(words), 0, &address).in("vkMapMemory"); f == nil {
			b.host = unsafe.Slice((*uint32)(address), words)
		}
	}
	if f != nil {
		l.destroyBlock(b)
		return block{}, f
	}
	return b, nil
}

// destroyBlock takes a block that no unfinished work uses. Freeing its memory also unmaps it.
func (l logical) destroyBlock(b block) {
	l.vk.DestroyBuffer(l.device, b.buffer, nil)
	l.vk.FreeMemory(l.device, b.memory, nil)
}
