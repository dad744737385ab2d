package fhe

import (
	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/slots"
)

func decrypt[T complex128 | slots.Wide](k *SecretKey, t *Tensor, decode func(slots.Limbs, int, int) []T, round func(T) complex128) ([][]T, error) {
	secret, err := k.open()
	if err != nil {
		return nil, fault.In("decrypt", err)
	}
	state, err := t.open()
	if err == nil {
		err = k.admits(state.origin)
	}
	if err != nil {
		return nil, fault.In("decrypt", err)
	}
	items, err := ckks.Decrypt(secret, state.Cipher, decode, round)
	return items, fault.In("decrypt", err)
}

func convert[From complex128 | slots.Wide, To float64 | BigComplex](items [][]From, to func(From) To) [][]To {
	var converted [][]To
	for _, item := range items {
		values := make([]To, len(item))
		for i, value := range item {
			values[i] = to(value)
		}
		converted = append(converted, values)
	}
	return converted
}

// Decrypt returns the vectors of a real tensor. It refuses a value outside the tensor's range.
//
// The result gives away the key to anyone who also has the ciphertext: share only that of DecryptForSharing.
func (k *SecretKey) Decrypt(t *Tensor) ([][]float64, error) {
	if !t.peek().Values.IsReal() {
		return nil, fault.In("decrypt", fault.New(ErrMismatch, "the values may be complex; use DecryptComplex"))
	}
	items, err := k.DecryptComplex(t)
	return convert(items, func(z complex128) float64 { return real(z) }), err
}

// DecryptComplex is Decrypt for any tensor.
func (k *SecretKey) DecryptComplex(t *Tensor) ([][]complex128, error) {
	return decrypt(k, t, slots.Decode, func(z complex128) complex128 { return z })
}

// DecryptBig is DecryptComplex without the error of float64.
func (k *SecretKey) DecryptBig(t *Tensor) ([][]BigComplex, error) {
	items, err := decrypt(k, t, slots.DecodeWide, slots.Wide.Complex)
	return convert(items, func(z slots.Wide) BigComplex { return BigComplex(z) }), err
}
