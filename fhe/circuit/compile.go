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
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/graph"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/lower"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/program"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Compile plans a job. It chooses the ring, the packing, each approximation, the bits of each
// rescale, the keys, and where to bootstrap. It makes no keys, and keeps nothing of the samples but
// their shapes and rounded ranges. If the tolerance cannot be met, its error names the step at fault.
func Compile(ctx context.Context, job Job) (*Plan, error) {
	plan, err := compile(ctx, job)
	return plan, failed("plan", err)
}

func (j *Job) complete() error {
	const most = 1 << 36
	j.Tolerance, j.Scheme = cmp.Or(j.Tolerance, 1e-6), cmp.Or(j.Scheme, CKKS)
	switch {
	case len(j.Outputs) == 0:
		return fault.New(fault.ErrInvalid, "there is nothing to compute; give at least one output")
	case !(j.Tolerance > 0 && j.Tolerance < graph.Huge && j.Gap >= 0 && j.Gap < graph.Huge):
		return fault.New(fault.ErrInvalid, "the tolerance is %g and the gap %g; use finite numbers above zero", j.Tolerance, j.Gap)
	case min(j.MaxRows, j.Share, j.UsableBits) < 0 || j.MaxRows > most || j.Share > 1<<24 || j.UsableBits > bigint.MaxBits/2:
		return fault.New(fault.ErrInvalid, "the most rows, the times to share or the usable bits are below zero, or far too many")
	case j.Scheme != CKKS && j.Scheme != BGV:
		return fault.New(fault.ErrInvalid, "the scheme is %q; use ckks or bgv", j.Scheme)
	case j.Modulus != 0 && j.Scheme != BGV:
		return fault.New(fault.ErrInvalid, "only BGV has a modulus; choose that scheme, or leave the modulus out")
	case j.Modulus != 0:
		_, err := fhe.NewIntParams(fhe.IntConfig{Modulus: j.Modulus, Security: j.Security, Insecure: j.Insecure})
		return err
	}
	_, err := fhe.NewParams(fhe.Config{Security: j.Security, Insecure: j.Insecure})
	return err
}

type compiler struct {
	Job
	inputs       []InputReport
	plain        map[string]graph.Data
	approximator graph.Approximator
}

func compile(ctx context.Context, job Job) (*Plan, error) {
	c := &compiler{Job: job, plain: map[string]graph.Data{}, approximator: graph.Approximator{Gap: job.Gap}}
	err := c.complete()
	if err == nil {
		c.inputs, err = c.Job.inputs(ctx)
	}
	for i := 0; i < len(c.inputs) && err == nil; i++ {
		if in := &c.inputs[i]; in.Plain {
			c.plain[in.Name], err = readWhole(ctx, in, c.Plain[in.Name], c.Scheme == BGV)
		}
	}
	if err != nil {
		return nil, err
	}
	var wide *program.TooWide
	for _, setting := range c.settings() {
		if wide != nil && setting.UsableBits == 0 && !program.Fits(setting.LogN, wide.LogQ, c.Security, c.Insecure) {
			continue
		}
		var plan *Plan
		if plan, err = c.inRing(ctx, setting); err == nil {
			return plan, nil
		}
		if !errors.As(err, &wide) && !errors.Is(err, lower.ErrTooLong) && !errors.Is(err, fhe.ErrOutOfMemory) && !errors.Is(err, fault.ErrInsecure) {
			break
		}
	}
	return nil, err
}

// settings lists what to try, from the cheapest on.
func (c *compiler) settings() (list []program.Setting) {
	const smallestSecure, usualBootstrap = 12, 16
	// A bootstrap spends at least this much of the modulus, which fresh inputs have for products.
	const bootstrapBits = 500
	add := func(logN, usable int) {
		if usable == 0 || c.Scheme == CKKS && cmp.Or(c.Security, 128) == 128 {
			list = append(list, program.Setting{
				LogN: logN, Security: c.Security, Insecure: c.Insecure, Share: c.Share,
				UsableBits: usable, FreshBits: cmp.Or(c.UsableBits, usable+bootstrapBits),
			})
		}
	}
	usable := c.UsableBits
	if c.Scheme == BGV {
		usable = 0
	}
	if c.Insecure {
		add(bigint.MinLogN, usable)
		add(bigint.MinLogN, cmp.Or(usable, 1000))
		return list
	}
	for logN := smallestSecure; logN <= usualBootstrap; logN++ {
		add(logN, usable)
	}
	add(usualBootstrap, cmp.Or(usable, 500))
	add(usualBootstrap, cmp.Or(usable, 350))
	add(bigint.MaxLogN, 0)
	add(bigint.MaxLogN, cmp.Or(usable, 1000))
	return list
}

