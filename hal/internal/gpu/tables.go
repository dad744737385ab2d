package gpu

import (
	"encoding/binary"
	"math/big"

	"github.com/radixfhe/radixfhe/hal"
)

// The layout of the tables, in words. shaders/lib/tables.inc has the same figures, and explains them.
const (
	primeWords  = 16
	primePowers = 4

	crtStart   = maxPrimes * primeWords
	crtRow     = 16
	crtWords   = (maxPrimes + 1) * crtRow
	crtFactor  = 12
	crtInverse = 14

	twiddleStart = crtStart + maxPrimes*crtWords
	slotBlock    = 32
	blockWords   = 30 * slotBlock
	slotHalves   = 16
	slotFirst    = 32
	slotMiddle   = 64
	slotLast     = 576

	digitBits = 30 // Split reduces a chunk in digits of this width
)

// tables is a basis on the device.
type tables struct {
	hal.Buffer
	logN int
}

// ResidueWords implements hal.Tables. The order is item, chunk, prime, coefficient.
func (t *tables) ResidueWords(count, chunks, primes int) int {
	return count * chunks * primes << t.logN
}

// Load implements hal.Device.
func (d *Device) Load(basis *hal.Basis) (hal.Tables, error) {
	words := layOut(basis)
	b, err := d.Alloc(len(words))
	if err != nil {
		return nil, err
	}
	if err := d.Write(b, 0, words); err != nil {
		b.Free()
		return nil, err
	}
	return &tables{b, basis.LogN}, nil
}

// twiddleWords is the size of one prime's twiddles for one direction.
func twiddleWords(logN int) int { return (slotLast + 1<<(logN-4)) / slotBlock * blockWords }

func layOut(basis *hal.Basis) []uint32 {
	size := twiddleWords(basis.LogN)
	words := make([]uint32, twiddleStart+2*len(basis.Primes)*size)
	for i, prime := range basis.Primes {
		layOutPrime(words[i*primeWords:], prime.Q)
		layOutCRT(words[crtStart+i*crtWords:], basis.CRT[i], basis.Primes)
		layOutTwiddles(words[twiddleStart+2*i*size:], prime.Roots, prime.Q)
		layOutTwiddles(words[twiddleStart+(2*i+1)*size:], prime.InverseRoots, prime.Q)
	}
	return words
}

func layOutPrime(words []uint32, q uint64) {
	words[0], words[1] = uint32(q), oddInverse(uint32(q))
	power := 1 << 32 % q
	for i := range hal.MaxChunkBits / digitBits {
		words[primePowers+i] = uint32(power)
		power = power << digitBits % q
	}
}

func layOutCRT(words []uint32, crt hal.CRT, primes []hal.Prime) {
	count := len(crt.Factors)
	for i, cofactor := range crt.Cofactors {
		row, q := words[i*crtRow:], primes[i].Q
		putLimbs(row[:count], cofactor)
		// The factor also undoes the 2^-32 that Montgomery's reduction leaves in a product.
		factor := crt.Factors[i] << 32 % q
		row[crtFactor], row[crtFactor+1] = uint32(factor), uint32(factor<<32/q)
		row[crtInverse] = uint32(1 << 58 / q)
	}
	negated := new(big.Int).Lsh(big.NewInt(1), uint(32*count))
	putLimbs(words[count*crtRow:][:count], negated.Sub(negated, crt.Product))
}

// layOutTwiddles gives each radix-16 butterfly a slot with the 15 roots below its node in the tree.
func layOutTwiddles(words []uint32, roots []uint64, q uint64) {
	n := len(roots)
	for _, round := range []struct{ slot, nodes int }{
		{0, 1}, {slotHalves, 16}, {slotFirst, n >> 12}, {slotMiddle, n >> 8}, {slotLast, n >> 4},
	} {
		for j := range round.nodes {
			slot := round.slot + j
			at := slot/slotBlock*blockWords + slot%slotBlock
			for stage := range 4 {
				for _, root := range roots[(round.nodes+j)<<stage:][:1<<stage] {
					words[at], words[at+slotBlock] = uint32(root), uint32(root<<32/q)
					at += 2 * slotBlock
				}
			}
		}
	}
}

// oddInverse returns the inverse of x modulo 2^32. Each of Newton's steps doubles the 3 good bits of x.
func oddInverse(x uint32) uint32 {
	inverse := x
	for range 4 {
		inverse *= 2 - x*inverse
	}
	return inverse
}

// putLimbs writes the magnitude of x, which fits.
func putLimbs(limbs []uint32, x *big.Int) {
	bytes := x.FillBytes(make([]byte, 4*len(limbs)))
	for i := range limbs {
		limbs[i] = binary.BigEndian.Uint32(bytes[len(bytes)-4*(i+1):])
	}
}
