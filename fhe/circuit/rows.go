package circuit

import (
	"context"
	"iter"
	"math"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/layout"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ndarray"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/planfile"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/interval"
)

// chunksOf yields the chunks that have rows, once they are seen to be sound.
func chunksOf(ctx context.Context, name string, source Source) iter.Seq2[Values, error] {
	return func(yield func(Values, error) bool) {
		for chunk, err := range source.Chunks() {
			if err == nil {
				err = ctx.Err()
			}
			if err == nil && len(chunk.Shape) > 0 && chunk.Shape[0] == 0 {
				continue
			} else if err == nil {
				err = chunk.check(name)
			}
			if !yield(chunk, err) || err != nil {
				return
			}
		}
	}
}

// rowReader takes rows from a source, in the order of columns that a plan has, and checks them against it.
type rowReader struct {
	input *planfile.Input
	exact bool
	next  func() (Values, error, bool)
	stop  func()

	chunk  Values
	floats []float64
	order  []int // where each of the plan's columns is in the chunk
	// at is the next row of the chunk, and before counts the rows of earlier ones.
	at, before int
}

func newRowReader(ctx context.Context, input *planfile.Input, source Source, exact bool) *rowReader {
	r := &rowReader{input: input, exact: exact}
	r.next, r.stop = iter.Pull2(chunksOf(ctx, input.Name, source))
	return r
}

func rowSize(shape []int) int { return ndarray.Size(shape[min(len(shape), 1):]) }

// more reports whether there is another row.
func (r *rowReader) more() (bool, error) {
	if r.floats != nil && r.at < r.chunk.rows() {
		return true, nil
	}
	chunk, err, ok := r.next()
	if !ok || err != nil {
		return false, err
	}
	r.chunk, r.floats, r.before, r.at = chunk, chunk.floats(), r.before+r.at, 0
	return true, r.match()
}

// match finds the plan's columns by name, or by place where either side has no names.
func (r *rowReader) match() error {
	in, chunk := r.input, r.chunk
	r.order = nil
	if len(in.Shape) == 2 && len(chunk.Shape) <= 2 && !slices.Equal(in.Names, chunk.Columns) &&
		!slices.Equal(in.Names, columnNames(Values{Shape: in.Shape})) && !slices.Equal(columnNames(chunk), columnNames(Values{Shape: chunk.Shape})) {
		for i, name := range in.Names {
			at := slices.Index(chunk.Columns, name)
			if in.Columns[i].Used && (at < 0 || slices.Contains(chunk.Columns[at+1:], name) || slices.Contains(in.Names[:i], name)) {
				return fault.New(fault.ErrMismatch, "the plan needs just one column %q in %s, whose columns are: %.300s", name, in.Name, strings.Join(chunk.Columns, ", "))
			}
			r.order = append(r.order, at)
		}
		return nil
	}
	if size := rowSize(in.Shape); size != rowSize(chunk.Shape) || size > 1 && !slices.Equal(in.Shape[1:], chunk.Shape[1:]) {
		return fault.New(fault.ErrMismatch, "%s has rows of the shape %s, and the plan is for %s; make a plan for this input",
			in.Name, ndarray.ShapeText(chunk.Shape[min(len(chunk.Shape), 1):]), ndarray.ShapeText(in.Shape[min(len(in.Shape), 1):]))
	}
	return nil
}

// read returns up to that many rows of the array that is encrypted, and their number.
func (r *rowReader) read(most int) (data ndarray.Numbers, rows int, err error) {
	if data, rows, err = r.readAsGiven(most); err == nil && rows > 0 && r.input.Encoded {
		data = encode(r.input, data)
	}
	return data, rows, err
}

// readAsGiven has NaN for missing values, places among the plan's labels, and zero in columns that are not used.
func (r *rowReader) readAsGiven(most int) (data ndarray.Numbers, rows int, err error) {
	in, size := r.input, rowSize(r.input.Shape)
	for ; rows < most; rows, r.at = rows+1, r.at+1 {
		if more, err := r.more(); !more || err != nil {
			return data, rows, err
		}
		if rows == 0 { // only for rows that are there, so that a false shape takes no memory
			values := size * min(most, r.chunk.rows()-r.at)
			if data.Floats = make([]float64, 0, values); r.exact {
				data.Ints = make([]int64, 0, values)
			}
		}
		first := r.at * rowSize(r.chunk.Shape)
		for k := range size {
			x, whole, column := 0.0, int64(0), k%len(in.Columns)
			if i := first + k; in.Columns[column].Used {
				if r.order != nil {
					i = first + r.order[k]
				}
				if x, whole, err = r.value(i, column); err != nil {
					return data, rows, err
				}
			}
			if data.Floats = append(data.Floats, x); r.exact {
				data.Ints = append(data.Ints, whole)
			}
		}
	}
	return data, rows, nil
}

