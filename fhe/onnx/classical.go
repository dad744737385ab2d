package onnx

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// This file has the operators of ai.onnx.ml, but for trees.

// features returns the input of such an operator as a table.
func (c *call) features() *tensor {
	x := c.in(0)
	if x.rank() == 1 {
		x = c.reshape(x, []int{1, x.shape[0]})
	}
	if x.rank() != 2 || !x.isVariable {
		unsupported("on anything but a table of inputs")
	}
	x.inner(1)
	return x
}

func scaler(c *call) *tensor {
	x := c.in(0)
	if offset := c.floats("offset"); len(offset) > 0 {
		x = c.each("a - b", x, constant(offset))
	}
	if scale := c.floats("scale"); len(scale) > 0 {
		x = c.each("a * b", x, constant(scale))
	}
	return x.as(float32Type)
}

func normalizer(c *call) *tensor {
	x := c.in(0)
	switch norm := c.text("norm", "MAX"); {
	case norm == "L1" && x.sumsToOne && x.ranked == x.rank()-1:
		return x
	case norm == "L1":
		x = c.each("a / b", x, c.reduce("sum", c.each("abs(a)", x), -1))
	case norm == "L2":
		x = c.each("a * b ** -0.5", x, c.reduce("sum", c.each("a ** 2", x), -1))
	default:
		x = c.each("a / b", x, c.reduce("max", x, -1))
	}
	return x.as(float32Type)
}

func binarizer(c *call) *tensor {
	return c.compare("a > b", upper, c.in(0), scalar(c.float("threshold", 0)))
}

// imputer has nothing to do, since missing values are refused before they are encrypted.
func imputer(c *call) *tensor {
	if !c.has("replaced_value_float") {
		unsupported("of zeros")
	}
	return c.in(0)
}

func featureExtractor(c *call) *tensor {
	x, indices := c.in(0), c.in(1)
	y := c.gather(x, x.inner(-1), c.reshape(indices, []int{productOf(indices.shape)}))
	if x.rank() == 1 {
		return c.reshape(y, []int{1, y.shape[0]})
	}
	return y
}

// labels returns the entries of a list at the places that an argmax found. The plan holds them, so that their
// owner needs no model to read a result.
func (w *writer) labels(table, place *tensor) *tensor {
	isList := !table.isVariable && table.rank() == 1 && (table.kind == textType || table.kind.isWhole())
	if !isList || place.places == 0 || place.places > table.shape[0] {
		unsupported("by indices that are encrypted, unless they pick a label")
	}
	w.spend(table.shape[0])
	if table.kind == textType {
		return &tensor{kind: textType, shape: place.shape, isVariable: true, step: place.step, classes: table.texts}
	}
	labels := table.numbers[:place.places]
	first, step, isEven := labels[0], labels[min(1, len(labels)-1)]-labels[0], true
	for i, label := range labels {
		if math.Abs(label) > 1<<40 {
			unsupported("with labels past 2^40")
		}
		isEven = isEven && label == first+float64(float64(i)*step)
	}
	if isEven {
		return w.each(fmt.Sprintf("a * %v + %v", step, first), place).as(table.kind)
	}
	// Each place that is passed adds the way from one label to the next.
	rises := make([]float64, len(labels)-1)
	for i := range rises {
		rises[i] = labels[i+1] - labels[i]
	}
	text := fmt.Sprintf("(a[..., None] > %s) @ %s + %v", list(count(len(rises))), list(rises), first)
	return w.compute(place.shape, text, place).as(table.kind)
}

// classLabels returns the list of a classifier or a ZipMap.
func (c *call) classLabels() *tensor {
	if texts := c.texts("classlabels_strings"); len(texts) > 0 {
		return &tensor{kind: textType, shape: []int{len(texts)}, texts: texts}
	}
	numbers := slices.Concat(c.floats("classlabels_ints"), c.floats("classlabels_int64s"))
	if len(numbers) == 0 {
		damaged("it has no labels")
	}
	return constant(numbers).as(int64Type)
}

// byClass names the columns of a table after some labels.
func byClass(x, labels *tensor) *tensor {
	if x.rank() == 0 || x.shape[x.rank()-1] != labels.shape[0] {
		damaged("it has %d labels for values of the shape %s", labels.shape[0], shapeText(x.shape))
	}
	y := *x
	y.columns = slices.Clone(labels.texts)
	for _, number := range labels.numbers {
		y.columns = append(y.columns, strconv.FormatFloat(number, 'f', -1, 64))
	}
	return &y
}

func zipMap(c *call) *tensor { return byClass(c.in(0), c.classLabels()) }

// transformed applies a post_transform.
func (c *call) transformed(scores *tensor, transform string) *tensor {
	switch scores = scores.as(float32Type); transform {
	case "LOGISTIC":
		return c.sigmoid(scores)
	case "SOFTMAX":
		return c.softmax(scores, 1)
	}
	return scores
}

// regressed is transformed for a regressor. On a single target the specification has the transform, and onnxruntime
// leaves it out, so nobody can tell which the model's author saw.
func (c *call) regressed(scores *tensor, transform string) *tensor {
	if scores.shape[1] == 1 && transform != "NONE" {
		unsupported("with a post_transform of a single target")
	}
	return c.transformed(scores, transform)
}

// linear returns the coefficients as a matrix with a column for each score, and the intercepts.
func (c *call) linear(x *tensor, scores int) (matrix, intercepts *tensor) {
	matrix = c.transpose(constant(c.floats("coefficients"), scores, x.shape[1]), nil)
	if given := c.floats("intercepts"); len(given) > 0 {
		return matrix, constant(given, scores)
	}
	return matrix, c.filled([]int{scores}, 0)
}

func (w *writer) affine(x, matrix, intercepts *tensor) *tensor {
	return w.each("a + b", w.matmul(x, matrix), intercepts)
}

func linearRegressor(c *call) *tensor {
	x := c.features()
	matrix, intercepts := c.linear(x, c.int("targets", 1))
	return c.regressed(c.affine(x, matrix, intercepts), c.text("post_transform", "NONE"))
}

func linearClassifier(c *call) []*tensor {
	x, labels := c.features(), c.classLabels()
	n := labels.shape[0]
	if n == 2 && len(c.floats("coefficients")) == x.shape[1] {
		unsupported("with one score for two classes")
	}
	matrix, intercepts := c.linear(x, n)
	scores := c.affine(x, matrix, intercepts)
	ranking := *scores
	if n == 2 {
		lead := func(pair *tensor, axis int) *tensor {
			return c.each("b - a", c.take(pair, axis, []int{0}), c.take(pair, axis, []int{1}))
		}
		ranking.keys, ranking.ranked = c.affine(x, lead(matrix, 1), lead(intercepts, 0)), 1
	}
	label := c.labels(labels, c.without(c.argmax(&ranking, 1), []int{1}))
	return []*tensor{label, byClass(c.transformed(scores, c.text("post_transform", "NONE")), labels)}
}

// matrixText writes a constant of a formula.
func matrixText(rows, columns int, entry func(i, j int) int) string {
	lines := make([]string, rows)
	for i := range lines {
		row := make([]int, columns)
		for j := range row {
			row[j] = entry(i, j)
		}
		lines[i] = list(row)
	}
	return "[" + strings.Join(lines, ",") + "]"
}