func (c *compiler) inRing(ctx context.Context, setting program.Setting) (*Plan, error) {
	slots := 1 << (setting.LogN - 1)
	if c.Modulus != 0 {
		slots = slotsModulo(c.Modulus, setting.LogN)
	}
	d, err := c.bestDraft(slots)
	if err == nil {
		err = c.approximator.Share(d.graph.Needed(d.nodes()), d.graph.Rows, d.allowed)
	}
	if err != nil {
		return nil, err
	}
	task := lower.Task{Graph: d.graph, Results: d.sent, MaxSlots: slots, Admit: admitSteps(hostMemory())}
	for _, in := range c.inputs {
		task.Inputs = append(task.Inputs, in.Name)
	}
	d.Recipe, task.Lines = d.graph.Recipe(d.nodes())
	if d.Program, err = lower.Lower(task); err != nil {
		return nil, err
	}
	plan := &Plan{contents: d.contents}
	if setting.Blocks = plan.blocks(); c.Scheme == BGV {
		config := fhe.IntConfig{Modulus: c.Modulus, LogN: setting.LogN, Security: c.Security, Insecure: c.Insecure}
		if c.Modulus == 0 {
			config.Modulus, err = d.modulus(setting.LogN)
		}
		if err == nil {
			plan.params, err = d.Program.TuneIntegers(config, setting.Blocks)
		}
		if err != nil {
			return nil, err
		}
		return plan, plan.seal(ctx)
	}
	tuned, err := d.Program.Tune(ctx, setting)
	if err != nil {
		return nil, err
	}
	plan.contents.Program, plan.params, plan.bootstrap = tuned.Program, tuned.Params, tuned.Bootstrap
	plan.recordErrors(d, tuned.Used)
	return plan, plan.seal(ctx)
}

// slotsModulo counts the slots in one row of a plaintext, which is 1 unless the modulus is a suitable prime.
func slotsModulo(modulus uint64, logN int) int {
	slots := 1 << (logN - 1)
	for ; slots > 1; slots /= 2 {
		if _, err := fhe.NewIntParams(fhe.IntConfig{Modulus: modulus, LogN: logN, Slots: slots, Insecure: true}); err == nil {
			break
		}
	}
	return slots
}

// recordErrors adds up, for each result, the part of its tolerance that noise and approximations take.
func (p *Plan) recordErrors(d *draft, used []float64) {
	for k, o := range p.contents.Program.Outputs {
		r, sent := &p.contents.Results[o.Result], d.sent[o.Result]
		bound := sent.Error - sent.Noise*(1-used[k])
		if p.contents.Share > 0 {
			bound = sent.Error
		}
		if r.Root {
			bound = math.Sqrt(bound) * (1 + 2*fenceShare/rootShare)
		}
		r.MaxError = max(r.MaxError, bound)
	}
}

// bestDraft cuts the longest inputs into blocks of rows if it can, and leaves their number open if that is asked.
func (c *compiler) bestDraft(slots int) (*draft, error) {
	const leastBlock = 16
	rows, rank, block := 0, 0, max(slots, leastBlock)
	for _, in := range c.inputs { // tables go before vectors, which may be weights
		if r := min(len(in.Shape), 2); !in.Plain && r > 0 && (r > rank || r == rank && in.Shape[0] > rows) {
			rows, rank = in.Shape[0], r
		}
	}
	var tries []graph.Blocking
	if c.MaxRows > 1 && rows > 0 {
		tries = append(tries, graph.Blocking{Min: 1, Max: c.MaxRows, Block: min(c.MaxRows, block)}, graph.Blocking{Min: 1, Max: c.MaxRows, Block: c.MaxRows})
	}
	if rows > block {
		tries = append(tries, graph.Blocking{Min: rows, Max: rows, Block: block})
	}
	var blocker *graph.Expr
	for _, blocking := range append(tries, graph.Blocking{Min: rows, Max: rows}) {
		d, err := c.draft(blocking, rows)
		if err == nil && blocking.Block > 0 && blocking.Block <= block {
			if short := max(slots/d.rowWidth(), leastBlock); short < blocking.Block && blocking.Blocks() > 1 {
				blocking.Block = short
				d, err = c.draft(blocking, rows)
			}
		}
		switch open := blocking.Min < blocking.Max; {
		case err == nil && !open && blocker != nil:
			d.Notes = append(d.Notes, fmt.Sprintf("%v fixes the number of rows, so the plan is for exactly %d", blocker, rows))
			return d, nil
		case err == nil || blocking.Block == 0:
			return d, err
		case !errors.Is(err, graph.ErrBlocks): // the message is clearer with the inputs' own shapes
			_, whole := c.draft(graph.Blocking{Min: rows, Max: rows}, rows)
			return nil, cmp.Or(whole, err)
		case open:
			blocker = d.graph.Blocker
		}
	}
	return nil, graph.ErrBlocks
}

// streams reports whether an input is cut into blocks.
func streams(in InputReport, blocking graph.Blocking, rows int) bool {
	return blocking.Block > 0 && !in.Plain && slices.Index(in.Shape, rows) == 0
}
