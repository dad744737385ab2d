package envelope

import "encoding/binary"

// Pack stores a polynomial of n coefficients, a multiple of 32, in n·bits/8 bytes of dst. The limbs
// lie as in package bigint, and stay in that order: whole ones as they are, and the top ones without
// their unused bits. No branch or index depends on the values.
func Pack(dst []byte, limbs []uint32, bits int) {
	whole, top := split(limbs, bits)
	for i, limb := range whole {
		binary.LittleEndian.PutUint32(dst[4*i:], limb)
	}
	dst = dst[4*len(whole):]
	width, pending, held := uint(bits%32), uint64(0), uint(0)
	for _, limb := range top {
		pending |= uint64(limb) & (1<<width - 1) << held
		if held += width; held >= 32 {
			binary.LittleEndian.PutUint32(dst, uint32(pending))
			dst, pending, held = dst[4:], pending>>32, held-32
		}
	}
}

// Unpack undoes Pack.
func Unpack(limbs []uint32, src []byte, bits int) {
	whole, top := split(limbs, bits)
	for i := range whole {
		whole[i] = binary.LittleEndian.Uint32(src[4*i:])
	}
	src = src[4*len(whole):]
	width, pending, held := uint(bits%32), uint64(0), uint(0)
	for i := range top {
		if held < width {
			src, pending, held = src[4:], pending|uint64(binary.LittleEndian.Uint32(src))<<held, held+32
		}
		top[i], pending, held = uint32(pending&(1<<width-1)), pending>>width, held-width
	}
}

func split(limbs []uint32, bits int) (whole, top []uint32) {
	at := len(limbs) / ((bits + 31) / 32) * (bits / 32)
	return limbs[:at], limbs[at:]
}
