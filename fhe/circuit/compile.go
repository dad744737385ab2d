package circuit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ir"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ndarray"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ops"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/passes"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/planfile"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/syntax"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Compile plans a job. It chooses the ring, the packing, each approximation, the bits of each
// rescale, the keys, and where to bootstrap. It makes no keys, and keeps nothing of the samples but
// their shapes and rounded ranges. If the tolerance cannot be met, its error names the step at fault.
func Compile(ctx context.Context, job Job) (*Plan, error) {
	plan, err := compile(ctx, job, false)
	return plan, failed("plan", err)
}

const defaultTolerance, defaultFiles = 1e-6, 256

func (j *Job) complete() error {
	const mostRows = 1 << 36
	j.Tolerance, j.Scheme = cmp.Or(j.Tolerance, defaultTolerance), cmp.Or(j.Scheme, CKKS)
	j.MaxFiles = cmp.Or(j.MaxFiles, defaultFiles)
	if err := j.checkParties(); err != nil {
		return err
	}
	switch {
	case len(j.Outputs) == 0:
		return fault.New(fault.ErrInvalid, "there is nothing to compute; give at least one output")
	case !(j.Tolerance > 0 && j.Tolerance < ops.Huge):
		return fault.New(fault.ErrInvalid, "the tolerance is %g; give a number above zero and below %.0g", j.Tolerance, ops.Huge)
	case !(j.Gap >= 0 && j.Gap < ops.Huge):
		return fault.New(fault.ErrInvalid, "the gap is %g; give a number above zero and below %.0g, or none", j.Gap, ops.Huge)
	case min(j.MaxRows, j.Share, j.UsableBits) < 0 || j.MaxRows > mostRows || j.Share > planfile.MostShares || j.UsableBits > bigint.MaxBits/2:
		return fault.New(fault.ErrInvalid, "the most rows, the times to share or the usable bits are below zero, or far too many")
	case j.MaxFiles < 0 || j.MaxFiles > planfile.MostFiles:
		return fault.New(fault.ErrInvalid, "Job.MaxFiles is %d; give a number from 1 to %d", j.MaxFiles, planfile.MostFiles)
	case j.Scheme != CKKS && j.Scheme != BGV:
		return fault.New(fault.ErrInvalid, "the scheme is %q; use ckks or bgv", j.Scheme)
	case j.Calibrate && j.Scheme == BGV:
		return fault.New(fault.ErrInvalid, "BGV has no witnesses to guard ranges from a sample; use CKKS, or do not calibrate")
	case j.Modulus != 0 && j.Scheme != BGV:
		return fault.New(fault.ErrInvalid, "only BGV has a modulus; choose that scheme, or leave the modulus out")
	case j.Modulus != 0:
		_, err := fhe.NewIntParams(fhe.IntConfig{Modulus: j.Modulus, Security: j.Security, Insecure: j.Insecure})
		return err
	}
	_, err := fhe.NewParams(fhe.Config{Security: j.Security, Insecure: j.Insecure})
	return err
}

// compiler holds what all attempts at a job share.
type compiler struct {
	Job
	// hasData says that the encrypted inputs are no sample, but the Values that the plan is for.
	hasData bool
	inputs  []planfile.Input
	plain   map[string]ndarray.Numbers
	options passes.Options
	// leastBlock keeps an attempt from blocks of fewer rows.
	leastBlock int
}

func compile(ctx context.Context, job Job, hasData bool) (*Plan, error) {
	c, g, err := newCompiler(ctx, job, hasData)
	if err != nil {
		return nil, err
	} else if job.MaxFiles > 1 && g.Rows.OneBlock {
		return nil, errOneFile
	}
	best, err := c.search(ctx, g)
	if err != nil {
		if c.Schema != nil && isMisfit(err) {
			err = c.whatWouldFit(ctx, g, err)
		}
		if remedy := c.finishingHelps(ctx, g, nil); remedy != "" {
			err = fmt.Errorf("%w; or else, %s", err, remedy)
		}
		return nil, err
	}
	if note := c.finishingHelps(ctx, g, best.sealed); note != "" {
		best.contents.Notes = append(best.contents.Notes, note)
		return best.plan(ctx)
	}
	if job.Tolerance == 0 && c.Scheme == CKKS && c.Schema == nil {
		if note := c.whatLooserSaves(ctx, g, best); note != "" {
			best.contents.Notes = append(best.contents.Notes, note)
			return best.plan(ctx)
		}
	}
	return best.sealed, nil
}

