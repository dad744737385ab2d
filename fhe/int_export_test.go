package fhe

import (
	"math/cmplx"

	"github.com/radixfhe/radixfhe/fhe/internal/slots"
)

// NoiseShare measures the largest noise of a tensor at any root of X^N+1, over its tracked bound.
func NoiseShare(k *SecretKey, t *IntTensor) (share float64, err error) {
	state := t.peek()
	err = k.params.scheme().Phases(k.secret(), state.Cipher, state.Bits, func(_ int, limbs []uint32) error {
		for _, z := range slots.Decode(slots.Limbs{Words: limbs, Bits: state.Bits}, k.params.lattice.N()/2, state.Noise.Exponent) {
			if z != 0 {
				share = max(share, cmplx.Abs(z)/state.Noise.Fraction)
			}
		}
		return nil
	})
	return share, err
}
