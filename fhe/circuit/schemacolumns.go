package circuit

import (
	"cmp"
	"context"
	"fmt"
	"go/token"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ir"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ops"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/planfile"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/schemafile"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/interval"
	"github.com/radixfhe/radixfhe/internal/spelling"
)

// ColumnKind says what a column of a schema holds.
type ColumnKind string

// The kinds of column.
const (
	NumberColumn   ColumnKind = "number"
	CategoryColumn ColumnKind = "category"
	BooleanColumn  ColumnKind = "boolean"
)

// SchemaColumn describes a column of a schema.
type SchemaColumn struct {
	Name string
	Kind ColumnKind
	// Range holds the values of a number, and Step, unless it is 0, divides them. A step makes comparisons exact.
	Range Range
	Step  float64
	// Labels lists all that a category may hold.
	Labels []string
	// Missing says that values may be missing. Statistics leave those out.
	Missing bool
}

func (c SchemaColumn) stored() schemafile.Column {
	stored := schemafile.Column{Name: c.Name, Kind: string(c.Kind), Step: c.Step, Labels: c.Labels, Missing: c.Missing}
	if c.Range != (Range{}) {
		stored.Range = []float64{c.Range.Lo, c.Range.Hi}
	}
	return stored
}

func schemaColumnOf(stored schemafile.Column) SchemaColumn {
	c := SchemaColumn{
		Name: stored.Name, Kind: ColumnKind(stored.Kind), Step: stored.Step, Labels: stored.Labels, Missing: stored.Missing,
	}
	if stored.Range != nil {
		c.Range = Range{stored.Range[0], stored.Range[1]}
	}
	return c
}

// tidy checks all but the encryption, fills in defaults, and sorts labels.
func tidy(f *schemafile.File) error {
	const mostRows, mostParts = 1 << 36, 1 << 16
	f.Name, f.MaxFiles = cmp.Or(f.Name, "x"), cmp.Or(f.MaxFiles, defaultFiles)
	if !f.Insecure {
		f.Security = cmp.Or(f.Security, 128)
	}
	switch {
	case !token.IsIdentifier(f.Name):
		return fault.New(fault.ErrInvalid, "the table's name is %.80q; use letters and digits, as in x", f.Name)
	case f.MaxRows < 2 || f.MaxRows > mostRows:
		return fault.New(fault.ErrInvalid, "max_rows is %d; give the most rows of all files together, 2 or more", f.MaxRows)
	case f.MaxFiles < 1 || f.MaxFiles > planfile.MostFiles || f.Share < 0 || f.Share > planfile.MostShares:
		return fault.New(fault.ErrInvalid, "max_files or share is below zero, or far too large; give a smaller number")
	case len(f.Columns) == 0:
		return fault.New(fault.ErrInvalid, "the schema has no columns; give a table with numbers, categories or booleans")
	}
	if err := (&Job{Parties: f.Parties, Threshold: f.Threshold, Share: f.Share}).checkParties(); err != nil {
		return err
	}
	f.Threshold = cmp.Or(f.Threshold, len(f.Parties))
	f.Columns = slices.Clone(f.Columns)
	seen, parts := map[string]bool{}, 0
	for i := range f.Columns {
		c := &f.Columns[i]
		if c.Name == "" || seen[c.Name] {
			return fault.New(fault.ErrInvalid, "column %d has no name of its own (%.80q); rename it", i+1, c.Name)
		} else if problem := problemOf(c); problem != "" {
			return fault.New(fault.ErrInvalid, "the column %.80q %s", c.Name, problem)
		}
		seen[c.Name], parts = true, parts+1+len(c.Labels)
		c.Labels = sortedSet(c.Labels)
	}
	if parts > mostParts {
		return fault.New(fault.ErrInvalid, "the schema has more than %d columns and labels; split the table", mostParts)
	}
	return nil
}