// newCompiler reads the inputs of a job, and returns its first graph.
func newCompiler(ctx context.Context, job Job, hasData bool) (c *compiler, g *ir.Graph, err error) {
	c = &compiler{Job: job, hasData: hasData, plain: map[string]ndarray.Numbers{}}
	if err = c.adoptSchema(); err != nil {
		return nil, nil, err
	} else if err = c.complete(); err != nil {
		return nil, nil, err
	}
	c.options = passes.Options{Settings: ops.Settings{Gap: c.Gap}, Tolerance: c.Tolerance, Fitter: new(ops.Fitter)}
	c.options.Finish, c.options.Shared = c.Finish, c.Share > 0
	if c.Calibrate {
		if err = c.hold(ctx); err != nil {
			return nil, nil, err
		}
	}
	c.inputs, err = c.Job.inputs(ctx, !hasData)
	if err == nil && c.Schema != nil {
		err = c.useTable()
	}
	for i := 0; i < len(c.inputs) && err == nil; i++ {
		if in := &c.inputs[i]; in.Plain {
			c.plain[in.Name], err = readWhole(ctx, in, c.Plain[in.Name], c.Scheme == BGV)
		}
	}
	if err == nil && hasData {
		c.fitToData()
		err = c.observe(ctx)
	}
	if err == nil && c.Calibrate {
		g, err = c.readCalibrated(ctx)
	} else if err == nil {
		g, err = c.read()
	}
	if err == nil {
		// Such networks are deep, and room in each layer would cost them a ring. A calibrated plan takes no other weights.
		c.options.Snug = g.Has(ops.Convolve) || c.Calibrate
		err = checkArrays(g, false)
	}
	return c, g, err
}

// longest returns the rows of the longest encrypted input. Tables go before vectors, which may be weights.
func (c *compiler) longest() (rows int) {
	rank := 0
	for _, in := range c.inputs {
		if r := min(len(in.Shape), 2); !in.Plain && r > 0 && (r > rank || r == rank && in.Shape[0] > rows) {
			rows, rank = in.Shape[0], r
		}
	}
	return rows
}

// read returns the first graph. It leaves the number of rows open if that is asked, and keeps the rows
// apart, as far as the computation allows each.
func (c *compiler) read() (*ir.Graph, error) {
	if c.Schema != nil {
		return c.readOpen()
	}
	rows := c.longest()
	fixed := ir.Rows{Min: rows, Max: rows}
	var tries []ir.Rows
	if c.MaxRows > 1 && rows > 0 {
		tries = append(tries, ir.Rows{Min: 1, Max: c.MaxRows})
	}
	if rows > 1 {
		tries = append(tries, fixed)
	}
	var notes []string
	for _, streamed := range tries {
		g, culprit, err := c.readWith(streamed, true)
		switch {
		case err == nil:
			g.Notes = notes
			return g, nil
		case !errors.Is(err, ops.ErrFixedRows) && streamed != fixed: // the message is clearer with the inputs' own shapes
			_, _, own := c.readWith(fixed, false)
			return nil, cmp.Or(own, err)
		case streamed != fixed:
			notes = []string{fmt.Sprintf("%.200s fixes the number of rows, so the plan is for exactly %d", culprit, rows)}
		}
	}
	g, _, err := c.readWith(fixed, false)
	if err == nil {
		g.Notes = notes
	}
	return g, err
}

