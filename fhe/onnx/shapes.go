package onnx

import (
	"math"
	"slices"
)

// This file has the operators that make constants and shapes, or give values another shape.

func constantOf(c *call) *tensor {
	if len(c.node.attributes) != 1 {
		damaged("it has not just one value")
	}
	var x *tensor
	for name, a := range c.node.attributes {
		switch name {
		case "value_float", "value_floats":
			x = constant(a.numbers)
		case "value_int", "value_ints":
			x = constant(a.numbers).as(int64Type)
		case "value_string", "value_strings":
			x = &tensor{kind: textType, shape: []int{len(a.texts)}, texts: a.texts}
		default:
			x = a.tensor
		}
	}
	if x == nil {
		damaged("its value is no tensor")
	}
	if c.has("value_float") || c.has("value_int") || c.has("value_string") {
		return c.reshape(x, nil)
	}
	return x
}

func constantOfShape(c *call) *tensor {
	value := scalar(0)
	if a := c.node.attributes["value"]; a != nil && a.tensor != nil {
		value = a.tensor
	}
	return c.filled(c.setting("shape", 0), value.single("value")).as(value.kind)
}

// lengths returns those of a shape as a constant.
func lengths(shape []int) *tensor {
	x := &tensor{kind: int64Type, shape: []int{len(shape)}, counted: hasBatch(shape)}
	for _, length := range shape {
		x.numbers = append(x.numbers, float64(length))
	}
	return x
}

// clamped counts an end of a slice of n entries from the start, and keeps it from lo to hi.
func clamped(end, n, lo, hi int) int {
	if end < 0 {
		end += n
	}
	return max(lo, min(end, hi))
}

func shapeOf(c *call) *tensor {
	shape := c.in(0).shape
	n := len(shape)
	from := clamped(c.int("start", 0), n, 0, n)
	return lengths(shape[from:clamped(c.int("end", n), n, from, n)])
}

func rangeOf(c *call) *tensor {
	start, limit, delta := c.in(0).single("start"), c.in(1).single("limit"), c.in(2).single("delta")
	n := math.Ceil((limit - start) / delta)
	x := c.filled([]int{max(integer(n), 0)}, start).as(c.in(0).kind)
	for i := range x.numbers {
		x.numbers[i] += float64(float64(i) * delta)
	}
	return x
}

// reshape keeps all that is known about single values.
func (w *writer) reshape(x *tensor, shape []int) *tensor {
	if slices.Equal(shape, x.shape) {
		return x
	}
	if productOf(shape) != productOf(x.shape) {
		damaged("the shape %s cannot become %s", shapeText(x.shape), shapeText(shape))
	}
	beforeRows := func(shape []int) int { return sizeOf(shape[:max(slices.IndexFunc(shape, isBatch), 0)]) }
	if beforeRows(shape) != beforeRows(x.shape) {
		mixesRows()
	}
	y := *x
	y.shape, y.columns, y.keys, y.sumsToOne = shape, nil, nil, false
	if x.isVariable && !slices.Equal(perRow(shape), perRow(x.shape)) {
		y.step = w.formula("reshape(a, "+list(append([]int{-1}, perRow(shape)...))+")", nil, x.step)
	}
	if x.logit != nil {
		logit := *x.logit
		logit.logit = nil
		y.logit = w.reshape(&logit, shape)
	}
	return &y
}

// without drops axes of length 1.
func (w *writer) without(x *tensor, axes []int) *tensor {
	var shape []int
	for axis, length := range x.shape {
		if !slices.Contains(axes, axis) {
			shape = append(shape, length)
		}
	}
	return w.reshape(x, shape)
}

func reshape(c *call) *tensor {
	c.in(1)
	x, shape := c.in(0), c.setting("shape", 1)
	for axis, length := range shape {
		copies := length == 0 && c.int("allowzero", 0) == 0
		namesBatch := axis == 0 && length == c.fixedBatch && length > 0 && x.rank() > 0 && x.shape[0] == batch
		if (copies || namesBatch) && axis < x.rank() {
			shape[axis] = x.shape[axis]
		}
	}
	if rest := slices.Index(shape, -1); rest >= 0 {
		shape[rest] = productOf(x.shape) / max(productOf(with(shape, rest, 1)), 1)
	}
	if hasBatch(x.shape) && !hasBatch(shape) {
		unsupported("to a fixed size, of a batch whose size is open")
	}
	return c.reshape(x, shape)
}

func flatten(c *call) *tensor {
	x, axis := c.in(0), c.int("axis", 1)
	if axis != x.rank() {
		axis = x.axis(axis)
	}
	return c.reshape(x, []int{productOf(x.shape[:axis]), productOf(x.shape[axis:])})
}

func squeeze(c *call) *tensor {
	x, axes := c.in(0), c.setting("axes", 1)
	if len(axes) == 0 {
		axes = slices.DeleteFunc(count(x.rank()), func(axis int) bool { return x.shape[axis] != 1 })
	}
	for i, axis := range axes {
		axes[i] = x.inner(axis)
	}
	return c.without(x, axes)
}

func unsqueeze(c *call) *tensor {
	x, axes := c.in(0), c.setting("axes", 1)
	rank, shape := x.rank()+len(axes), slices.Clone(x.shape)
	for i, axis := range axes {
		axes[i] = within(axis, rank)
	}
	slices.Sort(axes)
	if len(slices.Compact(slices.Clone(axes))) != len(axes) || rank > mostAxes {
		damaged("its axes are too many, or one is named twice")
	}
	for _, axis := range axes {
		shape = slices.Insert(shape, axis, 1)
	}
	return c.reshape(x, shape)
}

// transpose reverses the axes if it is given none.
func (w *writer) transpose(x *tensor, order []int) *tensor {
	if len(order) == 0 {
		order = count(x.rank())
		slices.Reverse(order)
	}
	if !slices.Equal(slices.Sorted(slices.Values(order)), count(x.rank())) {
		damaged("its perm does not list each of %d axes once", x.rank())
	}
	if slices.IsSorted(order) {
		return x
	}
	var shape, axes []int
	if x.isVariable {
		axes = []int{0}
	}
	for _, axis := range order {
		shape, axes = append(shape, x.shape[axis]), append(axes, axis-x.rank())
	}
	return w.compute(shape, "transpose(a, "+list(axes)+")", x)
}

func expand(c *call) *tensor {
	c.in(1)
	x := c.in(0)
	shape := broadcast(x.shape, c.setting("shape", 1))
	if sizeOf(shape) == sizeOf(x.shape) && hasBatch(shape) == hasBatch(x.shape) {
		return c.reshape(x, shape)
	}
	return c.each("a + b", x, c.filled(shape, 0))
}
