package joint

import (
	"io"
	"slices"
	"sync"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// polyCodec stores public polynomials of n coefficients, and keeps its buffers from one to the next.
type polyCodec struct {
	n      int
	packed []byte
	limbs  []uint32
}

func wordsOf(n, bits int) int { return n * bigint.Shape{Bits: bits}.Limbs() }

func resized[T byte | uint32](buffer []T, size int) []T { return slices.Grow(buffer[:0], size)[:size] }

// bytesOf is the stored size of a polynomial.
func (c *polyCodec) bytesOf(bits int) int { return c.n / 8 * bits }

// emitTo returns a function that writes polynomials.
func (c *polyCodec) emitTo(w io.Writer) rlwe.Emit {
	return func(limbs []uint32, bits int) error {
		c.packed = resized(c.packed, c.bytesOf(bits))
		envelope.Pack(c.packed, limbs, bits)
		_, err := w.Write(c.packed)
		return err
	}
}

// read returns a polynomial that is valid until the next call, or nil after an error. It takes memory only once
// the bytes have arrived.
func (c *polyCodec) read(r *envelope.Reader, bits int) []uint32 {
	if c.packed = r.Next(c.packed, c.bytesOf(bits)); r.Err() != nil {
		return nil
	}
	c.limbs = resized(c.limbs, wordsOf(c.n, bits))
	envelope.Unpack(c.limbs, c.packed, bits)
	return c.limbs
}

// add reads a polynomial, and adds it to a sum.
func (c *polyCodec) add(to *sum, r *envelope.Reader, bits int) {
	if to == nil {
		r.Discard(int64(c.bytesOf(bits)))
	} else if limbs := c.read(r, bits); limbs != nil {
		to.add(limbs, c.n)
	}
}

// sum adds up public polynomials, from any goroutine. Nil stands for one that nobody needs.
type sum struct {
	mu    sync.Mutex
	limbs []uint32
}

func (s *sum) add(limbs []uint32, n int) {
	if s == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.limbs == nil {
		s.limbs = slices.Clone(limbs)
	} else {
		rlwe.AddLimbs(s.limbs, limbs, n)
	}
}

// hostPoly returns one item with those parts, in the host's ring.
func hostPoly(logN, bits int, parts ...[]uint32) (*bigint.Poly, error) {
	host, err := rlwe.Host(logN)
	if err != nil {
		return nil, err
	}
	shape := bigint.Shape{Count: 1, Parts: len(parts), Bits: bits}
	return host.FromLimbs(shape, func(_, part int, limbs []uint32) error {
		copy(limbs, parts[part])
		return nil
	})
}
