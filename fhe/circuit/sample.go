package circuit

import (
	"context"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ndarray"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ops"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/planfile"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/interval"
	"github.com/radixfhe/radixfhe/internal/spelling"
)

// inputs describes those that the outputs use, the encrypted ones first. With hide set, a range from the
// sample is never a single value.
func (j *Job) inputs(ctx context.Context, hide bool) (inputs []planfile.Input, err error) {
	encrypted := slices.Concat(slices.Collect(maps.Keys(j.Encrypted)), slices.Collect(maps.Keys(j.Shapes)))
	slices.Sort(encrypted)
	all := slices.Concat(encrypted, slices.Sorted(maps.Keys(j.Plain)))
	if err := j.checkDeclarations(all); err != nil {
		return nil, err
	}
	for i, name := range all {
		if slices.Contains(all[:i], name) {
			return nil, fault.New(fault.ErrInvalid, "there are two inputs named %s; rename one", name)
		}
		if picked, whole := ColumnsUsed(j.Outputs, name); picked == nil && !whole {
			continue
		}
		in := planfile.Input{Name: name, Plain: i >= len(encrypted)}
		if !in.Plain {
			err = j.sample(ctx, &in)
		} else if err = j.Plain[name].check(name); err == nil {
			j.describe(&in, j.Plain[name])
		}
		if err == nil {
			err = j.declare(&in, hide)
		}
		if err != nil {
			return nil, err
		}
		inputs = append(inputs, in)
	}
	return inputs, nil
}

// declared lists the inputs and columns that have a range, a step, labels or gaps.
func (j *Job) declared() []string {
	return slices.Concat(slices.Sorted(maps.Keys(j.Ranges)), slices.Sorted(maps.Keys(j.IntRanges)), slices.Sorted(maps.Keys(j.Steps)),
		slices.Sorted(maps.Keys(j.Categories)), slices.Sorted(maps.Keys(j.Missing)))
}

func (j *Job) declaration(key string) string {
	if _, isStep := j.Steps[key]; isStep {
		return "step for " + key
	} else if _, hasGaps := j.Missing[key]; hasGaps || j.Categories[key] != nil {
		return "declaration for " + key
	}
	return "range for " + key
}

