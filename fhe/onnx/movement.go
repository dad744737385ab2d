package onnx

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// This file has the operators that pick entries along an axis, or join tensors.

// take returns the entries at some places along an axis.
func (w *writer) take(x *tensor, axis int, places []int) *tensor {
	n, shape := x.shape[x.inner(axis)], with(x.shape, axis, len(places))
	isRun := len(places) > 0
	for i, place := range places {
		isRun = isRun && place == places[0]+i
	}
	switch {
	case isRun && len(places) == n:
		return x
	case x.isVariable && isRun:
		return w.compute(shape, subscript(x, axis, fmt.Sprint(places[0], ":", places[0]+len(places))), x)
	case x.isVariable:
		return w.compute(shape, subscript(x, axis, list(places)), x)
	}
	w.spend(sizeOf(shape) + objectCost)
	y, inner := &tensor{kind: x.kind, shape: shape}, sizeOf(x.shape[axis+1:])
	y.numbers, y.texts = picked(x.numbers, n, inner, places), picked(x.texts, n, inner, places)
	y.counted = x.counted && slices.ContainsFunc(y.numbers, func(v float64) bool { return v != math.Trunc(v) || v >= batch || v <= -batch })
	return y
}

func subscript(x *tensor, axis int, places string) string {
	return "a[..., " + places + strings.Repeat(", :", x.rank()-axis-1) + "]"
}

// picked takes some of every n runs of values.
func picked[T any](values []T, n, run int, places []int) (some []T) {
	for ; len(values) > 0; values = values[n*run:] {
		for _, place := range places {
			some = append(some, values[place*run:][:run]...)
		}
	}
	return some
}

// progression returns n places from a first one on.
func (w *writer) progression(first, step, n int) []int {
	w.spend(n)
	places := make([]int, n)
	for i := range places {
		places[i] = first + i*step
	}
	return places
}

func gather(c *call) *tensor { return c.gather(c.in(0), c.in(0).inner(c.int("axis", 0)), c.in(1)) }

func (w *writer) gather(x *tensor, axis int, indices *tensor) *tensor {
	if indices.isVariable {
		return w.labels(x, indices)
	}
	w.spend(len(indices.numbers))
	places := integers(indices.known("index"))
	for i, place := range places {
		places[i] = within(place, x.shape[axis])
	}
	return w.reshape(w.take(x, axis, places), slices.Concat(x.shape[:axis], indices.shape, x.shape[axis+1:]))
}

func slice(c *call) *tensor {
	x := c.in(0)
	starts, ends, axes, steps := c.setting("starts", 1), c.setting("ends", 2), c.setting("axes", 3), c.setting("steps", 4)
	if len(axes) == 0 {
		axes = count(len(starts))
	}
	if len(steps) == 0 {
		steps = ones(len(starts))
	}
	if len(ends) != len(starts) || len(axes) != len(starts) || len(steps) != len(starts) || slices.Contains(steps, 0) {
		damaged("its starts, ends, axes and steps do not fit together")
	}
	for i, step := range steps {
		axis := x.axis(axes[i])
		n := x.shape[axis]
		from, to := clamped(starts[i], n, 0, n), clamped(ends[i], n, 0, n)
		if step < 0 {
			from, to = clamped(starts[i], n, min(0, n-1), n-1), clamped(ends[i], n, -1, n-1)
		}
		if from == 0 && to == n && step == 1 {
			continue
		}
		taken := 0
		if step > 0 == (to > from) && to != from {
			taken = (max(to-from, from-to)-1)/max(step, -step) + 1
		}
		x = c.take(x, axis, c.progression(from, step, min(taken, x.shape[x.inner(axis)])))
	}
	return x
}

func split(c *call) (parts []*tensor) {
	x, sizes := c.in(0), c.setting("split", 1)
	axis, outputs := x.inner(c.int("axis", 0)), len(c.node.outputs)
	n, from := x.shape[axis], 0
	for i := range outputs {
		size := min((n+outputs-1)/outputs, n-from)
		if len(sizes) == outputs {
			size = sizes[i]
		}
		if size < 0 || size > n-from || len(sizes) != outputs && len(sizes) > 0 {
			damaged("its parts do not fit an axis of length %d", n)
		}
		parts = append(parts, c.take(x, axis, c.progression(from, 1, size)))
		from += size
	}
	return parts
}

