package ir

import (
	"math"
	"math/big"
	"strconv"
)

// Grid is the numbers Offset + k·Step, for all integers k. With a Step of zero it is one number. Its
// zero value is no grid, and so is any result of that. Numbers count as the fractions that meant gives.
type Grid struct {
	Step, Offset *big.Rat
}

// Exists reports whether it is a grid.
func (g Grid) Exists() bool { return g.Step != nil }

// meant returns the number that a finite x stands for: a simple fraction that rounds to it, such as 1/12, or else the
// decimal that it prints as. Any such fraction is a convergent of its continued fraction.
func meant(x float64) *big.Rat {
	const mostDenominator, mostNumerator = 1 << 12, 1 << 24 // too few digits to be mistaken for a short decimal
	p, q, lastP, lastQ := 1.0, 0.0, 0.0, 1.0
	for rest := math.Abs(x); ; {
		whole, part := math.Modf(rest)
		p, lastP = float64(whole*p)+lastP, p
		q, lastQ = float64(whole*q)+lastQ, q
		if !(p <= mostNumerator && q <= mostDenominator) {
			break
		} else if p/q == math.Abs(x) {
			return big.NewRat(int64(math.Copysign(p, x)), int64(q))
		}
		rest = 1 / part
	}
	r, _ := new(big.Rat).SetString(strconv.FormatFloat(x, 'g', -1, 64))
	return r
}

// Multiples is the grid of the multiples of a step, and no grid for 0.
func Multiples(step float64) Grid {
	if step == 0 {
		return Grid{}
	}
	return Grid{meant(step), new(big.Rat)}
}

// GridOf returns a grid that holds some finite numbers, if they have few enough digits.
func GridOf(values ...float64) Grid {
	if len(values) == 1 {
		return Grid{new(big.Rat), meant(values[0])}
	}
	return Multiples(StepOf(values, 1))
}

// StepOf returns the largest decimal that divides every stride-th value, or 0 if one has too many digits.
func StepOf(values []float64, stride int) float64 {
	const mostDecimals, mostUnits = 9, 1 << 50
	for decimals := 0; decimals <= mostDecimals; decimals++ {
		scale, divisor, fits := math.Pow10(decimals), int64(0), true
		for i := 0; i < len(values) && fits; i += stride {
			units := math.Round(values[i] * scale)
			fits = units/scale == values[i] && math.Abs(units) <= mostUnits
			for rest := int64(math.Abs(units)); fits && rest != 0; {
				divisor, rest = rest, divisor%rest
			}
		}
		if fits {
			return float64(max(divisor, 1)) / scale
		}
	}
	return 0
}

// divisor returns the largest number of which all are multiples.
func divisor(numbers ...*big.Rat) *big.Rat {
	common := new(big.Rat)
	for _, x := range numbers {
		a, b := new(big.Int).Mul(common.Num(), x.Denom()), new(big.Int).Mul(x.Num(), common.Denom())
		common = new(big.Rat).SetFrac(a.GCD(nil, nil, a, b), b.Mul(common.Denom(), x.Denom()))
	}
	return common
}

func times(x, y *big.Rat) *big.Rat { return new(big.Rat).Mul(x, y) }

// Add holds every sum. The other operations are alike.
func (g Grid) Add(h Grid) Grid {
	if !g.Exists() || !h.Exists() {
		return Grid{}
	}
	return Grid{divisor(g.Step, h.Step), new(big.Rat).Add(g.Offset, h.Offset)}
}

// Neg holds every negation.
func (g Grid) Neg() Grid { return g.Mul(GridOf(-1)) }

// Mul holds every product.
func (g Grid) Mul(h Grid) Grid {
	if !g.Exists() || !h.Exists() {
		return Grid{}
	}
	return Grid{divisor(times(g.Step, h.Step), times(g.Step, h.Offset), times(g.Offset, h.Step)), times(g.Offset, h.Offset)}
}

// Div holds every quotient, if h is one number that is not zero.
func (g Grid) Div(h Grid) Grid {
	if !h.Exists() || h.Step.Sign() != 0 || h.Offset.Sign() == 0 {
		return Grid{}
	}
	return g.Mul(Grid{h.Step, new(big.Rat).Inv(h.Offset)})
}

// Union holds both.
func (g Grid) Union(h Grid) Grid {
	if !g.Exists() || !h.Exists() {
		return Grid{}
	}
	return Grid{divisor(g.Step, h.Step, new(big.Rat).Sub(g.Offset, h.Offset)), g.Offset}
}

// Sums holds the sums of any number of values.
func (g Grid) Sums() Grid { return g.Union(GridOf(0)) }

// AroundZero returns a step of the grid that is above zero, and its least number that is not below zero.
func (g Grid) AroundZero() (step, first float64) {
	if g.Step.Sign() == 0 {
		g = g.Sums()
	}
	if g.Step.Sign() == 0 {
		return 1, 0
	}
	steps := new(big.Rat).Quo(g.Offset, g.Step)
	rest := new(big.Rat).SetFrac(new(big.Int).Mod(steps.Num(), steps.Denom()), steps.Denom())
	step, _ = g.Step.Float64()
	first, _ = rest.Mul(rest, g.Step).Float64()
	return step, first
}

// Above returns the least number of the grid that is greater than x. The step must not be zero.
func (g Grid) Above(x float64) float64 {
	steps := new(big.Rat).Sub(meant(x), g.Offset)
	steps.Quo(steps, g.Step)
	point := times(new(big.Rat).SetInt(new(big.Int).Div(steps.Num(), steps.Denom())), g.Step)
	point.Add(point, g.Offset)
	next, _ := point.Add(point, g.Step).Float64()
	if next <= x { // x is how float64 has that number
		next, _ = point.Add(point, g.Step).Float64()
	}
	return next
}

// Below returns the greatest that is less than x.
func (g Grid) Below(x float64) float64 { return 0 - g.Neg().Above(-x) }
