// Package basis finds the primes, twiddles and CRT constants of a hal.Basis.
package basis

import (
	"math/big"
	"math/bits"
	"sync"

	"github.com/radixfhe/radixfhe/hal"
)

// New returns the basis of the count largest primes below 2^primeBits that are 1 modulo 2^(logN+1).
// primeBits is from 30 to 62.
func New(logN, primeBits, count int) *hal.Basis {
	basis := &hal.Basis{LogN: logN}
	for _, q := range primes(logN, primeBits, count) {
		basis.Primes = append(basis.Primes, newPrime(q, logN))
		basis.CRT = append(basis.CRT, newCRT(basis.Primes, logN))
	}
	return basis
}

// Products lists the products of the first one, two and more primes of that basis.
func Products(logN, primeBits, count int) []*big.Int {
	products, product := make([]*big.Int, count), big.NewInt(1)
	for i, q := range primes(logN, primeBits, count) {
		product = new(big.Int).Mul(product, new(big.Int).SetUint64(q))
		products[i] = product
	}
	return products
}

// found keeps the primes by their arguments, since the search takes longer than opening a ring.
var found sync.Map

func primes(logN, primeBits, count int) []uint64 {
	key := [3]int{logN, primeBits, count}
	if list, ok := found.Load(key); ok {
		return list.([]uint64)
	}
	var list []uint64
	step := uint64(2) << logN
	for q := uint64(1)<<primeBits + 1 - step; len(list) < count; q -= step {
		// The test is exact below 2^64.
		if new(big.Int).SetUint64(q).ProbablyPrime(0) {
			list = append(list, q)
		}
	}
	found.Store(key, list)
	return list
}

func newPrime(q uint64, logN int) hal.Prime {
	n := uint64(1) << logN
	var psi uint64
	for g := uint64(2); pow(psi, n, q) != q-1; g++ {
		psi = pow(g, (q-1)/(2*n), q)
	}
	return hal.Prime{Q: q, Roots: reversedPowers(psi, q, logN), InverseRoots: reversedPowers(pow(psi, q-2, q), q, logN)}
}

// reversedPowers lists root^k at the index k with its logN bits reversed.
func reversedPowers(root, q uint64, logN int) []uint64 {
	powers := make([]uint64, 1<<logN)
	powers[0] = 1
	for stage := range logN {
		factor := pow(root, 1<<(logN-1-stage), q)
		ratio, _ := bits.Div64(factor, 0, q)
		for j, x := range powers[:1<<stage] {
			quotient, _ := bits.Mul64(x, ratio)
			product := x*factor - quotient*q
			powers[1<<stage+j] = min(product, product-q)
		}
	}
	return powers
}

func newCRT(primes []hal.Prime, logN int) hal.CRT {
	crt := hal.CRT{Product: big.NewInt(1)}
	for _, prime := range primes {
		crt.Product.Mul(crt.Product, new(big.Int).SetUint64(prime.Q))
	}
	for _, prime := range primes {
		q := new(big.Int).SetUint64(prime.Q)
		cofactor := new(big.Int).Quo(crt.Product, q)
		scaled := new(big.Int).Lsh(cofactor, uint(logN))
		crt.Cofactors = append(crt.Cofactors, cofactor)
		crt.Factors = append(crt.Factors, scaled.ModInverse(scaled, q).Uint64())
	}
	return crt
}

func pow(x, exponent, q uint64) uint64 {
	result := uint64(1)
	for ; exponent > 0; exponent >>= 1 {
		if exponent&1 == 1 {
			result = mul(result, x, q)
		}
		x = mul(x, x, q)
	}
	return result
}

func mul(x, y, q uint64) uint64 {
	hi, lo := bits.Mul64(x, y)
	return bits.Rem64(hi, lo, q)
}

// OddInverse returns x⁻¹ mod 2^32. Each of Newton's steps doubles the three bits that x starts with.
func OddInverse(x uint32) uint32 {
	inverse := x
	for range 4 {
		inverse *= 2 - x*inverse
	}
	return inverse
}
