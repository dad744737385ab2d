package circuit_test

import (
	"math"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/circuit"
)

// array is NumPy's arithmetic in the plainest form, for the planner to be compared with.
type array struct {
	shape []int
	data  []float64
}

func (a array) values() circuit.Values { return circuit.Values{Shape: a.shape, Floats: a.data} }

func fill(shape []int, f func(at []int) float64) array {
	size := 1
	for _, n := range shape {
		size *= n
	}
	a := array{shape, make([]float64, size)}
	for i := range a.data {
		at := make([]int, len(shape))
		for axis, rest := len(shape)-1, i; axis >= 0; axis-- {
			at[axis], rest = rest%shape[axis], rest/shape[axis]
		}
		a.data[i] = f(at)
	}
	return a
}

// at broadcasts.
func (a array) at(index ...int) float64 {
	flat := 0
	for axis, n := range a.shape {
		flat = flat*n + index[len(index)-len(a.shape)+axis]%n
	}
	return a.data[flat]
}

func (a array) each(f func(float64) float64) array {
	return fill(a.shape, func(at []int) float64 { return f(a.at(at...)) })
}

func (a array) with(b array, f func(x, y float64) float64) array {
	shape := make([]int, max(len(a.shape), len(b.shape)))
	for _, s := range [][]int{a.shape, b.shape} {
		for i, n := range s {
			shape[len(shape)-len(s)+i] = max(shape[len(shape)-len(s)+i], n)
		}
	}
	return fill(shape, func(at []int) float64 { return f(a.at(at...), b.at(at...)) })
}

// reduce takes all values if the axis is negative.
func (a array) reduce(axis int, f func([]float64) float64) array {
	if axis < 0 {
		return array{nil, []float64{f(a.data)}}
	}
	return fill(slices.Delete(slices.Clone(a.shape), axis, axis+1), func(at []int) float64 {
		line := make([]float64, a.shape[axis])
		for k := range line {
			line[k] = a.at(slices.Insert(slices.Clone(at), axis, k)...)
		}
		return f(line)
	})
}

func (a array) rows(count int, from func(i int) int) array {
	return fill(append([]int{count}, a.shape[1:]...), func(at []int) float64 { return a.at(append([]int{from(at[0])}, at[1:]...)...) })
}

func (a array) transpose() array {
	reversed := func(list []int) []int {
		list = slices.Clone(list)
		slices.Reverse(list)
		return list
	}
	return fill(reversed(a.shape), func(at []int) float64 { return a.at(reversed(at)...) })
}

func (a array) concat(b array) array {
	return array{append([]int{a.shape[0] + b.shape[0]}, a.shape[1:]...), slices.Concat(a.data, b.data)}
}

// dot is also matmul, up to two axes.
func (a array) dot(b array) array {
	lead, inner := len(a.shape)-1, max(len(b.shape)-2, 0)
	return fill(slices.Concat(a.shape[:lead], b.shape[:inner], b.shape[inner+1:]), func(at []int) (sum float64) {
		for k := range a.shape[lead] {
			sum += a.at(append(slices.Clone(at[:lead]), k)...) * b.at(slices.Insert(slices.Clone(at[lead:]), inner, k)...)
		}
		return sum
	})
}

// sum is compensated, since some tests have a million terms.
func sum(values []float64) (total float64) {
	lost := 0.0
	for _, x := range values {
		next := total + (x - lost)
		total, lost = next, next-total-(x-lost)
	}
	return total
}

func mean(values []float64) float64 { return sum(values) / float64(len(values)) }

func variance(values []float64) float64 {
	m := mean(values)
	return mean(array{[]int{len(values)}, values}.each(func(x float64) float64 { return (x - m) * (x - m) }).data)
}

func std(values []float64) float64 { return math.Sqrt(variance(values)) }

func sigmoid(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

func plus(x, y float64) float64  { return x + y }
func minus(x, y float64) float64 { return x - y }
func times(x, y float64) float64 { return x * y }
func over(x, y float64) float64  { return x / y }
