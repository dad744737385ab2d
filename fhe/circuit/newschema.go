package circuit

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/schemafile"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// SchemaConfig says what a [Schema] describes, and what it must serve. It needs a Sample, or Columns and MaxRows.
type SchemaConfig struct {
	// Name is that of the table in expressions, x by default.
	Name string
	// Sample gives each column its kind, its labels or its range, rounded outward to one significant digit, its
	// decimals as its step, and whether it has gaps. Identifiers and free text are left out, unless Keep,
	// Ranges or Questions name them: those are labels that hardly repeat, and columns with a name such as id.
	Sample Source
	Keep   []string
	// Columns describes them in place of a sample.
	Columns []SchemaColumn
	// Ranges and Steps override both, as those of a [Job] do.
	Ranges map[string]Range
	Steps  map[string]float64

	// MaxRows is the most rows of all files together, by default the sample's. MaxFiles is 256 by default.
	MaxRows, MaxFiles int
	// BlockRows is a power of two, and the fewest rows that a file pays for. Longer blocks compute faster, since fewer
	// columns share a ciphertext. By default it is the most that keeps a block within 16 MB.
	BlockRows int

	// Questions sizes the modulus to those, and so to any that are no harder. By default it serves sums, moments and
	// counts by group, with one comparison before them. Plain has the plain inputs of the questions.
	Questions []Output
	Plain     map[string]Values
	// Tolerance is that of the questions: by default 1e-6 for given ones, and 1e-3 for the usual ones.
	Tolerance, Gap float64
	Finish         bool

	// Share, Security and Insecure are those of a [Job], for all plans against the schema together.
	Share, Security int
	Insecure        bool
	// So are Parties and Threshold. See [Schema.Joint].
	Parties   []string
	Threshold int
}

// ReadSchemaConfig takes the columns and limits from the JSON of a schema, which may be written by hand. [NewSchema]
// then chooses its encryption anew.
func ReadSchemaConfig(from io.Reader) (SchemaConfig, error) {
	f, err := readSchemaFile(from)
	if err != nil {
		return SchemaConfig{}, failed("read schema", err)
	}
	config := SchemaConfig{
		Name: f.Name, MaxRows: f.MaxRows, MaxFiles: f.MaxFiles, Share: f.Share, Security: f.Security, Insecure: f.Insecure,
		Parties: f.Parties, Threshold: f.Threshold,
	}
	for _, column := range f.Columns {
		config.Columns = append(config.Columns, schemaColumnOf(column))
	}
	return config, nil
}

// NewSchema describes a table, and chooses the smallest ring and modulus that serve its questions. It makes no keys,
// and keeps nothing of a sample but what [Schema.WriteTo] shows.
func NewSchema(ctx context.Context, config SchemaConfig) (*Schema, error) {
	s, err := newSchema(ctx, config)
	return s, failed("schema", err)
}

func newSchema(ctx context.Context, config SchemaConfig) (*Schema, error) {
	notes, err := config.describeColumns(ctx)
	if err != nil {
		return nil, err
	}
	f := schemafile.File{
		Version: schemafile.Version, Notice: schemafile.Notice, Name: config.Name,
		MaxRows: config.MaxRows, MaxFiles: config.MaxFiles,
		Share: config.Share, Security: config.Security, Insecure: config.Insecure,
		Parties: slices.Clone(config.Parties), Threshold: config.Threshold,
	}
	for _, column := range config.Columns {
		f.Columns = append(f.Columns, column.stored())
	}
	if err := tidy(&f); err != nil {
		return nil, err
	} else if config.BlockRows != 0 && (config.BlockRows < 2 || !isPowerOfTwo(config.BlockRows)) {
		return nil, fault.New(fault.ErrInvalid,
			"SchemaConfig.BlockRows is %d; give a power of two, from 2 on", config.BlockRows)
	}
	job := Job{
		Outputs: config.Questions, Plain: config.Plain, Ranges: config.Ranges, Steps: config.Steps,
		Tolerance: config.Tolerance, Gap: config.Gap, Finish: config.Finish,
	}
	var s *Schema
	if z := (&sizer{file: f, blockRows: config.BlockRows}); len(config.Questions) > 0 {
		z.questions = []Job{job}
		s, err = z.size(ctx)
	} else {
		s, err = z.sizeForStatistics(ctx, job, config.Columns)
	}
	if err != nil {
		return nil, err
	}
	if len(config.Questions) == 0 && f.Share > 0 && s.Params().LogN() > usualLogN {
		notes = append(notes, "under Job.Share a comparison takes about twice the bits, which makes these keys large; "+
			"if your questions have none, give them (-e) for far smaller keys and data")
	}
	s.notes = append(notes, s.notes...)
	return s, nil
}

// describeColumns settles the name, the columns and the rows. It leaves the ranges and steps of other inputs.
func (c *SchemaConfig) describeColumns(ctx context.Context) (notes []string, err error) {
	c.Name, c.Columns = cmp.Or(c.Name, "x"), slices.Clone(c.Columns)
	if (c.Sample == nil) == (c.Columns == nil) {
		return nil, fault.New(fault.ErrInvalid, "a schema takes either a sample or a list of columns; give one of them")
	}
	if c.Sample != nil {
		wanted, _ := ColumnsUsed(c.Questions, c.Name)
		wanted = append(wanted, c.Keep...)
		for key := range c.Ranges {
			if column, isColumn := strings.CutPrefix(key, c.Name+"."); isColumn {
				wanted = append(wanted, column)
			}
		}
		var rows int
		if c.Columns, rows, notes, err = surveyColumns(ctx, c.Name, c.Sample, wanted); err != nil {
			return nil, err
		}
		if c.MaxRows == 0 {
			c.MaxRows = max(rows, 2)
			notes = append(notes, fmt.Sprintf(
				"all files together may have only the sample's %d rows; Job.MaxRows leaves room for more", c.MaxRows))
		}
	}
	if c.Ranges, err = override(c.Ranges, c.Name, c.Columns, func(c *SchemaColumn, r Range) { c.Range = r }); err != nil {
		return nil, err
	}
	c.Steps, err = override(c.Steps, c.Name, c.Columns, func(c *SchemaColumn, step float64) { c.Step = step })
	return notes, err
}
