package vec

import "math/bits"

func add(dst, a, b, carry []uint32, r *Row) {
	a, b, carry = a[:len(dst)], b[:len(dst)], carry[:len(dst)]
	for i := range dst {
		sum := uint64(a[i]) + uint64(b[i]^r.Flip) + uint64(carry[i])
		dst[i], carry[i] = uint32(sum)&r.Mask, uint32(sum>>32)
	}
}

func funnel(dst, low, high, carry []uint32, r *Row) {
	low, high, carry = low[:len(dst)], high[:len(dst)], carry[:len(dst)]
	for i := range dst {
		sum := uint64(low[i]>>r.Shift|high[i]<<(32-r.Shift)) + uint64(carry[i])
		dst[i], carry[i] = uint32(sum)&r.Mask, uint32(sum>>32)
	}
}

func extend(dst, src []uint32, left, right int) {
	for i, x := range src[:len(dst)] {
		dst[i] = uint32(int32(x<<left) >> right)
	}
}

func dot(dst []uint32, carry []uint64, rows []Scaled, r *Row) {
	for at := 0; at < len(dst); at += Block {
		var low, high [Block]uint64
		for _, row := range rows {
			for i, x := range row.Src[at:][:Block] {
				product := (uint64(x) ^ row.Flip) * row.Factor
				low[i], high[i] = low[i]+product&(1<<32-1), high[i]+product>>32
			}
		}
		for i := range Block {
			sum := low[i] + carry[at+i] + r.Constant
			dst[at+i], carry[at+i] = uint32(sum)&r.Mask, sum>>32+high[i]
		}
	}
}

func gather(dst, src, carry []uint32, r *Row, _ *Queue) {
	last, signShift, exponent := uint32(len(src)-1), bits.TrailingZeros(uint(len(src))), r.First
	for i := range dst {
		negative := exponent >> signShift & 1
		sum := uint64(src[exponent&last]^-negative) + uint64(carry[i]&negative)
		dst[i], carry[i] = uint32(sum)&r.Mask, uint32(sum>>32)
		exponent += r.Step
	}
}
