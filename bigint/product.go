package bigint

import (
	"fmt"
	"slices"

	"github.com/radixfhe/radixfhe/hal"
)

// Term is the product A·B. The parts of an item multiply like the coefficients of a polynomial, so
// that items of 2 and 2 parts give 3.
type Term struct {
	A, B Operand
}

// Window selects the bits of a result: ⌊x / 2^Shift + 1/2⌋ modulo 2^Bits.
type Window struct {
	Bits, Shift int
}

func (w Window) end() int { return w.Bits + w.Shift }

func (w Window) check() error {
	if w.Bits < 1 || w.Shift < 0 || w.Shift > MaxBits-w.Bits {
		return invalid("a window of %d bits above %d is empty or reaches past bit %d", w.Bits, w.Shift, MaxBits)
	}
	return nil
}

// Mul returns a·b modulo 2^bits.
func (r *Ring) Mul(a, b Operand, bits int) (*Poly, error) {
	return r.Dot(Window{Bits: bits}, Term{a, b})
}

// Dot returns a window of the sum of products, for the cost of one inverse transform.
func (r *Ring) Dot(window Window, terms ...Term) (*Poly, error) {
	sums, err := r.Dots(window, terms)
	if err != nil {
		return nil, err
	}
	return sums[0], nil
}

// Dots is Dot for several sums at once. An operand that occurs in many terms is transformed once.
// All results have the largest count and the most parts of any.
func (r *Ring) Dots(window Window, sums ...[]Term) ([]*Poly, error) {
	c := r.begin()
	defer c.end()
	return c.results(c.dots(c.gather(window, sums), window))
}

// products is a list of sums of products, with each distinct operand listed once.
type products struct {
	factors []factor
	terms   []term
	sums    int
	parts   int // of each result
	bits    int // of the results before their shift
	layout  Layout
}

type term struct {
	sum, a, b int
}

func (c *call) gather(window Window, sums [][]Term) *products {
	c.fail(window.check())
	p := &products{sums: len(sums), bits: window.end()}
	seen := map[Operand]int{}
	index := func(operand Operand) int {
		if operand == nil {
			operand = (*Poly)(nil)
		}
		if _, ok := seen[operand]; !ok {
			seen[operand] = len(p.factors)
			p.factors = append(p.factors, operand.factor(c))
		}
		return seen[operand]
	}
	for s, terms := range sums {
		for _, t := range terms {
			a, b := index(t.A), index(t.B)
			p.terms = append(p.terms, term{s, a, b})
			p.parts = max(p.parts, p.factors[a].Parts+p.factors[b].Parts-1)
		}
	}
	if len(sums) == 0 || slices.ContainsFunc(sums, func(terms []Term) bool { return len(terms) == 0 }) {
		c.fail(invalid("a sum of products needs at least one term"))
	}
	// Terms with the same operands go into the same launch.
	slices.SortStableFunc(p.terms, func(x, y term) int { return x.a - y.a })
	return p
}

// width is how many bits of a factor matter.
func (p *products) width(f int) int {
	if p.factors[f].isPrepared() {
		return p.factors[f].Bits
	}
	return min(p.factors[f].Bits, p.bits)
}

func (p *products) load(l Layout) load {
	chunks := l.chunks(p.bits)
	total, peaks := load{joins: p.sums * p.parts * chunks}, make([]float64, p.sums)
	for f := range p.factors {
		if !p.factors[f].isPrepared() {
			total.splits += p.factors[f].Parts * l.chunks(p.width(f))
		}
	}
	for _, t := range p.terms {
		a, b, one := p.factors[t.a].Parts, p.factors[t.b].Parts, l.convolution(p.width(t.a), p.width(t.b), chunks)
		total.products += a * b * one.products
		peaks[t.sum] += float64(min(a, b)) * one.peak
	}
	total.peak = slices.Max(peaks)
	return total
}

// chooseLayout takes that of the prepared factors, or else the fastest.
func (c *call) chooseLayout(p *products) {
	for _, f := range p.factors {
		if f.isPrepared() && p.layout.primes > 0 && f.layout != p.layout {
			c.fail(fmt.Errorf("bigint: %w: the operands of one product were prepared in different layouts; prepare them in the same one", ErrLayout))
		} else if f.isPrepared() {
			p.layout = f.layout
		}
	}
	if p.layout.primes == 0 {
		p.layout, _ = c.cheapest(p.bits, p.load)
	} else if !c.holds(p.layout, p.load(p.layout)) {
		c.fail(fmt.Errorf("bigint: %w: it has too few primes for this sum; give LayoutFor its widths and its %d terms", ErrLayout, len(p.terms)))
	}
}

func (p *products) counts() []int {
	counts := make([]int, len(p.factors))
	for i, f := range p.factors {
		counts[i] = f.Count
	}
	return counts
}

func (c *call) chunkBytes(l Layout) int64 { return c.PreparedBytes(Shape{1, 1, 1}, l) }

func (c *call) dots(p *products, window Window) []hal.Polys {
	if c.err != nil {
		return nil
	}
	c.chooseLayout(p)
	count, results := c.broadcast(p.counts()...), make([]hal.Polys, p.sums)
	for s := range results {
		results[s] = c.output(Shape{count, p.parts, window.Bits})
	}
	if c.err != nil {
		return nil
	}
	work, chunks := p.load(p.layout), p.layout.chunks(p.bits)
	c.inSlices(p.counts(), int64(work.splits+work.joins)*c.chunkBytes(p.layout), func(s span) {
		sums, targets := make([]hal.Residues, p.sums), make([]target, 0, p.sums*p.parts)
		for i := range sums {
			sums[i] = c.residues(s.count, p.parts*chunks, p.layout.primes, true)
			for part := range p.parts {
				targets = append(targets, target{sums[i], part * chunks, true})
			}
		}
		c.accumulate(p, s, targets)
		for i, sum := range sums {
			c.run(&hal.Join{
				Tables: c.tables, Dst: s.polys(results[i]), Src: sum, Chunks: chunks, ChunkBits: p.layout.chunkBits, Shift: window.Shift,
			})
		}
	})
	return results
}
