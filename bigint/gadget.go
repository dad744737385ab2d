package bigint

import (
	"math"
	"slices"

	"github.com/radixfhe/radixfhe/hal"
)

// Digits describes a gadget product. A polynomial modulo 2^l, for l up to Bits, is cut into signed
// digits of DigitBits as hal.Field defines them. Digit i multiplies row i, a pair of polynomials
// modulo 2^(Bits+ExtraBits), and the sum modulo 2^(l+ExtraBits) is divided by 2^ExtraBits.
type Digits struct {
	Bits, DigitBits, ExtraBits int
	// Folds says that the gadget serves DotFolded, and is to be laid out for it.
	Folds bool
	// Terms says that the gadget serves FoldSum, and is to be laid out for sums of that many.
	Terms int
	// MostRows, if set, cuts the rows short. The gadget then takes only narrow polynomials.
	MostRows int
}

// Rows is the number of digits of the widest polynomial.
func (d Digits) Rows() int {
	rows := (d.Bits + d.DigitBits - 1) / max(d.DigitBits, 1)
	if d.MostRows > 0 {
		return min(rows, d.MostRows)
	}
	return rows
}

// inputBits is the width of the widest polynomial.
func (d Digits) inputBits() int { return min(d.Bits, d.Rows()*d.DigitBits) }

// Shape is that of the rows, as one item with the pairs in turn.
func (d Digits) Shape() Shape { return Shape{1, 2 * d.Rows(), d.Bits + d.ExtraBits} }

func (d Digits) check() error {
	if d.Bits < 1 || d.DigitBits < 1 || d.ExtraBits < 0 || d.ExtraBits > MaxBits-d.Bits || d.Rows() > maxRows {
		return invalid("%d bits in digits of %d, with %d extra bits, make no gadget of up to %d rows", d.Bits, d.DigitBits, d.ExtraBits, maxRows)
	}
	if d.Terms < 0 || d.Terms > hal.MaxAddends {
		return invalid("a gadget cannot be laid out for %d terms; use 0 to %d", d.Terms, hal.MaxAddends)
	}
	return nil
}

const maxRows = 128

func (d Digits) cut(l Layout, bits int) hal.Cut {
	digit := min(d.DigitBits, bits)
	return hal.Cut{Bits: bits, DigitBits: digit, ChunkBits: min(l.chunkBits, digit)}
}

// load is that of a gadget product of a polynomial with that many bits.
func (d Digits) load(l Layout, bits int) load { return d.productLoad(l, bits, bits+d.ExtraBits) }

// productLoad is load for a product of any width.
func (d Digits) productLoad(l Layout, bits, productBits int) load {
	chunks := l.chunks(productBits)
	total := load{joins: 2 * chunks}
	for done := 0; done < bits; done += d.DigitBits {
		digit := min(d.DigitBits, bits-done)
		one := l.convolution(digit, d.Bits+d.ExtraBits, chunks)
		total = total.plus(one, 1)
		total.splits, total.products, total.reads = total.splits+l.chunks(digit), total.products+one.products, total.reads+2*chunks
	}
	return total
}

// aligned reports whether a product's chunks line up with those of the gadget's sum, so that they
// can be added to it before the inverse transform.
func (d Digits) aligned(l Layout) bool { return d.ExtraBits%l.chunkBits == 0 }

func (r *Ring) gadgetLayout(d Digits) (Layout, error) {
	if err := d.check(); err != nil {
		return Layout{}, err
	}
	if d.Terms > 0 {
		d.Bits = max(d.Bits, d.Rows()*d.DigitBits) // so that gadgets with equally many rows get one layout
	}
	alone := func(l Layout) (total load) {
		one := d.productLoad(l, d.inputBits(), d.Bits+d.ExtraBits)
		for range max(d.Terms, 1) {
			total = total.beside(one)
		}
		return total
	}
	layout, cost := r.cheapest(d.Bits+d.ExtraBits, alone)
	if layout.primes == 0 {
		return Layout{}, invalid("the device has too few primes for %d digits", d.Rows())
	}
	if !d.Folds {
		return layout, nil
	}
	tensor := func(l Layout) load {
		chunks := l.chunks(d.Bits)
		one := l.convolution(d.Bits, d.Bits, chunks)
		return load{splits: 4 * chunks, joins: 3 * chunks, products: 4 * one.products, peak: 2 * one.peak}
	}
	_, tensorCost := r.cheapest(d.Bits, tensor)
	fused, fusedCost := r.cheapest(d.Bits+d.ExtraBits, func(l Layout) load {
		total, product := alone(l), tensor(l)
		total.splits, total.joins = total.splits+product.splits, total.joins+l.chunks(d.Bits)
		if !d.aligned(l) {
			total.products = math.MaxInt32 / 2
		}
		return total.plus(product, 1)
	})
	if fusedCost < cost+tensorCost {
		return fused, nil
	}
	return layout, nil
}

