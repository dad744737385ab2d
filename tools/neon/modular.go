package main

import "github.com/radixfhe/radixfhe/tools/internal/exact"

// modulus emits the arithmetic of package exact.
type modulus struct {
	q, rounder, inverse vector
}

func newModulus(prime string) modulus {
	m := modulus{splat(prime).change(toFloat), floats(exact.Rounder), floats(1)}
	m.inverse.update(fdiv, m.q)
	return m
}

// quotient returns round(x·ratio), which is at most 2^51 in magnitude.
func (m modulus) quotient(x, ratio vector) vector {
	k := m.rounder.clone()
	fmla(k, x, ratio)
	return k.update(fsub, m.rounder)
}

// times multiplies x, of at most 2^52, by a constant. It leaves at most q·(1/2 + |x|/2^55).
func (m modulus) times(x, w, ratio vector) {
	scope(func() {
		k, high := m.quotient(x, ratio), apply(fmul, x, w)
		minusLow := high.clone()
		fmls(minusLow, x, w)
		fmls(high, k, m.q)
		fsub(x, high, minusLow)
	})
}

// centre brings x from at most 2^53 to at most q/2 + 1.
func (m modulus) centre(x vector) {
	scope(func() { fmls(x, m.quotient(x, m.inverse), m.q) })
}

// fold sets low to a tight residue of high + low, the two parts of a sum of products.
func (m modulus) fold(low, high vector) {
	scope(func() { fmls(high, m.quotient(apply(fadd, high, low), m.inverse), m.q) })
	low.update(fadd, high)
}