func (r *rowReader) value(i, column int) (x float64, whole int64, err error) {
	in := r.input
	if in.Columns[column].Missing && r.chunk.isMissing(i) {
		return math.NaN(), 0, nil
	} else if in.Columns[column].Labels != nil && r.chunk.isMissing(i) {
		return 0, 0, fault.New(fault.ErrOutOfRange, "%s is missing, and the plan allows no gap there; "+
			"fill it in, drop the row, or start again with gaps allowed", r.chunk.place(in.Name, i, r.before))
	} else if err := r.chunk.usable(in.Name, i, r.before, r.exact); err != nil {
		return 0, 0, err
	} else if c := &in.Columns[column]; c.Labels != nil || r.chunk.isCategory(i) {
		x, err = r.labelled(i, r.floats[i], c)
		return x, int64(x), err
	}
	x, whole = r.floats[i], int64(r.floats[i])
	if r.chunk.Ints != nil {
		whole = r.chunk.Ints[i]
	}
	place := func() string { return r.chunk.place(in.Name, i, r.before) }
	switch c := &in.Columns[column]; {
	case c.Bounded && r.exact && (whole < c.Least || whole > c.Most):
		err = fault.New(fault.ErrOutOfRange, "%s is %d, outside the plan's range, %d to %d; make a plan with a wider range", place(), whole, c.Least, c.Most)
	case c.Bounded && !r.exact && (x < c.Range.Lo || x > c.Range.Hi):
		err = fault.New(fault.ErrOutOfRange, "%s is %g, outside the plan's range, %g to %g; make a plan with a wider range", place(), x, c.Range.Lo, c.Range.Hi)
	case c.Step > 0 && !isMultiple(x, c.Step):
		err = fault.New(fault.ErrOutOfRange, "%s is %v, no multiple of the plan's step, %g; round it, or make a plan with a finer step", place(), x, c.Step)
	case c.Bounded && !r.exact && r.chunk.Ints != nil && losesDigits(whole, c.Range):
		err = fault.New(fault.ErrOutOfRange, "%s is %d, whose last digits CKKS would lose in so narrow a range; subtract an offset first, or use BGV", place(), whole)
	}
	return x, whole, err
}

// isMultiple allows for the rounding of both numbers to float64.
func isMultiple(x, step float64) bool {
	steps := x / step
	return math.Abs(steps-math.Round(steps)) <= 0x1p-50*math.Abs(steps)
}

// losesDigits reports whether rounding an integer to float64 could count. In a wide range it is far below any tolerance.
func losesDigits(k int64, within interval.Interval) bool {
	return interval.OfInteger(k).Width() > 0 && within.Width() < within.Abs()/32
}

// readWhole reads an input that has just the plan's rows.
func readWhole(ctx context.Context, in *planfile.Input, source Source, exact bool) (ndarray.Numbers, error) {
	r, planned := newRowReader(ctx, in, source, exact), Values{Shape: in.Shape}.rows()
	defer r.stop()
	data, rows, err := r.read(planned)
	more := false
	if err == nil {
		more, err = r.more()
	}
	if data.Shape = in.EncryptedShape(); err == nil && (more || rows < planned) {
		err = rowsError(in.Name, rows, more, layout.Rows{Min: planned, Max: planned})
	}
	return data, err
}

func rowsError(name string, rows int, more bool, planned layout.Rows) error {
	const remedy = "make a plan for this input, with a maximum of rows if their number varies and the plan's notes do not say that it is fixed"
	switch {
	case more:
		return fault.New(fault.ErrMismatch, "%s has more than the %d rows that the plan is for; %s", name, planned.Max, remedy)
	case planned.Min < planned.Max:
		return fault.New(fault.ErrMismatch, "%s has %d rows, and the plan needs at least %d", name, rows, planned.Min)
	}
	return fault.New(fault.ErrMismatch, "%s has %d rows, and the plan is for %d; %s", name, rows, planned.Max, remedy)
}