func tile(c *call) *tensor {
	x, repeats := c.in(0), c.setting("repeats", 1)
	if len(repeats) != x.rank() {
		damaged("it has %d repeats for %d axes", len(repeats), x.rank())
	}
	for axis, times := range repeats {
		switch n := x.shape[axis]; {
		case times == 1:
		case times == batch && n == 1 && !x.isVariable:
			x = c.each("a + b", x, c.filled(with(ones(x.rank()), axis, batch), 0))
		default:
			places := c.progression(0, 1, productOf([]int{x.shape[x.inner(axis)], times}))
			for i := range places {
				places[i] %= n
			}
			x = c.take(x, axis, places)
		}
	}
	return x
}

func pad(c *call) *tensor {
	x, pads, axes := c.in(0), c.setting("pads", 1), c.setting("axes", 3)
	if len(axes) == 0 {
		axes = count(x.rank())
	}
	if len(pads) != 2*len(axes) {
		damaged("it has %d pads for %d axes", len(pads), len(axes))
	}
	mode, value := c.text("mode", "constant"), c.float("value", 0)
	if given := c.optional(2); given != nil {
		value = given.single("constant_value")
	}
	isInside := scalar(1)
	for i, axis := range axes {
		before, after := pads[i], pads[len(axes)+i]
		if before == 0 && after == 0 {
			continue
		}
		axis = x.inner(axis)
		// Negative pads cut entries off, and the others see only the n that are left.
		first := max(-before, 0)
		n := x.shape[axis] - first - max(-after, 0)
		if n <= 0 || max(before, after) > mostValues {
			damaged("it pads an empty axis, or by too much")
		}
		places := c.progression(-max(before, 0), 1, sizeOf([]int{before + x.shape[axis] + after}))
		mask := c.filled(with(ones(x.rank()), axis, len(places)), 1)
		for k, place := range places {
			places[k] = first + padded(place, n, mode)
			if (place < 0 || place >= n) && mode == "constant" {
				mask.numbers[k] = 0
			}
		}
		x, isInside = c.take(x, axis, places), c.each("a * b", isInside, mask)
	}
	if !slices.Contains(isInside.numbers, 0) {
		return x
	}
	return c.each("a * b + (1 - b) * c", x, isInside, scalar(value))
}

// padded returns which of n entries stands at a place that may lie outside them.
func padded(place, n int, mode string) int {
	switch {
	case mode == "wrap":
		return (place%n + n) % n
	case mode == "reflect" && n > 1:
		place = padded(place, 2*n-2, "wrap")
		return min(place, 2*n-2-place)
	}
	return max(0, min(place, n-1))
}

func concat(c *call) *tensor {
	parts := slices.Clone(c.all())
	axis := parts[0].inner(c.int("axis", 0))
	for _, part := range parts {
		if part.rank() != parts[0].rank() || !slices.Equal(with(part.shape, axis, 0), with(parts[0].shape, axis, 0)) {
			damaged("the shapes %s and %s do not fit", shapeText(parts[0].shape), shapeText(part.shape))
		}
	}
	parts = slices.DeleteFunc(parts, func(part *tensor) bool { return part.shape[part.inner(axis)] == 0 })
	if len(parts) == 0 {
		return c.in(0)
	}
	if at := slices.IndexFunc(parts, isVariable); at >= 0 {
		for i, part := range parts {
			if !part.isVariable { // it needs the rows, which any variable can give it
				parts[i] = c.each("a * 0 + b", c.take(parts[at], axis, []int{0}), part)
			}
		}
	}
	y := c.concat(axis, parts)
	if len(parts) == 2 && y.shape[axis] == 2 && parts[0].logit != nil && parts[1].logit != nil {
		y.keys, y.ranked = c.each("b - a", parts[0].logit, parts[1].logit), axis
	}
	return y
}

func (w *writer) concat(axis int, parts []*tensor) *tensor {
	if len(parts) == 1 {
		return parts[0]
	}
	a, b := w.concat(axis, parts[:len(parts)/2]), w.concat(axis, parts[len(parts)/2:])
	return w.compute(with(a.shape, axis, a.shape[axis]+b.shape[axis]), fmt.Sprintf("concat(a, b, axis=%d)", axis-a.rank()), a, b)
}
