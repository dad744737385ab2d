package circuit

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ir"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ops"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/planfile"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/tune"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// This file has what the compiler does differently for a job with a schema.

// adoptSchema takes from the schema what it has settled, and refuses a job that asks for something else.
func (c *compiler) adoptSchema() error {
	switch {
	case c.Schema == nil:
		return nil
	case c.Schema.isEmpty():
		return errNoSchema
	case c.hasData:
		return fault.New(fault.ErrInvalid, "Eval encrypts for its own plan; leave the schema out, or use Compile")
	}
	f := c.Schema.file
	c.Missing = nil // the schema says where values may be missing
	differs := func(asked, settled int) bool { return asked != 0 && asked != settled }
	isAboutTable := func(key string) bool { return key == f.Name || strings.HasPrefix(key, f.Name+".") }
	settled := ""
	switch {
	case len(c.Encrypted)+len(c.Shapes) > 0:
		settled = "the encrypted inputs"
	case slices.ContainsFunc(c.declared(), isAboutTable):
		settled = "the ranges, steps and labels of " + f.Name
	case differs(c.MaxRows, f.MaxRows) || differs(c.MaxFiles, f.MaxFiles):
		settled = fmt.Sprintf("the most rows and files, %d and %d", f.MaxRows, f.MaxFiles)
	case differs(c.Share, f.Share):
		settled = fmt.Sprintf("how often results may be shared, %d times", f.Share)
	case len(c.Parties) > 0 && !slices.Equal(c.Parties, f.Parties) || differs(c.Threshold, f.Threshold):
		settled = "who holds the key"
	case differs(c.Security, f.Security) || c.Insecure && !f.Insecure:
		settled = fmt.Sprintf("the security, %d bits", f.Security)
	case c.Scheme != "" && c.Scheme != CKKS || c.UsableBits != 0:
		settled = "the scheme, CKKS without bootstraps"
	}
	if settled != "" {
		return fault.New(fault.ErrInvalid, "the schema fixes %s; leave that out of the job, or make another schema", settled)
	}
	c.MaxRows, c.MaxFiles, c.Share, c.Security, c.Insecure = f.MaxRows, f.MaxFiles, f.Share, f.Security, f.Insecure
	c.Parties, c.Threshold = f.Parties, f.Threshold

	table := c.Schema.table()
	c.Shapes, c.Columns = map[string][]int{f.Name: table.Shape}, map[string][]string{f.Name: table.Names}
	ranges, categories := map[string]Range{}, map[string][]string{}
	maps.Copy(ranges, c.Ranges)
	for i, column := range table.Columns {
		if key := columnKey(&table, i); column.Labels != nil {
			categories[key] = column.Labels
		} else {
			ranges[key] = Range(column.Range)
		}
	}
	c.Ranges, c.Categories = ranges, categories
	return nil
}

// table returns a copy of the schema's input.
func (s *Schema) table() planfile.Input {
	table := s.upload.file.Inputs[0]
	table.Columns, table.Streamed = slices.Clone(table.Columns), false
	return table
}

// useTable puts the schema's own description in the place of the job's, since unused columns have their lanes too.
func (c *compiler) useTable() error {
	table := c.Schema.table()
	if len(c.inputs) == 0 || c.inputs[0].Name != table.Name {
		return fault.New(fault.ErrInvalid, "no result uses the schema's table; it is named %s", table.Name)
	}
	for i := range table.Columns {
		table.Columns[i].Used = c.inputs[0].Columns[i].Used
	}
	c.inputs[0] = table
	return nil
}

// readOpen is read, for rows that come in the schema's blocks.
func (c *compiler) readOpen() (*ir.Graph, error) {
	g, culprit, err := c.readWith(ir.Rows{Min: 1, Max: c.MaxRows}, true)
	switch block := c.Schema.upload.file.Rows.Block; {
	case errors.Is(err, ops.ErrFixedRows):
		return nil, fault.New(fault.ErrInvalid, "%.200s needs a fixed number of rows, which a schema leaves open; "+
			"sums, statistics and work on each row fit, or else give it a plan and an upload of its own", culprit)
	case err == nil && g.Rows.OneBlock && c.MaxFiles > 1:
		return nil, errOneFile
	case err == nil && g.Rows.OneBlock && block < c.MaxRows:
		return nil, fault.New(fault.ErrInvalid, "min, max and slices along the rows need them all in one block, "+
			"and the schema's hold %d; quantile(column, [0, 1]) gives the least and the largest value", block)
	}
	return g, err
}

func (s *Schema) packings(g *ir.Graph) (list []ops.Packing) {
	for _, way := range ops.WaysFor(g) {
		list = append(list, ops.Packing{
			Slots: s.upload.file.Program.Slots, AllSlots: true, Block: s.upload.file.Rows.Block, Products: way, Stored: true,
		})
	}
	return list
}

// isMisfit reports whether a schema with more bits might serve.
func isMisfit(err error) bool {
	return errors.Is(err, fault.ErrModulusExhausted) || errors.Is(err, fault.ErrPrecisionLost) ||
		errors.Is(err, fault.ErrMissingKey)
}

// whatWouldFit explains why a question does not fit the schema, and looks for a tolerance at which it does.
func (c *compiler) whatWouldFit(ctx context.Context, g *ir.Graph, cause error) error {
	const remedy = "a schema that is made with this among its questions (-e) would serve it, " +
		"with new keys and a new upload"
	kind, lack := fault.ErrPrecisionLost, "is finer than the schema's data is encrypted"
	if wide, isWide := errors.AsType[*tune.TooWide](cause); isWide {
		e := c.Schema.file.Encryption
		kind = fault.ErrModulusExhausted
		lack = fmt.Sprintf("needs a modulus of %d bits, and the schema has %d",
			max(wide.LogQ, wide.KeyBits+e.LogQ-e.KeyBits), e.LogQ)
	} else if errors.Is(cause, fault.ErrMissingKey) {
		kind, lack = fault.ErrModulusExhausted, "has more work after a sum of rows than the schema's keys allow"
	}
	if tolerance := c.fittingTolerance(ctx, g); tolerance > 0 {
		return fault.New(kind, "the question %s; it fits with Job.Tolerance %g, or %s", lack, tolerance, remedy)
	}
	return fault.New(kind, "the question %s, at any tolerance up to 1; fewer products or comparisons in a row would fit, "+
		"as would one on a column with fewer steps, or %s", lack, remedy)
}

// fittingTolerance returns the finest of some looser ones at which the job fits, or 0.
func (c *compiler) fittingTolerance(ctx context.Context, g *ir.Graph) (finest float64) {
	for _, tolerance := range []float64{1, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6, 1e-9} {
		other := *c
		other.options.Tolerance = tolerance
		if tolerance <= c.Tolerance {
			break
		} else if _, err := other.search(ctx, g); err != nil {
			break
		}
		finest = tolerance
	}
	return finest
}

// refuseIfOfSchema refuses what the schema of a plan does in its place.
func (p *Plan) refuseIfOfSchema() error {
	if p.file.Schema == nil || p.stored != nil {
		return nil
	}
	return fault.New(fault.ErrInvalid,
		"the plan takes the keys and the data of the schema %x, and needs none of its own; give that schema",
		p.file.Schema.ID)
}
