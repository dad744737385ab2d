package fhe

import (
	"context"
	"maps"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// LinearMap is a plain matrix that multiplies each vector of a tensor. Its cost grows with the
// number of diagonals that are not zero: about twice their root in rotations, and one rescale.
// An evaluator keeps the diagonals prepared after their first use, within its KeyMemory.
type LinearMap struct {
	matrix *ckks.Matrix
}

// NewLinearMap returns the map y[i] = Σ diagonals[d][i]·x[(i+d) mod n], on vectors as long as the diagonals.
func NewLinearMap[T float64 | complex128](diagonals map[int][]T) (*LinearMap, error) {
	n := 0
	for _, diagonal := range diagonals {
		n = max(n, len(diagonal))
	}
	entries := ckks.NewEntries(n, n)
	for _, d := range slices.Sorted(maps.Keys(diagonals)) {
		if len(diagonals[d]) != n {
			return nil, fault.In("linear map", fault.New(ErrMismatch, "diagonal %d has %d values, and another has %d", d, len(diagonals[d]), n))
		}
		for i, value := range diagonals[d] {
			entries.Add(i, (i+d%n+n)%n, toComplex(value))
		}
	}
	return newLinearMap(entries)
}

// NewMatrix returns the map y[i] = Σ rows[i][j]·x[j]. The matrix need not be square.
func NewMatrix[T float64 | complex128](rows [][]T) (*LinearMap, error) {
	columns := 0
	if len(rows) > 0 {
		columns = len(rows[0])
	}
	entries := ckks.NewEntries(len(rows), columns)
	for i, row := range rows {
		if len(row) != columns {
			return nil, fault.In("linear map", fault.New(ErrMismatch, "row %d has %d values, and row 0 has %d", i, len(row), columns))
		}
		for j, value := range row {
			entries.Add(i, j, toComplex(value))
		}
	}
	return newLinearMap(entries)
}

func newLinearMap(entries *ckks.Entries) (*LinearMap, error) {
	matrix, err := entries.Matrix()
	if err != nil {
		return nil, fault.In("linear map", err)
	}
	return &LinearMap{matrix}, nil
}

// Keys names the rotation keys that the map needs.
func (m *LinearMap) Keys() KeySet {
	if m == nil || m.matrix == nil {
		return KeySet{}
	}
	widths := rlwe.Widths{}
	for id := range m.matrix.Keys() {
		widths[id] = fullWidth
	}
	return newKeySet(widths)
}

// Apply multiplies each vector of x by a matrix.
func (e *Evaluator) Apply(ctx context.Context, x *Tensor, m *LinearMap, options ...Option) (*Tensor, error) {
	return e.unary("linear map", x, options, func(c *call, x ckks.Cipher) ckks.Cipher {
		if m == nil || m.matrix == nil {
			c.Fail(fault.New(ErrReleased, "the map is empty; make one with NewLinearMap or NewMatrix"))
			return x
		}
		return c.Rehearsed(x, func(o *ckks.Op, x ckks.Cipher) ckks.Cipher { return o.Apply(orBackground(ctx), x, m.matrix, c.goal) })
	})
}

func toComplex[T float64 | complex128](value T) complex128 {
	if x, ok := any(value).(float64); ok {
		return complex(x, 0)
	}
	return any(value).(complex128)
}
