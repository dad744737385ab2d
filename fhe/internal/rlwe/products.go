package rlwe

import (
	"errors"

	"github.com/radixfhe/radixfhe/bigint"
)

// Factor is an operand of a product. If it has a prepared form that suits, that is used.
type Factor struct {
	Value
	Prepared *bigint.Prepared
}

// Term is a product.
type Term struct {
	A, B Factor
}

func (f Factor) operand(prepared bool) bigint.Operand {
	if prepared && f.Prepared != nil {
		return f.Prepared
	}
	return f.Poly
}

func operands(terms []Term, prepared bool) []bigint.Term {
	list := make([]bigint.Term, len(terms))
	for i, term := range terms {
		list[i] = bigint.Term{A: term.A.operand(prepared), B: term.B.operand(prepared)}
	}
	return list
}

func (w *Work) productShape(window bigint.Window, sums ...[]Term) bigint.Shape {
	shape := bigint.Shape{Count: 1, Bits: window.Bits}
	for _, terms := range sums {
		for _, term := range terms {
			shape.Count = w.Broadcast(shape.Count, w.Broadcast(term.A.Count, term.B.Count))
			shape.Parts = max(shape.Parts, term.A.Parts+term.B.Parts-1)
		}
	}
	return shape
}

// Dots returns a window of each sum of products.
func (w *Work) Dots(window bigint.Window, sums ...[]Term) []Value {
	compute := func(prepared bool) ([]*bigint.Poly, error) {
		lists := make([][]bigint.Term, len(sums))
		for i, terms := range sums {
			lists[i] = operands(terms, prepared)
		}
		return w.ring.Dots(window, lists...)
	}
	return w.makeAll(w.productShape(window, sums...), len(sums), func() ([]*bigint.Poly, error) {
		polys, err := compute(true)
		if errors.Is(err, bigint.ErrLayout) {
			return compute(false)
		}
		return polys, err
	})
}

// DotRelinearised returns a window of a sum of products of ciphertexts, as a ciphertext.
func (w *Work) DotRelinearised(window bigint.Window, terms ...Term) Value {
	shape := w.productShape(window, terms)
	shape.Parts = 2
	key := w.key(KeyID{Kind: Relinearisation}, window.Bits+window.Shift)
	var inputs []*bigint.Poly
	for _, term := range terms {
		inputs = append(inputs, term.A.Poly, term.B.Poly)
	}
	return w.makeAll(shape, 1, func() ([]*bigint.Poly, error) {
		return w.engine.share(inputs, []*SwitchKey{key}, func(e *Engine, inputs []*bigint.Poly) ([]*bigint.Poly, error) {
			gadget, _, err := e.cache.gadget(key, window.Bits+window.Shift)
			if err != nil {
				return nil, err
			}
			defer gadget.Release()
			products := make([]bigint.Term, len(terms))
			for i := range products {
				products[i] = bigint.Term{A: w.reusedOperand(inputs[2*i]), B: w.reusedOperand(inputs[2*i+1])}
			}
			sum, err := e.ring.DotFolded(window, gadget, products...)
			if errors.Is(err, bigint.ErrLayout) { // only with reused operands, and so on one device
				sum, err = e.ring.DotFolded(window, gadget, operands(terms, false)...)
			}
			return []*bigint.Poly{sum}, err
		})
	})[0]
}
