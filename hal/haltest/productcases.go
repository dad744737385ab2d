package haltest

import (
	"fmt"
	"math/big"

	"github.com/radixfhe/radixfhe/hal"
)

// denseUpTo is the largest logN at which the model multiplies two dense polynomials quickly.
const denseUpTo = 11

func productCases() []testCase {
	var cases []testCase
	add := func(name string, level Level, logN int, run func(*rig)) {
		cases = append(cases, testCase{name, level, logN, run})
	}
	for _, size := range []struct {
		level                 Level
		logN, bits, chunkBits int
	}{
		{Quick, 10, 70, 37}, {Small, 10, 1, 1}, {Small, 10, 9, 2}, {Small, 10, 64, 32}, {Small, 10, 104, 52},
		{Small, 10, 161, 160}, {Small, 10, 500, 115}, {Small, 11, 200, 87}, {Small, 12, 130, 65}, {Small, 13, 90, 53},
		{Full, 10, 4096, 157}, {Full, 14, 150, 105}, {Full, 15, 150, 109}, {Full, 16, 200, 115}, {Full, 17, 100, 64},
	} {
		name := fmt.Sprintf("product at %d bits in chunks of %d", size.bits, size.chunkBits)
		add(name, size.level, size.logN, func(r *rig) { product(r, size.bits, size.chunkBits) })
		add("worst "+name, max(size.level, Small), size.logN, func(r *rig) { worstProduct(r, size.bits, size.chunkBits, 1) })
	}
	add("relinearisation", Quick, 10, func(r *rig) { relinearise(r, 1, 20, 45, 2) })
	add("relinearisation of a batch", Small, 10, func(r *rig) { relinearise(r, 3, 60, 290, 2) })
	add("relinearisation of a batch", Full, 14, func(r *rig) { relinearise(r, 2, 87, 170, 1) })
	add("worst long sum", Small, 10, func(r *rig) { worstProduct(r, 60, 60, 300) })
	add("worst longest sum", Full, 10, func(r *rig) { worstProduct(r, 100, 50, hal.MaxAddends/2) })
	add("sum over many operands", Small, 10, manyOperands)
	add("views of items", Small, 10, itemViews)
	add("wide chunk by a narrow one", Small, 10, wideChunk)
	return cases
}

// factor returns random polynomials by which the model multiplies quickly.
func (r *rig) factor(count, parts, bits int) hal.Polys {
	p := r.polys(count, parts, bits)
	if r.logN <= denseUpTo {
		return p
	}
	n := 1 << r.logN
	return r.fill(p, func(z *big.Int, c int) {
		if c == 1 || c == n/3 || c == n-1 {
			z.Set(r.integer(bits))
		}
	})
}

func whole(bits, chunkBits int) hal.Cut {
	return hal.Cut{Bits: bits, DigitBits: bits, ChunkBits: chunkBits}
}

func (r *rig) fresh(src hal.Polys, cut hal.Cut, primes int) hal.Operand {
	dst := r.residues(src.Count, src.Parts*len(cut.Fields()), primes)
	r.run(&hal.Split{Tables: r.tables, Dst: dst, Src: src, Cut: cut})
	return hal.Operand{Residues: dst, Fresh: true}
}

func (r *rig) prepared(src hal.Polys, cut hal.Cut, primes int) hal.Operand {
	dst := r.fresh(src, cut, primes).Residues
	r.run(&hal.Transform{Tables: r.tables, Dst: dst})
	return hal.Operand{Residues: dst}
}

// part is the run of one part, in an operand with that many chunks for each.
func part(operand, index, chunks int) hal.Run {
	return hal.Run{Operand: operand, First: index * chunks, Len: chunks}
}

// sumAndJoin sets dst to one sum of products of the operands.
func (r *rig) sumAndJoin(dst hal.Polys, chunkBits int, operands []hal.Operand, products ...hal.Product) {
	chunks := len(whole(dst.Bits, chunkBits).Fields())
	sum := r.residues(dst.Count, chunks, operands[0].Primes)
	r.run(
		&hal.Multiply{
			Tables: r.tables, Count: dst.Count, Operands: append(operands, hal.Operand{Residues: sum}),
			Sums: []hal.Sum{{Dst: part(len(operands), 0, chunks), Products: products, Finish: true}},
		},
		&hal.Join{Tables: r.tables, Dst: dst, Src: sum, Chunks: chunks, ChunkBits: chunkBits},
	)
}

