//go:build !nogpu

package vulkan

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
)

// watcher stands between the back end and a real driver, and is as strict as a GPU may be where
// software drivers are lenient. It starts no submission until the host waits for it, gives memory that
// is not coherent a separate copy on the host, and notes each broken rule. It can also fail a call.
type watcher struct {
	real   api
	calls  map[string]int
	live   map[string]int // objects, by kind
	broken []string

	// fail is asked before each call that has a result. Anything but success replaces the call.
	fail func(call string) vkResult

	recordings map[vkCommandBuffer]*recording
	boundWords map[vkDescriptorSet]int
	held       []submission
	largest    recording // the most that any submission had
	mappings   map[vkDeviceMemory]mapping
}

type recording struct {
	commands, words int
	barrier         barrierScope // since the last command
	set             vkDescriptorSet
}

type barrierScope struct{ srcStages, srcAccess, dstStages, dstAccess uint32 }

type submission struct {
	queue    vkQueue
	commands vkCommandBuffer
	fence    vkFence
}

type mapping struct{ host, device []byte }

// watch fails the test if, once its devices are closed, a rule was broken or an object is left.
func watch(t testing.TB, a *adapter) *watcher {
	w := newWatcher(a)
	t.Cleanup(func() { assert.Empty(t, w.findings()) })
	return w
}

func newWatcher(a *adapter) *watcher {
	w := &watcher{
		real: *a.vk, calls: map[string]int{}, live: map[string]int{}, recordings: map[vkCommandBuffer]*recording{},
		boundWords: map[vkDescriptorSet]int{}, mappings: map[vkDeviceMemory]mapping{},
	}
	w.watchCommands(a.vk)
	w.holdSubmissions(a.vk)
	if stage, _ := a.stagingType(^uint32(0)); !stage.coherent {
		w.splitMappings(a.vk)
	}
	for field, value := range reflect.ValueOf(a.vk).Elem().Fields() {
		value.Set(w.counted(field.Name, reflect.ValueOf(value.Interface())))
	}
	return w
}

func (w *watcher) findings() []string {
	findings := slices.Compact(slices.Sorted(slices.Values(w.broken)))
	for kind, count := range w.live {
		if count != 0 {
			findings = append(findings, fmt.Sprintf("%d of %s are left", count, kind))
		}
	}
	return findings
}

func (w *watcher) rule(kept bool, otherwise string) {
	if !kept {
		w.broken = append(w.broken, otherwise)
	}
}

// counted wraps a function, to fail it on request and to follow the objects that it makes and destroys.
func (w *watcher) counted(name string, function reflect.Value) reflect.Value {
	makes := strings.HasPrefix(name, "Create") || name == "AllocateMemory"
	destroys := strings.HasPrefix(name, "Destroy") || name == "FreeMemory"
	return reflect.MakeFunc(function.Type(), func(args []reflect.Value) []reflect.Value {
		w.calls[name]++
		last := args[len(args)-1]
		// vkDeviceWaitIdle is the last resort, and fails only if nothing is running.
		if w.fail != nil && function.Type().NumOut() == 1 && name != "DeviceWaitIdle" {
			if result := w.fail(name); result != vkSuccess {
				if makes {
					last.Elem().SetUint(0xbad)
				}
				return []reflect.Value{reflect.ValueOf(result)}
			}
		}
		if destroys {
			if object := args[len(args)-2]; object.Uint() != 0 {
				w.live[object.Type().Name()]--
				w.rule(len(w.held) == 0 || name == "DestroyShaderModule", name+" came before the device had finished")
			}
		}
		results := function.Call(args)
		if makes && results[0].Int() == int64(vkSuccess) {
			w.live[last.Elem().Type().Name()]++
		}
		return results
	})
}

