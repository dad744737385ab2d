package fhe

import (
	"fmt"
	"sync/atomic"

	"github.com/radixfhe/radixfhe/fhe/internal/bgv"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// IntTensor is a batch of BGV ciphertexts with one length and modulus. It broadcasts and changes as a
// [Tensor] does. Every IntTensor decrypts exactly: an operation that could end that is refused.
//
// Arithmetic wraps modulo the plaintext modulus, unless all encrypted operands have a range (see
// [IntWithin]). Then the result has one too, and an operation whose result could wrap is refused.
type IntTensor struct {
	state atomic.Pointer[intState]
}

type intState struct {
	origin
	bgv.Cipher
	seed *rlwe.Seed // as in tensorState
}

func newIntTensor(state *intState) *IntTensor {
	t := new(IntTensor)
	t.state.Store(state)
	return t
}

func (t *IntTensor) open() (*intState, error) {
	if t != nil {
		if state := t.state.Load(); state != nil {
			return state, nil
		}
	}
	return &intState{}, errNoTensor
}

// peek returns the state, which is all zeros for a tensor that has none.
func (t *IntTensor) peek() *intState {
	state, _ := t.open()
	return state
}

// Release returns the tensor's memory at once, unless a slice shares it.
func (t *IntTensor) Release() {
	if t != nil {
		t.replace(nil)
	}
}

func (t *IntTensor) replace(state *intState) {
	if old := t.state.Swap(state); old != nil {
		old.Poly.Release()
	}
}

// Params returns the parameters.
func (t *IntTensor) Params() Params { return t.peek().params }

// Fingerprint returns that of the secret key.
func (t *IntTensor) Fingerprint() Fingerprint { return t.peek().key }

// Count is the number of ciphertexts.
func (t *IntTensor) Count() int { return t.peek().Count }

// Len is the number of values in each.
func (t *IntTensor) Len() int { return t.peek().Len }

// LogQ is the width of the modulus in bits.
func (t *IntTensor) LogQ() int { return t.peek().Bits }

// SpareBits is the noise budget: how many bits of the modulus the bound on the noise leaves free. A
// sum spends up to one, and a product of tensors about log2(modulus) + LogN + 7.
func (t *IntTensor) SpareBits() int {
	state := t.peek()
	return max(state.Bits-state.Needs(), 0)
}

// Range bounds the values, if known is true. Otherwise they count modulo the plaintext modulus.
func (t *IntTensor) Range() (lo, hi int64, known bool) {
	values := t.peek().Values
	return values.Lo, values.Hi, values.Known
}

// String describes the tensor, not its values.
func (t *IntTensor) String() string {
	s, err := t.open()
	if err != nil {
		return "empty tensor"
	}
	what, within := "integers", fmt.Sprintf("modulo %d", s.params.modulus)
	if s.Coefficients {
		what = "coefficients"
	}
	if s.Values.Known {
		within = fmt.Sprintf("from %d to %d", s.Values.Lo, s.Values.Hi)
	}
	return fmt.Sprintf("%d × %d %s %s, logQ=%d, %d bits spare", s.Count, s.Len, what, within, s.Bits, s.Bits-s.Needs())
}

// Slice returns items from to to−1. It shares their memory, and computes nothing.
func (t *IntTensor) Slice(from, to int) (*IntTensor, error) {
	state, err := t.open()
	if err != nil {
		return nil, fault.In("slice", err)
	}
	items, err := state.Slice(from, to)
	if err != nil {
		return nil, fault.In("slice", err)
	}
	return newIntTensor(&intState{origin: state.origin, Cipher: bgv.Cipher{Value: items, Meta: state.Meta}}), nil
}
