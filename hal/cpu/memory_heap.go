//go:build !linux && !darwin

package cpu

import "github.com/radixfhe/radixfhe/hal/cpu/internal/vec"

func allocate(words int) (data []uint32, release func(), err error) {
	data = vec.Aligned[uint32](words)
	return data, func() { clear(data) }, nil // it may hold a secret
}
