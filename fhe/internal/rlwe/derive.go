package rlwe

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
)

// Derive returns the source that a secret seed gives for one purpose. It repeats itself for the same
// two, and is independent of that for any other. The caller wipes it.
func Derive(root *Seed, purpose [sha256.Size]byte) *Source {
	wipeStack()
	stream := derive(root, &purpose)
	wipeStack()
	return &Source{stream: stream}
}

// derive hashes one block of fixed length, and so needs no HMAC, whose copies of a key cannot be wiped.
// It is not inlined, so that its frame lies where wipeStack reaches.
//
//go:noinline
func derive(root *Seed, purpose *[sha256.Size]byte) secretStream {
	var both [2 * sha256.Size]byte
	copy(both[:], root[:])
	copy(both[len(root):], purpose[:])
	seed := sha256.Sum256(both[:])
	block, _ := aes.NewCipher(seed[:]) // fails only for a key of the wrong length
	clear(both[:])
	clear(seed[:])
	var counter [aes.BlockSize]byte
	return secretStream{cipher.NewCTR(block, counter[:]), block}
}

// Wipe erases a source that Derive made.
func (s *Source) Wipe() {
	if stream, isDerived := s.stream.(secretStream); isDerived {
		stream.wipe()
		s.stream = nil
	}
}

// Secret fills a seed, which is zeros, without making a copy of it.
func (s *Source) Secret(seed *Seed) { s.draw(seed) }

// Ternary sets each word to −1, 0 or 1.
func (s *Source) Ternary(words []uint32) { s.sample(words, ternary) }

// Uniform sets words to random ones. Fewer words are a prefix of more.
func (s *Source) Uniform(words []uint32) {
	stream := s.newSecretStream()
	defer stream.wipe()
	clear(words)
	keyStream(stream, words)
}
