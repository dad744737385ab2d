package vec

import (
	"math"
	"math/bits"
)

// MontgomeryBits is the power of two by which Reduce and Accumulate divide.
func (s *Set) MontgomeryBits() int {
	if s.Float {
		return 0
	}
	return WordBits
}

// Factor readies a public x, below q, for products. Value is x and Ratio is ⌊x·2^52/q⌋. In a Float
// set they are floats: the residue of x that is nearest to zero, and that over q.
func (s *Set) Factor(x, q uint64) Factor {
	if !s.Float {
		ratio, _ := bits.Div64(x>>(64-WordBits), x<<WordBits, q)
		return Factor{q, x, ratio}
	}
	value := float64(x)
	if x > q/2 {
		value -= float64(q)
	}
	return Factor{q, math.Float64bits(value), math.Float64bits(value / float64(q))}
}

// Cofactor readies a word below 2^52 for Rebuild.
func (s *Set) Cofactor(word uint64) uint64 {
	if s.Float {
		return math.Float64bits(float64(word))
	}
	return word
}

// Twiddles readies a table of roots modulo q.
func (s *Set) Twiddles(q uint64, roots []uint64) Twiddles {
	t := Twiddles{Q: q, Roots: Aligned[uint64](len(roots)), Ratios: Aligned[uint64](len(roots))}
	for i, root := range roots {
		f := s.Factor(root, q)
		t.Roots[i], t.Ratios[i] = f.Value, f.Ratio
	}
	return t
}

// Reduction readies a constant and weights, which are below m.Q.
func (s *Set) Reduction(m Modulus, constant uint64, weights []uint64) Reduction {
	r := Reduction{Modulus: m, Constant: constant}
	for _, weight := range weights {
		f := s.Factor(weight, m.Q)
		r.Weights, r.Ratios = append(r.Weights, f.Value), append(r.Ratios, f.Ratio)
	}
	return r
}
