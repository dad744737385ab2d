package slots

import (
	"encoding/binary"
	"math"
	"math/big"
	"math/bits"
)

// Limbs is one polynomial of signed coefficients, stored limb by limb. The bits of the top limb past
// Bits do not count.
type Limbs struct {
	Words []uint32
	Bits  int
}

func (l Limbs) count() int { return (l.Bits + 31) / 32 }

// Len is the number of coefficients.
func (l Limbs) Len() int { return len(l.Words) / l.count() }

const ditherBits = 10

// dither is added below the point of coefficient c of n before it is cut off. Rounding to nearest
// would lose a small value in all coefficients alike, an error that grows with n and not its root.
func dither(c, n int) uint64 {
	if n == 2 {
		return 1 << (ditherBits - 1)
	}
	x := uint64(c+1) * 0x9e3779b97f4a7c15
	x = (x ^ x>>32) * 0x9e3779b97f4a7c15
	return (x ^ x>>29) * 0x9e3779b97f4a7c15 >> (64 - ditherBits)
}

// setFloat sets coefficient c of n to x·2^scale, rounded up or down.
func (l Limbs) setFloat(c, n int, x float64, scale int) {
	raw := math.Float64bits(x)
	exponent, negative := int(raw>>52&0x7ff), raw>>63
	mantissa := raw&(1<<52-1) | uint64(min(exponent, 1))<<52
	shift := max(exponent, 1) - 1075 + scale
	down, up := uint(max(-shift, 0)), max(shift, 0)
	mantissa = (mantissa<<ditherBits>>down + dither(c, n)) >> ditherBits
	for at, carry := c, negative; at < len(l.Words); at, up = at+n, up-32 {
		limb := uint32(mantissa << uint(max(up, 0)) >> uint(max(-up, 0)))
		carry += uint64(limb ^ uint32(-negative))
		l.Words[at], carry = uint32(carry), carry>>32
	}
}

// float returns coefficient c over 2^scale, to within a unit in the last place.
func (l Limbs) float(c, n, scale int) float64 {
	limb, unused := l.count()-1, -l.Bits&31
	top := int64(int32(l.Words[limb*n+c]<<unused) >> unused)
	for limb > 0 && top == int64(int32(top)) {
		limb--
		top = top<<32 | int64(l.Words[limb*n+c])
	}
	var below float64
	if limb > 0 {
		below = float64(l.Words[(limb-1)*n+c]) / (1 << 32)
	}
	return math.Ldexp(float64(top&^0xffff)+(float64(top&0xffff)+below), 32*limb-scale)
}

// SetInt sets coefficient c to x modulo the limbs' width.
func (l Limbs) SetInt(c int, x *big.Int) {
	n, bytes := l.Len(), make([]byte, 4*l.count())
	new(big.Int).Mod(x, new(big.Int).Lsh(big.NewInt(1), uint(8*len(bytes)))).FillBytes(bytes)
	for limb := range l.count() {
		l.Words[limb*n+c] = binary.BigEndian.Uint32(bytes[len(bytes)-4*limb-4:])
	}
}

// Int returns coefficient c.
func (l Limbs) Int(c int) *big.Int {
	n, top, unused := l.Len(), l.count()-1, -l.Bits&31
	x, word := big.NewInt(int64(int32(l.Words[top*n+c]<<unused)>>unused)), new(big.Int)
	for limb := top - 1; limb >= 0; limb-- {
		x.Add(x.Lsh(x, 32), word.SetUint64(uint64(l.Words[limb*n+c])))
	}
	return x
}

// Round returns x·2^scale, rounded to nearest with ties away from zero.
func Round(x *big.Float, scale int) *big.Int { return roundWith(x, scale, dither(0, 2)) }

func roundWith(x *big.Float, scale int, offset uint64) *big.Int {
	z, _ := new(big.Float).SetMantExp(x, scale+ditherBits).Int(nil)
	return z.Quo(z.Add(z, big.NewInt(int64(z.Sign())*int64(offset))), big.NewInt(1<<ditherBits))
}

// Encode sets dst, of 2n coefficients, to 2^scale times the message with those slots and then zeros.
func Encode(dst Limbs, values []complex128, scale int) {
	n := dst.Len() / 2
	w := make([]complex128, n)
	copy(w, values)
	interpolate(w)
	scale -= bits.TrailingZeros(uint(n))
	for k, z := range w {
		dst.setFloat(k, 2*n, real(z), scale)
		dst.setFloat(k+n, 2*n, imag(z), scale)
	}
	clear(w)
}

// Decode returns the n slots of the subring's part of src, over 2^scale.
func Decode(src Limbs, n, scale int) []complex128 {
	values, length := make([]complex128, n), src.Len()
	for k, gap := 0, length/(2*n); k < n; k++ {
		values[k] = complex(src.float(k*gap, length, scale), src.float((k+n)*gap, length, scale))
	}
	evaluate(values)
	return values
}

// precisionFor leaves the transform's own error far below one unit of a coefficient.
func precisionFor(l Limbs) uint { return uint(l.Bits+24+63) &^ 63 }

// EncodeWide is Encode with no error but the last rounding.
func EncodeWide(dst Limbs, values []Wide, scale int) {
	n := dst.Len() / 2
	w := make([]Wide, n)
	for k := copy(w, values); k < n; k++ {
		w[k] = NewWide(0)
	}
	interpolateWide(w, precisionFor(dst))
	scale -= bits.TrailingZeros(uint(n))
	for k, z := range w {
		dst.SetInt(k, roundWith(z.Re, scale, dither(k, 2*n)))
		dst.SetInt(k+n, roundWith(z.Im, scale, dither(k+n, 2*n)))
	}
}

// DecodeWide is Decode with no error to speak of.
func DecodeWide(src Limbs, n, scale int) []Wide {
	values, gap, precision := make([]Wide, n), src.Len()/(2*n), precisionFor(src)
	at := func(c int) *big.Float {
		x := number(precision).SetInt(src.Int(c * gap))
		return x.SetMantExp(x, -scale)
	}
	for k := range values {
		values[k] = Wide{at(k), at(k + n)}
	}
	evaluateWide(values, precision)
	return values
}
