package circuit

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/graph"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/lower"
	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// draft is a plan on its way, for one blocking of the rows.
type draft struct {
	contents
	graph *graph.Builder
	sent  []lower.Result
	// allowed is the error that approximations may leave in each result.
	allowed map[*graph.Node]float64
}

func (d *draft) nodes() (nodes []*graph.Node) {
	for _, result := range d.sent {
		nodes = append(nodes, result.Node)
	}
	return nodes
}

// rowWidth is how many slots a row should take. If all work on rows is value by value, whole rows
// share a ciphertext, which keeps blocks and their sums small. Otherwise each column has its own.
func (d *draft) rowWidth() int {
	width := 0
	for _, n := range d.graph.Needed(d.nodes()) {
		if !n.Secret || n.RowAxis < 0 {
			continue
		}
		size := graph.Size(n.Shape) / n.Shape[n.RowAxis]
		if width != 0 && size != width || n.Op == graph.Linear || n.Op == graph.Take || len(n.Shape) > 2 {
			return 1
		}
		width = size
	}
	return ckks.SlotsFor(width)
}

func (c *compiler) draft(blocking graph.Blocking, rows int) (*draft, error) {
	d := &draft{
		contents: contents{Scheme: c.Scheme, Wraps: c.Modulus != 0, Share: c.Share, Inputs: slices.Clone(c.inputs)},
		graph:    &graph.Builder{Variables: map[string]graph.Variable{}, Rows: blocking, Exact: c.Scheme == BGV, Wraps: c.Modulus != 0},
		allowed:  map[*graph.Node]float64{},
	}
	for name := range c.Encrypted { // so that a message about an unknown name can list them
		d.graph.Variables[name] = graph.Variable{}
	}
	for name := range c.Plain {
		d.graph.Variables[name] = graph.Variable{}
	}
	for i := range d.Inputs {
		in := &d.Inputs[i]
		v := graph.Variable{Data: c.plain[in.Name], Columns: in.Columns, Streamed: streams(*in, blocking, rows)}
		for _, r := range in.Ranges {
			v.Ranges = append(v.Ranges, graph.Interval(r))
		}
		if v.Shape, in.Streamed = in.Shape, v.Streamed; in.Streamed {
			in.Shape = graph.With(in.Shape, 0, blocking.Max)
		}
		d.graph.Variables[in.Name] = v
	}
	for _, output := range c.Outputs {
		if err := d.add(output, c.Tolerance); err != nil {
			return d, err
		}
	}
	d.Rows = d.graph.Rows
	return d, nil
}

// An error e in a variance moves its root by at most √e, and one in its operand by e. These are their
// shares of what a standard deviation may be off by; the operand has one for noise, and one for approximations.
const rootShare, fenceShare = 0.75, 0.125

func (d *draft) add(output Output, tolerance float64) (err error) {
	const finest = 0x1p-46
	var n, fence *graph.Node
	e := output.Array.expr
	if e != nil && e.Op == graph.Std {
		n, fence, err = d.graph.BuildVariance(e)
	} else {
		n, err = d.graph.Build(e)
	}
	if err != nil {
		return err
	} else if !n.Secret {
		return fault.New(fault.ErrInvalid, "%v depends on no encrypted input; compute it in the clear, or encrypt one of its inputs", e)
	}
	r := result{Name: cmp.Or(output.Name, e.String()), Shape: n.Shape, RowAxis: n.RowAxis, Root: fence != nil, Range: Range(n.Range())}
	if r.Columns = labels(d.Inputs, e, n.Shape); d.Scheme == BGV {
		d.Results, d.sent = append(d.Results, r), append(d.sent, lower.Result{Node: n})
		return nil
	}
	r.Tolerances.Shape = n.Ranges.Shape
	for _, column := range n.Ranges.Data {
		bound := column.Abs()
		if r.Root {
			bound = math.Sqrt(bound)
		}
		r.Tolerances.Data = append(r.Tolerances.Data, max(tolerance, finest*bound))
	}
	if coarsest := slices.Max(r.Tolerances.Data); coarsest > tolerance {
		d.Notes = append(d.Notes, fmt.Sprintf("the tolerance of %s is loosened to as much as %.2g, which is 2^-46 of its bound", r.Name, coarsest))
	}
	// Rounding takes the other half.
	half := slices.Min(r.Tolerances.Data) / 2
	sent := lower.Result{Node: n, Noise: half, Error: half}
	if r.Root {
		fence.Limit, sent.Error = fenceShare*half, rootShare*half*rootShare*half
		sent.Noise, d.allowed[n] = sent.Error, graph.Huge
	} else if graph.Depths(d.graph.Needed([]*graph.Node{n}))[n] > 0 {
		sent.Noise, d.allowed[n] = half/2, half/2
	}
	d.Results, d.sent = append(d.Results, r), append(d.sent, sent)
	return nil
}

// modulus returns a plaintext modulus that tells apart all integers in the range of each result. Steps
// on the way may wrap. Ranges are computed in float64, so it first widens them by what that can lose.
func (d *draft) modulus(logN int) (uint64, error) {
	slack, span := 0.0, 0.0
	for _, n := range d.graph.Needed(d.nodes()) {
		slack = max(slack, math.Floor(n.Range().Abs()*0x1p-52)*0x1p8)
	}
	for i := range d.Results {
		r := &d.Results[i].Range
		*r = Range{math.Floor(r.Lo - slack), math.Ceil(r.Hi + slack)}
		if span = max(span, r.Hi-r.Lo); span > 0x1p60-0x1p32 || max(-r.Lo, r.Hi) > 0x1p62 {
			return 0, fault.New(fault.ErrOutOfRange, "%s may lie from %.4g to %.4g, beyond every modulus, which is below 2^60; narrow the ranges, or give a modulus to wrap at",
				d.Results[i].Name, r.Lo, r.Hi)
		}
	}
	return fhe.FindModulus(logN, uint64(span*(1+0x1p-50))+1)
}