// problemOf returns a cause and its remedy, or nothing.
func problemOf(c *schemafile.Column) string {
	switch kind := ColumnKind(c.Kind); {
	case !slices.Contains([]ColumnKind{NumberColumn, CategoryColumn, BooleanColumn}, kind):
		return fmt.Sprintf("has the kind %.80q; use number, category or boolean", kind)
	case kind != NumberColumn && (c.Range != nil || c.Step != 0):
		return "has a range or a step, which only a number takes; remove that"
	case kind != CategoryColumn && len(c.Labels) > 0:
		return "has labels, which only a category takes; remove them"
	case kind == BooleanColumn:
	case kind == CategoryColumn && (len(c.Labels) == 0 || len(c.Labels) > planfile.MostLabels):
		return fmt.Sprintf("has %d labels; list from 1 to %d", len(c.Labels), planfile.MostLabels)
	case kind == CategoryColumn && len(sortedSet(c.Labels)) < len(c.Labels):
		return "has a label twice; keep one"
	case kind == CategoryColumn:
	case len(c.Range) != 2 || !(c.Range[0] < c.Range[1] && max(-c.Range[0], c.Range[1]) <= ops.Huge):
		return "has no usable range; give two finite numbers with the lower first, as in [0, 120]"
	case c.Step != 0 && !(c.Step >= 1/ops.Huge && c.Step <= ops.Huge):
		return fmt.Sprintf("has the step %g; give a finite number above zero, or none", c.Step)
	case c.Step != 0 && math.Floor(c.Range[1]/c.Step) < math.Ceil(c.Range[0]/c.Step):
		return "has no multiple of its step in its range; mend one of them"
	}
	return ""
}

// tableOf returns the input that a tidy schema describes, with all columns in use.
func tableOf(f schemafile.File) planfile.Input {
	in := planfile.Input{Name: f.Name, Streamed: true, Encoded: true, Shape: []int{f.MaxRows, len(f.Columns)}}
	for _, c := range f.Columns {
		column := planfile.Column{Used: true, Bounded: true, Step: c.Step, Labels: c.Labels, Missing: c.Missing}
		if ColumnKind(c.Kind) == BooleanColumn {
			column.Labels = planfile.BooleanLabels()
		}
		if column.Labels == nil {
			column.Range = interval.Interval{Lo: c.Range[0], Hi: c.Range[1]}
		} else {
			column.Range, column.Step = interval.Interval{Hi: float64(len(column.Labels) - 1)}, 1
		}
		in.Names, in.Columns = append(in.Names, c.Name), append(in.Columns, column)
	}
	return in
}

// survey is what a sample shows of a column.
type survey struct {
	SchemaColumn
	found interval.Interval
	// decimals is the most that a value has, or mostDecimals if it may have more.
	decimals int
	// count is that of the values that are present.
	count int
}

// mostDecimals is where a column counts as having no step.
const mostDecimals = 10

func (s *survey) add(chunk Values, floats []float64, column, width int) {
	if labels := chunk.labelsOf(column); labels != nil {
		s.Labels = sortedSet(s.Labels, labels)
	}
	var present []float64
	for i := column; i < len(floats); i += width {
		if chunk.isMissing(i) {
			s.Missing = true
			continue
		}
		present = append(present, floats[i])
		s.found = s.found.Union(interval.Point(floats[i]))
	}
	s.count += len(present)
	// A step such as 5 may be the sample's luck, so only the decimals count.
	step := ir.StepOf(present, 1)
	for s.decimals < mostDecimals && (step == 0 || !isMultiple(step, math.Pow10(-s.decimals))) {
		s.decimals++
	}
}

// identifierName matches id, patient_id, PatientID and the like, and the names that pandas gives to an index.
var identifierName = regexp.MustCompile(`(?i:^(id|index|unnamed: ?0)$|^id[_ .-]|[_ .-]id$)|[a-z]I[Dd]$`)

