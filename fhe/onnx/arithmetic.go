package onnx

import (
	"fmt"
	"math"
	"slices"
)

// formula is an operator that works value by value on so many operands.
func formula(operands int, text string) operator {
	return one("", func(c *call) *tensor { return c.each(text, c.first(operands)...) })
}

func condition(operands int, text string) operator {
	return one("", func(c *call) *tensor { return c.each(text, c.first(operands)...).as(boolType) })
}

func (c *call) first(n int) []*tensor {
	if len(c.all()) != n {
		damaged("it has %d inputs, and takes %d", len(c.args), n)
	}
	return c.args
}

// inTurn is an operator that joins any number of operands, two at a time.
func inTurn(text string) operator {
	return one("", func(c *call) *tensor { return c.joined(text, c.all()) })
}

// joined takes halves, which keeps the depth low.
func (w *writer) joined(text string, operands []*tensor) *tensor {
	if len(operands) == 1 {
		return operands[0]
	}
	half := len(operands) / 2
	return w.each(text, w.joined(text, operands[:half]), w.joined(text, operands[half:]))
}

func mean(c *call) *tensor {
	c.needsReals()
	return c.each(fmt.Sprint("a / ", len(c.args)), c.joined("a + b", c.all()))
}

func subtract(c *call) *tensor {
	a, b := c.in(0), c.in(1)
	difference := c.each("a - b", a, b)
	if b.logit != nil && slices.Equal(a.numbers, []float64{1}) && slices.Equal(difference.shape, b.shape) {
		difference.logit = c.each("-a", b.logit)
	}
	return difference
}

func divide(c *call) *tensor {
	quotient := c.each("a / b", c.in(0), c.in(1))
	if quotient.kind.isWhole() {
		return c.mapped(quotient, math.Trunc)
	}
	return quotient
}

// mapped applies a function to a constant. Only an operator that rounds may bring a variable here.
func (w *writer) mapped(x *tensor, f func(float64) float64) *tensor {
	if x.isVariable {
		unsupported("that rounds encrypted values")
	}
	w.spend(len(x.known("input")))
	y := &tensor{kind: x.kind, shape: x.shape, counted: x.counted, numbers: make([]float64, len(x.numbers))}
	for i, value := range x.numbers {
		y.numbers[i] = f(value)
	}
	return y
}

func rounding(round func(float64) float64) operator {
	return one("", func(c *call) *tensor { return c.mapped(c.in(0), round) })
}

// inItsType rounds a constant that an operator has computed, as a runtime does. That shows in a Floor or a Cast
// after it: 10 · 0.7 is 7 in float32, and in float64 just below. It keeps what follows from the size of the batch.
func (c *call) inItsType(x *tensor) *tensor {
	if x.isVariable || x.kind != float32Type || x.counted || slices.Contains(c.args, x) {
		return x
	}
	return c.mapped(x, func(v float64) float64 { return float64(float32(v)) })
}

func power(c *call) *tensor {
	const most = 1 << 10
	x, exponent := c.in(0), c.in(1).single("exponent")
	isWhole := exponent == math.Trunc(exponent) && math.Abs(exponent) <= most
	if !isWhole && math.Abs(exponent) != 0.5 || x.kind.isWhole() && (!isWhole || exponent < 0) {
		unsupported("to the power %g", exponent)
	}
	return c.reshape(c.each(fmt.Sprintf("a ** (%v)", exponent), x), broadcast(x.shape, c.in(1).shape))
}

func (c *call) cast(to dataType) *tensor {
	switch x := c.in(0); {
	case to == x.kind:
		return x
	case !to.isNumber() || !x.kind.isNumber():
		unsupported("from the type %d to the type %d", x.kind, to)
	case to == boolType:
		return c.each("a != 0", x).as(to)
	case to.isWhole() && !x.kind.isWhole() && !x.wasWhole:
		return c.mapped(x, math.Trunc).as(to)
	case to.wraps() && x.kind != boolType:
		unsupported("to small or unsigned integers")
	}
	y := c.in(0).as(to)
	y.wasWhole = y.wasWhole || c.in(0).kind.isWhole()
	return y
}

func leakyRelu(c *call) *tensor {
	slope := c.float("alpha", 0.01)
	return c.each(fmt.Sprintf("%v * a + %v * relu(a)", slope, 1-slope), c.in(0))
}

func elu(c *call) *tensor {
	return c.each(fmt.Sprintf("relu(a) + %v * (exp(-relu(-a)) - 1)", c.float("alpha", 1)), c.in(0))
}

func hardSigmoid(c *call) *tensor {
	return c.each(fmt.Sprintf("clip(%v * a + %v, 0, 1)", c.float("alpha", 0.2), c.float("beta", 0.5)), c.in(0))
}

func swish(c *call) *tensor {
	if alpha := c.float("alpha", 1); alpha != 1 {
		return c.each(fmt.Sprintf("a * sigmoid(%v * a)", alpha), c.in(0))
	}
	return c.each("silu(a)", c.in(0))
}

func gelu(c *call) *tensor {
	if c.text("approximate", "none") == "none" {
		return c.each("gelu(a)", c.in(0))
	}
	const factor = math.Sqrt2 / math.SqrtPi
	return c.each(fmt.Sprintf("a * (tanh(poly(a, 0, %v, 0, %v)) + 1) / 2", factor, factor*0.044715), c.in(0))
}

// clip writes its ends into the formula, as settings of the function. Exporters give the largest float32 for none.
func clip(c *call) *tensor {
	const open = 3e38
	end := func(name string, input int, fallback float64) float64 {
		if x := c.optional(input); x != nil {
			return finite(x.single(name))
		}
		return c.float(name, fallback)
	}
	switch x, lo, hi := c.in(0), end("min", 1, -open), end("max", 2, open); {
	case lo <= -open && hi >= open:
		return x
	case hi >= open:
		return c.each(fmt.Sprintf("maximum(a, %v)", lo), x)
	case lo <= -open:
		return c.each(fmt.Sprintf("minimum(a, %v)", hi), x)
	default:
		return c.each(fmt.Sprintf("clip(a, %v, %v)", lo, hi), x)
	}
}

func (w *writer) sigmoid(x *tensor) *tensor {
	y := w.each("sigmoid(a)", x)
	y.logit = x
	return y
}
