// Package exact computes in Z[X]/(X^N+1) with math/big alone, as the reference for faster code.
package exact

import (
	"encoding/binary"
	"math/big"
	"math/bits"
	"slices"
)

// Poly lists coefficients from the constant one on. No function here changes its arguments.
type Poly []*big.Int

// New returns the polynomial whose coefficient c is what set leaves in z, which starts as zero.
func New(n int, set func(z *big.Int, c int)) Poly {
	p, values := make(Poly, n), make([]big.Int, n)
	for c := range p {
		p[c] = &values[c]
		set(p[c], c)
	}
	return p
}

// Zero returns n zero coefficients.
func Zero(n int) Poly { return New(n, func(*big.Int, int) {}) }

// Power returns 2^k.
func Power(k int) *big.Int { return new(big.Int).Lsh(big.NewInt(1), uint(k)) }

// FromLimbs reads n coefficients that are stored limb by limb, as unsigned integers.
func FromLimbs(words []uint32, n int) Poly {
	limbs := len(words) / n
	bytes := make([]byte, 4*limbs)
	return New(n, func(z *big.Int, c int) {
		for l := range limbs {
			binary.BigEndian.PutUint32(bytes[4*(limbs-1-l):], words[l*n+c])
		}
		z.SetBytes(bytes)
	})
}

// Limbs lays out p modulo 2^width limb by limb.
func (p Poly) Limbs(width int) []uint32 {
	limbs := (width + 31) / 32
	words, bytes := make([]uint32, limbs*len(p)), make([]byte, 4*limbs)
	for c, x := range p.Mod(width) {
		x.FillBytes(bytes)
		for l := range limbs {
			words[l*len(p)+c] = binary.BigEndian.Uint32(bytes[4*(limbs-1-l):])
		}
	}
	return words
}

// Mod reduces p to [0, 2^width).
func (p Poly) Mod(width int) Poly {
	mask := new(big.Int).Sub(Power(width), big.NewInt(1))
	return New(len(p), func(z *big.Int, c int) { z.And(p[c], mask) })
}

// Centre reduces p to [−2^(width−1), 2^(width−1)).
func (p Poly) Centre(width int) Poly {
	centred, modulus := p.Mod(width), Power(width)
	for _, x := range centred {
		if x.Bit(width-1) == 1 {
			x.Sub(x, modulus)
		}
	}
	return centred
}

// Field returns the signed run of bits that hal.Field defines. p is not negative.
func (p Poly) Field(start, width int) Poly {
	field := New(len(p), func(z *big.Int, c int) { z.Rsh(p[c], uint(start)) }).Centre(width)
	if start == 0 {
		return field
	}
	return field.Add(New(len(p), func(z *big.Int, c int) { z.SetUint64(uint64(p[c].Bit(start - 1))) }))
}

// Add returns p + q.
func (p Poly) Add(q Poly) Poly { return New(len(p), func(z *big.Int, c int) { z.Add(p[c], q[c]) }) }

// Sub returns p − q.
func (p Poly) Sub(q Poly) Poly { return New(len(p), func(z *big.Int, c int) { z.Sub(p[c], q[c]) }) }

// Scale returns factor·p.
func (p Poly) Scale(factor *big.Int) Poly {
	return New(len(p), func(z *big.Int, c int) { z.Mul(p[c], factor) })
}

// Shift returns ⌊p·2^by + 1/2⌋.
func (p Poly) Shift(by int) Poly {
	if by >= 0 {
		return New(len(p), func(z *big.Int, c int) { z.Lsh(p[c], uint(by)) })
	}
	half := Power(-by - 1)
	return New(len(p), func(z *big.Int, c int) { z.Rsh(z.Add(p[c], half), uint(-by)) })
}

// Permute returns X^monomial·p(X^galois), for an odd galois and exponents that are not negative.
func (p Poly) Permute(galois, monomial int) Poly {
	n := len(p)
	permuted := Zero(n)
	for c, x := range p {
		if to := (c*galois + monomial) % (2 * n); to < n {
			permuted[to].Set(x)
		} else {
			permuted[to-n].Neg(x)
		}
	}
	return permuted
}

// Spread returns p(X^(n/len(p))), with n coefficients.
func (p Poly) Spread(n int) Poly {
	spread := Zero(n)
	for c, x := range p {
		spread[c*(n/len(p))].Set(x)
	}
	return spread
}

// Mul returns the ring product. It is quick for any ring if q has few terms or all of them equal.
func (p Poly) Mul(q Poly) Poly {
	const fewTerms = 8
	var terms []int
	for c, x := range q {
		if x.Sign() != 0 {
			terms = append(terms, c)
		}
	}
	switch {
	case len(terms) <= fewTerms:
		product := Zero(len(p))
		for _, c := range terms {
			product = product.Add(p.Permute(1, c).Scale(q[c]))
		}
		return product
	case !slices.ContainsFunc(q, func(x *big.Int) bool { return x.Cmp(q[0]) != 0 }):
		return p.mulByOnes().Scale(q[0])
	default:
		return p.mulPacked(q)
	}
}

// mulByOnes multiplies by 1 + X + … + X^(N−1).
func (p Poly) mulByOnes() Poly {
	sum := new(big.Int)
	for _, x := range p {
		sum.Sub(sum, x)
	}
	return New(len(p), func(z *big.Int, c int) { z.Set(sum.Add(sum, z.Lsh(p[c], 1))) })
}

// mulPacked evaluates both at a large power of two, and multiplies those integers (Kronecker).
func (p Poly) mulPacked(q Poly) Poly {
	n := len(p)
	slot := (p.bitLen()+q.bitLen()+bits.Len(uint(n)))/bits.UintSize + 1
	half := Power(slot*bits.UintSize - 1)
	product := new(big.Int).Mul(p.pack(slot), q.pack(slot))
	// Half a slot added to every coefficient keeps it from borrowing.
	words := product.Add(product, New(2*n, func(z *big.Int, _ int) { z.Set(half) }).pack(slot)).Bits()
	at := func(c int) *big.Int { return new(big.Int).SetBits(words[c*slot : (c+1)*slot]) }
	return New(n, func(z *big.Int, c int) { z.Sub(at(c), at(n+c)) })
}

func (p Poly) pack(slot int) *big.Int {
	plus, minus := make([]big.Word, slot*len(p)), make([]big.Word, slot*len(p))
	for c, x := range p {
		if x.Sign() < 0 {
			copy(minus[c*slot:], x.Bits())
		} else {
			copy(plus[c*slot:], x.Bits())
		}
	}
	return new(big.Int).Sub(new(big.Int).SetBits(plus), new(big.Int).SetBits(minus))
}

func (p Poly) bitLen() int {
	longest := 0
	for _, x := range p {
		longest = max(longest, x.BitLen())
	}
	return longest
}
