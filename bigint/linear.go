package bigint

import (
	"math/big"

	"github.com/radixfhe/radixfhe/hal"
)

// Add returns a + b, modulo the smaller modulus. Parts that one of them lacks count as zero.
func (r *Ring) Add(a, b *Poly) (*Poly, error) { return r.add(a, b, false) }

// Sub returns a − b, like Add.
func (r *Ring) Sub(a, b *Poly) (*Poly, error) { return r.add(a, b, true) }

var minusOne = big.NewInt(-1)

func (r *Ring) add(a, b *Poly, subtract bool) (*Poly, error) {
	c := r.begin()
	defer c.end()
	x, y := c.input(a), c.input(b)
	dst := c.output(Shape{c.broadcast(x.Count, y.Count), max(x.Parts, y.Parts), min(x.Bits, y.Bits)})
	both := min(x.Parts, y.Parts)
	c.run(&hal.Add{Dst: partsOf(dst, 0, both), A: partsOf(x, 0, both), B: partsOf(y, 0, both), Subtract: subtract})
	rest := func(p hal.Polys) hal.Polys { return partsOf(p, both, dst.Parts-both) }
	switch {
	case x.Parts > both:
		c.run(&hal.Shift{Dst: rest(dst), Src: rest(x)})
	case y.Parts > both && subtract:
		c.run(&hal.Combine{Dst: rest(dst), Terms: []hal.Scaled{{Src: rest(y), Factor: minusOne}}})
	case y.Parts > both:
		c.run(&hal.Shift{Dst: rest(dst), Src: rest(y)})
	}
	return c.result(dst)
}

// Neg returns −p.
func (r *Ring) Neg(p *Poly) (*Poly, error) { return r.Combine(Scaled{p, minusOne}) }

// Shift returns ⌊p·2^by + 1/2⌋ modulo 2^bits. With by = 0 it widens or narrows p.
func (r *Ring) Shift(p *Poly, by, bits int) (*Poly, error) {
	c := r.begin()
	defer c.end()
	src := c.input(p)
	dst := c.output(Shape{src.Count, src.Parts, bits})
	c.run(&hal.Shift{Dst: dst, Src: src, By: max(-MaxBits, min(by, MaxBits))})
	return c.result(dst)
}

// Scaled is a term of Combine.
type Scaled struct {
	Poly   *Poly
	Factor *big.Int
}

// Combine returns Σ Factor·Poly, modulo the smallest modulus. The terms have equally many parts.
func (r *Ring) Combine(terms ...Scaled) (*Poly, error) {
	c := r.begin()
	defer c.end()
	if len(terms) == 0 {
		return nil, invalid("a combination needs at least one term")
	}
	scaled, counts, bits := make([]hal.Scaled, len(terms)), make([]int, len(terms)), MaxBits
	for i, term := range terms {
		src := c.input(term.Poly)
		scaled[i], counts[i], bits = hal.Scaled{Src: src, Factor: term.Factor}, src.Count, min(bits, src.Bits)
		if term.Factor == nil || src.Parts != scaled[0].Src.Parts {
			c.fail(invalid("term %d of a combination has no factor, or not the %d parts of the first", i, scaled[0].Src.Parts))
		}
	}
	dst := c.output(Shape{c.broadcast(counts...), scaled[0].Src.Parts, bits})
	for i, term := range scaled {
		if c.err == nil && term.Factor.BitLen() > bits {
			scaled[i].Factor = new(big.Int).Rem(term.Factor, new(big.Int).Lsh(big.NewInt(1), uint(bits)))
		}
	}
	c.run(&hal.Combine{Dst: dst, Terms: scaled})
	return c.result(dst)
}

// SumItems adds up runs of count items: item i of the result is the sum of items i, i+count, and so on.
func (r *Ring) SumItems(p *Poly, count int) (*Poly, error) {
	c := r.begin()
	defer c.end()
	src := c.input(p)
	if count < 1 || src.Count%count != 0 {
		c.fail(invalid("a batch of %d items is no whole number of runs of %d", src.Count, count))
		return nil, c.err
	}
	dst, one := c.output(Shape{count, src.Parts, src.Bits}), big.NewInt(1)
	terms := make([]hal.Scaled, src.Count/count)
	for i := range terms {
		terms[i] = hal.Scaled{Src: itemsOf(src, i*count, count), Factor: one}
	}
	c.run(&hal.Combine{Dst: dst, Terms: terms})
	return c.result(dst)
}

// Permute returns X^monomial·p(X^galois), for an odd galois. Both exponents may be negative.
func (r *Ring) Permute(p *Poly, galois, monomial int) (*Poly, error) {
	c := r.begin()
	defer c.end()
	if galois%2 == 0 {
		return nil, invalid("X → X^%d is no automorphism; the exponent must be odd", galois)
	}
	src, last := c.input(p), 2<<c.logN-1
	dst := c.output(Shape{src.Count, src.Parts, src.Bits})
	c.run(&hal.Permute{Dst: dst, Src: src, Galois: galois & last, Monomial: monomial & last})
	return c.result(dst)
}

// Concat joins batches with equally many parts, modulo the smallest modulus.
func (r *Ring) Concat(batches ...*Poly) (*Poly, error) { return r.join(batches, false) }

// Stack returns items that have the parts of each operand in turn, modulo the smallest modulus.
func (r *Ring) Stack(parts ...*Poly) (*Poly, error) { return r.join(parts, true) }

func (r *Ring) join(polys []*Poly, stack bool) (*Poly, error) {
	c := r.begin()
	defer c.end()
	if len(polys) == 0 {
		return nil, invalid("there is nothing to join")
	}
	views, shape := make([]hal.Polys, len(polys)), Shape{Bits: MaxBits}
	for i, p := range polys {
		view := c.input(p)
		views[i], shape.Bits = view, min(shape.Bits, view.Bits)
		if stack {
			shape.Count, shape.Parts = max(shape.Count, view.Count), shape.Parts+view.Parts
		} else {
			shape.Count, shape.Parts = shape.Count+view.Count, views[0].Parts
		}
	}
	dst, done := c.output(shape), 0
	for _, view := range views {
		if stack {
			c.broadcast(shape.Count, view.Count)
			c.run(&hal.Shift{Dst: partsOf(dst, done, view.Parts), Src: view})
			done += view.Parts
			continue
		}
		if view.Parts != shape.Parts {
			c.fail(invalid("items of %d and %d parts cannot share a batch", shape.Parts, view.Parts))
		}
		c.run(&hal.Shift{Dst: itemsOf(dst, done, view.Count), Src: view})
		done += view.Count
	}
	return c.result(dst)
}
