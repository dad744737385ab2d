//go:build !nogpu

package cu

import (
	"errors"
	"fmt"

	"github.com/radixfhe/radixfhe/hal"
)

const (
	installAdvice = "install NVIDIA's driver, version 525 or later (no CUDA toolkit is needed), " +
		"and start a container with --gpus all"
	updateAdvice = "update NVIDIA's driver to version 525 or later"
	memoryAdvice = "use smaller batches or fewer keys, or end other programs on the GPU (nvidia-smi lists them)"
	bugAdvice    = "this is likely a bug in radixfhe: please report it, with the output of radixfhe check"
)

// results has the codes that the bound calls are known to give, with what a user can do about them.
var results = map[Result]struct{ name, advice string }{
	InvalidValue:   {"CUDA_ERROR_INVALID_VALUE", bugAdvice},
	OutOfMemory:    {"CUDA_ERROR_OUT_OF_MEMORY", "end other programs on the GPU (nvidia-smi lists them), or free host memory"},
	NotInitialized: {"CUDA_ERROR_NOT_INITIALIZED", ""},
	StubLibrary: {"CUDA_ERROR_STUB_LIBRARY",
		"the toolkit's stub was loaded: take its folder off the library path, and " + installAdvice},
	DeviceUnavailable: {"CUDA_ERROR_DEVICE_UNAVAILABLE",
		"another program holds the GPU, or its compute mode forbids use: see nvidia-smi -q -d COMPUTE"},
	NoDevice:          {"CUDA_ERROR_NO_DEVICE", "check that nvidia-smi lists a GPU, and that CUDA_VISIBLE_DEVICES does not hide it"},
	InvalidDevice:     {"CUDA_ERROR_INVALID_DEVICE", "check CUDA_VISIBLE_DEVICES"},
	DeviceNotLicensed: {"CUDA_ERROR_DEVICE_NOT_LICENSED", "this virtual GPU needs a licence from NVIDIA"},
	InvalidContext:    {"CUDA_ERROR_INVALID_CONTEXT", bugAdvice},
	ECCUncorrectable:  {"CUDA_ERROR_ECC_UNCORRECTABLE", "the GPU's memory is faulty: reset it with nvidia-smi -r"},
	InvalidPTX:        {"CUDA_ERROR_INVALID_PTX", bugAdvice},
	JITCompilerNotFound: {"CUDA_ERROR_JIT_COMPILER_NOT_FOUND",
		"install the driver's library libnvidia-ptxjitcompiler"},
	UnsupportedPTXVersion:  {"CUDA_ERROR_UNSUPPORTED_PTX_VERSION", "the driver is too old: " + updateAdvice},
	JITCompilationDisabled: {"CUDA_ERROR_JIT_COMPILATION_DISABLED", "unset CUDA_DISABLE_PTX_JIT"},
	InvalidHandle:          {"CUDA_ERROR_INVALID_HANDLE", bugAdvice},
	NotFound:               {"CUDA_ERROR_NOT_FOUND", bugAdvice},
	IllegalAddress:         {"CUDA_ERROR_ILLEGAL_ADDRESS", bugAdvice},
	LaunchOutOfResources:   {"CUDA_ERROR_LAUNCH_OUT_OF_RESOURCES", bugAdvice},
	LaunchTimeout: {"CUDA_ERROR_LAUNCH_TIMEOUT",
		"the system ended a long kernel: use smaller batches, or a GPU that drives no display"},
	MisalignedAddress:    {"CUDA_ERROR_MISALIGNED_ADDRESS", bugAdvice},
	LaunchFailed:         {"CUDA_ERROR_LAUNCH_FAILED", ""},
	SystemNotReady:       {"CUDA_ERROR_SYSTEM_NOT_READY", "start the driver's services, such as nvidia-fabricmanager"},
	SystemDriverMismatch: {"CUDA_ERROR_SYSTEM_DRIVER_MISMATCH", "the driver's library and kernel module differ: reboot, or reinstall it"},
	CompatibilityUnsupported: {"CUDA_ERROR_COMPAT_NOT_SUPPORTED_ON_DEVICE",
		"reboot if the driver was just updated, or else take the package cuda-compat off the library path"},
	Unknown: {"CUDA_ERROR_UNKNOWN",
		"check that nvidia-smi -q shows the GPU, in a compute mode that allows use; after a suspend, reload nvidia_uvm or reboot"},
}

func (r Result) String() string {
	if known, ok := results[r]; ok {
		return known.name
	}
	return fmt.Sprintf("CUDA error %d", int32(r))
}

// callError is a call that failed.
type callError struct {
	call   string
	result Result
}

// check returns nil for success. The HAL's error is added where it is known what the failure means.
func check(call string, result Result) error {
	if result == Success {
		return nil
	}
	return &callError{call, result}
}

func (e *callError) Error() string {
	advice := results[e.result].advice
	if advice == "" {
		advice = "check the GPU with nvidia-smi, and start the program again"
	}
	return fmt.Sprintf("%s gave %v; %s", e.call, e.result, advice)
}

func unavailable(format string, args ...any) error {
	return fmt.Errorf("cuda: %w: %s", hal.ErrUnavailable, fmt.Sprintf(format, args...))
}

// notOpened explains why a GPU that is listed did not open.
func notOpened(name string, err error) error {
	if failed, ok := errors.AsType[*callError](err); ok && failed.result == OutOfMemory {
		err = fmt.Errorf("%w: %w", hal.ErrOutOfMemory, err)
	}
	return fmt.Errorf("cuda: %w: %s did not open: %w", hal.ErrUnavailable, name, err)
}

// lost reports a failure on an open device. Even a lack of memory is final outside Alloc, because
// some of the work may have started.
func lost(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cuda: %w: %w", hal.ErrDeviceLost, err)
}

func outOfMemory(needed, free uintptr) error {
	return fmt.Errorf("cuda: %w: %d bytes are needed, and the GPU has %d free; %s", hal.ErrOutOfMemory, needed, free, memoryAdvice)
}
