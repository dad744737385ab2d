package graph

import "math"

// Package math gives different bits on different processors, and plain operands end up in
// ciphertexts. These functions round every product, so that no compiler fuses it with a sum.

const (
	ln2High = 0x1.62e42fp-1 // short enough that its multiples are exact
	ln2Low  = math.Ln2 - ln2High
)

// expm1Small returns e^r − 1 for |r| ≤ 1/2, by its series.
func expm1Small(r float64) float64 {
	sum := 0.0
	for k := 18.0; k >= 1; k-- {
		sum = float64(r*(1+sum)) / k
	}
	return sum
}

func exp(x float64) float64 {
	x = max(-800, min(x, 800))
	k := math.Round(x / math.Ln2)
	return math.Ldexp(1+expm1Small(x-float64(k*ln2High)-float64(k*ln2Low)), int(k))
}

func log(x float64) float64 {
	if x <= 0 {
		return math.NaN()
	}
	m, e := math.Frexp(x)
	if m < math.Sqrt2/2 {
		m, e = m+m, e-1
	}
	s, sum := (m-1)/(m+1), 0.0 // log m = 2·artanh s
	for k := 25.0; k >= 1; k -= 2 {
		sum = 2/k + float64(float64(s*s)*sum)
	}
	return float64(float64(e)*ln2High) + (float64(s*sum) + float64(float64(e)*ln2Low))
}

func sigmoid(x float64) float64 { return 1 / (1 + exp(-x)) }

func tanh(x float64) float64 {
	if math.Abs(x) < 0.25 {
		e := expm1Small(x + x)
		return e / (e + 2)
	}
	return 1 - 2/(exp(x+x)+1)
}

func sign(x float64) float64 {
	if x == 0 {
		return 0
	}
	return math.Copysign(1, x)
}

// functions are those of one value, in the clear.
var functions = map[Op]func(float64) float64{
	Sigmoid: sigmoid, Tanh: tanh, Exp: exp, Log: log, Sqrt: math.Sqrt, Abs: math.Abs, Sign: sign,
	Relu:    func(x float64) float64 { return max(x, 0) },
	Step:    func(x float64) float64 { return max(sign(x), 0) },
	Inverse: func(x float64) float64 { return 1 / x },
}
