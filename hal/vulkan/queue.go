//go:build !nogpu

package vulkan

import (
	"math"
	"slices"

	"github.com/radixfhe/radixfhe/shaders"
)

// The host records one batch while the device works on those before it.
const (
	ringBatches = 4

	// A batch ends at either bound, because Windows resets a GPU that spends two seconds on one
	// submission. The memory that commands bind or copy stands for their time.
	batchCommands = 64
	batchWords    = shaders.MaxBindings * bindingBytes / 4
)

// batch is one submission, with all that must stay untouched until it has finished.
type batch struct {
	commands vkCommandBuffer
	fence    vkFence
	sets     [batchCommands]vkDescriptorSet // one for each command
	usage
}

// usage is what a batch has recorded.
type usage struct {
	count, words int
	stagedWords  int
}

// queue runs commands in order. Batches have serials from 1 on, and take turns in a ring.
//
// Any failure is fatal, since it drops the commands that were recorded.
type queue struct {
	logical
	queue          vkQueue
	commandPool    vkCommandPool
	descriptorPool vkDescriptorPool
	ring           [ringBatches]batch

	// finished ≤ submitted ≤ begun ≤ submitted+1
	finished, submitted, begun uint64
}

func (q *queue) open(family uint32, setLayout vkDescriptorSetLayout) *failure {
	q.vk.GetDeviceQueue(q.device, family, 0, &q.queue)
	if f := create(q.vk.CreateCommandPool, q.device, &vkCommandPoolCreateInfo{
		sType: vkStructureTypeCommandPoolCreateInfo, flags: vkCommandPoolCreateResetCommandBufferBit, queueFamilyIndex: family,
	}, &q.commandPool).in("vkCreateCommandPool"); f != nil {
		return f
	}
	const sets = ringBatches * batchCommands
	if f := create(q.vk.CreateDescriptorPool, q.device, &vkDescriptorPoolCreateInfo{
		sType: vkStructureTypeDescriptorPoolCreateInfo, maxSets: sets, poolSizeCount: 1,
		pPoolSizes: &vkDescriptorPoolSize{descriptorType: vkDescriptorTypeStorageBuffer, descriptorCount: sets * shaders.MaxBindings},
	}, &q.descriptorPool).in("vkCreateDescriptorPool"); f != nil {
		return f
	}
	for i := range q.ring {
		if f := q.equip(&q.ring[i], setLayout); f != nil {
			return f
		}
	}
	return nil
}

func (q *queue) equip(b *batch, setLayout vkDescriptorSetLayout) *failure {
	if f := q.vk.AllocateCommandBuffers(q.device, &vkCommandBufferAllocateInfo{
		sType: vkStructureTypeCommandBufferAllocateInfo, commandPool: q.commandPool, commandBufferCount: 1,
	}, &b.commands).in("vkAllocateCommandBuffers"); f != nil {
		return f
	}
	layouts := slices.Repeat([]vkDescriptorSetLayout{setLayout}, batchCommands)
	if f := q.vk.AllocateDescriptorSets(q.device, &vkDescriptorSetAllocateInfo{
		sType: vkStructureTypeDescriptorSetAllocateInfo, descriptorPool: q.descriptorPool,
		descriptorSetCount: batchCommands, pSetLayouts: &layouts[0],
	}, &b.sets[0]).in("vkAllocateDescriptorSets"); f != nil {
		return f
	}
	return create(q.vk.CreateFence, q.device, &vkFenceCreateInfo{sType: vkStructureTypeFenceCreateInfo}, &b.fence).in("vkCreateFence")
}

func (q *queue) batch(serial uint64) *batch { return &q.ring[serial%ringBatches] }

