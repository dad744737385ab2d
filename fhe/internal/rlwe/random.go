package rlwe

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"math/bits"
	"sync"
	"unsafe"

	"golang.org/x/sys/cpu"
)

// Seed is an AES-256 key.
type Seed [32]byte

// stream returns one of the seed's independent streams of random bytes. It leaves key schedules on
// the heap, so it is not for a secret seed.
func (s *Seed) stream(index int) cipher.Stream {
	block, _ := aes.NewCipher(s[:]) // fails only for a key of the wrong length
	var counter [aes.BlockSize]byte
	binary.BigEndian.PutUint64(counter[:], uint64(index))
	return cipher.NewCTR(block, counter[:])
}

// Expand sets words, which are zeros, to the start of a stream. Since limbs are stored from the
// lowest on, a uniform polynomial modulo a smaller power of two is a prefix of a wider one.
func (s *Seed) Expand(index int, words []uint32) { keyStream(s.stream(index), words) }

// keyStream sets words, which are zeros, to the next bytes of a stream, with the lowest byte first.
func keyStream(stream cipher.Stream, words []uint32) {
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(words))), 4*len(words))
	stream.XORKeyStream(bytes, bytes)
	for i := 0; cpu.IsBigEndian && i < len(words); i++ {
		words[i] = bits.ReverseBytes32(words[i])
	}
}

// Source hands out seeds. A nil Source takes them from crypto/rand.
type Source struct {
	mu     sync.Mutex
	stream cipher.Stream
}

// InsecureSource repeats its seeds for the same number, for tests.
func InsecureSource(number uint64) *Source {
	var seed Seed
	binary.LittleEndian.PutUint64(seed[:], number)
	return &Source{stream: seed.stream(0)}
}

// Next returns a new seed that will be public. Secret ones come from newSecretStream.
func (s *Source) Next() (seed Seed) {
	s.draw(&seed)
	return seed
}

// draw fills a seed, which is zeros, without making a copy of it.
func (s *Source) draw(seed *Seed) {
	if s == nil {
		_, _ = rand.Read(seed[:]) // documented never to fail
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stream.XORKeyStream(seed[:], seed[:])
}

// sample sets each word of dst to a function of 64 secret random bits. No sampler branches on them,
// or indexes by them.
func (s *Source) sample(dst []uint32, draw func(random uint64) int) {
	stream := s.newSecretStream()
	defer stream.wipe()
	var block [4096]byte
	for len(dst) > 0 {
		stream.XORKeyStream(block[:], block[:])
		count := min(len(dst), len(block)/8)
		for i := range dst[:count] {
			dst[i] = uint32(draw(binary.LittleEndian.Uint64(block[8*i:])))
		}
		dst = dst[count:]
		clear(block[:])
	}
}

// noiseBits holds a signed sample of noise.
const noiseBits = 6

// binomial is the difference of two sums of 21 random bits. It counts them by arithmetic, since
// bits.OnesCount may use a table.
func binomial(random uint64) int {
	const half = 1<<21 - 1
	x := (random ^ half) & (1<<42 - 1)
	x -= x >> 1 & 0x5555555555555555
	x = x&0x3333333333333333 + x>>2&0x3333333333333333
	return int((x+x>>4)&0x0f0f0f0f0f0f0f0f*0x0101010101010101>>56) - 21
}

// ternary is uniform on −1, 0 and 1, to within 2^−64.
func ternary(random uint64) int {
	third, _ := bits.Mul64(random, 3)
	return int(third) - 1
}

// sparse sets that many words of dst, which are zeros, to ±1. Each draw passes over all of them.
func (s *Source) sparse(dst []uint32, weight int) {
	draws, free := make([]uint32, weight), uint64(len(dst))
	s.sample(draws, func(random uint64) int {
		rank, _ := bits.Mul64(random&^1, free)
		free--
		return int(rank<<1 | random&1)
	})
	for _, draw := range draws {
		rank, value := draw>>1, 1-2*(draw&1)
		for i, taken := range dst {
			vacant := ^taken & 1
			chosen := vacant &^ ((rank | -rank) >> 31)
			dst[i] |= value & -chosen
			rank -= vacant
		}
	}
	clear(draws)
}
