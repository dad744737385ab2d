// Package vulkan runs the kernels of package shaders through Vulkan 1.1.
//
// It needs no optional feature, and keeps to the limits that Vulkan guarantees on every device. The
// system's loader is opened on first use, so a binary needs none to start; the loader's variables,
// such as VK_ICD_FILENAMES, are read then and only then. Each pipeline is built from embedded SPIR-V
// when a device first launches it. The build tag nogpu leaves the back end out.
package vulkan
