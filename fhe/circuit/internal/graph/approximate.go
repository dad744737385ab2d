package graph

import (
	"fmt"
	"math"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Approximation stands for a function on a domain: a Chebyshev series, or else an iteration.
type Approximation struct {
	Domain Interval
	Series []float64
	// Slope bounds the derivative of the series, on [−1, 1].
	Slope float64
	// Stages work on the operand divided by Unit.
	Stages []Stage
	Unit   float64
}

// Drift is how far the operand of the series, on [−1, 1], may be off before it explodes.
func (a *Approximation) Drift() float64 { return 0.01 / float64(len(a.Series)*len(a.Series)) }

// Growth is the factor by which the stages from k on multiply a value near zero.
func (a *Approximation) Growth(k int) float64 {
	growth := 1.0
	for _, s := range a.Stages[k:] {
		growth *= s.B * s.C
	}
	return growth
}

// Imaginary is how far from zero, off the real line, a value may be before stage k. The cubic
// stages draw in only real values; this much, from each of them, stays small to the end.
func (a *Approximation) Imaginary(k int) float64 {
	return 1 / (4 * math.Sqrt(float64(len(a.Stages))) * a.Growth(k))
}

// Stage is z ← B·z·(C − z²), or for a reciprocal z ← B·z·(C − z). It is the best of its degree at
// drawing the values in In towards 1, and leaves them in Out. Margin is how far they may lie outside
// Out, for the next stage.
type Stage struct {
	B, C    float64
	In, Out Interval
	Margin  float64
}

// stages draws the values from least to 1 to within tolerance of 1.
func stages(least, tolerance float64, cubic bool) (list []Stage, err error) {
	const mostStages, finest = 96, 0x1p-49
	if tolerance < finest {
		return nil, fault.New(fault.ErrPrecisionLost, "it would have to be right to %.2g of its range; raise the tolerance, or narrow the ranges", tolerance)
	}
	for in := (Interval{Lo: least * 15 / 16, Hi: 1 + 1.0/16}); len(list) < mostStages; {
		l, h := in.Lo, in.Hi
		c, low, top := l+h, l*h, (l+h)*(l+h)/4
		if cubic {
			c = l*l + l*h + h*h
			low, top = l*h*(l+h), 2*c/3*math.Sqrt(c/3)
		}
		s := Stage{B: 2 / (low + top), C: c, In: in}
		s.Out = Interval{Lo: s.B * low, Hi: s.B * top}
		s.Margin = min(s.Out.Lo, max(s.Out.Hi-1, math.Sqrt(tolerance))) / 16
		if list = append(list, s); s.Out.Hi-1 <= 0.9*tolerance {
			return list, nil
		}
		in = s.Out.Add(ckks.Around(s.Margin))
	}
	return nil, fault.New(fault.ErrPrecisionLost, "it would have to tell %.2g of its range from zero; raise the tolerance or the gap, or narrow the ranges", least)
}

// Approximator gives each function of a graph its approximation, and remembers the costly ones.
type Approximator struct {
	// Gap is that of Sign and Step, or 0 for the default.
	Gap    float64
	series map[seriesKey]*Approximation
}

type seriesKey struct {
	source    *Expr
	op        Op
	domain    Interval
	tolerance float64
}

func approximates(n *Node) bool {
	return n.Secret && (functions[n.Op] != nil || n.Op == Apply || n.Op == Larger)
}

// Depths counts, for each node, the approximations in a row that lead to it.
func Depths(nodes []*Node) map[*Node]int {
	depths := map[*Node]int{}
	for _, n := range nodes {
		for i := range n.Args {
			depths[n] = max(depths[n], n.inherits(i, depths))
		}
		if approximates(n) {
			depths[n]++
		}
	}
	return depths
}

// inherits is the depth that an operand passes on. What is behind a fence reaches only its Settle.
func (n *Node) inherits(operand int, depths map[*Node]int) int {
	if n.Args[operand].Op == Fence && n.Args[operand].Name == ofDeviation && n.Op != Settle {
		return 0
	}
	return depths[n.Args[operand]]
}

// Share passes the error that is allowed in the outputs back to the functions, and approximates each
// within its part. Nodes are in the order of Needed.
func (a *Approximator) Share(nodes []*Node, rows Blocking, allowed map[*Node]float64) error {
	depths, roots := Depths(nodes), map[*Node]*Node{}
	for _, n := range slices.Backward(nodes) {
		if n.Op == Settle && n.Args[1].Name == ofDeviation {
			roots[n.Args[1]] = n.Args[0]
		} else if root := roots[n]; root != nil {
			// Imaginary noise makes a variance negative, where the root's iteration would run away.
			n.Limit = root.Approximation.Imaginary(0) * math.Sqrt(root.Approximation.Unit) / 4
		}
		if depths[n] == 0 {
			continue
		}
		budget, inexact := allowed[n], 0.0
		budget = min(budget, max(n.Range().Abs()/16, 0x1p-44)) // so that errors need no room in the modulus
		for i := range n.Args {
			inexact += float64(min(n.inherits(i, depths), 1))
		}
		passed := func(i int) float64 {
			if n.Op == Mul && inexact == 2 { // the errors also multiply each other
				return min(budget/2/gain(n, i, rows), math.Sqrt(budget)/4)
			}
			return budget / inexact / gain(n, i, rows)
		}
		switch {
		case approximates(n):
			own := budget / float64(depths[n])
			operand, err := a.approximate(n, own, budget-own)
			if err != nil {
				return fmt.Errorf("in %v: %w", n.Source, err)
			}
			passed = func(int) float64 { return operand }
		case n.Op == Fence && n.Name == ofResult:
			passed = func(int) float64 { return n.Limit }
		case n.Op == Fence:
			budget = min(budget, n.Limit)
		}
		for i, arg := range n.Args {
			if old, known := allowed[arg]; n.inherits(i, depths) > 0 && (!known || passed(i) < old) {
				allowed[arg] = min(passed(i), Huge)
			}
		}
	}
	return nil
}

// gain bounds how much of an operand's error reaches a node.
func gain(n *Node, operand int, rows Blocking) float64 {
	switch n.Op {
	case Mul:
		return 1.07 * n.Args[1-operand].Range().Abs()
	case Div:
		if n.Args[1].Op == Count { // the sum above it has just as many terms
			return 1 / (n.Args[1].Numbers[0] * float64(rows.Blocks()*rows.Block))
		}
		return 1 / n.Args[1].Range().Abs()
	case Sum:
		return float64(n.Args[0].Shape[n.Axis])
	case Total:
		return float64(rows.Blocks())
	case Linear:
		return n.Args[1].Range().Abs() * float64(n.Args[1].Shape[0])
	}
	return 1
}

// approximate fits a function within own. It returns the error that its operand may have, if that
// is to add no more than rest.
func (a *Approximator) approximate(n *Node, own, rest float64) (operand float64, err error) {
	domain := n.Args[0].Range()
	if n.Op == Larger {
		domain = Hull(intervals.apply(Call{Op: Sub}, n.Args[0].Ranges, n.Args[1].Ranges))
	}
	if domain.Hi-domain.Lo < domain.Abs()*0x1p-20 || domain.Abs() == 0 {
		domain.Hi += max(domain.Abs()*0x1p-20, 0x1p-40*float64(1-sign(domain.Abs())))
	}
	fit := &Approximation{Domain: domain, Unit: domain.Abs()}
	n.Approximation, own = fit, min(own, Huge)
	switch nearest := max(domain.Lo, -domain.Hi); {
	case n.Op == Sign || n.Op == Step:
		gap := a.Gap
		if gap == 0 {
			gap = (domain.Hi - domain.Lo) * 0x1p-10
		}
		gap = min(max(gap, nearest), fit.Unit)
		fit.Stages, err = stages(gap*7/8/fit.Unit, own, true)
		return min(gap/8, fit.Unit/32), err
	case n.Op == Abs || n.Op == Relu || n.Op == Larger:
		// Near zero the error is |x|·(1 − z), which is at most half of where the stages take hold.
		relative := min(own/fit.Unit/(1+1.0/16), 0.25)
		fit.Stages, err = stages(2*relative, relative, true)
		return min(rest, fit.Unit/64), err
	case n.Op == Sqrt && domain.Hi > steep*nearest:
		relative := min(own/math.Sqrt(fit.Unit)/2, 0.25)
		least := max(relative, math.Sqrt(nearest/fit.Unit))
		fit.Stages, err = stages(least, relative, true)
		return min(max(rest*rest, rest*math.Sqrt(nearest)), max(fit.Imaginary(0)*fit.Imaginary(0)*fit.Unit, nearest/32)), err
	case n.Op == Inverse && fit.Unit > steep*nearest:
		fit.Stages, err = stages(nearest/fit.Unit, min(own*nearest, 0.25), false)
		fit.Unit = math.Copysign(fit.Unit, domain.Lo)
		return min(rest*nearest*nearest/2, nearest/32), err
	}
	if fit, err = a.chebyshev(n, domain, own); err != nil {
		return 0, err
	}
	n.Approximation = fit
	return min(rest/max(fit.Slope, 1/Huge), fit.Drift()) * (domain.Hi - domain.Lo) / 2, nil
}

func (a *Approximator) chebyshev(n *Node, domain Interval, tolerance float64) (*Approximation, error) {
	key := seriesKey{n.Source, n.Op, domain, tolerance}
	if fit := a.series[key]; fit != nil {
		return fit, nil
	}
	series, err := ckks.Approximate(n.function(), domain, tolerance)
	if err != nil {
		return nil, fmt.Errorf("no polynomial serves from %.6g to %.6g, which assume can narrow: %w", domain.Lo, domain.Hi, err)
	}
	slopes := make([]float64, len(series)+1)
	for k := len(series) - 1; k >= 1; k-- {
		slopes[k-1] = float64(2*k)*series[k] + slopes[k+1]
	}
	slopes[0] /= 2
	// Between four points for each degree a polynomial grows by less than 9%, and its drift adds 2%.
	fit, count := &Approximation{Domain: domain, Series: series}, 4*len(series)
	for j := range count + 1 {
		fit.Slope = max(fit.Slope, 1.12*math.Abs(ckks.SeriesAt(slopes, true, math.Cos(math.Pi*float64(j)/float64(count)))))
	}
	if a.series == nil {
		a.series = map[seriesKey]*Approximation{}
	}
	a.series[key] = fit
	return fit, nil
}
