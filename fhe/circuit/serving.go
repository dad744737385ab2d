package circuit

import (
	"cmp"
	"context"
	"crypto/sha256"
	"io"
	"slices"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ops"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/planfile"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/program"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/internal/hostmemory"
)

// This file has what a server needs that runs plans for others.

// CheckPlain refuses the plain inputs that [Plan.NewWorker] would, and needs no keys.
func (p *Plan) CheckPlain(plain map[string]Values) error {
	if p.isEmpty() {
		return failed("run", errNoPlan)
	}
	_, err := p.plains(plain)
	return failed("run", err)
}

// WorkerBytes estimates the memory that one more worker adds to a process, once it keeps all of its keys and
// weights prepared. Report.RunMemoryBytes is the least that a run can do with.
func (p *Plan) WorkerBytes() int64 {
	if p.isEmpty() {
		return 0
	}
	d := p.model.Run(2)
	return d.Host - hostmemory.ProcessBytes + d.Work + d.Scratch + d.Prepared
}

// ReadPlan is [ReadPlan] for a question from a party that is not trusted. Before it takes much time or memory, it
// refuses a plan that is not against this schema, unpacks to more than 1 MiB, has plain inputs, or computes
// millions of values from its constants. The context bounds the rest of the reading.
func (s *Schema) ReadPlan(ctx context.Context, from io.Reader) (*Plan, error) {
	if s.isEmpty() {
		return nil, failed("read plan", errNoSchema)
	}
	file, err := planfile.ReadQuestion(envelope.NewReader(fhe.AllowInsecure(from), envelope.Plan))
	if err != nil {
		return nil, failed("read plan", err)
	}
	if id := s.upload.file.ID; file.Params != s.Params() || file.Schema == nil || file.Schema.ID != id {
		return nil, failed("read plan", fault.New(fault.ErrMismatch,
			"the plan is not against the schema %x; plan the question against that", id))
	} else if err := checkClearWork(file); err != nil {
		return nil, failed("read plan", err)
	}
	plan, err := newPlan(ctx, file)
	if err != nil {
		return nil, failed("read plan", cmp.Or(ctx.Err(), program.ErrUnsound))
	}
	return plan, nil
}

// checkClearWork bounds what a worker computes in the clear as it starts. No context ends that, and no estimate of
// memory counts it.
func checkClearWork(file *planfile.File) error {
	const mostWork = 1 << 23
	if slices.ContainsFunc(file.Inputs, func(in planfile.Input) bool { return in.Plain }) {
		return fault.New(fault.ErrInvalid,
			"the plan has plain inputs, which a question cannot bring; write them into its expression")
	}
	work, err := ops.ConstantWork(file.Recipe)
	if work > mostWork {
		return fault.New(fault.ErrInvalid, "the plan goes over %.3g values to compute its constants, "+
			"and a question over at most %d; compute them first, and write them into its expression", work, mostWork)
	}
	return err
}

// CheckData reads what [Schema.Encrypt] wrote for a key, a block at a time, and counts its rows. It refuses all
// that a run would of that one file, so that a store can keep out what would spoil every question. A run also
// refuses two files with the same identity, as the same data twice.
func (s *Schema) CheckData(from io.Reader, key fhe.Fingerprint) (rows int, identity [sha256.Size]byte, err error) {
	if s.isEmpty() {
		return 0, identity, failed("check data", errNoSchema)
	}
	p := s.upload
	d := &dataReader{plan: p}
	if err := d.openFrom(from); err != nil {
		return 0, identity, failed("check data", err)
	} else if len(d.whole) > 0 || d.streamed() == nil {
		return 0, identity, failed("check data", errForeign)
	}
	belongs(d.in, key)
	items := program.Batches{}
	defer items.Release()
	for {
		b, more, err := d.block()
		if err == nil && more {
			err = p.unpack(items, p.file.Program.Loads(true), b.tensors)
		}
		if err != nil {
			return 0, identity, failed("check data", err)
		} else if !more {
			return d.rows, d.identity, nil
		}
	}
}
