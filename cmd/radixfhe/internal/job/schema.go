package job

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/column"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/input"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/output"
	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/fhe/joint"
	"github.com/radixfhe/radixfhe/internal/fileend"
)

// target is what keys are made and data is encrypted for: a plan or a schema.
type target interface {
	Report() circuit.Report
	Joint() (joint.Setup, error)
	GenerateKeys(ctx context.Context, options ...fhe.KeyOption) (*fhe.SecretKey, *fhe.EvalKeys, error)
	Encrypt(ctx context.Context, w io.Writer, key fhe.Encrypter, data map[string]circuit.Source) error
}

// beginsAsJSON looks past spaces, and past the marks and zeros of UTF-8 and UTF-16.
func beginsAsJSON(r *bufio.Reader) bool {
	const lookAhead = 256
	head, _ := r.Peek(lookAhead) // a shorter file has less, and its reader reports any error
	for _, b := range head {
		if bytes.IndexByte([]byte(" \t\r\n\x00\xef\xbb\xbf\xfe\xff"), b) < 0 {
			return b == '{'
		}
	}
	return false
}

// isSchema looks at a file, unless that would use it up.
func isSchema(path string) (found bool) {
	if path == "-" || !isRegular(path) {
		return false
	}
	err := readWhole(path, func(r io.Reader) error {
		found = beginsAsJSON(bufio.NewReader(r))
		return io.EOF
	})
	return found && errors.Is(err, io.EOF)
}

func readTarget(path string) (t target, err error) {
	err = readWhole(path, func(file io.Reader) (err error) {
		r := bufio.NewReader(file)
		if beginsAsJSON(r) {
			t, err = circuit.ReadSchema(r)
			return err
		}
		if t, err = circuit.ReadPlan(r); err != nil {
			return err
		}
		return fileend.Check(r)
	})
	return t, err
}

func readPlan(path string) (*circuit.Plan, error) {
	t, err := readTarget(path)
	plan, isPlan := t.(*circuit.Plan)
	if err == nil && !isPlan {
		err = fmt.Errorf("%s: %w: it is a schema, and a plan is needed; make one with plan --schema", path, fhe.ErrBadFile)
	}
	return plan, err
}

func readSchema(path string) (*circuit.Schema, error) {
	t, err := readTarget(path)
	schema, ok := t.(*circuit.Schema)
	if err == nil && !ok {
		err = fmt.Errorf("%s: %w: it is a plan, and a schema is needed; make one with radixfhe schema", path, fhe.ErrBadFile)
	}
	return schema, err
}

// nounOf is the word for what a report describes.
func nounOf(r circuit.Report) string {
	if r.ID == r.Schema {
		return "schema"
	}
	return "plan"
}

// SchemaOptions is what only a schema has.
type SchemaOptions struct {
	BlockRows int
	// Categories names columns that are categories, whatever they look like.
	Categories []string
}

// WriteSchema describes the one encrypted input, a sample or a schema to complete, and stores the schema.
func (r Request) WriteSchema(ctx context.Context, in Inputs, more SchemaOptions, path string) (*circuit.Schema, error) {
	if err := output.Check(in.Paths(), output.File{Path: path}); err != nil {
		return nil, err
	}
	config, err := r.schemaConfig(ctx, in, more)
	if err != nil {
		return nil, err
	}
	schema, err := circuit.NewSchema(ctx, config)
	if err != nil {
		return nil, err
	}
	in.Note(schema.Report().Notes...)
	return schema, output.Write(ctx, output.File{Path: path, Fill: storing(schema)})
}

func (r Request) schemaConfig(ctx context.Context, in Inputs, more SchemaOptions) (c circuit.SchemaConfig, err error) {
	table, rest := in.bindings()[0], in
	rest.Encrypted, rest.SkipMissing = nil, false
	job, err := r.job(ctx, rest)
	if err != nil {
		return c, err
	}
	switch {
	case !isSchema(table.path):
		c, err = in.sampled(ctx, more.Categories, job.Outputs)
	case more.Categories != nil:
		err = errkind.Invalid(`--category is for a sample; in a schema, write "kind": "category" and the labels`)
	default:
		err = readWhole(table.path, func(r io.Reader) (err error) { c, err = circuit.ReadSchemaConfig(r); return err })
	}
	if table.path != in.Encrypted[0] {
		c.Name = table.name
	}
	c.Questions, c.Plain, c.Ranges, c.Steps = job.Outputs, job.Plain, job.Ranges, job.Steps
	c.Tolerance, c.Gap, c.Finish, c.BlockRows = job.Tolerance, job.Gap, job.Finish, more.BlockRows
	c.MaxRows, c.MaxFiles = cmp.Or(job.MaxRows, c.MaxRows), cmp.Or(job.MaxFiles, c.MaxFiles)
	c.Share, c.Security = cmp.Or(job.Share, c.Share), cmp.Or(job.Security, c.Security)
	if job.Parties != nil { // the threshold of others says nothing about these
		c.Parties, c.Threshold = job.Parties, 0
	}
	c.Threshold = cmp.Or(job.Threshold, c.Threshold)
	return c, err
}

// sampled opens a sample with every column that could be in a schema.
func (in Inputs) sampled(
	ctx context.Context, categories []string, questions []circuit.Output,
) (circuit.SchemaConfig, error) {
	var config circuit.SchemaConfig
	in.Plain = nil
	l, err := in.load(ctx, false, func(b binding, data *input.Data) (*source, error) {
		for _, name := range categories {
			if err := data.Admit(ctx, name, input.AsCategory); err != nil {
				return nil, err
			}
		}
		for _, name := range data.TextColumns() {
			if err := data.Admit(ctx, name, input.AsFound); err != nil && !errors.Is(err, column.ErrNoCategory) {
				return nil, err
			}
		}
		data, _ = data.Including(data.AllColumns())
		asked, _ := circuit.ColumnsUsed(questions, b.name)
		for _, name := range slices.Concat(categories, asked) {
			at, err := data.Find(name)
			if err != nil && slices.Contains(categories, name) {
				return nil, err
			} else if err == nil {
				config.Keep = append(config.Keep, data.Columns[at])
			}
		}
		return wholeOf(data), nil
	})
	config.Sample = l.encrypted[in.bindings()[0].name]
	return config, err
}