func (w *watcher) watchCommands(vk *api) {
	const (
		stages = vkPipelineStageComputeShaderBit | vkPipelineStageTransferBit
		writes = vkAccessShaderWriteBit | vkAccessTransferWriteBit
	)
	ordered := func(r *recording, stage, access uint32) bool {
		b := r.barrier
		return b.srcStages&stages == stages && b.srcAccess&writes == writes && b.dstStages&stage != 0 && b.dstAccess&access == access
	}
	command := func(r *recording, words int, stage, access uint32) {
		w.rule(ordered(r, stage, access), "a command has no barrier before it")
		*r = recording{commands: r.commands + 1, words: r.words + words}
		w.largest = recording{commands: max(w.largest.commands, r.commands), words: max(w.largest.words, r.words)}
	}
	vk.BeginCommandBuffer = func(c vkCommandBuffer, info *vkCommandBufferBeginInfo) vkResult {
		w.rule(!slices.ContainsFunc(w.held, func(s submission) bool { return s.commands == c }), "a pending command buffer was begun")
		w.recordings[c] = new(recording)
		return w.real.BeginCommandBuffer(c, info)
	}
	vk.CmdPipelineBarrier = func(c vkCommandBuffer, src, dst, flags, count uint32, barrier *vkMemoryBarrier,
		bufferCount uint32, buffers *vkBufferMemoryBarrier, imageCount uint32, images *vkImageMemoryBarrier,
	) {
		w.recordings[c].barrier = barrierScope{src, barrier.srcAccessMask, dst, barrier.dstAccessMask}
		w.real.CmdPipelineBarrier(c, src, dst, flags, count, barrier, bufferCount, buffers, imageCount, images)
	}
	vk.UpdateDescriptorSets = func(d vkDevice, count uint32, first *vkWriteDescriptorSet, copyCount uint32, copies *vkCopyDescriptorSet) {
		w.rule(count <= 4, "a set has more than 4 buffers")
		distinct := map[vkDescriptorBufferInfo]bool{}
		w.boundWords[first.dstSet] = 0
		for _, write := range unsafe.Slice(first, count) {
			info := *write.pBufferInfo
			w.rule(info.offset%256 == 0 && info.size <= 128<<20, "a binding is unaligned, or above 128 MiB")
			if !distinct[info] {
				w.boundWords[write.dstSet] += int(info.size / 4)
			}
			distinct[info] = true
		}
		w.real.UpdateDescriptorSets(d, count, first, copyCount, copies)
	}
	vk.CmdBindDescriptorSets = func(c vkCommandBuffer, point uint32, layout vkPipelineLayout,
		first, count uint32, sets *vkDescriptorSet, offsetCount uint32, offsets *uint32,
	) {
		w.recordings[c].set = *sets
		w.real.CmdBindDescriptorSets(c, point, layout, first, count, sets, offsetCount, offsets)
	}
	vk.CmdPushConstants = func(c vkCommandBuffer, layout vkPipelineLayout, stages, offset, size uint32, values unsafe.Pointer) {
		w.rule(offset+size <= 128, "push constants pass 128 bytes")
		w.real.CmdPushConstants(c, layout, stages, offset, size, values)
	}
	vk.CmdDispatch = func(c vkCommandBuffer, x, y, z uint32) {
		w.rule(max(x, y, z) <= 65535, "a dispatch has too many workgroups")
		r := w.recordings[c]
		command(r, w.boundWords[r.set], vkPipelineStageComputeShaderBit, vkAccessShaderReadBit|vkAccessShaderWriteBit)
		w.real.CmdDispatch(c, x, y, z)
	}
	vk.CmdCopyBuffer = func(c vkCommandBuffer, src, dst vkBuffer, count uint32, region *vkBufferCopy) {
		command(w.recordings[c], int(region.size/4), vkPipelineStageTransferBit, vkAccessTransferReadBit|vkAccessTransferWriteBit)
		w.real.CmdCopyBuffer(c, src, dst, count, region)
	}
	vk.EndCommandBuffer = func(c vkCommandBuffer) vkResult {
		w.rule(ordered(w.recordings[c], vkPipelineStageHostBit, vkAccessHostReadBit), "a submission has no barrier for the host")
		return w.real.EndCommandBuffer(c)
	}
}

func (w *watcher) holdSubmissions(vk *api) {
	release := func(count int) {
		for _, s := range w.held[:count] {
			info := vkSubmitInfo{sType: vkStructureTypeSubmitInfo, commandBufferCount: 1, pCommandBuffers: &s.commands}
			w.rule(w.real.QueueSubmit(s.queue, 1, &info, s.fence) == vkSuccess, "the driver refused a submission")
		}
		w.held = w.held[count:]
	}
	vk.QueueSubmit = func(queue vkQueue, _ uint32, info *vkSubmitInfo, fence vkFence) vkResult {
		w.held = append(w.held, submission{queue, *info.pCommandBuffers, fence})
		return vkSuccess
	}
	vk.WaitForFences = func(d vkDevice, count uint32, fence *vkFence, all uint32, nanoseconds uint64) vkResult {
		i := slices.IndexFunc(w.held, func(s submission) bool { return s.fence == *fence })
		if w.rule(i >= 0, "a wait would never end"); i < 0 {
			return vkErrorDeviceLost
		}
		release(i + 1)
		return w.real.WaitForFences(d, count, fence, all, nanoseconds)
	}
	vk.DeviceWaitIdle = func(d vkDevice) vkResult {
		release(len(w.held))
		return w.real.DeviceWaitIdle(d)
	}
}

func (w *watcher) splitMappings(vk *api) {
	vk.MapMemory = func(d vkDevice, memory vkDeviceMemory, offset, size uint64, flags uint32, data *unsafe.Pointer) vkResult {
		result := w.real.MapMemory(d, memory, offset, size, flags, data)
		if result == vkSuccess {
			w.mappings[memory] = mapping{make([]byte, size), unsafe.Slice((*byte)(*data), size)}
			*data = unsafe.Pointer(&w.mappings[memory].host[0])
		}
		return result
	}
	within := func(r *vkMappedMemoryRange) mapping {
		w.rule((r.offset|r.size)%256 == 0, "a mapped range is not aligned to the largest atom")
		m := w.mappings[r.memory]
		return mapping{m.host[r.offset:][:r.size], m.device[r.offset:][:r.size]}
	}
	vk.FlushMappedMemoryRanges = func(d vkDevice, count uint32, r *vkMappedMemoryRange) vkResult {
		m := within(r)
		copy(m.device, m.host)
		return w.real.FlushMappedMemoryRanges(d, count, r)
	}
	vk.InvalidateMappedMemoryRanges = func(d vkDevice, count uint32, r *vkMappedMemoryRange) vkResult {
		result := w.real.InvalidateMappedMemoryRanges(d, count, r)
		m := within(r)
		copy(m.host, m.device)
		return result
	}
}
