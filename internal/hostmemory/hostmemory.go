// Package hostmemory holds what every estimate of a process's peak memory starts from.
package hostmemory

import (
	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/devices"
)

const (
	// ProcessBytes is for the code, the runtime and the buffers of files.
	ProcessBytes = 56 << 20
	// Expansion is by how much the transform enlarges a polynomial.
	Expansion = 3
	// MostScratch is what a sum of products takes for transformed factors, or else a third of the device.
	MostScratch = 768 << 20
)

// Limit returns the bytes that the process may take.
func Limit() (int64, error) {
	host, err := devices.Open("cpu", hal.Options{})
	if err != nil {
		return 0, err
	}
	defer func() { _ = host.Close() }() // nothing ran on it
	return host.Info().MemoryBytes, nil
}