func (j *Job) checkDeclarations(inputs []string) error {
	for _, key := range j.declared() {
		name, _, _ := strings.Cut(key, ".")
		r, isReal := j.Ranges[key]
		whole, isWhole := j.IntRanges[key]
		step, hasStep := j.Steps[key]
		switch {
		case !slices.Contains(inputs, name):
			return fault.New(fault.ErrInvalid, "there is a %.200s, which is no input; those are: %.300s", j.declaration(key), strings.Join(inputs, ", "))
		case isReal && isWhole || isWhole && j.Scheme != BGV:
			return fault.New(fault.ErrInvalid, "%.200s has a range of integers, which is for BGV and in place of any other; give one range", key)
		case !(r.Lo <= r.Hi && max(-r.Lo, r.Hi) <= ops.Huge) || whole.Lo > whole.Hi:
			return fault.New(fault.ErrInvalid, "the range of %.200s is empty or too large; give two finite numbers with the lower first", key)
		case hasStep && !(step >= 1/ops.Huge && step <= ops.Huge):
			return fault.New(fault.ErrInvalid, "the step of %.200s is %g; give a finite number above zero", key, step)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(j.Columns)) {
		if shape, declared := j.Shapes[name]; !declared || len(shape) > 2 || len(j.Columns[name]) != planfile.Width(shape) {
			return fault.New(fault.ErrInvalid, "Columns has %d names for %s; give it a table of that width in Shapes", len(j.Columns[name]), name)
		}
	}
	return nil
}

// columnNames gives a table without names c0, c1 and so on.
func columnNames(v Values) []string {
	if len(v.Columns) > 0 || len(v.Shape) > 2 || ndarray.Size(v.Shape) == 0 {
		return slices.Clone(v.Columns)
	}
	names := make([]string, planfile.Width(v.Shape))
	for i := range names {
		names[i] = ops.DefaultName(i)
	}
	return names
}

// describe gives an input the shape and the columns of some values, with empty ranges.
func (j *Job) describe(in *planfile.Input, v Values) {
	in.Shape, in.Names = slices.Clone(v.Shape), columnNames(v)
	picked, whole := ColumnsUsed(j.Outputs, in.Name)
	whole = whole || len(in.Shape) != 2 || slices.Contains(picked, "T") && !slices.Contains(in.Names, "T")
	picked = spelling.AllAmong(in.Names, picked)
	in.Columns = make([]planfile.Column, planfile.Width(in.Shape))
	for i := range in.Columns {
		c := &in.Columns[i]
		c.Range = interval.Interval{Lo: math.Inf(1), Hi: math.Inf(-1)}
		c.Used = whole || slices.Contains(picked, in.Names[i])
	}
	j.describeKinds(in, v, picked)
}

// sample reads an input's shape, and the ranges of the columns in use. Without a sample those stay empty.
func (j *Job) sample(ctx context.Context, in *planfile.Input) error {
	const mostColumns = 1 << 20
	source, rows := j.Encrypted[in.Name], 0
	if shape, declared := j.Shapes[in.Name]; declared && ndarray.Size(shape) > 0 && planfile.Width(shape) <= mostColumns {
		j.describe(in, Values{Shape: shape, Columns: j.Columns[in.Name]})
		return nil
	} else if source == nil {
		return fault.New(fault.ErrInvalid, "%s has neither a sample nor a shape of a usable size", in.Name)
	}
	for chunk, err := range chunksOf(ctx, in.Name, source) {
		switch {
		case err != nil:
			return err
		case rows == 0:
			j.describe(in, chunk)
		case len(chunk.Shape) == 0 || len(in.Shape) == 0 || !slices.Equal(chunk.Shape[1:], in.Shape[1:]):
			return errChunks(in.Name, in.Shape, chunk.Shape)
		}
		if err := j.sampleLabels(in, chunk); err != nil {
			return err
		}
		for i, x := range chunk.floats() {
			column := &in.Columns[i%len(in.Columns)]
			if !column.Used || column.Missing && math.IsNaN(x) {
				continue
			} else if err := chunk.usable(in.Name, i, rows, j.Scheme == BGV); err != nil {
				return err
			}
			found := interval.Point(x)
			if chunk.Ints != nil {
				found = interval.OfInteger(chunk.Ints[i])
			}
			column.Range = column.Range.Union(found)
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

func errChunks(name string, first, later []int) error {
	return fault.New(fault.ErrMismatch, "the chunks of %s have the shapes %s and %s", name, ndarray.ShapeText(first), ndarray.ShapeText(later))
}

// lookUp returns what is declared for a column, or else for its input.
func lookUp[T Range | IntRange | float64 | bool | []string](declared map[string]T, input, column string) (value T, key string, found bool) {
	for _, key = range []string{column, input} {
		if value, found = declared[key]; found {
			break
		}
	}
	return value, key, found
}

// declare gives the columns the job's ranges and steps, or else the sample's ranges, rounded outward.
func (j *Job) declare(in *planfile.Input, hide bool) error {
	for _, key := range j.declared() {
		if column, ok := strings.CutPrefix(key, in.Name+"."); ok && !slices.Contains(in.Names, column) {
			return fault.New(fault.ErrInvalid, "there is a %.200s, and the columns of %s are: %.300s", j.declaration(key), in.Name, strings.Join(in.Names, ", "))
		}
	}
	for i := range in.Columns {
		c, key := &in.Columns[i], columnKey(in, i)
		if c.Labels != nil {
			if err := j.declareLabels(c, key); err != nil {
				return err
			}
			continue
		}
		c.Step, _, _ = lookUp(j.Steps, in.Name, key)
		reals, realKey, isReal := lookUp(j.Ranges, in.Name, key)
		whole, _, isWhole := lookUp(j.IntRanges, in.Name, key)
		c.Bounded = !in.Plain || isReal || isWhole
		switch found := c.Range; {
		case isWhole && (!isReal || realKey != key):
			c.Range = interval.OfInteger(whole.Lo).Union(interval.OfInteger(whole.Hi))
			c.Least, c.Most = whole.Lo, whole.Hi
			continue
		case isReal:
			c.Range = interval.Interval(reals)
		case in.Plain || !c.Used:
			c.Range = interval.Interval{}
		case found.Lo > found.Hi:
			return fault.New(fault.ErrInvalid, "%.200s has neither a sample nor a range; give one of them", key)
		case found.Abs() > ops.Huge/4:
			return fault.New(fault.ErrOutOfRange, "%.200s has values of %g, too large to encrypt; scale them down", key, found.Abs())
		default:
			c.Range, c.Sampled = coarse(found, hide), true
		}
		if j.Scheme == BGV {
			c.Least, c.Most = planfile.Whole(c.Range)
		}
	}
	return nil
}

// coarse rounds a sample's range outward. With hide set it widens a single value, which would give that away.
func coarse(found interval.Interval, hide bool) interval.Interval {
	switch r := found.Coarse(1); {
	case !hide || r.Width() > 0:
		return r
	case r.Lo == 0:
		return interval.Interval{Hi: 1}
	default:
		return r.Add(interval.Around(r.Abs() / 100)).Coarse(1)
	}
}
