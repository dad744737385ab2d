package ckks

import (
	"context"
	"maps"
	"slices"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// Entries collects a matrix by its diagonals, in a square whose side is a power of two.
type Entries struct {
	rows, columns, slots int
	diagonals            map[int][]complex128
	err                  error
}

// NewEntries returns a matrix of zeros.
func NewEntries(rows, columns int) *Entries {
	const most = 1 << (bigint.MaxLogN - 1)
	e := &Entries{rows: rows, columns: columns, slots: SlotsFor(max(rows, columns)), diagonals: map[int][]complex128{}}
	if min(rows, columns) < 1 || e.slots > most {
		e.err = fault.New(fault.ErrInvalid, "the matrix has %d rows and %d columns; give 1 to %d of each", rows, columns, most)
	}
	return e
}

// Add adds to one entry.
func (e *Entries) Add(row, column int, z complex128) {
	if !isFinite(z) && e.err == nil {
		e.err = fault.New(fault.ErrOutOfRange, "the entry in row %d and column %d is %s; only finite numbers can be used", row, column, brief(z))
	}
	if z == 0 || e.err != nil {
		return
	}
	// A short result repeats through the slots, and a short input does, so that its nearest copy serves.
	for ; row < e.slots; row += SlotsFor(e.rows) {
		d := (column - row) & (SlotsFor(e.columns) - 1)
		if e.diagonals[d] == nil {
			e.diagonals[d] = make([]complex128, e.slots)
		}
		e.diagonals[d][row] += z
	}
}

// rowSums holds the sums of a row's negative and of its positive entries, as the ends of intervals.
type rowSums struct {
	Box
	gain float64
}

// Matrix ends the collection.
func (e *Entries) Matrix() (*Matrix, error) {
	if e.err != nil {
		return nil, e.err
	}
	if len(e.diagonals) == 0 {
		e.diagonals[0] = make([]complex128, e.slots)
	}
	m := &Matrix{Slots: e.slots, In: e.columns, Out: e.rows, Offsets: slices.Sorted(maps.Keys(e.diagonals))}
	rows := make([]rowSums, e.rows)
	for _, d := range m.Offsets {
		for i, z := range e.diagonals[d][:e.rows] {
			m.Entry = m.Entry.Union(At(z))
			rows[i] = rowSums{rows[i].add(At(z).Union(Box{})), rows[i].gain + At(z).Abs()}
			m.Gain = max(m.Gain, rows[i].gain)
		}
	}
	m.Diagonal = func(d, by int) *Plain {
		cut := -by & (e.slots - 1)
		return NewPlain([][]complex128{slices.Concat(e.diagonals[d][cut:], e.diagonals[d][:cut])})
	}
	m.Range = func(x Box) (image Box) {
		for i, row := range rows {
			negative, positive := At(complex(row.Re.Lo, row.Im.Lo)), At(complex(row.Re.Hi, row.Im.Hi))
			values := negative.mul(x).add(positive.mul(x))
			if image = image.Union(values); i == 0 {
				image = values
			}
		}
		return image
	}
	return m, nil
}

// Keys returns the rotations that Apply uses.
func (m *Matrix) Keys() rlwe.Widths {
	const logQ = 64
	params := rlwe.Params{LogN: bigint.MaxLogN, LogQ: logQ, LogP: logQ}
	engine := rlwe.NewRehearsal(params)
	o := Op{Work: engine.Begin(), Params: params}
	v := rlwe.Value{Shape: bigint.Shape{Count: 1, Parts: 2, Bits: logQ}}
	babies, giants := m.steps(m.span())
	o.babies(v, m, babies)
	o.giants(context.Background(), slices.Repeat([]rlwe.Value{v}, len(giants)), giants, m.Slots)
	return engine.Used()
}
