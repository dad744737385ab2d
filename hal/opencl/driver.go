//go:build !nogpu

package opencl

import (
	"cmp"
	"unsafe"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/internal/dl"
	"github.com/radixfhe/radixfhe/hal/internal/gpu"
	"github.com/radixfhe/radixfhe/shaders"
)

// driver is a gpu.Driver with one in-order queue. A gpu.Memory is a cl_mem.
type driver struct {
	cl                     *api
	device, context, queue handle
	// A kernel holds its arguments until it is enqueued, which is safe because calls never overlap.
	kernels map[*shaders.Program]handle
}

func (cl *api) open(index int) (*driver, hal.Info, error) {
	found, err := cl.discover()
	if err != nil {
		return nil, hal.Info{}, err
	}
	if index < 0 || index >= len(found) {
		return nil, hal.Info{}, unavailable("there is no device %d; the indices run from 0 to %d", index, len(found)-1)
	}
	c := found[index]
	d := &driver{cl: cl, device: c.device, kernels: map[*shaders.Program]handle{}}
	var s status
	dl.KeepSignals(func() {
		properties := []int{clContextPlatform, int(c.platform), 0}
		if d.context = cl.CreateContext(&properties[0], 1, &c.device, nil, nil, &s); s != clSuccess {
			return
		}
		if d.queue = cl.CreateCommandQueue(d.context, d.device, 0, &s); s != clSuccess {
			cl.ReleaseContext(d.context)
		}
	})
	if s != clSuccess {
		return nil, hal.Info{}, unavailable("%s did not open (%v); check that no other program holds it or its memory", c.info.Name, s)
	}
	return d, c.info, nil
}

func (d *driver) Alloc(words int) (gpu.Memory, error) {
	var s status
	buffer := d.cl.CreateBuffer(d.context, clMemReadWrite, 4*uintptr(words), nil, &s)
	if s != clSuccess {
		return 0, s.checkAllocation("clCreateBuffer")
	}
	// Drivers find the memory on first use. Using it now keeps that failure out of a later launch.
	if s := d.transfer(d.cl.EnqueueWriteBuffer, gpu.Memory(buffer), 0, []uint32{0}); s != clSuccess {
		d.cl.ReleaseMemObject(buffer)
		return 0, s.checkAllocation("clEnqueueWriteBuffer")
	}
	return gpu.Memory(buffer), nil
}

func (d *driver) Free(memory gpu.Memory) { d.cl.ReleaseMemObject(handle(memory)) }

func (d *driver) Write(dst gpu.Memory, offset int, src []uint32) error {
	return d.transfer(d.cl.EnqueueWriteBuffer, dst, offset, src).check("clEnqueueWriteBuffer")
}

func (d *driver) Read(dst []uint32, src gpu.Memory, offset int) error {
	return d.transfer(d.cl.EnqueueReadBuffer, src, offset, dst).check("clEnqueueReadBuffer")
}

// transfer blocks, since a driver may not keep Go's memory past a call.
func (d *driver) transfer(call transfer, memory gpu.Memory, offset int, host []uint32) status {
	return call(d.queue, handle(memory), clTrue, 4*uintptr(offset), 4*uintptr(len(host)), unsafe.Pointer(&host[0]), 0, nil, nil)
}

func (d *driver) Run(dispatches []gpu.Dispatch) error {
	for i := range dispatches {
		if err := d.launch(&dispatches[i]); err != nil {
			return err
		}
	}
	return d.cl.Flush(d.queue).check("clFlush")
}

func (d *driver) launch(dispatch *gpu.Dispatch) error {
	kernel, err := d.kernel(dispatch.Program)
	if err != nil {
		return err
	}
	var (
		s       status
		index   uint32
		buffers [shaders.MaxBindings]handle
		offsets [shaders.MaxBindings]uint64
	)
	set := func(value unsafe.Pointer, size uintptr) {
		s = cmp.Or(s, d.cl.SetKernelArg(kernel, index, size, value))
		index++
	}
	for i := range buffers {
		// An unused parameter repeats a buffer, since not every driver takes a null one.
		binding := dispatch.Bindings[min(i, dispatch.Program.Bindings-1)]
		buffers[i], offsets[i] = handle(binding.Memory), uint64(binding.Offset)
		set(unsafe.Pointer(&buffers[i]), unsafe.Sizeof(buffers[i]))
	}
	set(unsafe.Pointer(&offsets), unsafe.Sizeof(offsets))
	set(unsafe.Pointer(&dispatch.Args[0]), unsafe.Sizeof(dispatch.Args)/2)
	set(unsafe.Pointer(&dispatch.Args[shaders.ArgWords/2]), unsafe.Sizeof(dispatch.Args)/2)
	if s != clSuccess {
		return s.check("clSetKernelArg")
	}

	local := [3]uintptr{uintptr(dispatch.Program.Workgroup), 1, 1}
	var global [3]uintptr
	for i, groups := range dispatch.Groups {
		global[i] = uintptr(groups) * local[i]
	}
	return d.cl.EnqueueNDRangeKernel(d.queue, kernel, 3, nil, &global[0], &local[0], 0, nil, nil).check("clEnqueueNDRangeKernel")
}

func (d *driver) Sync() error { return d.cl.Finish(d.queue).check("clFinish") }

func (d *driver) Close() error {
	// After a failed launch, earlier ones may still be running.
	d.cl.Finish(d.queue)
	var s status
	for _, kernel := range d.kernels {
		s = cmp.Or(s, d.cl.ReleaseKernel(kernel))
	}
	return cmp.Or(s, d.cl.ReleaseCommandQueue(d.queue), d.cl.ReleaseContext(d.context)).check("closing")
}
