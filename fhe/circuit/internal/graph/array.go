package graph

import "slices"

// Array holds values in row order. An axis of length 1 stands for any length.
type Array[T any] struct {
	Shape []int `json:"shape"`
	Data  []T   `json:"data"`
}

// Strides returns how far apart neighbours lie along each axis, and 0 for an axis of length 1.
func Strides(shape []int) []int {
	strides, stride := make([]int, len(shape)), 1
	for axis, n := range slices.Backward(shape) {
		if n > 1 {
			strides[axis] = stride
		}
		stride *= n
	}
	return strides
}

// With returns a copy of the list with one entry changed.
func With(list []int, axis, value int) []int {
	list = slices.Clone(list)
	list[axis] = value
	return list
}

// strided reads data as an array of that shape and those strides.
func strided[T any](data []T, shape, strides []int) Array[T] {
	out, at, offset := make([]T, Size(shape)), make([]int, len(shape)), 0
	for i := range out {
		out[i] = data[offset]
		for axis := len(shape) - 1; axis >= 0; axis-- {
			at[axis]++
			if offset += strides[axis]; at[axis] < shape[axis] {
				break
			}
			offset, at[axis] = offset-shape[axis]*strides[axis], 0
		}
	}
	return Array[T]{shape, out}
}

// Stretch repeats the values along the axes of length 1.
func (a Array[T]) Stretch(shape []int) Array[T] {
	if slices.Equal(a.Shape, shape) {
		return a
	}
	return strided(a.Data, shape, Strides(a.Shape))
}

// broadcast returns the shape of a pair of equal rank, and whether they fit.
func broadcast(a, b []int) ([]int, bool) {
	if len(a) != len(b) {
		return nil, false
	}
	shape := make([]int, len(a))
	for axis := range shape {
		if shape[axis] = max(a[axis], b[axis]); a[axis] != b[axis] && min(a[axis], b[axis]) != 1 {
			return nil, false
		}
	}
	return shape, true
}

func mapped[S, T any](a Array[S], f func(S) T) Array[T] {
	out := Array[T]{a.Shape, make([]T, len(a.Data))}
	for i, x := range a.Data {
		out.Data[i] = f(x)
	}
	return out
}

func zip[T any](a, b Array[T], f func(T, T) T) Array[T] {
	shape, _ := broadcast(a.Shape, b.Shape)
	x, y, out := a.Stretch(shape).Data, b.Stretch(shape).Data, make([]T, Size(shape))
	for i := range out {
		out[i] = f(x[i], y[i])
	}
	return Array[T]{shape, out}
}

// pick takes one entry of a list for each axis of a view, and fill for a new axis.
func pick(list, axes []int, fill int) []int {
	picked := make([]int, len(axes))
	for i, axis := range axes {
		if picked[i] = fill; axis >= 0 {
			picked[i] = list[axis]
		}
	}
	return picked
}

func (a Array[T]) view(axes []int) Array[T] {
	return strided(a.Data, pick(a.Shape, axes, 1), pick(Strides(a.Shape), axes, 0))
}

// along replaces each line of an axis with n values, which f computes from it.
func (a Array[T]) along(axis, n int, f func(line []T, j int) T) Array[T] {
	shape, inner, line := With(a.Shape, axis, n), Size(a.Shape[axis+1:]), make([]T, a.Shape[axis])
	out := make([]T, Size(shape))
	for i := range len(a.Data) / len(line) {
		for k := range line {
			line[k] = a.Data[(i/inner*len(line)+k)*inner+i%inner]
		}
		for j := range n {
			out[(i/inner*n+j)*inner+i%inner] = f(line, j)
		}
	}
	return Array[T]{shape, out}
}

// pairwise combines values as a balanced tree, which keeps the rounding of a long sum small.
func pairwise[T any](values []T, f func(T, T) T) T {
	if len(values) == 1 {
		return values[0]
	}
	return f(pairwise(values[:len(values)/2], f), pairwise(values[len(values)/2:], f))
}

func (a Array[T]) reduce(axis int, f func(T, T) T) Array[T] {
	return a.along(axis, 1, func(line []T, _ int) T { return pairwise(line, f) })
}