// surveyColumns describes those of a sample, and counts its rows. It leaves out identifiers, free text and empty
// columns, unless they are wanted.
func surveyColumns(
	ctx context.Context, name string, sample Source, wanted []string,
) (columns []SchemaColumn, rows int, notes []string, err error) {
	var surveys []survey
	var names []string
	for chunk, err := range chunksOf(ctx, name, sample) {
		if err != nil {
			return nil, 0, nil, err
		}
		width := planfile.Width(chunk.Shape)
		if len(chunk.Shape) == 0 || len(chunk.Shape) > 2 || rows > 0 && width != len(surveys) {
			return nil, 0, nil, fault.New(fault.ErrInvalid, "%s is no table; a schema takes rows with the same columns", name)
		}
		for _, column := range columnNames(chunk)[len(surveys):] {
			nothing := interval.Interval{Lo: math.Inf(1), Hi: math.Inf(-1)}
			surveys = append(surveys, survey{SchemaColumn: SchemaColumn{Name: column}, found: nothing})
			names = append(names, column)
		}
		floats := chunk.floats()
		for i := range surveys {
			surveys[i].add(chunk, floats, i, width)
		}
		rows += chunk.rows()
	}
	wanted = spelling.AllAmong(names, wanted)
	for _, s := range surveys {
		if reason := s.whyLeftOut(); reason != "" && !slices.Contains(wanted, s.Name) {
			notes = append(notes, fmt.Sprintf("the column %.80q is left out, since %s", s.Name, reason))
		} else {
			columns = append(columns, s.column())
		}
	}
	return columns, rows, notes, nil
}

// whyLeftOut returns a reason with its remedy, or nothing. Labels become public, so those that hardly repeat stay out.
func (s *survey) whyLeftOut() string {
	const mostLabels, longestLabel = 64, 60
	hardlyRepeat := len(s.Labels) > min(mostLabels, (s.count+1)/2)
	isLong := func(label string) bool { return utf8.RuneCountInString(label) > longestLabel }
	switch {
	case slices.Equal(s.Labels, planfile.BooleanLabels()):
		return ""
	case s.Labels == nil && s.count == 0:
		return "it has no values; Job.Ranges keeps it"
	case s.Labels == nil && s.decimals == 0 && identifierName.MatchString(s.Name):
		return "it looks like an identifier; Job.Ranges keeps it"
	case s.Labels == nil:
		return ""
	case identifierName.MatchString(s.Name) || hardlyRepeat || slices.ContainsFunc(s.Labels, isLong):
		return "it looks like an identifier or free text; SchemaConfig.Keep makes it a category"
	}
	return ""
}

func (s *survey) column() SchemaColumn {
	c := s.SchemaColumn
	switch {
	case slices.Equal(c.Labels, planfile.BooleanLabels()):
		c.Kind, c.Labels = BooleanColumn, nil
	case c.Labels != nil:
		c.Kind = CategoryColumn
	default:
		c.Kind = NumberColumn
		if s.found.Lo <= s.found.Hi && s.found.Abs() <= ops.Huge/4 {
			c.Range = Range(coarse(s.found, true))
		}
		if s.found.Lo <= s.found.Hi && s.decimals < mostDecimals {
			c.Step = math.Pow10(-s.decimals)
		}
	}
	return c
}

// override gives the numbers of a table the ranges and steps that are declared for them. It returns the declarations
// that are about other inputs.
func override[T Range | float64](
	declared map[string]T, table string, columns []SchemaColumn, set func(*SchemaColumn, T),
) (rest map[string]T, err error) {
	rest = map[string]T{}
	var names, numbers []string
	for i := range columns {
		c := &columns[i]
		if names = append(names, c.Name); c.Kind != NumberColumn {
			continue
		}
		numbers = append(numbers, c.Name)
		if value, isForAll := declared[table]; isForAll {
			set(c, value)
		}
	}
	given := map[string]bool{}
	for _, key := range slices.Sorted(maps.Keys(declared)) {
		input, column, isColumn := strings.Cut(key, ".")
		switch column = spelling.Among(names, column); {
		case input != table:
			rest[key] = declared[key]
		case !isColumn:
		case !slices.Contains(numbers, column):
			return nil, fault.New(fault.ErrInvalid, "there is a range or a step for %.200s, and the numbers of %s are: %.300s",
				key, table, strings.Join(numbers, ", "))
		case given[column]:
			return nil, fault.New(fault.ErrInvalid, "the column %.80q has two ranges or two steps; keep one", column)
		default:
			given[column] = true
			set(&columns[slices.Index(names, column)], declared[key])
		}
	}
	return rest, nil
}