// product multiplies a batch by a fresh operand that is broadcast.
func product(r *rig, bits, chunkBits int) {
	cut := whole(bits, chunkBits)
	chunks := len(cut.Fields())
	primes := r.primesFor(chunkBits, chunkBits, chunks)
	operands := []hal.Operand{r.fresh(r.edges(r.polys(2, 1, bits+3)), cut, primes), r.fresh(r.factor(1, 1, bits), cut, primes)}
	r.sumAndJoin(r.polys(2, 1, bits), chunkBits, operands, hal.Product{A: part(0, 0, chunks), B: part(1, 0, chunks)})
}

// worstProduct sums products whose chunks are all as large as can be, under the fewest primes.
func worstProduct(r *rig, bits, chunkBits, terms int) {
	cut := whole(bits, chunkBits)
	chunks := len(cut.Fields())
	primes := r.primesFor(chunkBits, chunkBits, chunks*terms)
	lowest := func(z *big.Int, _ int) {
		for _, field := range cut.Fields() {
			z.SetBit(z, field.Start+field.Bits-1, 1)
		}
	}
	highest := func(z *big.Int, c int) { lowest(z, c); z.Not(z) }
	products := make([]hal.Product, terms)
	for i := range products {
		products[i] = hal.Product{A: part(0, 0, chunks), B: part(1, 0, chunks)}
	}
	b := r.prepared(r.fill(r.polys(1, 1, bits), lowest), cut, primes)
	for _, value := range []func(*big.Int, int){lowest, highest} {
		a := r.fresh(r.fill(r.polys(1, 1, bits), value), cut, primes)
		r.sumAndJoin(r.polys(1, 1, bits), chunkBits, []hal.Operand{a, b}, products...)
	}
}

// relinearise has the shape of a ciphertext product: a tensor product of which two parts stay
// unfinished, digits of the third against a prepared key, and a join with a shift and an addend.
func relinearise(r *rig, count, chunkBits, bits, extraChunks int) {
	cut := whole(bits, chunkBits)
	extraBits := extraChunks * chunkBits
	digitCut := hal.Cut{Bits: bits, DigitBits: extraBits - 3, ChunkBits: min(chunkBits, extraBits-3)}
	chunks := len(cut.Fields())
	wide, digits := chunks+extraChunks, (bits+digitCut.DigitBits-1)/digitCut.DigitBits
	primes := r.primesFor(chunkBits, chunkBits, 2*chunks+len(digitCut.Fields()))

	x, y := r.fresh(r.polys(count, 2, bits), cut, primes), r.fresh(r.factor(count, 2, bits), cut, primes)
	kept, square := r.residues(count, 2*wide, primes), r.residues(count, chunks, primes)
	times := func(i, j int) hal.Product { return hal.Product{A: part(0, i, chunks), B: part(1, j, chunks)} }
	third := r.polys(count, 1, bits)
	r.run(
		&hal.Multiply{Tables: r.tables, Count: count, Operands: []hal.Operand{x, y, {Residues: kept}, {Residues: square}}, Sums: []hal.Sum{
			{Dst: hal.Run{Operand: 2, First: extraChunks, Len: chunks}, Products: []hal.Product{times(0, 0)}},
			{Dst: hal.Run{Operand: 2, First: wide + extraChunks, Len: chunks}, Products: []hal.Product{times(0, 1), times(1, 0)}},
			{Dst: part(3, 0, chunks), Products: []hal.Product{times(1, 1)}, Finish: true},
		}},
		&hal.Join{Tables: r.tables, Dst: third, Src: square, Chunks: chunks, ChunkBits: chunkBits},
	)

	// The key is wider than this use needs, as it is below the top level.
	key := r.prepared(r.factor(1, 2*digits, (wide+1)*chunkBits), whole((wide+1)*chunkBits, chunkBits), primes)
	split := r.fresh(third, digitCut, primes)
	sums := make([]hal.Sum, 2)
	for p := range sums {
		sums[p] = hal.Sum{Dst: part(2, p, wide), Kept: chunks, Finish: true}
		for d := range digits {
			sums[p].Products = append(sums[p].Products, hal.Product{
				A: hal.Run{First: d * extraChunks, Len: min(extraChunks, split.Chunks-d*extraChunks)},
				B: hal.Run{Operand: 1, First: (2*d + p) * (wide + 1), Len: wide},
			})
		}
	}
	const rescale = 11
	r.run(
		&hal.Multiply{Tables: r.tables, Count: count, Operands: []hal.Operand{split, key, {Residues: kept}}, Sums: sums},
		&hal.Join{
			Tables: r.tables, Dst: r.polys(count, 2, bits-rescale), Src: kept, Chunks: wide, ChunkBits: chunkBits,
			Shift: extraBits + rescale, Addend: r.edges(r.polys(1, 1, bits+2)), AddendShift: extraBits,
		},
	)
}

