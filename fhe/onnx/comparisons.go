package onnx

import (
	"math"
	"slices"
	"strconv"
)

// A model rounds its input to float32 before it compares, so 0.7 in a table equals its constant 0.699999988. Inputs
// are not rounded here. Constants move instead, to the edge of the numbers that round to them.

// The sides of such an edge.
const (
	lower = -math.MaxFloat32
	upper = math.MaxFloat32
)

// edge returns the middle between x and the next float32 on a side.
func edge(x, side float32) float64 { return (float64(x) + float64(math.Nextafter32(x, side))) / 2 }

// isRounded reports whether a float32 stands for a decimal that it is not quite, as for 0.7 but not for 3 or 0.25.
func isRounded(x float64) bool {
	decimal, err := strconv.ParseFloat(strconv.FormatFloat(x, 'g', -1, 32), 64)
	return err == nil && decimal != x
}

// needsEdges reports whether x is a constant that the comparison with another tensor must move.
func needsEdges(x, other *tensor) bool {
	return other.isVariable && other.kind == float32Type && x.kind == float32Type && slices.ContainsFunc(x.numbers, isRounded)
}

func (w *writer) edges(x *tensor, side float32) *tensor {
	return w.mapped(x, func(value float64) float64 { return edge(float32(value), side) })
}

// compare is a formula that orders a and b. The side is the edge of b at which its answer changes.
func (w *writer) compare(text string, side float32, a, b *tensor) *tensor {
	if needsEdges(b, a) {
		b = w.edges(b, side)
	} else if needsEdges(a, b) {
		a = w.edges(a, -side)
	}
	return w.each(text, a, b)
}

func comparison(text string, side float32) operator {
	return one("", func(c *call) *tensor {
		operands := c.first(2)
		return c.compare(text, side, operands[0], operands[1]).as(boolType)
	})
}

func equal(c *call) *tensor {
	operands := c.first(2)
	a, b := operands[0], operands[1]
	if needsEdges(a, b) {
		a, b = b, a
	}
	if needsEdges(b, a) {
		return c.each("(a > b) & (a < c)", a, c.edges(b, lower), c.edges(b, upper)).as(boolType)
	}
	return c.each("a == b", operands...).as(boolType)
}
