package bench

import (
	"cmp"
	"math"
	"math/rand/v2"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/internal/basis"
)

// prepareTransform sets up forward transforms under one prime. They start from limbs, and so include
// the reduction that the first pass of a product does.
func (s *Suite) prepareTransform(t *Trial) error {
	const bits, rounds = 28, 8
	params, err := s.ckksParams()
	if err != nil {
		return err
	}
	device, err := s.open()
	if err != nil {
		return err
	}
	info, n, count := device.Info(), 1<<params.LogN(), t.count
	tables, err := device.Load(basis.New(params.LogN(), info.PrimeBits, info.MaxPrimes))
	if err != nil {
		return cmp.Or(err, device.Close())
	}
	var buffers []hal.Buffer
	alloc := func(words int) (buffer hal.Buffer) {
		if err == nil {
			buffer, err = device.Alloc(words)
		}
		if err == nil {
			buffers = append(buffers, buffer)
		}
		return buffer
	}
	t.release = func() {
		for _, buffer := range buffers {
			buffer.Free()
		}
		tables.Free()
		_ = device.Close() // the check has read all that it needs
	}
	residues := func() hal.Residues {
		return hal.Residues{Buffer: alloc(tables.ResidueWords(count, 1, 1)), Count: count, Total: count, Chunks: 1, Primes: 1}
	}
	polys := hal.Polys{Buffer: alloc(count * n), Stride: n, PartStride: n, Count: count, Parts: 1, LogN: params.LogN(), Bits: bits}
	x, one, product, words := residues(), residues(), residues(), make([]uint32, count*n)
	if err != nil {
		return err
	}
	cut := hal.Cut{Bits: bits, DigitBits: bits, ChunkBits: bits}
	transform := func(dst hal.Residues) error {
		return device.Run(&hal.Split{Tables: tables, Dst: dst, Src: polys, Cut: cut}, &hal.Transform{Tables: tables, Dst: dst})
	}
	for item := range count {
		words[item*n] = 1
	}
	err = cmp.Or(device.Write(polys.Buffer, 0, words), transform(one))
	for i := range words {
		words[i] = rand.Uint32N(1 << bits)
	}
	t.count, t.run = count*rounds, func() (err error) {
		for range rounds {
			err = cmp.Or(err, transform(x))
		}
		return cmp.Or(err, device.Sync())
	}
	// A transform is right if its product with that of 1 comes back as the input.
	t.check = func() (distance, _ float64, err error) {
		whole, got := func(operand int) hal.Run { return hal.Run{Operand: operand, Len: 1} }, make([]uint32, len(words))
		err = cmp.Or(device.Run(
			&hal.Multiply{
				Tables: tables, Count: count, Operands: []hal.Operand{{Residues: x}, {Residues: one}, {Residues: product}},
				Sums: []hal.Sum{{Dst: whole(2), Products: []hal.Product{{A: whole(0), B: whole(1)}}, Finish: true}},
			},
			&hal.Combine{Dst: polys},
			&hal.Join{Tables: tables, Dst: polys, Src: product, Chunks: 1, ChunkBits: bits},
		), device.Read(got, polys.Buffer, 0))
		for i, word := range words {
			distance = max(distance, math.Abs(float64(got[i])-float64(word)))
		}
		return distance, 0, err
	}
	return cmp.Or(err, device.Write(polys.Buffer, 0, words))
}
