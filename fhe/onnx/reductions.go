package onnx

import (
	"fmt"
	"slices"
)

// reduce applies a function of the formulas along some axes, which stay with a length of 1.
func (w *writer) reduce(function string, x *tensor, axes ...int) *tensor {
	if len(axes) == 0 {
		return x
	}
	shape, fromEnd := x.shape, make([]int, len(axes))
	for i, axis := range axes {
		shape, fromEnd[i] = with(shape, x.inner(axis), 1), x.inner(axis)-x.rank()
		if slices.Contains(fromEnd[:i], fromEnd[i]) {
			damaged("the axis %d is named twice", axis)
		}
	}
	return w.compute(shape, fmt.Sprintf("%s(a, %s, keepdims=True)", function, list(fromEnd)), x)
}

// reducedAxes returns those that an operator names, counted from the start.
func (c *call) reducedAxes() []int {
	x, axes := c.in(0), c.setting("axes", 1)
	if len(axes) == 0 && c.int("noop_with_empty_axes", 0) == 0 {
		axes = count(x.rank())
	}
	for i, axis := range axes {
		axes[i] = x.inner(axis)
	}
	return axes
}

// kept drops axes of length 1, unless the operator is to keep them.
func (c *call) kept(x *tensor, axes ...int) *tensor {
	if c.int("keepdims", 1) != 0 {
		return x
	}
	return c.without(x, axes)
}

// reduction is an operator with a formula before and after its function.
func reduction(before, function, after string) operator {
	return one(reduces, func(c *call) *tensor {
		if function == "mean" || after != "a" {
			c.needsReals()
		}
		axes := c.reducedAxes()
		return c.kept(c.each(after, c.reduce(function, c.each(before, c.in(0)), axes...)), axes...)
	})
}

func reduceProduct(c *call) *tensor {
	x, axes := c.in(0), c.reducedAxes()
	for _, axis := range axes {
		if x.shape[axis] == 0 {
			x = c.filled(with(x.shape, axis, 1), 1).as(x.kind)
		}
		c.spend(x.shape[axis], objectCost)
		factors := make([]*tensor, x.shape[axis])
		for i := range factors {
			factors[i] = c.take(x, axis, []int{i})
		}
		x = c.joined("a * b", factors)
	}
	return c.kept(x, axes...)
}

func globalPool(function string) operator {
	return one("", func(c *call) *tensor {
		x := c.in(0)
		return c.reduce(function, x, count(x.rank())[min(2, x.rank()):]...)
	})
}

// normalized is an operator such as Softmax. Before opset 13 it takes all axes from the named one on as one.
func normalized(function func(c *call, x *tensor, axis int) *tensor) operator {
	return one("axis", func(c *call) *tensor {
		x := c.in(0)
		if c.opset >= 13 {
			return function(c, x, x.inner(c.int("axis", -1)))
		}
		axis := x.inner(c.int("axis", 1))
		joined := c.reshape(x, append(slices.Clone(x.shape[:axis]), productOf(x.shape[axis:])))
		return c.reshape(function(c, joined, joined.inner(axis)), x.shape)
	})
}

func (c *call) softmax(x *tensor, axis int) *tensor {
	y := c.compute(x.shape, fmt.Sprintf("softmax(a, %d)", axis-x.rank()), x)
	y.keys, y.ranked, y.sumsToOne = x, axis, true
	return y
}

// logSumExp has two kinks that change no value. They show the planner that no exponent is above 0, and no sum below 1.
func (w *writer) logSumExp(x *tensor, axes ...int) *tensor {
	largest := w.reduce("max", x, axes...)
	return w.each("a + log(maximum(b, 1))", largest, w.reduce("sum", w.each("exp(-relu(b - a))", x, largest), axes...))
}

func reduceLogSumExp(c *call) *tensor {
	c.needsReals()
	axes := c.reducedAxes()
	return c.kept(c.logSumExp(c.in(0), axes...), axes...)
}

func (c *call) logSoftmax(x *tensor, axis int) *tensor {
	y := c.each("a - b", x, c.logSumExp(x, axis))
	y.keys, y.ranked = x, axis
	return y
}

// arg is ArgMax.
func (c *call) arg(x *tensor) *tensor {
	axis := x.inner(c.int("axis", 0))
	n := x.shape[axis]
	if c.int("select_last_index", 0) == 0 {
		return c.kept(c.argmax(x, axis), axis)
	}
	c.spend(n)
	backwards := count(n)
	slices.Reverse(backwards)
	place := c.each(fmt.Sprint(n-1, " - a"), c.argmax(c.take(x, axis, backwards), axis))
	place.places = n
	return c.kept(place, axis)
}

// argmax keeps the axis. It looks through functions that keep the order, and takes one comparison for two places.
func (w *writer) argmax(x *tensor, axis int) (place *tensor) {
	n := x.shape[axis]
	if x.logit != nil {
		x = x.logit
	} else if x.keys != nil && x.ranked == axis {
		x = x.keys
	}
	switch {
	case n == 2 && x.shape[axis] == 1:
		place = w.each("a > 0", x)
	case n == 2:
		place = w.each("b > a", w.take(x, axis, []int{0}), w.take(x, axis, []int{1}))
	default:
		w.repeats(x.shape, n, x)
		place = w.reduce("argmax", x, axis)
	}
	place.kind, place.places = int64Type, n
	return place
}