// next counts one command that touches so many words, of which some are staged, and returns the batch
// to record it in. That has the serial q.begun, and ends in a barrier after all earlier commands.
func (q *queue) next(words, stagedWords int) (*batch, *failure) {
	b := q.batch(q.begun)
	if b.count == batchCommands || b.words+words > batchWords || b.stagedWords+stagedWords > stageWords {
		if f := q.submit(); f != nil {
			return nil, f
		}
	}
	if q.begun == q.submitted {
		if f := q.begin(); f != nil {
			return nil, f
		}
		b = q.batch(q.begun)
	}
	b.usage = usage{b.count + 1, b.words + words, b.stagedWords + stagedWords}
	// The first command needs it too: submissions start in order, but may overlap.
	q.barrier(b, deviceStages, vkAccessShaderReadBit|vkAccessTransferReadBit|deviceWrites)
	return b, nil
}

const (
	deviceStages = vkPipelineStageComputeShaderBit | vkPipelineStageTransferBit
	deviceWrites = vkAccessShaderWriteBit | vkAccessTransferWriteBit
)

// barrier makes the given stages wait for all earlier commands, and see what those wrote.
func (q *queue) barrier(b *batch, stages, accesses uint32) {
	q.vk.CmdPipelineBarrier(b.commands, deviceStages, stages, 0,
		1, &vkMemoryBarrier{sType: vkStructureTypeMemoryBarrier, srcAccessMask: deviceWrites, dstAccessMask: accesses}, 0, nil, 0, nil)
}

func (q *queue) begin() *failure {
	if q.begun >= ringBatches {
		if f := q.await(q.begun + 1 - ringBatches); f != nil {
			return f
		}
	}
	q.begun++
	b := q.batch(q.begun)
	b.usage = usage{}
	return q.vk.BeginCommandBuffer(b.commands, &vkCommandBufferBeginInfo{
		sType: vkStructureTypeCommandBufferBeginInfo, flags: vkCommandBufferUsageOneTimeSubmitBit,
	}).in("vkBeginCommandBuffer")
}

// submit starts the batch that is being recorded, if any.
func (q *queue) submit() *failure {
	if q.begun == q.submitted {
		return nil
	}
	b := q.batch(q.begun)
	// A fence alone does not make writes visible to the host. The host's own are visible on submission.
	q.barrier(b, vkPipelineStageHostBit, vkAccessHostReadBit|vkAccessHostWriteBit)
	if f := q.vk.EndCommandBuffer(b.commands).in("vkEndCommandBuffer"); f != nil {
		return f
	}
	q.submitted++
	return q.vk.QueueSubmit(q.queue, 1, &vkSubmitInfo{
		sType: vkStructureTypeSubmitInfo, commandBufferCount: 1, pCommandBuffers: &b.commands,
	}, b.fence).in("vkQueueSubmit")
}

// await returns when the batches up to a serial have finished.
func (q *queue) await(serial uint64) *failure {
	if serial > q.submitted {
		if f := q.submit(); f != nil {
			return f
		}
	}
	for q.finished < serial {
		fence := &q.batch(q.finished + 1).fence
		// Vulkan ends every wait in finite time, by losing the device if need be.
		result := vkTimeout
		for result == vkTimeout {
			result = q.vk.WaitForFences(q.device, 1, fence, vkTrue, math.MaxUint64)
		}
		if f := result.in("vkWaitForFences"); f != nil {
			return f
		}
		if f := q.vk.ResetFences(q.device, 1, fence).in("vkResetFences"); f != nil {
			return f
		}
		q.finished++
	}
	return nil
}

// abandon makes it safe to destroy what unfinished batches use. There are some only after an error,
// which may have left a healthy device at work, and a fence that will never be signalled.
func (q *queue) abandon() {
	if q.finished < q.submitted {
		q.vk.DeviceWaitIdle(q.device) // if it fails, nothing is running
		q.finished = q.submitted
	}
}

func (q *queue) close() {
	q.abandon()
	for i := range q.ring {
		q.vk.DestroyFence(q.device, q.ring[i].fence, nil)
	}
	q.vk.DestroyCommandPool(q.device, q.commandPool, nil)
	q.vk.DestroyDescriptorPool(q.device, q.descriptorPool, nil)
}
