package circuit

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/graph"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// inputs describes those that the outputs use, the encrypted ones first.
func (j *Job) inputs(ctx context.Context) (inputs []InputReport, err error) {
	encrypted := slices.Concat(slices.Collect(maps.Keys(j.Encrypted)), slices.Collect(maps.Keys(j.Shapes)))
	slices.Sort(encrypted)
	all := slices.Concat(encrypted, slices.Sorted(maps.Keys(j.Plain)))
	for _, key := range slices.Sorted(maps.Keys(j.Ranges)) {
		name, _, _ := strings.Cut(key, ".")
		if r := j.Ranges[key]; !slices.Contains(encrypted, name) {
			return nil, fault.New(fault.ErrInvalid, "there is a range for %s, which is no encrypted input; those are: %s", key, strings.Join(encrypted, ", "))
		} else if !(r.Lo <= r.Hi && max(-r.Lo, r.Hi) <= graph.Huge) {
			return nil, fault.New(fault.ErrInvalid, "the range of %s, from %g to %g, is empty or too large", key, r.Lo, r.Hi)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(j.Columns)) {
		if shape, declared := j.Shapes[name]; !declared || len(shape) > 2 || len(j.Columns[name]) != width(shape) {
			return nil, fault.New(fault.ErrInvalid, "Columns has %d names for %s; give it a table of that width in Shapes", len(j.Columns[name]), name)
		}
	}
	for i, name := range all {
		if slices.Contains(all[:i], name) {
			return nil, fault.New(fault.ErrInvalid, "there are two inputs named %s; rename one", name)
		}
		picked, whole := ColumnsUsed(j.Outputs, name)
		if picked == nil && !whole {
			continue
		}
		input := InputReport{Name: name, Plain: i >= len(encrypted), Shape: slices.Clone(j.Shapes[name])}
		if input.Plain {
			err = j.Plain[name].check(name)
			input.Shape, input.Columns = slices.Clone(j.Plain[name].Shape), columnNames(j.Plain[name])
			input.markUsed(picked, whole)
		} else if err = j.sample(ctx, &input, picked, whole); err == nil {
			err = j.declare(&input)
		}
		if err != nil {
			return nil, err
		}
		inputs = append(inputs, input)
	}
	return inputs, nil
}

// columnNames gives a table without names c0, c1 and so on.
func columnNames(v Values) []string {
	if len(v.Columns) > 0 || len(v.Shape) > 2 || graph.Size(v.Shape) == 0 {
		return slices.Clone(v.Columns)
	}
	names := make([]string, width(v.Shape))
	for i := range names {
		names[i] = fmt.Sprint("c", i)
	}
	return names
}

func (in *InputReport) markUsed(picked []string, whole bool) {
	in.Used = make([]bool, max(len(in.Columns), 1))
	for i := range in.Used {
		in.Used[i] = whole || len(in.Shape) != 2 || in.Columns != nil && slices.Contains(picked, in.Columns[i])
	}
}

// sample reads an input's shape, and the ranges of the columns in use. Without a sample those are empty.
func (j *Job) sample(ctx context.Context, in *InputReport, picked []string, whole bool) error {
	const mostColumns = 1 << 20
	describe := func(v Values) {
		in.Shape, in.Columns = slices.Clone(v.Shape), columnNames(v)
		in.markUsed(picked, whole)
		in.Ranges = slices.Repeat([]Range{{math.Inf(1), math.Inf(-1)}}, len(in.Used))
	}
	source, rows := j.Encrypted[in.Name], 0
	if _, declared := j.Shapes[in.Name]; declared && graph.Size(in.Shape) > 0 && width(in.Shape) <= mostColumns {
		describe(Values{Shape: in.Shape, Columns: j.Columns[in.Name]})
		return nil
	} else if source == nil {
		return fault.New(fault.ErrInvalid, "%s has neither a sample nor a shape of a usable size", in.Name)
	}
	for chunk, err := range chunksOf(ctx, in.Name, source) {
		switch {
		case err != nil:
			return err
		case rows == 0:
			describe(chunk)
		case len(chunk.Shape) == 0 || len(in.Shape) == 0 || !slices.Equal(chunk.Shape[1:], in.Shape[1:]):
			return fault.New(fault.ErrMismatch, "the chunks of %s have the shapes %s and %s", in.Name, graph.ShapeText(in.Shape), graph.ShapeText(chunk.Shape))
		}
		for i, x := range chunk.floats() {
			if column := i % len(in.Used); in.Used[column] {
				if err := chunk.usable(in.Name, i, rows, j.Scheme == BGV); err != nil {
					return err
				}
				in.Ranges[column] = Range{min(in.Ranges[column].Lo, x), max(in.Ranges[column].Hi, x)}
			}
		}
		rows += chunk.rows()
	}
	if rows == 0 {
		return fault.New(fault.ErrInvalid, "%s has no rows", in.Name)
	} else if len(in.Shape) > 0 {
		in.Shape[0] = rows
	}
	return nil
}

// declare rounds the sample's ranges outward, or replaces them with the job's.
func (j *Job) declare(in *InputReport) error {
	for _, key := range slices.Sorted(maps.Keys(j.Ranges)) {
		if column, ok := strings.CutPrefix(key, in.Name+"."); ok && !slices.Contains(in.Columns, column) {
			return fault.New(fault.ErrInvalid, "there is a range for %s, and the columns of %s are: %.300s", key, in.Name, strings.Join(in.Columns, ", "))
		}
	}
	for i, found := range in.Ranges {
		key := in.Name
		if in.Columns != nil {
			key += "." + in.Columns[i]
		}
		r, given := j.Ranges[key]
		if !given {
			r, given = j.Ranges[in.Name]
		}
		switch {
		case given:
		case !in.Used[i]:
			r = Range{}
		case found.Lo > found.Hi:
			return fault.New(fault.ErrInvalid, "%s has neither a sample nor a range; give one of them", key)
		case max(-found.Lo, found.Hi) > graph.Huge/2:
			return fault.New(fault.ErrOutOfRange, "%s has values of %g, too large to encrypt; scale them down", key, max(-found.Lo, found.Hi))
		default:
			r = Range(graph.Outward(graph.Interval(found), 1))
		}
		in.Ranges[i] = r
	}
	return nil
}
