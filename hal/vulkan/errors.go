//go:build !nogpu

package vulkan

import (
	"fmt"
	"runtime"

	"github.com/radixfhe/radixfhe/hal"
)

func installAdvice() string {
	switch runtime.GOOS {
	case "windows":
		return "install the current driver from your GPU's maker"
	case "darwin":
		return "install MoltenVK (with Homebrew, molten-vk and vulkan-loader)"
	default:
		return "install the loader and your GPU's Vulkan driver (on Debian and Ubuntu, libvulkan1 with " +
			"NVIDIA's driver or mesa-vulkan-drivers, which can also run on the CPU)"
	}
}

func unavailable(format string, args ...any) error {
	return fmt.Errorf("vulkan: %w: %s", hal.ErrUnavailable, fmt.Sprintf(format, args...))
}

var resultNames = map[vkResult]string{
	vkErrorOutOfHostMemory:      "VK_ERROR_OUT_OF_HOST_MEMORY",
	vkErrorOutOfDeviceMemory:    "VK_ERROR_OUT_OF_DEVICE_MEMORY",
	vkErrorInitializationFailed: "VK_ERROR_INITIALIZATION_FAILED",
	vkErrorDeviceLost:           "VK_ERROR_DEVICE_LOST",
	vkErrorMemoryMapFailed:      "VK_ERROR_MEMORY_MAP_FAILED",
	vkErrorLayerNotPresent:      "VK_ERROR_LAYER_NOT_PRESENT",
	vkErrorExtensionNotPresent:  "VK_ERROR_EXTENSION_NOT_PRESENT",
	vkErrorIncompatibleDriver:   "VK_ERROR_INCOMPATIBLE_DRIVER",
	vkErrorTooManyObjects:       "VK_ERROR_TOO_MANY_OBJECTS",
	vkErrorUnknown:              "VK_ERROR_UNKNOWN",
}

func (r vkResult) String() string {
	if name, ok := resultNames[r]; ok {
		return name
	}
	return fmt.Sprintf("VkResult %d", int32(r))
}

// failure is a call that did not succeed. Where it happened decides which of the HAL's errors it becomes.
type failure struct {
	call   string
	result vkResult
}

// in returns the failure of the named call, or nil.
func (r vkResult) in(call string) *failure {
	if r == vkSuccess {
		return nil
	}
	return &failure{call, r}
}

func (f *failure) String() string { return f.call + " gave " + f.result.String() }

func (f *failure) lacksMemory() bool {
	if f == nil {
		return false
	}
	switch f.result {
	case vkErrorOutOfHostMemory, vkErrorOutOfDeviceMemory, vkErrorMemoryMapFailed, vkErrorTooManyObjects:
		return true
	default:
		return false
	}
}

// recoverable is the error of a step that was undone, so that a lack of memory leaves the device usable.
func (f *failure) recoverable() error {
	if f.lacksMemory() {
		return fmt.Errorf("vulkan: %w: %v; release other buffers, use a smaller batch, or stop other programs on the device",
			hal.ErrOutOfMemory, f)
	}
	return f.fatal()
}

// fatal is the error of a step that drops work which was already accepted.
func (f *failure) fatal() error {
	if f == nil {
		return nil
	}
	return fmt.Errorf("vulkan: %w: %v; open the device again, and if this recurs, update its driver", hal.ErrDeviceLost, f)
}