// manyOperands sums products of long runs with single chunks, each from a buffer of its own.
func manyOperands(r *rig) {
	const bits, chunkBits, plainBits, terms = 100, 40, 25, 20
	primes := r.primesFor(chunkBits, plainBits, terms)
	var operands []hal.Operand
	var products []hal.Product
	for i := range terms {
		split := r.prepared
		if i%3 == 0 {
			split = r.fresh
		}
		operands = append(operands,
			split(r.polys(2, 1, bits), whole(bits, chunkBits), primes),
			r.prepared(r.polys(1+i%2, 1, plainBits), whole(plainBits, plainBits), primes))
		products = append(products, hal.Product{A: part(2*i, 0, 3), B: part(2*i+1, 0, 1)})
	}
	r.sumAndJoin(r.polys(2, 1, bits), chunkBits, operands, products...)
}

// itemViews works on some items of a buffer at a time, squares, and leaves chunks that no product reaches.
func itemViews(r *rig) {
	const bits, chunkBits, chunks = 30, 30, 3
	cut, primes := whole(bits, chunkBits), r.primesFor(chunkBits, chunkBits, 1)
	view := func(all hal.Residues, first, count int) hal.Residues {
		all.First, all.Count = first, count
		return all
	}
	x, sums := r.residues(3, 1, primes), r.residues(4, chunks, primes)
	square := func(operand hal.Operand, dst hal.Residues) hal.Kernel {
		return &hal.Multiply{Tables: r.tables, Count: dst.Count, Operands: []hal.Operand{operand, {Residues: dst}}, Sums: []hal.Sum{
			{Dst: part(1, 0, chunks), Products: []hal.Product{{A: part(0, 0, 1), B: part(0, 0, 1)}}, Finish: true},
		}}
	}
	r.run(
		&hal.Split{Tables: r.tables, Dst: view(x, 1, 2), Src: r.polys(2, 1, bits), Cut: cut},
		&hal.Split{Tables: r.tables, Dst: view(x, 0, 1), Src: r.polys(1, 1, bits), Cut: cut},
		&hal.Transform{Tables: r.tables, Dst: view(x, 1, 2)},
		square(hal.Operand{Residues: view(x, 1, 2)}, view(sums, 2, 2)),
		square(hal.Operand{Residues: view(x, 0, 1), Fresh: true}, view(sums, 0, 2)),
		&hal.Join{Tables: r.tables, Dst: r.polys(1, 1, 89), Src: view(sums, 0, 1), Chunks: chunks, ChunkBits: chunkBits, Shift: 1},
		&hal.Join{
			Tables: r.tables, Dst: r.polys(3, 1, 20), Src: view(sums, 1, 3), Chunks: chunks, ChunkBits: chunkBits, Shift: 64,
			Addend: r.edges(r.polys(3, 1, 84)),
		},
	)
}

// wideChunk has the shape of a product with a secret, under nearly all the primes.
func wideChunk(r *rig) {
	const bits, chunkBits = 700, 320
	primes := r.primesFor(chunkBits, 2, 1)
	operands := []hal.Operand{
		r.fresh(r.edges(r.polys(1, 1, bits)), whole(bits, chunkBits), primes),
		r.prepared(r.polys(1, 1, 2), whole(2, 2), primes),
	}
	r.sumAndJoin(r.polys(1, 1, bits), chunkBits, operands, hal.Product{A: part(0, 0, 3), B: part(1, 0, 1)})
}
