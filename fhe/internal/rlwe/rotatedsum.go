package rlwe

import (
	"errors"
	"math/big"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Rotated is a term of SumRotated: a ciphertext, and the key of its rotation.
type Rotated struct {
	Value Value
	Key   KeyID
}

// SumRotated returns the sum of rotated ciphertexts, and of an addend if that has parts. Each term is
// permuted before its key switch, so that all share one inverse transform and one rounding.
//
// The keys are all FromRotated, for terms of that many bits. Or they are all FromRotatedSparse, for
// terms under the ephemeral secret whose coefficients are signed integers of up to RaisedBits.
func (w *Work) SumRotated(bits int, addend Value, terms ...Rotated) Value {
	mark := w.Mark()
	keys := make([]*SwitchKey, len(terms))
	masks := make([]Value, len(terms))
	bodies := make([]Scaled, len(terms))
	for i, term := range terms {
		keys[i] = w.key(term.Key, bits)
		permuted := w.permute(term.Value, term.Key.galois(w.engine.Params.LogN, 1))
		bodies[i] = Scaled{w.Part(permuted, 0), big.NewInt(1)}
		masks[i] = w.Part(permuted, 1)
	}
	rest := bodies[0].Value
	if len(bodies) > 1 {
		rest = w.Combine(bodies...)
	}
	rest = w.Shift(rest, 0, bits)
	if addend.Parts > 0 {
		rest = w.Add(rest, addend)
	}
	w.engine.spend(sharedEffort * bits / SwitchEffort)

	inputs := []*bigint.Poly{rest.Poly}
	for _, mask := range masks {
		inputs = append(inputs, mask.Poly)
	}
	sum := w.makeAll(bigint.Shape{Count: rest.Count, Parts: 2, Bits: bits}, 1, func() ([]*bigint.Poly, error) {
		return w.engine.share(inputs, keys, func(e *Engine, inputs []*bigint.Poly) ([]*bigint.Poly, error) {
			sum, err := e.switchSum(inputs[0], inputs[1:], keys)
			return []*bigint.Poly{sum}, err
		})
	})[0]
	w.FreeSince(mark, sum)
	return sum
}

// switchSum adds the key switches of masks to rest. Keys that are not all kept prepared, or cannot share
// a transform, take turns. That changes no bit, since only the last one rounds.
func (e *Engine) switchSum(rest *bigint.Poly, masks []*bigint.Poly, keys []*SwitchKey) (*bigint.Poly, error) {
	rounded := bigint.Window{Bits: rest.Shape().Bits, Shift: keys[0].Digits.ExtraBits}
	for _, key := range keys {
		if key.Digits.ExtraBits != rounded.Shift {
			return nil, fault.New(fault.ErrMismatch, "the keys of a bootstrap differ in their extra width; make them again")
		}
	}
	if e.cache.keepsPrepared(keys) {
		sum, err := e.foldSum(rounded, rest, masks, keys)
		if !errors.Is(err, bigint.ErrLayout) {
			return sum, err
		}
	}
	sum := rest
	for i := range keys {
		window := bigint.Window{Bits: rounded.Bits + rounded.Shift}
		if i == len(keys)-1 {
			window = rounded
		}
		next, err := e.foldSum(window, sum, masks[i:i+1], keys[i:i+1])
		if i > 0 {
			sum.Release()
		}
		if err != nil {
			return nil, err
		}
		sum = next
	}
	return sum, nil
}

func (e *Engine) foldSum(window bigint.Window, addend *bigint.Poly, masks []*bigint.Poly, keys []*SwitchKey) (*bigint.Poly, error) {
	terms := make([]bigint.FoldTerm, len(keys))
	for i, key := range keys {
		gadget, _, err := e.cache.gadget(key, key.Digits.Bits)
		if err != nil {
			return nil, err
		}
		defer gadget.Release()
		terms[i] = bigint.FoldTerm{Poly: masks[i], Gadget: gadget}
	}
	return e.ring.FoldSum(window, addend, terms...)
}
