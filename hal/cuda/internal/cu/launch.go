//go:build !nogpu

package cu

import (
	"fmt"
	"runtime"
	"strings"
	"unsafe"

	"github.com/radixfhe/radixfhe/hal/internal/dl"
	"github.com/radixfhe/radixfhe/hal/internal/gpu"
	"github.com/radixfhe/radixfhe/shaders"
	"github.com/radixfhe/radixfhe/shaders/ptx"
)

// logValues is the array of void* that goes with ErrorLogBuffer and ErrorLogBytes.
type logValues struct {
	buffer *byte
	bytes  uintptr
}

// load has the driver compile a program. Doing so on opening keeps its failures out of Run.
func (d *driver) load(program *shaders.Program) error {
	log := make([]byte, 4096)
	var pinner runtime.Pinner
	defer pinner.Unpin()
	pinner.Pin(&log[0])
	options, values := [...]JITOption{ErrorLogBuffer, ErrorLogBytes}, logValues{&log[0], uintptr(len(log))}

	var module Module
	result := d.api.ModuleLoadDataEx(&module, unsafe.Pointer(dl.CString(ptx.Text(program))),
		uint32(len(options)), &options[0], (*unsafe.Pointer)(unsafe.Pointer(&values)))
	if err := check("cuModuleLoadDataEx", result); err != nil {
		if text := strings.TrimSpace(dl.GoString(log)); text != "" {
			return fmt.Errorf("compiling %s (%s): %w", program.Name, text, err)
		}
		return fmt.Errorf("compiling %s: %w", program.Name, err)
	}
	d.modules = append(d.modules, module)

	var function Function
	result = d.api.ModuleGetFunction(&function, module, dl.CString(program.Name))
	d.functions[program] = function
	return check("cuModuleGetFunction", result)
}

// parameters are those of every kernel, with the array of their addresses that a launch takes.
type parameters struct {
	buffers   [shaders.MaxBindings]Pointer
	args      [shaders.ArgWords]uint32
	addresses [shaders.MaxBindings + 1]unsafe.Pointer
}

// Run is one step of the kernels' lane. A stream needs no barrier between its kernels.
func (d *driver) Run(dispatches []gpu.Dispatch) error {
	p := new(parameters)
	var pinner runtime.Pinner
	defer pinner.Unpin()
	pinner.Pin(p)
	for i := range p.buffers {
		p.addresses[i] = unsafe.Pointer(&p.buffers[i])
	}
	p.addresses[len(p.buffers)] = unsafe.Pointer(&p.args)

	return d.do(func() error {
		for i := range dispatches {
			if err := d.launch(&dispatches[i], p); err != nil {
				return err
			}
		}
		return d.kernels.endStep()
	})
}

func (d *driver) launch(dispatch *gpu.Dispatch, p *parameters) error {
	clear(p.buffers[:])
	p.args = dispatch.Args
	var written ticket
	for i, binding := range dispatch.Bindings[:dispatch.Program.Bindings] {
		p.buffers[i] = address(binding.Memory, binding.Offset)
		u := d.uses[binding.Memory]
		written, u.run = max(written, u.write), d.kernels.last+1
		d.uses[binding.Memory] = u
	}
	if err := d.kernels.follow(&d.transfers, written); err != nil {
		return err
	}
	groups := dispatch.Groups
	return check("cuLaunchKernel", d.api.LaunchKernel(d.functions[dispatch.Program],
		uint32(groups[0]), uint32(groups[1]), uint32(groups[2]), uint32(dispatch.Program.Workgroup), 1, 1,
		0, d.kernels.stream, &p.addresses[0], nil))
}

func address(memory gpu.Memory, word int) Pointer { return Pointer(memory) + 4*Pointer(word) }
