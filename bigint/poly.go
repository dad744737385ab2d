package bigint

import "github.com/radixfhe/radixfhe/hal"

// Shape describes Count items, each of Parts polynomials modulo 2^Bits.
type Shape struct {
	Count, Parts, Bits int
}

// Limbs is the number of 32-bit words in a coefficient.
func (s Shape) Limbs() int { return (s.Bits + 31) / 32 }

// Poly is an immutable batch of polynomials on a device. Where an operation needs more bits than it
// has, a coefficient stands for the integer in [−2^(Bits−1), 2^(Bits−1)).
//
// It may be used in any ring of its size, and is copied to that ring's device if need be.
type Poly struct {
	handle *handle
	view   hal.Polys
}

func newPoly(store *storage, view hal.Polys) *Poly {
	p := &Poly{view: view}
	p.handle = newHandle(p, store)
	return p
}

// Shape is zero for a nil Poly.
func (p *Poly) Shape() Shape {
	if p == nil {
		return Shape{}
	}
	return Shape{p.view.Count, p.view.Parts, p.view.Bits}
}

// Release gives up the value at once. Its memory is reused when no view of it remains. A value that
// is dropped without a release is found by the garbage collector.
func (p *Poly) Release() {
	if p != nil {
		p.handle.release()
	}
}

// share returns a new value on the same memory.
func (p *Poly) share(narrow func(hal.Polys) (hal.Polys, error)) (*Poly, error) {
	if p == nil {
		return nil, errReleased
	}
	store, err := p.handle.hold()
	if err != nil {
		return nil, err
	}
	defer store.release()
	view, err := narrow(p.view)
	if err != nil {
		return nil, err
	}
	return newPoly(store, view), nil
}

// Items returns a view of count items, every step-th from first on.
func (p *Poly) Items(first, count, step int) (*Poly, error) {
	return p.share(func(view hal.Polys) (hal.Polys, error) {
		if first < 0 || first >= view.Count || count < 1 || step < 1 || count-1 > (view.Count-1-first)/step {
			return view, invalid("%d items from %d in steps of %d are not within a batch of %d", count, first, step, view.Count)
		}
		view = itemsOf(view, first, count)
		view.Stride *= min(step, p.view.Count)
		return view, nil
	})
}

// Parts returns a view of count parts of each item, from first on.
func (p *Poly) Parts(first, count int) (*Poly, error) {
	return p.share(func(view hal.Polys) (hal.Polys, error) {
		if first < 0 || count < 1 || count > view.Parts-first {
			return view, invalid("%d parts from %d are not within an item of %d", count, first, view.Parts)
		}
		return partsOf(view, first, count), nil
	})
}

// Mod returns a view of p modulo 2^bits.
func (p *Poly) Mod(bits int) (*Poly, error) {
	return p.share(func(view hal.Polys) (hal.Polys, error) {
		if bits < 1 || bits > view.Bits {
			return view, invalid("coefficients of %d bits cannot be reduced to %d; Shift widens them", view.Bits, bits)
		}
		view.Bits = bits
		return view, nil
	})
}

// Import returns p on the ring's device: a view if it is there, and otherwise a copy.
func (r *Ring) Import(p *Poly) (*Poly, error) {
	c := r.begin()
	defer c.end()
	return c.result(c.input(p))
}
