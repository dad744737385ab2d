package onnx

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// tensor is a value of a model, for one row of the data. It is a constant, or else depends on the inputs.
//
// The array of a variable has one more axis than the tensor, in front, for the rows. So formulas count axes
// from the end, and then serve constants too.
type tensor struct {
	kind  dataType
	shape []int

	// A constant has numbers or texts. counted says that the numbers follow from the size of the batch.
	numbers []float64
	texts   []string
	counted bool

	isVariable bool
	// step computes a variable.
	step int
	// wasWhole says that it was cast from integers, and can be cast back.
	wasWhole bool
	// places, unless it is 0, says that the values are integers from 0 to below it. They may stand for classes.
	places  int
	classes []string
	// columns names the places of the last axis.
	columns []string

	// These let an ArgMax skip the functions before it. The values are the sigmoid of logit. Along the axis
	// ranked, they have the order of keys, or if that has only one of two places, the second is above the
	// first where it is above zero.
	logit, keys *tensor
	ranked      int
	// sumsToOne says that they are probabilities along that axis.
	sumsToOne bool
}

// batch stands in a shape for a number of rows that the file leaves open. It is a prime above any real length, so
// it survives a model's arithmetic on shapes, and shows in which axis the rows are. Arrays leave that factor out.
const batch = 1<<26 + 15

// Limits on a tensor.
const (
	mostValues = 1 << 26
	mostAxes   = 12
)

func isBatch(length int) bool   { return length > 0 && length%batch == 0 }
func hasBatch(shape []int) bool { return slices.ContainsFunc(shape, isBatch) }

// perRow returns a shape without the factor batch.
func perRow(shape []int) []int {
	lengths := slices.Clone(shape)
	if axis := slices.IndexFunc(shape, isBatch); axis >= 0 {
		lengths[axis] /= batch
	}
	return lengths
}

// sizeOf counts the values for one row, and refuses a shape that is not usable.
func sizeOf(shape []int) int {
	size, nonzero := 1, 1
	for _, length := range perRow(shape) {
		if isBatch(length) {
			mixesRows()
		}
		if length < 0 || length > mostValues/nonzero || len(shape) > mostAxes {
			damaged("a tensor has the shape %s, which is negative or too large", shapeText(shape))
		}
		size, nonzero = size*length, nonzero*max(length, 1)
	}
	return size
}

// productOf is sizeOf with the factor batch.
func productOf(shape []int) int {
	if hasBatch(shape) {
		return batch * sizeOf(shape)
	}
	return sizeOf(shape)
}

func mixesRows()  { unsupported("that mixes the rows of a batch") }
func countsRows() { unsupported("that computes with the size of the batch") }

func shapeText(shape []int) string {
	var parts []string
	for _, length := range shape[:min(len(shape), mostAxes+1)] {
		switch {
		case length == batch:
			parts = append(parts, "rows")
		case isBatch(length):
			parts = append(parts, fmt.Sprint(length/batch, "·rows"))
		default:
			parts = append(parts, fmt.Sprint(length))
		}
	}
	return "(" + strings.Join(parts, ", ") + ")"
}

func (x *tensor) rank() int { return len(x.shape) }

// axis returns one that may be counted from the end, as counted from the start.
func (x *tensor) axis(axis int) int { return within(axis, x.rank()) }

// inner is axis for one along which values meet, so that it must not hold the rows.
func (x *tensor) inner(axis int) int {
	if axis = x.axis(axis); isBatch(x.shape[axis]) {
		mixesRows()
	}
	return axis
}

// within returns one of n places, which may be counted from the end.
func within(place, n int) int {
	if place < -n || place >= n {
		damaged("an axis or an index is %d, and there are %d", place, n)
	}
	return (place + n) % n
}

func with(shape []int, axis, length int) []int {
	shape = slices.Clone(shape)
	shape[axis] = length
	return shape
}

func ones(n int) []int { return slices.Repeat([]int{1}, n) }

// count returns 0 to n−1.
func count(n int) []int {
	list := make([]int, n)
	for i := range list {
		list[i] = i
	}
	return list
}

// broadcast is NumPy's rule.
func broadcast(a, b []int) []int {
	if len(a) < len(b) {
		a, b = b, a
	}
	shape := slices.Clone(a)
	for i, length := range b {
		switch own := &shape[len(a)-len(b)+i]; {
		case *own == 1:
			*own = length
		case length != 1 && length != *own:
			damaged("the shapes %s and %s do not broadcast", shapeText(a), shapeText(b))
		}
	}
	return shape
}

// integer cuts the ends of int64, which stand for no end, to where sums do not overflow.
func integer(x float64) int {
	const most = 1 << 60
	if x != math.Trunc(x) {
		damaged("%g stands where an integer must", x)
	}
	return int(max(-most, min(x, most)))
}

func integers(numbers []float64) []int {
	list := make([]int, len(numbers))
	for i, x := range numbers {
		list[i] = integer(x)
	}
	return list
}

// constant returns one of real numbers. Without a shape it is a vector.
func constant(numbers []float64, shape ...int) *tensor {
	if shape == nil {
		shape = []int{len(numbers)}
	}
	if sizeOf(shape) != len(numbers) {
		damaged("%d values do not fill the shape %s", len(numbers), shapeText(shape))
	}
	return &tensor{kind: float32Type, shape: shape, numbers: numbers}
}

func scalar(x float64) *tensor { return &tensor{kind: float32Type, numbers: []float64{x}} }

// as returns the tensor with another type.
func (x *tensor) as(kind dataType) *tensor {
	other := *x
	other.kind = kind
	return &other
}

// known returns the numbers of what must be a constant, such as a shape.
func (x *tensor) known(what string) []float64 {
	if x.isVariable || !x.kind.isNumber() {
		unsupported("whose %s is no constant of numbers", what)
	}
	return x.numbers
}

// finite cuts a setting to the ends of float32, since a formula cannot hold an infinity.
func finite(x float64) float64 { return max(-math.MaxFloat32, min(x, math.MaxFloat32)) }

// single is known for one number, which must be the same for any batch.
func (x *tensor) single(what string) float64 {
	if len(x.known(what)) != 1 || math.IsNaN(x.numbers[0]) {
		unsupported("whose %s is not one number", what)
	}
	if x.counted {
		countsRows()
	}
	return x.numbers[0]
}

// list writes numbers as a formula does.
func list[T int | float64](numbers []T) string {
	return strings.ReplaceAll(fmt.Sprint(numbers), " ", ",")
}
