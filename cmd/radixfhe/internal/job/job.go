// Package job carries out the command's steps: it turns names of files and the text of options into calls of package circuit.
package job

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/column"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/input"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/report"
	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

// Request is a job as the user states it.
type Request struct {
	Expressions []string
	Parts       []string // each NAME = EXPR, which Expressions may use, and which is no result
	Ranges      []string // each NAME=LO:HI or NAME.COLUMN=LO:HI
	Steps       []string // each NAME=STEP or NAME.COLUMN=STEP
	Schema      string   // the path of one to plan against
	// Settings holds the rest: its outputs, inputs, ranges and steps are not used.
	Settings circuit.Job
}

func (r Request) outputs(models map[string]circuit.Model) ([]circuit.Output, error) {
	outputs, err := circuit.ParseWith(models, slices.Concat(r.Parts, r.Expressions)...)
	if err != nil {
		return nil, err
	}
	for i, part := range r.Parts {
		if outputs[i].Name == strings.TrimSpace(part) {
			return nil, errkind.Invalid("--let %s has no name; write NAME = EXPR", column.Quote(part))
		}
	}
	return outputs[len(r.Parts):], nil
}

func (r Request) job(ctx context.Context, in Inputs) (job circuit.Job, err error) {
	job = r.Settings
	if job.Outputs, err = r.outputs(in.Models.byName); err != nil {
		return job, err
	}
	if err = declareRanges(&job, r.Ranges); err != nil {
		return job, err
	}
	if job.Steps, err = parseSteps(r.Steps); err != nil {
		return job, err
	}
	l, err := in.load(ctx, job.Scheme == circuit.BGV, func(b binding, data *input.Data) (*source, error) {
		s, err := forOutputs(ctx, job.Outputs, b, data)
		if err == nil {
			err = s.respellDeclarations(&job, b.name)
		}
		if err != nil {
			return nil, err
		}
		return s, nil
	})
	job.Encrypted, job.Plain = l.encrypted, map[string]circuit.Values{}
	maps.Copy(job.Plain, in.Models.weights)
	maps.Copy(job.Plain, l.plain)
	job.Missing = map[string]bool{}
	for name := range l.encrypted {
		job.Missing[name] = in.SkipMissing
	}
	return job, err
}

func (r Request) plan(ctx context.Context, in Inputs) (*circuit.Plan, error) {
	in.held = r.Settings.Calibrate
	job, err := r.job(ctx, in)
	if err != nil {
		return nil, err
	}
	if r.Schema != "" && in.DropMissing {
		return nil, errkind.Invalid("the schema's data is encrypted with its gaps, which statistics skip; " +
			"leave out --missing drop")
	} else if r.Schema != "" {
		if job.Schema, err = readSchema(r.Schema); err != nil {
			return nil, err
		}
	}
	plan, err := circuit.Compile(ctx, job)
	if err != nil {
		return nil, err
	}
	in.Note(plan.Report().Notes...)
	return plan, nil
}

// Eval does the whole request on the devices that the options name.
func (r Request) Eval(ctx context.Context, in Inputs, options ...fhe.EvaluatorOption) (report.Outcome, error) {
	in.held = true
	job, err := r.job(ctx, in)
	if err != nil {
		return report.Outcome{}, err
	}
	done, err := circuit.Eval(ctx, job, options...)
	if err != nil {
		return report.Outcome{}, explainTemporary(err)
	}
	in.Note(done.Plan.Report().Notes...)
	return outcome(done.Plan.Report(), done.Device.Backend, done.Results, in.Note), nil
}

// outcome also passes on why values are withheld.
func outcome(plan circuit.Report, backend string, results []circuit.Result, note func(...string)) report.Outcome {
	o := report.Outcome{Backend: backend, Security: plan.Security, LogN: plan.LogN, LogQ: plan.LogQ, Bootstraps: plan.Bootstraps, Modulus: plan.Modulus}
	for _, r := range results {
		o.Results = append(o.Results, report.Result{
			Name: r.Name, Shape: r.Shape, Labels: r.Labels, Groups: r.Groups, Classes: r.Classes, Floats: r.Floats, Ints: r.Ints,
		})
		for _, text := range r.Notes {
			note(fmt.Sprintf("%.80s: %s", r.Name, text))
		}
	}
	return o
}
