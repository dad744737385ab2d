//go:build !nogpu

package opencl

import (
	"fmt"
	"runtime"
	"strings"
	"unsafe"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/internal/dl"
	"github.com/radixfhe/radixfhe/shaders"
)

// buildOptions silences warnings, which some drivers print to the user's terminal.
const buildOptions = "-cl-std=CL1.2 -w"

// kernel compiles a program the first time that it is needed.
func (d *driver) kernel(program *shaders.Program) (kernel handle, err error) {
	if kernel, ok := d.kernels[program]; ok {
		return kernel, nil
	}
	dl.KeepSignals(func() { kernel, err = d.build(program, program.Source(shaders.OpenCL)) })
	if err == nil {
		d.kernels[program] = kernel
	}
	return kernel, err
}

func (d *driver) build(program *shaders.Program, source string) (handle, error) {
	text := dl.CString(source)
	var pinner runtime.Pinner
	pinner.Pin(text)
	defer pinner.Unpin()

	var s status
	built := d.cl.CreateProgramWithSource(d.context, 1, &text, nil, &s)
	if s != clSuccess {
		return 0, s.check("clCreateProgramWithSource")
	}
	defer d.cl.ReleaseProgram(built) // a kernel keeps its program alive

	device := d.device
	if s := d.cl.BuildProgram(built, 1, &device, dl.CString(buildOptions), nil, nil); s != clSuccess {
		log, _ := queryText(func(room uintptr, value unsafe.Pointer, size *uintptr) status {
			return d.cl.GetProgramBuildInfo(built, device, clProgramBuildLog, room, value, size)
		})
		return 0, fmt.Errorf("%w for the program %s: %s", s.check("clBuildProgram"), program.Name, strings.TrimSpace(log))
	}
	kernel := d.cl.CreateKernel(built, dl.CString(program.Name), &s)
	if s != clSuccess {
		return 0, s.check("clCreateKernel")
	}
	if err := d.checkWorkgroup(kernel, program); err != nil {
		d.cl.ReleaseKernel(kernel)
		return 0, err
	}
	return kernel, nil
}

// checkWorkgroup catches a kernel whose registers leave room for fewer invocations than the device's limit.
func (d *driver) checkWorkgroup(kernel handle, program *shaders.Program) error {
	var most uintptr
	s := d.cl.GetKernelWorkGroupInfo(kernel, d.device, clKernelWorkGroupSize, unsafe.Sizeof(most), unsafe.Pointer(&most), nil)
	if s == clSuccess && most < uintptr(program.Workgroup) {
		return fmt.Errorf("opencl: %w: the program %s needs workgroups of %d, and the device allows it %d; choose another device",
			hal.ErrDeviceLost, program.Name, program.Workgroup, most)
	}
	return s.check("clGetKernelWorkGroupInfo")
}