// Gadget is the rows of a gadget product, prepared in one ring.
type Gadget struct {
	digits Digits
	rows   *Prepared
}

// NewGadget prepares rows, which have the shape that digits gives, or that for fewer Bits. Such narrow rows
// serve as few bits, with the results and the layout of the whole.
func (r *Ring) NewGadget(rows *Poly, digits Digits) (*Gadget, error) {
	layout, err := r.gadgetLayout(digits)
	if err != nil {
		return nil, err
	}
	if rows != nil {
		whole := digits.Shape()
		digits.Bits = max(min(digits.Bits, rows.Shape().Bits-digits.ExtraBits), 1)
		if rows.Shape() != digits.Shape() {
			return nil, invalid("the rows have the shape %+v, and the digits need %+v", rows.Shape(), whole)
		}
	}
	prepared, err := r.Prepare(rows, layout)
	if err != nil {
		return nil, err
	}
	return &Gadget{digits, prepared}, nil
}

// GadgetBytes is the device memory that NewGadget takes, and 0 for digits that it refuses.
func (r *Ring) GadgetBytes(digits Digits) int64 {
	layout, err := r.gadgetLayout(digits)
	if err != nil {
		return 0
	}
	return r.PreparedBytes(digits.Shape(), layout)
}

// FoldedLayout returns the layout in which prepared operands suit DotFolded with a gadget of those
// digits. It reports false if none does.
func (r *Ring) FoldedLayout(digits Digits) (Layout, bool) {
	layout, err := r.gadgetLayout(digits)
	return layout, err == nil && digits.aligned(layout)
}

// Clone returns another reference to the gadget's memory, which has a Release of its own.
func (g *Gadget) Clone() (*Gadget, error) {
	if g == nil || g.rows == nil {
		return nil, errReleased
	}
	store, err := g.rows.handle.hold()
	if err != nil {
		return nil, err
	}
	defer store.release()
	rows := new(*g.rows)
	rows.handle = newHandle(rows, store)
	return &Gadget{g.digits, rows}, nil
}

// Release gives up the gadget at once.
func (g *Gadget) Release() {
	if g != nil {
		g.rows.Release()
	}
}

// gadget is a Gadget during a call.
type gadget struct {
	Digits
	factor
}

func (c *call) gadget(g *Gadget, bits int) gadget {
	if g == nil {
		g = &Gadget{}
	}
	held := gadget{g.digits, g.rows.factor(c)}
	if bits > g.digits.inputBits() {
		c.fail(invalid("a polynomial of %d bits is too wide for a gadget made for %d", bits, g.digits.inputBits()))
	}
	return held
}

// Fold returns, for each gadget, the last part of p times that gadget plus the parts before it,
// divided by 2^shift with one rounding. p has 1 to 3 parts, and each result 2. The gadgets share
// the transform of the digits where their layouts agree.
func (r *Ring) Fold(p *Poly, shift int, gadgets ...*Gadget) ([]*Poly, error) {
	c := r.begin()
	defer c.end()
	src := c.input(p)
	held := make([]gadget, len(gadgets))
	for i, g := range gadgets {
		held[i] = c.gadget(g, src.Bits)
	}
	return c.results(c.fold(src, shift, held))
}

func (c *call) fold(src hal.Polys, shift int, gadgets []gadget) []hal.Polys {
	if c.fail(Window{src.Bits - shift, shift}.check()); src.Parts > 3 {
		c.fail(invalid("items of %d parts cannot be folded into 2", src.Parts))
	}
	results := make([]hal.Polys, len(gadgets))
	for i := range results {
		results[i] = c.output(Shape{src.Count, 2, src.Bits - shift})
	}
	for first := 0; first < len(gadgets) && c.err == nil; {
		g := gadgets[first]
		group := gadgets[first:]
		if other := slices.IndexFunc(group, func(h gadget) bool { return h.layout != g.layout || h.DigitBits != g.DigitBits }); other >= 0 {
			group = group[:other]
		}
		work := g.load(g.layout, src.Bits)
		c.inSlices([]int{src.Count}, int64(work.splits+work.joins)*c.chunkBytes(g.layout), func(s span) {
			items := s.polys(src)
			digits := c.splitDigits(partsOf(items, src.Parts-1, 1), g, len(group) == 1)
			for i, g := range group {
				mark := len(c.held)
				sum := c.residues(s.count, 2*g.layout.chunks(src.Bits+g.ExtraBits), g.layout.primes, true)
				c.foldDigits(s.polys(results[first+i]), digits, g, sum, 0, partsOf(items, 0, src.Parts-1), shift)
				c.releaseFrom(mark)
			}
		})
		first += len(group)
	}
	return results
}

