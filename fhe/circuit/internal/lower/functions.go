package lower

import (
	"math"
	"math/bits"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/graph"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/program"
	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
)

var unit = ckks.Around(1)

func (l *lowering) function(n *graph.Node, v value) value {
	switch fit := n.Approximation; {
	case fit.Series != nil:
		return l.chebyshev(fit, v, n.Range(), l.broadcast[n])
	case n.Op == graph.Sqrt:
		return l.root(fit, v, n.Range())
	case n.Op == graph.Inverse:
		return l.reciprocal(fit, v, n.Range())
	default:
		return l.bySign(n.Op, fit, v, n.Range())
	}
}

// divided returns (x − middle) / divisor for a tile, which lies in some range. Its strays are zero,
// since one value outside a polynomial's domain would spoil all slots.
func (l *lowering) divided(v value, at []int, middle, divisor float64, values interval) int {
	x, factor := v.at(at), v.mask(at, divisor)
	if v.isClean() {
		x, factor = l.AddPlain(x, v.mask(at, -middle)), program.Number(divisor)
	} else {
		x = l.AddPlain(x, program.Number(-middle))
	}
	factor.Inverse, factor.Range = true, ckks.Point(1/divisor).Union(interval{})
	return l.Gate(l.Narrow(l.Dot(l.TimesPlain(x, factor)), values), len(v.tiles))
}

// chebyshev has to mask its operand anyway, so that is where a result that will be broadcast is spread.
func (l *lowering) chebyshev(fit *graph.Approximation, v value, valid interval, broadcast bool) value {
	half, lone := (fit.Domain.Hi-fit.Domain.Lo)/2, 0
	if broadcast && !v.isClean() {
		lone = v.lone
	}
	v = l.masked(v, lone, 1/half, func(v value) value {
		return l.build(v.layout, unit, interval{}, func(at []int) int { return l.divided(v, at, fit.Domain.At(0), half, unit) })
	})
	atZero, size := ckks.SeriesAt(fit.Series, true, 0), 0.0
	for _, c := range fit.Series {
		size += math.Abs(c)
	}
	depth := bits.Len(uint(len(fit.Series) - 1))
	return l.build(v.layout, valid, ckks.Point(atZero), func(at []int) int {
		u := l.Fence(l.Gate(v.at(at), len(v.tiles)), fit.Drift())
		s := series{l.Builder, 1 << ((depth + 1) / 2), map[int]int{1: u}}
		return l.Settle(l.Narrow(s.sum(fit.Series, depth), valid.Union(ckks.Point(atZero))), 0x1p-52*size, l.Behind(u, fit.Slope))
	})
}

// series evaluates Chebyshev polynomials by baby and giant steps (Paterson and Stockmeyer).
type series struct {
	*program.Builder
	babies int
	basis  map[int]int
}

// element returns T(k), from T(a+b) = 2·T(a)·T(b) − T(a−b).
func (s *series) element(k int) int {
	if _, known := s.basis[k]; !known {
		a := ckks.SlotsFor(k) / 2
		twice := s.Double(s.Dot(program.Times(s.element(a), s.element(k-a))), 1)
		if 2*a == k {
			s.basis[k] = s.Narrow(s.AddPlain(twice, program.Number(-1)), unit)
		} else {
			s.basis[k] = s.Narrow(s.Sub(twice, s.element(2*a-k)), unit)
		}
	}
	return s.basis[k]
}

// sum takes at most depth products in a row. It divides by giant steps until only babies are left.
func (s *series) sum(coefficients []float64, depth int) int {
	var terms []program.Term
	for rest := slices.Clone(coefficients); ; {
		degree := len(rest) - 1
		if degree < s.babies && (degree <= 1 || bitsFor(degree) < depth) {
			for k, c := range rest {
				if k > 0 && c != 0 {
					terms = append(terms, s.TimesPlain(s.element(k), program.Number(c)))
				}
			}
			if terms == nil {
				terms = append(terms, s.TimesPlain(s.element(1), program.Number(0)))
			}
			return s.AddPlain(s.Dot(terms...), program.Number(rest[0]))
		}
		giant := 1 << (bits.Len(uint(degree)) - 1)
		quotient := rest[giant:]
		for j := 1; j < len(quotient); j++ {
			rest[giant-j] -= quotient[j]
			quotient[j] *= 2
		}
		if rest = rest[:giant]; len(quotient) == 1 {
			terms = append(terms, s.TimesPlain(s.element(giant), program.Number(quotient[0])))
		} else {
			terms = append(terms, program.Times(s.sum(quotient, depth-1), s.element(giant)))
		}
	}
}

// offLine is how far below a stage's margin its noise must stay. The stages draw real errors in,
// but noise also has an imaginary part, which grows as fast as the least value does.
const offLine = 64

// times returns (factor·x)·y, in which the constant takes no level of its own if y is the deeper.
func (l *lowering) times(factor float64, x, y int) int {
	return l.Dot(program.Times(l.Dot(l.TimesPlain(x, program.Number(factor))), y))
}