// readWith is passes.Read and passes.Split. If it streams, it gives the longest inputs those rows.
func (c *compiler) readWith(rows ir.Rows, streams bool) (*ir.Graph, *syntax.Expr, error) {
	template := ir.Graph{Inputs: map[string]*ir.Input{}, Rows: rows, Exact: c.Scheme == BGV, Wraps: c.Modulus != 0}
	for name := range c.Encrypted { // so that a message about an unknown name can list them
		template.Inputs[name] = new(ir.Input)
	}
	for name := range c.Plain {
		template.Inputs[name] = new(ir.Input)
	}
	for i, in := range c.inputs {
		v := graphInput(i, &in, template.Exact)
		v.Values = c.plain[in.Name]
		if streams && !in.Plain && slices.Index(in.Shape, c.longest()) == 0 {
			v.Streamed, v.Shape = true, ndarray.With(v.Shape, 0, rows.Max)
		}
		template.Inputs[in.Name] = v
	}
	var results []syntax.Result
	for _, output := range c.Outputs {
		results = append(results, syntax.Result{Name: cmp.Or(output.Name, output.Array.String()), Expr: output.Array.expr})
	}
	g, culprit, err := passes.Read(template, results)
	if err == nil {
		g, err = passes.Split(g, c.options)
	}
	return g, culprit, err
}

// observe looks at the data: it checks the promises, and finds the steps and the gaps of comparisons.
func (c *compiler) observe(ctx context.Context) error {
	g, _, err := c.readWith(ir.Rows{Min: c.longest(), Max: c.longest()}, false)
	if err != nil {
		return nil //nolint:nilerr // read reports it, or succeeds with the rows in blocks
	}
	compared := passes.Compared(g)
	if len(compared) == 0 && !slices.ContainsFunc(g.Nodes, func(n *ir.Node) bool { return n.Op == ops.Assume }) {
		return nil
	} else if err := checkArrays(g, true); err != nil {
		return err
	}
	data := map[string]ir.Reals{}
	for i := range c.inputs {
		in := &c.inputs[i]
		values := c.plain[in.Name]
		if source := c.Encrypted[in.Name]; !in.Plain && source == nil {
			return fault.New(fault.ErrInvalid, "the input %s has no values", in.Name)
		} else if !in.Plain {
			if values, err = readWhole(ctx, in, source, g.Exact); err != nil {
				return err
			}
		}
		data[in.Name] = values.Reals()
		for k := 0; k < len(in.Columns) && compared[in.Name] && c.Gap == 0 && !in.Encoded; k++ {
			if column := &in.Columns[k]; column.Used && column.Step == 0 {
				column.Step = ir.StepOf(values.Floats[k:], len(in.Columns))
			}
		}
	}
	c.options.Observed, err = passes.Observe(g, data)
	return err
}

// whatLooserSaves returns a note if the default tolerance is what makes a plan costly.
func (c *compiler) whatLooserSaves(ctx context.Context, g *ir.Graph, tight *candidate) string {
	const costlyLogN, looser = 16, 1e-3
	was := tight.sealed.Report()
	if was.LogN < costlyLogN && was.Bootstraps == 0 {
		return ""
	}
	other := *c
	other.options.Tolerance = looser
	loose, err := other.search(ctx, g)
	if err != nil {
		return ""
	}
	saving, is := tight.sealed.model.Cost().Work/loose.sealed.model.Cost().Work, loose.sealed.Report()
	if saving < 2 {
		return ""
	}
	note := fmt.Sprintf("the default tolerance, %g, makes this plan costly; %g would take about 1/%.0f of the work, and %.0f MB of keys in place of %.0f",
		defaultTolerance, looser, math.Floor(saving), float64(is.KeyBytes)/1e6, float64(was.KeyBytes)/1e6)
	if is.Bootstraps < was.Bootstraps {
		note += fmt.Sprintf(", and %d bootstraps in place of %d", is.Bootstraps, was.Bootstraps)
	}
	return note
}
