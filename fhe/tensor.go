package fhe

import (
	"fmt"
	"sync/atomic"

	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// Tensor is a batch of CKKS ciphertexts with one length, scale, modulus and range.
//
// Operations work item by item. A smaller batch is repeated if its count divides the larger, and a
// vector of one value stands for that value in every slot. A tensor changes only as the
// destination of [Into], and by Release. It may be used with any evaluator of its key.
type Tensor struct {
	state atomic.Pointer[tensorState]
}

type tensorState struct {
	origin
	ckks.Cipher
	// seed, if not nil, expands to the second part of each item, which a file can then leave out.
	seed *rlwe.Seed
}

func newTensor(state *tensorState) *Tensor {
	t := new(Tensor)
	t.state.Store(state)
	return t
}

var errNoTensor = fault.New(ErrReleased, "a tensor is nil, empty or released")

func (t *Tensor) open() (*tensorState, error) {
	if t != nil {
		if state := t.state.Load(); state != nil {
			return state, nil
		}
	}
	return &tensorState{}, errNoTensor
}

// peek returns the state, which is all zeros for a tensor that has none.
func (t *Tensor) peek() *tensorState {
	state, _ := t.open()
	return state
}

// Release returns the tensor's memory at once, unless a slice shares it. Without a release that
// waits for the garbage collector.
func (t *Tensor) Release() {
	if t != nil {
		t.replace(nil)
	}
}

func (t *Tensor) replace(state *tensorState) {
	if old := t.state.Swap(state); old != nil {
		old.Poly.Release()
	}
}

// Params returns the parameters.
func (t *Tensor) Params() Params { return t.peek().params }

// Fingerprint returns that of the secret key.
func (t *Tensor) Fingerprint() Fingerprint { return t.peek().key }

// Count is the number of ciphertexts.
func (t *Tensor) Count() int { return t.peek().Count }

// Len is the number of values in each.
func (t *Tensor) Len() int { return t.peek().Len }

// LogScale is the binary logarithm of the scale.
func (t *Tensor) LogScale() int { return t.peek().Scale }

// LogQ is the width of the modulus in bits.
func (t *Tensor) LogQ() int { return t.peek().Bits }

// SpareBits is how many bits of the modulus the values do not need. Products spend them.
func (t *Tensor) SpareBits() int {
	state := t.peek()
	return max(state.Bits-state.Needs(), 0)
}

// Range bounds the real parts of the exact values.
func (t *Tensor) Range() (lo, hi float64) {
	re := t.peek().Values.Re
	return re.Lo, re.Hi
}

// ImagRange bounds their imaginary parts.
func (t *Tensor) ImagRange() (lo, hi float64) {
	im := t.peek().Values.Im
	return im.Lo, im.Hi
}

// MaxError estimates how far a value that Decrypt returns can be from the exact one. Errors are
// added as if they all pointed one way, so the true one is mostly some bits smaller.
func (t *Tensor) MaxError() float64 {
	state := t.peek()
	return state.Error.Decoded + state.DecodingError()
}

// MaxBigError is MaxError for DecryptBig, which adds no error of its own.
func (t *Tensor) MaxBigError() float64 { return t.peek().Error.Decoded }

// String describes the tensor, not its values.
func (t *Tensor) String() string {
	s, err := t.open()
	if err != nil {
		return "empty tensor"
	}
	return fmt.Sprintf("%d × %d values from %.6g to %.6g, error %.1e, scale 2^%d, logQ=%d",
		s.Count, s.Len, s.Values.Re.Lo, s.Values.Re.Hi, t.MaxError(), s.Scale, s.Bits)
}

// Slice returns items from to to−1. It shares their memory, and computes nothing.
func (t *Tensor) Slice(from, to int) (*Tensor, error) {
	state, err := t.open()
	if err != nil {
		return nil, fault.In("slice", err)
	}
	items, err := state.Slice(from, to)
	if err != nil {
		return nil, fault.In("slice", err)
	}
	return newTensor(&tensorState{origin: state.origin, Cipher: ckks.NewCipher(items, state.Meta)}), nil
}
