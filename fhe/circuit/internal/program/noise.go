package program

import (
	"math"

	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
)

// floatError is the relative error of encoding or decoding in float64.
const floatError = 0x1p-50

func (s *Step) isFence() bool { return s.Kind == Copy && s.limit > 0 }

// edges says how the noise of its operands reaches a step, to first order.
func (t *tuner) edges(s *Step) []Edge {
	var edges []Edge
	for _, term := range s.terms() {
		if term.Plain {
			edges = append(edges, Edge{term.X, t.Tiles[term.Y].Range.Abs()})
		} else {
			edges = append(edges, Edge{term.X, t.Steps[term.Y].Range.Abs()}, Edge{term.Y, t.Steps[term.X].Range.Abs()})
		}
	}
	gain := 1.0
	switch s.Kind {
	case Dot:
		return edges
	case Ldexp:
		gain = pow2(s.Amount)
	case Total:
		gain = float64(t.Blocks)
	}
	for _, arg := range s.Args {
		edges = append(edges, Edge{arg, gain})
	}
	return edges
}

// forward returns a bound on the noise of each step, from what each adds. With fenced unset it
// trusts no fence, and leaves out biases, which are not random.
func (t *tuner) forward(added []float64, fenced bool) []float64 {
	noise := make([]float64, len(t.Steps))
	for i := range t.Steps {
		s := &t.Steps[i]
		if noise[i] = added[i]; fenced && s.isFence() {
			continue
		}
		for _, e := range t.edges(s) {
			noise[i] += e.Gain * noise[e.From]
		}
		for _, term := range s.terms() {
			if !term.Plain {
				noise[i] += noise[term.X] * noise[term.Y]
			}
		}
		if held := 0.0; fenced {
			for _, e := range s.held {
				if s.largest {
					held = max(held, e.Gain*noise[e.From])
				} else {
					held += e.Gain * noise[e.From]
				}
			}
			noise[i] += held + s.bias
		}
	}
	return noise
}

// backward returns, for each step, how much its noise counts: the inverse of what it may add. Each
// step with a limit counts with its weight over that limit.
func (t *tuner) backward(weights []float64, fenced bool) []float64 {
	counts := make([]float64, len(t.Steps))
	for i := len(t.Steps) - 1; i >= 0; i-- {
		s := &t.Steps[i]
		if s.Kind == Finish {
			counts[i] = weights[i] / t.limit(i, fenced)
		}
		counts[i] = min(max(counts[i], 1/max(s.Range.Abs(), 1)), 0x1p900)
		if fenced && s.isFence() {
			counts[s.Args[0]] += weights[i] / s.limit
			continue
		}
		for _, e := range t.edges(s) {
			counts[e.From] += e.Gain * counts[i]
		}
		for _, term := range s.terms() {
			if second := math.Sqrt(counts[i]); !term.Plain { // the two noises also multiply each other
				counts[term.X], counts[term.Y] = max(counts[term.X], second), max(counts[term.Y], second)
			}
		}
		for _, e := range s.held {
			if fenced && s.largest {
				counts[e.From] = max(counts[e.From], e.Gain*counts[i])
			} else if fenced {
				counts[e.From] += e.Gain * counts[i]
			}
		}
	}
	return counts
}

// limit is the noise that an output may have. Where it is to be shared, half of the limit is for the
// noise that hides its own, which is this many times as large.
func (t *tuner) limit(output int, fenced bool) float64 {
	const secondOrder = 0.8 // ranges leave out the errors of approximations, and decoding adds a little
	limit := secondOrder * t.Steps[output].limit
	if t.Share > 0 {
		limit /= 2
	}
	if fenced {
		return limit
	}
	return limit / (0x1p16 * 6 * math.Sqrt(24*float64(t.Slots)*float64(t.Decryptions(t.Share, t.Blocks))))
}

// Decryptions counts the ciphertexts in that many results.
func (p *Program) Decryptions(results, blocks int) int {
	return results * (len(p.Sent(false)) + blocks*len(p.Sent(true)))
}

// widen encodes a tile without float64 if that error would take more than a share of some limit.
func (t *tuner) widen(counts []float64, share float64) {
	weigh := func(tile int, count float64) {
		plain := &t.Tiles[tile]
		plain.Wide = plain.Wide || floatError*plain.Range.Abs()*count > share
	}
	for i, s := range t.Steps {
		if s.Kind == Load || s.Kind == AddPlain {
			weigh(s.Tile, counts[i])
		}
		for _, term := range s.terms() {
			if term.Plain {
				weigh(term.Y, counts[i]*t.Steps[term.X].Range.Abs())
			}
		}
	}
	for i := range t.Outputs {
		s := &t.Steps[t.Outputs[i].Step]
		t.Outputs[i].Wide = floatError*s.Range.Abs() > s.limit/10
	}
}

// exactScale is the least scale at which a tile is exact, if it is one constant.
func (t *Tile) exactScale() int {
	if t.Source != Constant || !t.IsScalar() {
		return ckks.MaxScale
	}
	value := exact(t.Value, t.Inverse).Re
	return max(int(value.MinPrec())-value.MantExp(nil), 0)
}
