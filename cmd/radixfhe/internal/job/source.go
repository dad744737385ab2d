package job

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/column"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/input"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

// source shows a file as the array that a job expects. It reads only the columns that are used,
// so that a gap or a fraction in another does no harm.
type source struct {
	binding
	ctx     context.Context
	data    *input.Data // the columns that are used
	places  []int       // of those, in a row of the array
	shape   []int       // of the array; its rows are those of data
	columns []string
	exact   bool
	partner string // an input that is given elsewhere, and has the same rows
}

func wholeOf(data *input.Data) *source {
	s := &source{data: data, shape: data.Shape, places: make([]int, len(data.Columns))}
	for i := range s.places {
		s.places[i] = i
	}
	if len(data.Shape) == 2 || data.Named {
		s.columns = slices.Clone(data.Columns)
	}
	return s
}

// rowsOf arranges a file of which only the number of rows is used.
func rowsOf(data *input.Data, width int) *source {
	return &source{data: data.Pick(nil), shape: []int{data.Rows, width}}
}

// forOutputs arranges a file for new expressions.
func forOutputs(ctx context.Context, outputs []circuit.Output, b binding, data *input.Data) (*source, error) {
	used, whole := circuit.ColumnsUsed(outputs, b.name)
	switch {
	case !whole && used == nil:
		return nil, nil
	case !whole && len(used) == 0 && len(data.Shape) <= 2:
		return rowsOf(data, 1), nil
	}
	for i := 0; i < len(used) && !b.plain; i++ {
		if err := data.Admit(ctx, used[i], input.AsFound); err != nil {
			return nil, err
		}
	}
	if at := slices.Index(used, "T"); at >= 0 && !hasColumn(data, "T") { // then x.T is the transpose
		used, whole = slices.Delete(used, at, at+1), true
	}
	data, added := data.Including(used)
	if !b.plain { // the library leaves those with labels out of a whole table
		added = slices.DeleteFunc(added, func(name string) bool { return data.Labels(slices.Index(data.Columns, name)) != nil })
	}
	if whole && len(added) > 0 {
		return nil, errkind.Invalid("its column %s is read only where it is named, but %s is also used as a whole, "+
			"which leaves it out; name each column that is meant, or compute the two in separate commands",
			column.Quote(added[0]), b.name)
	}
	s := wholeOf(data)
	if len(data.Shape) > 2 || len(used) == 0 {
		return s, nil
	}
	s.columns = slices.Clone(data.Columns)
	var places []int
	for _, wanted := range used {
		at, err := data.Find(wanted)
		if err != nil {
			return nil, err
		}
		if slices.Contains(places, at) {
			return nil, errkind.Invalid("its column %s is spelt in two ways; use one spelling in all expressions",
				column.Quote(data.Columns[at]))
		}
		s.columns[at], places = wanted, append(places, at)
	}
	if !whole {
		slices.Sort(places)
		s.data, s.places = data.Pick(places), places
	}
	return s, nil
}

func hasColumn(data *input.Data, name string) bool {
	data, _ = data.Including([]string{name})
	_, err := data.Find(name)
	return err == nil
}

// forPlan arranges a file as a plan expects it. Columns go by name if both have names, and otherwise by place.
func forPlan(ctx context.Context, plan circuit.Report, b binding, data *input.Data) (*source, error) {
	noun := nounOf(plan)
	remedy := fmt.Sprintf("give a file like the %s's sample, or make a new %[1]s", noun)
	at := slices.IndexFunc(plan.Inputs, func(in circuit.InputReport) bool { return in.Name == b.name })
	if at < 0 || plan.Inputs[at].Plain != b.plain {
		return nil, errkind.Invalid("it is given as %s, but the %s takes %s",
			spell(b.name, b.plain), noun, inputsOf(plan))
	}
	in, width := plan.Inputs[at], 1
	if len(in.Shape) == 2 {
		width = in.Shape[1]
	}
	if len(in.Shape) == 2 && !slices.Contains(in.Used, true) {
		return rowsOf(data, width), nil
	}
	if err := admitColumns(ctx, in, data); err != nil {
		return nil, err
	}
	if in.Missing != nil {
		data = data.KeepingMissing()
	}
	// By place, the columns that are always read come first: a name such as c1 may mean another in this file.
	if data.Named && hasNames(in.Columns, data) || len(data.Columns) < width {
		data, _ = data.Including(in.Columns)
	}
	s := wholeOf(data)
	for _, other := range plan.Inputs {
		if in.Streamed && other.Streamed && other.Name != in.Name {
			s.partner = other.Name
		}
	}
	if len(data.Shape) > 2 || len(in.Shape) > 2 {
		return s, nil
	}
	byName := data.Named && hasNames(in.Columns, data) && max(width, len(data.Columns)) > 1
	if !byName && width != len(data.Columns) {
		return nil, errkind.Mismatch("it has %d columns of numbers, and the %s's %s has %d; %s",
			len(data.Columns), noun, in.Name, width, remedy)
	}
	var picked []int
	s.places, s.columns = nil, in.Columns
	for place := range width {
		if place < len(in.Used) && !in.Used[place] {
			continue
		}
		found := place
		if byName {
			var err error
			if found, err = data.Find(in.Columns[place]); err != nil {
				return nil, errkind.Mismatch("%w; %s", err, remedy)
			}
		}
		picked, s.places = append(picked, found), append(s.places, place)
	}
	s.data, s.shape = data.Pick(picked), []int{data.Rows, width}[:len(in.Shape)]
	if len(in.Shape) == 0 && data.Rows > 1 {
		return nil, errkind.Mismatch("it has %d rows, and the %s's %s is one number; %s",
			data.Rows, noun, in.Name, remedy)
	}
	return s, nil
}