// bySign computes the sign, or what follows from it.
func (l *lowering) bySign(op graph.Op, fit *graph.Approximation, v value, valid interval) value {
	stray := ckks.Around(1.25)
	if op == graph.Abs || op == graph.Relu {
		v = l.tame(v)
		stray = stray.Mul(v.stray)
	}
	return l.build(v.layout, valid, stray, func(at []int) int {
		x := v.at(at)
		z, margin := l.divided(v, at, 0, fit.Unit, unit), fit.Stages[0].In.Lo/16
		for k, stage := range fit.Stages {
			z = l.Fence(z, min(margin/offLine, fit.Imaginary(k)/4))
			z = l.times(-stage.B, z, l.AddPlain(l.Dot(program.Times(z, z)), program.Number(-stage.C)))
			z, margin = l.Gate(l.Narrow(z, ckks.Around(stage.Out.Hi)), len(v.tiles)), stage.Margin
		}
		switch op {
		case graph.Sign:
			return z
		case graph.Step:
			return l.Double(l.AddPlain(z, program.Number(1)), -1)
		}
		// Near zero the sign itself reacts to noise, and x times that is about the noise again.
		magnitude := l.Settle(l.Dot(program.Times(x, z)), 0, program.Edge{From: x, Gain: 2})
		if op == graph.Abs {
			return magnitude
		}
		return l.Double(l.Add(x, magnitude), -1)
	})
}

// root runs the stages on z = √t without knowing it: it keeps t = z², and r = z·√x (Goldschmidt).
func (l *lowering) root(fit *graph.Approximation, v value, valid interval) value {
	scale := math.Sqrt(fit.Unit)
	return l.build(v.layout, valid, interval{Hi: 1.25 * scale}, func(at []int) int {
		t := l.divided(v, at, 0, fit.Unit, interval{Hi: 1})
		r := t
		var held []program.Edge
		for k, stage := range fit.Stages {
			least, factor := stage.In.Lo, stage.B
			if t = l.Fence(t, min(least*least/1024, fit.Imaginary(k)*fit.Imaginary(k))); k == 0 {
				r, held = t, append(held, l.Behind(t, 2*scale*fit.Growth(k)))
			} else {
				r = l.Fence(r, 1.0/16)
				held = append(held, l.Behind(t, 8*scale/(least*least)), l.Behind(r, 2*scale*fit.Growth(k)))
			}
			top := stage.Out.Hi
			if k == len(fit.Stages)-1 {
				factor, top = factor*scale, top*scale
			}
			m := l.AddPlain(t, program.Number(-stage.C))
			r = l.Gate(l.Narrow(l.times(-factor, r, m), interval{Hi: top}), 2*len(v.tiles))
			t = l.Gate(l.Narrow(l.times(stage.B*stage.B, t, l.Dot(program.Times(m, m))), interval{Hi: stage.Out.Hi * stage.Out.Hi}), 2*len(v.tiles))
		}
		return l.Settle(r, 0x1p-53*scale*float64(len(fit.Stages)), held...)
	})
}

// reciprocal draws t = x to 1, and applies the same factors to r = 1 (Goldschmidt).
func (l *lowering) reciprocal(fit *graph.Approximation, v value, valid interval) value {
	most := 1 / fit.Stages[0].In.Lo
	scale := most / math.Abs(fit.Unit)
	return l.build(v.layout, valid, ckks.Around(1.25*scale), func(at []int) int {
		t, r := l.divided(v, at, 0, fit.Unit, interval{Hi: 1}), -1
		if v.hasStrays() {
			t = l.Narrow(l.AddPlain(l.AddPlain(t, program.Number(1)), v.mask(at, -1)), interval{Hi: 1})
		}
		var held []program.Edge
		for k, stage := range fit.Stages {
			least, factor, reach := stage.In.Lo, stage.B, interval{Hi: stage.Out.Hi * most}
			t = l.Fence(t, least/16/offLine)
			if held = append(held, l.Behind(t, 2*scale/least)); k == len(fit.Stages)-1 {
				factor, reach = factor/fit.Unit, reach.Mul(ckks.Point(1/fit.Unit))
			}
			m := l.AddPlain(t, program.Number(-stage.C))
			if k == 0 {
				r = l.Dot(l.TimesPlain(m, program.Number(-factor)))
			} else {
				r = l.Fence(r, 1.0/16)
				r, held = l.times(-factor, r, m), append(held, l.Behind(r, 2/least/math.Abs(fit.Unit)))
			}
			r = l.Gate(l.Narrow(r, reach), 2*len(v.tiles))
			t = l.Gate(l.Narrow(l.times(-stage.B, t, m), interval{Hi: stage.Out.Hi}), 2*len(v.tiles))
		}
		return l.Settle(r, 0x1p-52*scale, held...)
	})
}
