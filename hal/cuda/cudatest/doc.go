// Package cudatest gives tests the CUDA back end on a test double of NVIDIA's driver and a T4.
//
// The double interprets the PTX that ships, and enforces the driver's rules. It is far slower than
// the CPU back end, and says nothing of a GPU's speed. It is not for use outside tests.
package cudatest
