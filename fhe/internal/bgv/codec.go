package bgv

import (
	"math/bits"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// Scheme is the parameters with their plaintext modulus.
//
// Slot j of the first row is the message at ψ^(5^j), and of the second at ψ^(−5^j), where ψ is
// g^((T−1)/2N) for the least g that is no square. Stored ciphertexts depend on that choice.
type Scheme struct {
	rlwe.Params
	Modulus
	// Slots is the longest vector: N for a prime that is 1 modulo 2N, one row of the largest subring
	// that another prime splits, and otherwise 1.
	Slots int
}

// NewScheme takes a modulus that CheckModulus has passed.
func NewScheme(params rlwe.Params, t uint64) *Scheme {
	s := &Scheme{params, newModulus(t), 1}
	if order := bits.TrailingZeros64(t - 1); isPrime(t) && order > params.LogN {
		s.Slots = params.N()
	} else if isPrime(t) {
		s.Slots = max(1<<order/4, 1)
	}
	return s
}

// subring is the number of coefficients that hold a layout. A vector of up to N/2 values is the same
// in both rows.
func (s *Scheme) subring(l Layout) int {
	switch {
	case l.Coefficients:
		return s.N()
	case l.Len == 1:
		return 1
	}
	return min(2*l.Slots(), s.N())
}

// powers lists ψ^i·2^64 for i below 2n, with a ψ of order 2n.
func (s *Scheme) powers(n int) []uint64 {
	g := uint64(2)
	for s.pow(g, s.T/2) == 1 {
		g++
	}
	powers, psi := make([]uint64, 2*n), s.scaled(s.pow(g, s.T/uint64(2*n)))
	powers[0] = s.scaled(1)
	for i := range powers[1:] {
		powers[i+1] = s.times(powers[i], psi)
	}
	return powers
}

// places calls visit with each slot of n, and where the transform leaves it.
func places(n int, visit func(slot, place int)) {
	unused := bits.UintSize - bits.TrailingZeros(uint(n))
	for j, exponent := 0, 1; j < n/2; j, exponent = j+1, exponent*5%(2*n) {
		visit(j, int(bits.Reverse(uint(exponent/2))>>unused))
		visit(j+n/2, int(bits.Reverse(uint(n-1-exponent/2))>>unused))
	}
}

// evaluate turns coefficients into the values at ψ^(2k+1), with k in bit-reversed order.
func (s *Scheme) evaluate(x, powers []uint64) {
	for i := range x {
		x[i] = s.times(x[i], powers[i])
	}
	for half := len(x) / 2; half > 0; half /= 2 {
		for at, stride := 0, len(x)/half; at < len(x); at += 2 * half {
			lo, hi := x[at:][:half], x[at+half:][:half]
			for j := range lo {
				lo[j], hi[j] = s.add(lo[j], hi[j]), s.times(lo[j]+s.T-hi[j], powers[j*stride])
			}
		}
	}
}

// interpolate undoes evaluate.
func (s *Scheme) interpolate(x, powers []uint64) {
	last := len(powers) - 1
	for half := 1; half < len(x); half *= 2 {
		for at, stride := 0, len(x)/half; at < len(x); at += 2 * half {
			lo, hi := x[at:][:half], x[at+half:][:half]
			for j := range lo {
				product := s.times(hi[j], powers[-j*stride&last])
				lo[j], hi[j] = s.add(lo[j], product), s.sub(lo[j], product)
			}
		}
	}
	share := s.scaled(s.inverse(uint64(len(x))))
	for i := range x {
		x[i] = s.times(s.times(x[i], share), powers[-i&last])
	}
}

// message encodes p·factor with centred coefficients, and divides them by divisor modulo 2^width.
func (s *Scheme) message(p *Plain, factor uint64, divisor Modulus, width int) rlwe.Message {
	return rlwe.Message{Count: p.Count, Bits: width, Encode: func() bigint.Subring {
		n, scale := s.subring(p.Layout), s.scaled(factor)
		size := n * bigint.Shape{Bits: width}.Limbs()
		encoded := bigint.Subring{Count: p.Count, LogN: bits.TrailingZeros(uint(n)), Bits: width, Limbs: make([]uint32, p.Count*size)}
		x, powers := make([]uint64, n), s.powersFor(p.Layout)
		defer clear(x)
		for item, vector := range p.vectors {
			s.encode(x, p, vector, powers)
			for c := range x {
				divide(encoded.Limbs[item*size:][c:size], n, s.centred(s.times(x[c], scale)), divisor)
			}
		}
		return encoded
	}}
}

// powersFor is nil for a layout that needs no transform.
func (s *Scheme) powersFor(l Layout) []uint64 {
	if l.Coefficients || l.Len == 1 {
		return nil
	}
	return s.powers(s.subring(l))
}

func (s *Scheme) encode(x []uint64, p *Plain, vector []int64, powers []uint64) {
	if clear(x); powers == nil {
		for c, value := range vector {
			x[c] = s.residue(value)
		}
		return
	}
	places(len(x), func(slot, place int) {
		if x[place] = p.fill; slot&(p.Slots()-1) < p.Len {
			x[place] = s.residue(vector[slot&(p.Slots()-1)])
		}
	})
	s.interpolate(x, powers)
}

// divide sets every stride-th limb to those of x/by, from the lowest on (Hensel's division).
func divide(limbs []uint32, stride int, x int64, by Modulus) {
	for at, carry := 0, uint64(0); at < len(limbs); at, x = at+2*stride, x>>63 {
		rest, borrow := bits.Sub64(uint64(x), carry, 0)
		word := rest * by.wordInv
		carry, _ = bits.Mul64(word, by.T)
		if carry, limbs[at] = carry+borrow, uint32(word); at+stride < len(limbs) {
			limbs[at+stride] = uint32(word >> 32)
		}
	}
}

// decode turns coefficients, which it overwrites, into the values of a layout.
func (s *Scheme) decode(x []uint64, l Layout, powers []uint64) []uint64 {
	values := make([]uint64, l.Len)
	if powers == nil {
		copy(values, x)
		return values
	}
	s.evaluate(x, powers)
	places(len(x), func(slot, place int) {
		if slot < l.Len {
			values[slot] = x[place]
		}
	})
	return values
}