// admitColumns reads each column as the kind that a plan has for it.
func admitColumns(ctx context.Context, in circuit.InputReport, data *input.Data) error {
	for i, name := range in.Columns {
		use, labels := input.AsNumbers, []string(nil)
		if in.Labels != nil && in.Labels[i] != nil && !slices.Equal(in.Labels[i], []string{"False", "True"}) {
			use, labels = input.AsCategory, in.Labels[i]
		}
		if !in.Used[i] || !data.Named && use != input.AsCategory {
			continue
		}
		if err := data.Admit(ctx, name, use, labels...); err != nil {
			return err
		}
	}
	return nil
}

var madeUpName = regexp.MustCompile(`^c\d+$`)

// hasNames reports whether a plan's columns came from a header. Names such as c0 count only if the data has them too.
func hasNames(columns []string, data *input.Data) bool {
	return slices.ContainsFunc(columns, func(name string) bool { return !madeUpName.MatchString(name) }) ||
		len(columns) > 0 && slices.Contains(data.Columns, columns[0])
}

func spell(name string, plain bool) string {
	if model, _, isWeight := strings.Cut(name, "/"); isWeight && plain {
		return "--model " + model + "=FILE"
	}
	if plain {
		return "--plain " + name + "=FILE"
	}
	return name + "=FILE"
}

func inputsOf(plan circuit.Report) string {
	var spelt []string
	for _, in := range plan.Inputs {
		step := " in encrypt"
		if in.Plain {
			step = " in run"
		}
		spelt = append(spelt, spell(in.Name, in.Plain)+step)
	}
	return strings.Join(slices.Compact(spelt), ", ")
}

func (s *source) width() int {
	width := 1
	for _, length := range s.shape[min(1, len(s.shape)):] {
		width *= length
	}
	return width
}

// Chunks reads the file from its start.
func (s *source) Chunks() iter.Seq2[circuit.Values, error] {
	const chunkValues = 1 << 16
	return s.chunks(max(1, chunkValues/s.width()))
}

func (s *source) whole() (values circuit.Values, err error) {
	for values, err = range s.chunks(s.data.Rows + 1) { // one chunk, after the file has been checked to its end
		break
	}
	return values, err
}

func (s *source) chunks(rows int) iter.Seq2[circuit.Values, error] {
	return func(yield func(circuit.Values, error) bool) {
		categories := s.categories()
		chunk := func(size int) circuit.Values {
			shape := slices.Clone(s.shape)
			if len(shape) > 0 {
				shape[0] = size / s.width()
			}
			return circuit.Values{Shape: shape, Columns: s.columns, Categories: categories}
		}
		var err error
		if s.exact {
			err = spread(s, rows, 0, func(ints []int64) bool {
				values := chunk(len(ints))
				values.Ints = ints
				if s.data.KeepsMissing() {
					values.Floats = withGaps(ints)
				}
				return yield(values, nil)
			})
		} else {
			err = spread(s, rows, math.NaN(), func(floats []float64) bool {
				values := chunk(len(floats))
				values.Floats = floats
				return yield(values, nil)
			})
		}
		if err != nil && !errors.Is(err, errStopped) {
			yield(circuit.Values{}, err)
		}
	}
}

// categories returns the labels of the columns that have any.
func (s *source) categories() (categories map[string][]string) {
	for i, place := range s.places {
		if labels := s.data.Labels(i); labels != nil && place < len(s.columns) {
			if categories == nil {
				categories = map[string][]string{}
			}
			categories[s.columns[place]] = labels
		}
	}
	return categories
}

// withGaps returns integers as floats, with NaN for those that are missing.
func withGaps(ints []int64) []float64 {
	floats := make([]float64, len(ints))
	for i, k := range ints {
		if floats[i] = float64(k); k == column.IntegerGap {
			floats[i] = math.NaN()
		}
	}
	return floats
}

var errStopped = errors.New("no more rows are wanted")

// spread yields up to so many rows at a time, with filler in the columns that are not used.
func spread[T column.Value](s *source, rows int, filler T, yield func([]T) bool) error {
	width, filled := s.width(), 0
	chunk := slices.Repeat([]T{filler}, min(rows, s.data.Rows)*width)
	err := input.Each(s.ctx, s.data, func(row []T) error {
		for i, place := range s.places {
			chunk[filled*width+place] = row[i]
		}
		if filled = (filled + 1) % rows; filled == 0 && !yield(chunk) {
			return errStopped
		}
		return nil
	})
	if err == nil && filled > 0 {
		yield(chunk[:filled*width])
	}
	return err
}
