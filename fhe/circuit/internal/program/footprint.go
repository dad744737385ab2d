package program

import "slices"

// Footprint is the size of a program's ciphertexts, as the sum of the widths of their polynomials in bits.
type Footprint struct {
	// Live is the most that a task holds at once, apart from the inputs that it was given.
	Live int64
	// Factors is the most that one sum of products multiplies.
	Factors int64
}

// Footprint follows the order in which Run makes and releases ciphertexts. Steps that state no
// modulus have up to logQ bits.
func (p *Program) Footprint(passes []Pass, logQ int) (most Footprint) {
	width := func(bits int) int64 {
		if bits <= 0 {
			bits = logQ
		}
		return int64(bits+31) &^ 31
	}
	size := func(i int) int64 { return 2 * width(p.Steps[i].LogQ) }
	follow := func(targets, sums []int, isKnown func(int) bool) {
		order, known := p.cone(targets, isKnown)
		uses, live := make([]int, len(p.Steps)), int64(0)
		for _, i := range slices.Concat(targets, known) {
			uses[i]++
		}
		for _, i := range sums {
			live += size(i)
		}
		for _, i := range order {
			for _, arg := range p.Steps[i].Args {
				uses[arg]++
			}
		}
		most.Live = max(most.Live, live)
		for _, i := range order {
			s, plains := &p.Steps[i], int64(0)
			for _, t := range s.Terms {
				if s.Kind == Dot && t.Plain && !p.Tiles[t.Y].IsScalar() {
					plains += width(s.WorkQ)
				}
			}
			if live += size(i); plains > 0 || s.relinearises() {
				most.Factors = max(most.Factors, plains+2*width(s.WorkQ)*int64(len(s.Args)))
			}
			most.Live = max(most.Live, live+plains)
			for _, arg := range s.Args {
				if uses[arg]--; uses[arg] == 0 {
					live -= size(arg)
				}
			}
		}
	}
	for _, pass := range passes {
		follow(pass.After, pass.Totals, func(i int) bool {
			_, before := slices.BinarySearch(pass.Before, i)
			return before || p.Steps[i].Kind == Total
		})
		follow(slices.Concat(pass.Sums, pass.Results), pass.Sums, func(i int) bool { return !p.Steps[i].Block || p.Steps[i].Kind == Load })
	}
	return most
}
