package circuit

import (
	"context"
	"encoding/hex"
	"fmt"
	"math"
	"slices"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/bootstrap"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/graph"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/program"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Plan is a compiled job: every step on every ciphertext, with its scale and modulus. It is public,
// and holds shapes, ranges and constants, but no input. It is safe for concurrent use.
type Plan struct {
	contents  contents
	params    fhe.Params
	bootstrap *bootstrap.Plan

	// packed is the stored form of the contents, and id a hash of the whole plan.
	packed []byte
	id     [16]byte
	keys   fhe.KeySet
	passes []program.Pass
}

// contents is what a plan stores, apart from its parameters.
type contents struct {
	Scheme Scheme `json:"scheme"`
	// Wraps says that the user gave the modulus of BGV.
	Wraps bool `json:"wraps,omitempty"`
	Share int  `json:"share,omitempty"`
	// Rows has no Block if no input is streamed.
	Rows    graph.Blocking   `json:"rows"`
	Inputs  []InputReport    `json:"inputs"`
	Results []result         `json:"results"`
	Recipe  graph.Recipe     `json:"recipe"`
	Program *program.Program `json:"program"`
	Notes   []string         `json:"notes,omitempty"`
}

// result describes an output as it is decrypted.
type result struct {
	Name string `json:"name"`
	// Shape is that of one block, if RowAxis is not −1.
	Shape   []int `json:"shape"`
	RowAxis int   `json:"row_axis"`
	// Columns names the places of the last axis, if they have names.
	Columns []string `json:"columns,omitempty"`
	// Root says that the square root is still to be taken. Range is from before that.
	Root       bool                 `json:"root,omitempty"`
	Range      Range                `json:"range"`
	Tolerances graph.Array[float64] `json:"tolerances,omitzero"`
	MaxError   float64              `json:"max_error,omitempty"`
}

func (r *result) shape(rows int) []int {
	if r.RowAxis < 0 {
		return slices.Clone(r.Shape)
	}
	return graph.With(r.Shape, r.RowAxis, rows)
}

var errNoPlan = fault.New(fault.ErrReleased, "the plan is empty; make one with Compile or ReadPlan")

func (p *Plan) isEmpty() bool { return p == nil || p.packed == nil }

func (p *Plan) blocks() int {
	if p.contents.Rows.Block == 0 {
		return 1
	}
	return p.contents.Rows.Blocks()
}

func (p *Plan) exact() bool { return p.contents.Scheme == BGV }

// derive works out what follows from the stored parts. A rehearsal also shows that the steps fit together.
func (p *Plan) derive(ctx context.Context) (err error) {
	steps := p.contents.Program
	if p.passes = steps.Passes(); p.exact() {
		p.keys = steps.IntegerKeys()
		return nil
	}
	_, p.keys, err = steps.Rehearse(ctx, p.params, p.bootstrap)
	return err
}

// Params returns the parameters of the plan's keys.
func (p *Plan) Params() fhe.Params {
	if p.isEmpty() {
		return fhe.Params{}
	}
	return p.params
}

// Keys names the evaluation keys that the plan needs, each no wider than its use. The set is Only.
func (p *Plan) Keys() fhe.KeySet {
	if p.isEmpty() {
		return fhe.KeySet{}
	}
	return p.keys
}

// GenerateKeys makes a secret key for the owner, and the evaluation keys for the server. It reports
// progress as fhe.WithProgress says.
func (p *Plan) GenerateKeys(ctx context.Context, options ...fhe.KeyOption) (*fhe.SecretKey, *fhe.EvalKeys, error) {
	if p.isEmpty() {
		return nil, nil, failed("generate keys", errNoPlan)
	} else if err := checkMemory(p.keygenBytes()); err != nil {
		return nil, nil, failed("generate keys", err)
	}
	secret, err := fhe.GenerateKey(p.params, options...)
	if err != nil {
		return nil, nil, err
	}
	keys, err := secret.EvalKeysContext(ctx, p.keys)
	if err != nil {
		secret.Destroy()
		return nil, nil, err
	}
	return secret, keys, nil
}

// admits refuses a key that was made for other parameters.
func (p *Plan) admits(params fhe.Params) error {
	if p.isEmpty() {
		return errNoPlan
	} else if params != p.params {
		return fault.New(fault.ErrMismatch, "the key belongs to another plan: it has %v, and this plan %v; use the keys that were made for this one", params, p.params)
	}
	return nil
}

// partBytes is the size of one of the two parts of each of some ciphertexts.
func (p *Plan) partBytes(steps []int) (bytes int64) {
	for _, i := range steps {
		bytes += int64(p.contents.Program.Steps[i].LogQ) << (p.params.LogN() - 3)
	}
	return bytes
}

func stepsOf(outputs []program.Output) (steps []int) {
	for _, o := range outputs {
		steps = append(steps, o.Step)
	}
	return steps
}

// Report returns the plan's sizes, costs and errors.
func (p *Plan) Report() Report {
	if p.isEmpty() {
		return Report{}
	}
	c, blocks := &p.contents, int64(p.blocks())
	r := Report{
		ID: hex.EncodeToString(p.id[:]), Scheme: c.Scheme, Modulus: p.params.Modulus(), Share: c.Share,
		Security: p.params.Security(), LogN: p.params.LogN(), LogQ: p.params.LogQ(),
		MinRows: c.Rows.Min, MaxRows: c.Rows.Max, BlockRows: c.Rows.Block, Blocks: p.blocks(), Passes: max(len(p.blockPasses()), 1),
		DataBytes:   p.partBytes(c.Program.Loads(false)) + blocks*p.partBytes(c.Program.Loads(true)),
		ResultBytes: 2 * (p.partBytes(stepsOf(c.Program.Sent(false))) + blocks*p.partBytes(stepsOf(c.Program.Sent(true)))),
		Notes:       slices.Clone(c.Notes),
	}
	if r.PublicDataBytes = 2 * r.DataBytes; r.BlockRows == 0 {
		r.BlockRows = r.MaxRows
	}
	r.Products, r.Rotations, r.Bootstraps = c.Program.Count(p.blocks())
	r.Keys, r.KeyBytes = p.params.KeySize(p.keys)
	for _, in := range c.Inputs {
		in.Shape, in.Columns, in.Ranges, in.Used = append([]int{}, in.Shape...), slices.Clone(in.Columns), slices.Clone(in.Ranges), slices.Clone(in.Used)
		r.Inputs = append(r.Inputs, in)
	}
	for _, result := range c.Results {
		out := OutputReport{Name: result.Name, Shape: append([]int{}, result.shape(c.Rows.Max)...), Range: result.Range, MaxError: result.MaxError}
		if out.Columns = slices.Clone(result.Columns); result.Root {
			out.Range = Range{math.Sqrt(out.Range.Lo), math.Sqrt(out.Range.Hi)}
		}
		if !p.exact() {
			out.Tolerance = slices.Max(result.Tolerances.Data)
		}
		r.Outputs = append(r.Outputs, out)
	}
	return r
}

// blockPasses lists the passes that read the blocks.
func (p *Plan) blockPasses() []program.Pass {
	return slices.DeleteFunc(slices.Clone(p.passes), func(pass program.Pass) bool { return len(pass.Sums)+len(pass.Results) == 0 })
}

// String names the plan and its parameters. Report has the rest.
func (p *Plan) String() string {
	if p.isEmpty() {
		return "empty plan"
	}
	return fmt.Sprintf("plan %x: %v", p.id, p.params)
}
