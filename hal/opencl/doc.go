// Package opencl runs the kernels of package shaders through OpenCL 1.2.
//
// The system's OpenCL library is loaded on first use, so a binary needs none to start. Each program
// is compiled when a device first launches it. The build tag nogpu leaves the back end out.
package opencl
