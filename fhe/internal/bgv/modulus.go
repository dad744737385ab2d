package bgv

import (
	"math/big"
	"math/bits"

	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// MaxModulusBits bounds the plaintext modulus.
const MaxModulusBits = 60

// Modulus computes modulo an odd T. Residues lie in [0, T). Apart from pow and inverse, nothing here
// branches on them, since they may be the owner's data.
type Modulus struct {
	T       uint64
	wordInv uint64 // T⁻¹ modulo 2^64
	square  uint64 // 2^128 modulo T
}

// CheckModulus refuses a plaintext modulus that the scheme cannot have.
func CheckModulus(t uint64) error {
	switch {
	case t%2 == 0:
		return fault.New(fault.ErrInvalid, "the plaintext modulus %d is even, and so shares a factor with 2^LogQ, which would reveal the key; use an odd one", t)
	case t < 3 || t>>MaxModulusBits != 0:
		return fault.New(fault.ErrInvalid, "the plaintext modulus is %d; use one from 3 to below 2^%d", t, MaxModulusBits)
	}
	return nil
}

func newModulus(t uint64) Modulus {
	inverse := t // right in 3 bits, and each step doubles that
	for range 5 {
		inverse *= 2 - t*inverse
	}
	return Modulus{t, inverse, bits.Rem64(-t%t, 0, t)}
}

// lift adds T to a number in (−T, T) if it is negative.
func (m Modulus) lift(x uint64) uint64 { return x + m.T&uint64(int64(x)>>63) }

func (m Modulus) add(x, y uint64) uint64 { return m.lift(x + y - m.T) }

func (m Modulus) sub(x, y uint64) uint64 { return m.lift(x - y) }

// times returns x·y/2^64, for any x and a residue y (Montgomery's method).
func (m Modulus) times(x, y uint64) uint64 {
	hi, lo := bits.Mul64(x, y)
	excess, _ := bits.Mul64(lo*m.wordInv, m.T)
	return m.lift(hi - excess)
}

// scaled returns x·2^64, for which times is a plain product.
func (m Modulus) scaled(x uint64) uint64 { return m.times(x, m.square) }

// mul returns the residue of x·y, for any x and y.
func (m Modulus) mul(x, y uint64) uint64 { return m.times(x, m.scaled(y)) }

func (m Modulus) residue(x int64) uint64 {
	return m.sub(m.mul(uint64(x), 1), m.scaled(uint64(x)>>63))
}

// centred returns the number in (−T/2, T/2) with that residue.
func (m Modulus) centred(x uint64) int64 { return int64(x) - int64(m.T)&(int64(m.T/2-x)>>63) }

func (m Modulus) pow(x, exponent uint64) uint64 {
	result := uint64(1)
	for ; exponent > 0; exponent, x = exponent/2, m.mul(x, x) {
		if exponent%2 == 1 {
			result = m.mul(result, x)
		}
	}
	return result
}

// twoTo returns 2^k, for k of either sign.
func (m Modulus) twoTo(k int) uint64 {
	if k < 0 {
		return m.pow(m.T/2+1, uint64(-k))
	}
	return m.pow(2, uint64(k))
}

// inverse returns 1/x, or 0 if there is none.
func (m Modulus) inverse(x uint64) uint64 {
	if z := new(big.Int).SetUint64(x); z.ModInverse(z, new(big.Int).SetUint64(m.T)) != nil {
		return z.Uint64()
	}
	return 0
}

// IsUnit reports whether x is a residue with an inverse.
func (m Modulus) IsUnit(x uint64) bool { return x < m.T && m.inverse(x) != 0 }

// isPrime is exact below 2^64.
func isPrime(t uint64) bool { return new(big.Int).SetUint64(t).ProbablyPrime(0) }

// FindPrime returns the least prime from least on that is 1 modulo 2^(logN+1).
func FindPrime(logN int, least uint64) (uint64, error) {
	step := uint64(2) << logN
	for t := (min(max(least, 2), 1<<MaxModulusBits)+step-2)/step*step + 1; t>>MaxModulusBits == 0; t += step {
		if isPrime(t) {
			return t, nil
		}
	}
	return 0, fault.New(fault.ErrOutOfRange, "no plaintext modulus below 2^%d is large enough; scale the data down, or compute modulo several primes",
		MaxModulusBits)
}
