package circuit

import (
	"bytes"
	"compress/flate"
	"context"
	"crypto/sha256"
	"encoding/json"
	"io"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/bootstrap"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/graph"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/program"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// mostPlanBytes bounds the contents of a plan, before and after they are unpacked.
const mostPlanBytes = 1 << 28

// seal completes a new plan.
func (p *Plan) seal(ctx context.Context) error {
	text, err := json.Marshal(p.contents)
	if err != nil {
		return err
	} else if len(text) > mostPlanBytes {
		return fault.New(fault.ErrInvalid, "the plan would take %d MB; use fewer rows, or split the computation", len(text)>>20)
	}
	var packed bytes.Buffer
	packer, _ := flate.NewWriter(&packed, flate.BestSpeed) // the level is valid, and a buffer does not fail
	_, _ = packer.Write(text)
	_ = packer.Close()
	p.packed = packed.Bytes()
	if p.identify(text); !p.sound() {
		return fault.New(fault.ErrInvalid, "an array that cannot be cut into blocks of rows has too many values; split the computation")
	}
	return p.derive(ctx)
}

func (p *Plan) identify(text []byte) {
	fingerprint := p.params.Fingerprint()
	hash := sha256.Sum256(append(text, fingerprint[:]...))
	p.id = [16]byte(hash[:])
}

// WriteTo stores the plan with all of its decisions, so that its keys and data serve in later releases.
func (p *Plan) WriteTo(to io.Writer) (int64, error) {
	if p.isEmpty() {
		return 0, failed("write plan", errNoPlan)
	}
	w := envelope.NewWriter(to, envelope.Header{Kind: envelope.Plan, Params: p.params.Fingerprint()})
	_, err := p.params.WriteTo(w)
	w.Fail(err)
	if w.Bool(p.bootstrap != nil); p.bootstrap != nil {
		_, err = p.bootstrap.WriteTo(w)
		w.Fail(err)
	}
	w.Blob(p.packed)
	n, err := w.Close()
	return n, failed("write plan", err)
}

// ReadPlan loads what [Plan.WriteTo] stored. It refuses an insecure plan without fhe.AllowInsecure.
func ReadPlan(from io.Reader) (*Plan, error) {
	plan, _, err := readPlan(envelope.NewReader(from, envelope.Plan))
	return plan, failed("read plan", err)
}

// ReadFrom is ReadPlan into p, which is unchanged after an error.
func (p *Plan) ReadFrom(from io.Reader) (int64, error) {
	if p == nil {
		return 0, failed("read plan", errNoPlan)
	}
	loaded, read, err := readPlan(envelope.NewReader(from, envelope.Plan))
	if err == nil {
		*p = *loaded
	}
	return read, failed("read plan", err)
}

// MarshalBinary returns what WriteTo writes.
func (p *Plan) MarshalBinary() ([]byte, error) {
	var data bytes.Buffer
	_, err := p.WriteTo(&data)
	return data.Bytes(), err
}

// UnmarshalBinary is ReadFrom for data that holds nothing else.
func (p *Plan) UnmarshalBinary(data []byte) error {
	from := bytes.NewReader(data)
	switch loaded, err := ReadPlan(from); {
	case err != nil:
		return err
	case from.Len() > 0:
		return failed("read plan", fault.New(fault.ErrBadFile, "%d bytes follow the plan; use ReadFrom for a stream", from.Len()))
	case p == nil:
		return failed("read plan", errNoPlan)
	default:
		*p = *loaded
		return nil
	}
}

func readPlan(r *envelope.Reader) (*Plan, int64, error) {
	p := new(Plan)
	_, err := p.params.ReadFrom(r)
	if r.Fail(err); r.Bool("bootstrap") {
		p.bootstrap = new(bootstrap.Plan)
		_, err = p.bootstrap.ReadFrom(r)
		r.Fail(err)
	}
	p.packed = r.Blob("plan", mostPlanBytes)
	read, err := r.Close()
	if err != nil {
		return nil, read, err
	}
	text, err := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(p.packed)), mostPlanBytes))
	decoder := json.NewDecoder(bytes.NewReader(text))
	if decoder.DisallowUnknownFields(); err == nil {
		err = decoder.Decode(&p.contents)
	}
	if err != nil {
		return nil, read, fault.New(fault.ErrBadFile, "the plan's contents cannot be read (%v); it may be from a later release", err)
	}
	p.identify(text)
	if !p.sound() || p.params.Fingerprint() != r.Params || p.derive(context.Background()) != nil {
		return nil, read, program.ErrUnsound
	}
	return p, read, nil
}

// sound reports whether all of a stored plan's sizes and references fit together.
func (p *Plan) sound() bool {
	const mostValues = 1 << 29
	c := &p.contents
	usable := func(shape []int) bool { return graph.Size(shape) > 0 && graph.Size(shape) <= mostValues }
	ok := c.Program != nil && c.Share >= 0 && c.Share <= 1<<24 && (c.Scheme == CKKS || c.Scheme == BGV) && p.exact() == (p.params.Modulus() != 0) &&
		c.Rows.Min >= 0 && c.Rows.Min <= c.Rows.Max && c.Rows.Max <= graph.MaxSize && c.Rows.Block >= 0 && c.Rows.Block <= c.Rows.Max
	inputs, results := make([]program.Extent, len(c.Inputs)), make([]program.Extent, len(c.Results))
	for i, in := range c.Inputs {
		shape := in.Shape
		if in.Streamed && len(shape) > 0 {
			shape = graph.With(shape, 0, c.Rows.Block)
		}
		ok = ok && usable(shape) && (!in.Streamed || len(shape) > 0 && !in.Plain) && len(in.Used) == width(shape) &&
			(in.Plain || len(in.Ranges) == len(in.Used)) && (len(shape) > 2 || len(in.Columns) == len(in.Used))
		if !in.Plain {
			inputs[i] = program.Extent{Size: graph.Size(shape), Block: in.Streamed}
		}
	}
	for i, r := range c.Results {
		ok = ok && usable(r.Shape) && r.RowAxis >= -1 && r.RowAxis < len(r.Shape) && (r.RowAxis < 0 || r.Shape[r.RowAxis] == c.Rows.Block) &&
			(r.Columns == nil || len(r.Shape) > 0 && len(r.Columns) == r.Shape[len(r.Shape)-1]) &&
			r.Range.Lo <= r.Range.Hi && (!r.Root || r.Range.Lo >= 0) && (p.exact() || r.tolerancesFit())
		results[i] = program.Extent{Size: graph.Size(r.Shape), Block: r.RowAxis >= 0}
	}
	for _, r := range results { // so that a false shape takes no memory
		ok = ok && r.Size <= c.Program.Slots*len(c.Program.Outputs)
	}
	streamed := slices.ContainsFunc(c.Inputs, func(in InputReport) bool { return in.Streamed })
	return ok && streamed == (c.Rows.Block > 0) && c.Program.Check(inputs, results) == nil && c.Program.Slots <= p.params.Slots()
}

func (r *result) tolerancesFit() bool {
	t := r.Tolerances
	return len(t.Data) > 0 && len(t.Data) == graph.Size(t.Shape) && slices.Min(t.Data) > 0 &&
		slices.EqualFunc(t.Shape, r.Shape, func(a, b int) bool { return a == b || a == 1 })
}