// splitDigits transforms the digits of src: for one use only as far as the row pass needs.
func (c *call) splitDigits(src hal.Polys, g gadget, once bool) hal.Operand {
	cut := g.cut(g.layout, src.Bits)
	dst := c.residues(src.Count, len(cut.Fields()), g.layout.primes, true)
	c.run(&hal.Split{Tables: c.tables, Dst: dst, Src: src, Cut: cut})
	if !once {
		c.run(&hal.Transform{Tables: c.tables, Dst: dst})
	}
	return hal.Operand{Residues: dst, Fresh: once}
}

// foldDigits runs the last two passes of a gadget product. Each half of sum ends in kept chunks to add.
func (c *call) foldDigits(dst hal.Polys, digits hal.Operand, g gadget, sum hal.Residues, kept int, addend hal.Polys, shift int) {
	multiply := c.gadgetSum(sum, kept)
	addGadgetProduct(multiply, digits, g)
	c.run(multiply, &hal.Join{
		Tables: c.tables, Dst: dst, Src: sum, Chunks: sum.Chunks / 2, ChunkBits: g.layout.chunkBits,
		Shift: g.ExtraBits + shift, Addend: addend, AddendShift: g.ExtraBits,
	})
}

// gadgetSum begins a row pass that finishes both halves of sum, and has no products yet.
func (c *call) gadgetSum(sum hal.Residues, kept int) *hal.Multiply {
	chunks := sum.Chunks / 2
	multiply := &hal.Multiply{Tables: c.tables, Count: sum.Count, Operands: []hal.Operand{{Residues: sum}}}
	for part := range 2 {
		half := hal.Run{First: part * chunks, Len: chunks}
		multiply.Sums = append(multiply.Sums, hal.Sum{Dst: half, Kept: kept, Finish: true})
	}
	return multiply
}

// addGadgetProduct adds digits times their rows to a pass from gadgetSum.
func addGadgetProduct(multiply *hal.Multiply, digits hal.Operand, g gadget) {
	first := len(multiply.Operands)
	multiply.Operands = append(multiply.Operands, digits, hal.Operand{Residues: g.residues})
	perRow, perDigit := g.layout.chunks(g.factor.Bits), g.layout.chunks(g.DigitBits)
	for part := range multiply.Sums {
		half := &multiply.Sums[part]
		for row := 0; row*perDigit < digits.Chunks; row++ {
			half.Products = append(half.Products, hal.Product{
				A: hal.Run{Operand: first, First: row * perDigit, Len: min(perDigit, digits.Chunks-row*perDigit)},
				B: hal.Run{Operand: first + 1, First: (2*row + part) * perRow, Len: half.Dst.Len},
			})
		}
	}
}

// DotFolded returns Fold of a sum of products that has 3 parts and is taken modulo
// 2^(window.Bits+window.Shift). Where it can, it spares the first two parts their inverse transform.
func (r *Ring) DotFolded(window Window, with *Gadget, terms ...Term) (*Poly, error) {
	c := r.begin()
	defer c.end()
	p, g := c.gather(window, [][]Term{terms}), c.gadget(with, window.end())
	if p.parts != 3 {
		c.fail(invalid("the products have %d parts, and folding takes 3", p.parts))
	}
	if c.err != nil {
		return nil, c.err
	}
	l := g.layout
	work, folding := p.load(l), g.load(l, p.bits)
	foreign := slices.ContainsFunc(p.factors, func(f factor) bool { return f.isPrepared() && f.layout != l })
	if foreign || !g.aligned(l) || !c.holds(l, work.plus(folding, 1)) {
		whole := c.dots(p, Window{Bits: p.bits})
		if c.err != nil {
			return nil, c.err
		}
		return c.result(c.fold(whole[0], window.Shift, []gadget{g})[0])
	}

	p.layout = l
	dst := c.output(Shape{c.broadcast(p.counts()...), 2, window.Bits})
	chunks, below := l.chunks(p.bits), l.chunks(g.ExtraBits)
	c.inSlices(p.counts(), int64(work.splits+chunks+folding.joins)*c.chunkBytes(l), func(s span) {
		sum, last := c.residues(s.count, 2*(below+chunks), l.primes, true), c.residues(s.count, chunks, l.primes, true)
		c.accumulate(p, s, []target{{sum, below, false}, {sum, 2*below + chunks, false}, {last, 0, true}})
		third := c.output(Shape{s.count, 1, p.bits})
		c.run(&hal.Join{Tables: c.tables, Dst: third, Src: last, Chunks: chunks, ChunkBits: l.chunkBits})
		c.foldDigits(s.polys(dst), c.splitDigits(third, g, true), g, sum, chunks, hal.Polys{}, window.Shift)
	})
	return c.result(dst)
}
