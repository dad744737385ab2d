package rlwe

import (
	"runtime"
	"sync"

	"github.com/radixfhe/radixfhe/bigint"
)

// Public is an encryption of zero at the full modulus, whose a is stream 0 of the seed.
type Public struct {
	Zero Value
	Seed Seed

	source   *Source
	once     sync.Once
	ring     *bigint.Ring // of its own, since it holds the randomness of encryptions
	prepared Factor
	err      error
}

// Public makes a public key.
func (s *Secret) Public() (*Public, error) {
	zero, seed, err := s.Encrypt(Message{Count: 1, Bits: 1, Encode: func() bigint.Subring {
		return bigint.Subring{Count: 1, Bits: 1, Limbs: []uint32{0}}
	}}, s.params.LogQ)
	if err != nil {
		return nil, err
	}
	return &Public{Zero: zero, Seed: *seed, source: s.source}, nil
}

func (p *Public) prepare(logN int) {
	if p.ring, p.err = cpuRing(logN); p.err == nil {
		runtime.AddCleanup(p, (*bigint.Ring).Close, p.ring)
		w := On(p.ring)
		p.prepared = w.Prepare(p.Zero, p.Zero.Bits, 2, 1)
		p.err = w.Err
	}
}

// Encrypt returns ciphertexts for the caller to release.
func (p *Public) Encrypt(logN int, m Message, bits int) (Value, error) {
	if p.once.Do(func() { p.prepare(logN) }); p.err != nil {
		return Value{}, p.err
	}
	defer runtime.KeepAlive(p)
	w := On(p.ring)
	defer w.End()
	mask := w.small(m.Count, 1, 2, func(limbs []uint32) { p.source.sample(limbs, ternary) })
	masked := w.Dots(bigint.Window{Bits: bits}, []Term{{p.prepared, Factor{Value: mask}}})[0]
	// Message and noise are added while they are narrow.
	narrow := w.AddMessage(p.source.noise(w, m.Count, 2, min(max(m.Bits, noiseBits)+1, bits)), m)
	ciphertexts := w.publish(w.Add(masked, w.Shift(narrow, 0, bits)))
	return ciphertexts, w.Err
}
