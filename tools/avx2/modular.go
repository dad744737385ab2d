package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"github.com/radixfhe/radixfhe/tools/internal/exact"
)

// modulus emits the arithmetic of package exact. Only two constants take registers.
type modulus struct {
	q, rounder VecVirtual
	inverse    Mem // 1/q
}

// toFloat converts a word below 2^53 into the first lane.
func toFloat(word Mem) Register {
	v := zero().AsX()
	VCVTSI2SDQ(word, v, v)
	return v
}

func newModulus(prime Mem) modulus {
	q, inverse := toFloat(prime), vector(floats(1)).AsX()
	m := modulus{fresh(VBROADCASTSD, q), vector(floats(exact.Rounder)), AllocLocal(8)}
	VDIVSD(q, inverse, inverse)
	VMOVSD(inverse, m.inverse)
	return m
}

// quotient returns round(x·ratio) in place of ratio. The product is at most 2^51 in magnitude.
func (m modulus) quotient(x, ratio VecVirtual) VecVirtual {
	VFMADD213PD(m.rounder, x, ratio)
	VSUBPD(m.rounder, ratio, ratio)
	return ratio
}

// remainder sets x to x·w − quotient·q.
func (m modulus) remainder(x, w, quotient VecVirtual) {
	high := apply(VMULPD, x, w)
	VFMSUB213PD(high, w, x)
	VFNMADD231PD(m.q, quotient, high)
	VADDPD(high, x, x)
}

// times multiplies x, of at most 2^52, by a constant. It leaves at most q·(1/2 + |x|/2^55).
func (m modulus) times(x VecVirtual, w, ratio Mem) {
	quotient := m.quotient(x, splat(ratio))
	m.remainder(x, splat(w), quotient)
}

// centre brings x from at most 2^53 to at most q/2 + 1.
func (m modulus) centre(x VecVirtual) { VFNMADD231PD(m.q, m.quotient(x, splat(m.inverse)), x) }

// fold sets low to a tight residue of high + low, the two parts of a sum of products.
func (m modulus) fold(low, high VecVirtual) {
	VFNMADD231PD(m.q, m.quotient(apply(VADDPD, high, low), splat(m.inverse)), high)
	VADDPD(high, low, low)
}
