package circuit

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Run computes on what [Plan.Encrypt] wrote, and writes the encrypted results. Its memory does not
// grow with the rows. It seeks only if the plan takes a second pass, or to learn how far it is.
//
// Each executor takes the next task when it is free, so a faster one does more; list one twice to
// give it two at a time. The result's bytes do not depend on which did what. After an error, what
// Run has written is no valid file.
func (p *Plan) Run(ctx context.Context, w io.Writer, data io.ReadSeeker, executors ...Executor) error {
	return p.RunFiles(ctx, w, []DataFile{{Data: data}}, executors...)
}

// RunFiles is [Plan.Run] on several files. They hold more rows, if the plan leaves their number open, or other
// inputs, from [Plan.EncryptOnly]. Results that keep their rows have them in the order of the files, and no other
// result depends on that. The same data twice, or data for another plan, schema or key, is fhe.ErrMismatch.
func (p *Plan) RunFiles(ctx context.Context, w io.Writer, files []DataFile, executors ...Executor) error {
	lacksData := len(files) == 0 || slices.ContainsFunc(files, func(f DataFile) bool { return f.Data == nil })
	switch {
	case p.isEmpty():
		return failed("run", errNoPlan)
	case len(executors) == 0 || slices.Contains(executors, nil) || lacksData || w == nil:
		return failed("run", fault.New(fault.ErrInvalid, "the data, the destination or an executor is missing; make one with Plan.NewWorker"))
	}
	data, err := newPool(p, files)
	if err != nil {
		return failed("run", err)
	}
	r := &run{Plan: p, data: data, free: make(chan Executor, len(executors)), allLost: make(chan struct{})}
	for _, e := range executors {
		r.free <- e
	}
	r.alive.Store(int64(len(executors)))
	ctx, cancel := context.WithCancel(ctx)
	defer r.pending.Wait()
	defer cancel()
	return failed("run", r.all(ctx, w))
}

type run struct {
	*Plan
	out  *envelope.Writer
	data *pool
	key  fhe.Fingerprint
	rows int

	free    chan Executor
	alive   atomic.Int64
	allLost chan struct{}
	lost    error
	pending sync.WaitGroup
}

// answer is what an executor returned: a part for each block, and a last blob.
type answer struct {
	blocks []part
	last   []byte
	err    error
}

func (r *run) submit(ctx context.Context, o order) <-chan answer {
	done := make(chan answer, 1)
	r.pending.Go(func() { done <- r.execute(ctx, o) })
	return done
}

// execute gives an order to the next free executor, and to another if that one's device is lost.
func (r *run) execute(ctx context.Context, o order) answer {
	for {
		select {
		case <-ctx.Done():
			return answer{err: ctx.Err()}
		case <-r.allLost:
			return answer{err: r.lost}
		case e := <-r.free:
			parts, err := r.ask(ctx, e, o)
			switch {
			case err == nil:
				r.free <- e
				return answer{blocks: parts[:len(parts)-1], last: parts[len(parts)-1].tensors}
			case !errors.Is(err, fhe.ErrDeviceLost):
				r.free <- e
				return answer{err: err}
			case r.alive.Add(-1) == 0:
				r.lost = err
				close(r.allLost)
			}
		}
	}
}

// ask returns a part for each block of an order, and one more. A worker of this plan and key needs no task,
// which saves copying the ciphertexts to and fro.
func (r *run) ask(ctx context.Context, e Executor, o order) (parts []part, err error) {
	defer func() {
		if cause := recover(); cause != nil { // on this goroutine no caller could catch it, and a whole server would end
			parts, err = nil, fmt.Errorf("internal error: %v; please report it", cause)
		}
	}()
	if w, isWorker := e.(*Worker); isWorker && w != nil && w.plan != nil && w.plan.file.ID == r.file.ID && w.key == r.key {
		return w.do(ctx, o)
	}
	parts = make([]part, 1)
	if o.kind == taskBlocks {
		parts = make([]part, len(o.parts)+1)
	}
	reply, err := e.Execute(ctx, r.task(o, r.key))
	if err != nil {
		return nil, err
	}
	in := r.open(bytes.NewReader(reply), envelope.Result)
	belongs(in, r.key)
	for i := range parts {
		parts[i], _ = readPart(in, r.file.Rows.Held(), len(reply))
	}
	in.Int("end", -1, -1)
	in.Int("end", 0, 0)
	_, err = in.Close()
	return parts, err
}

func (r *run) all(ctx context.Context, to io.Writer) error {
	shared, err := r.data.open()
	if err != nil {
		return err
	}
	r.key, r.rows = r.data.key, r.data.rows
	r.out = r.create(to, envelope.Result, r.key)
	var sums []part
	for k, pass := range r.model.Passes {
		once := <-r.submit(ctx, order{taskOnce, k, r.rows, shared, sums})
		if shared = once.last; once.err != nil {
			return once.err
		} else if !pass.ReadsBlocks() {
			continue
		}
		if k > 0 {
			if err := r.data.rewind(); err != nil {
				return err
			}
		}
		if sums, err = r.pass(ctx, k, shared); err != nil {
			return err
		}
	}
	part{0, shared}.write(r.out)
	return endParts(r.out, r.rows)
}

// sumsAtOnce sums are combined. That is fixed, and so is the order of all additions.
const sumsAtOnce = 3

// pass sends all blocks to the executors, and takes the answers in order.
func (r *run) pass(ctx context.Context, k int, shared []byte) (sums []part, err error) {
	perTask, isLong := r.model.BlocksPerTask(), r.file.Rows.Blocks() > 1
	inner := ctx
	if isLong {
		inner = fhe.WithProgress(ctx, func(fhe.Progress) {})
	}
	var queue []<-chan answer
	for more := true; more || len(queue) > 0; {
		if o := (order{kind: taskBlocks, pass: k, rows: r.rows, shared: shared}); more && len(queue) <= cap(r.free) {
			for more && len(o.parts) < perTask {
				var b part
				if b, more, err = r.data.block(); err != nil {
					return nil, err
				} else if more {
					o.parts = append(o.parts, b)
				}
			}
			if len(o.parts) > 0 {
				queue = append(queue, r.submit(inner, o))
			}
			continue
		}
		if sums, err = r.take(inner, <-queue[0], k, sums); err != nil {
			return nil, err
		}
		if queue = queue[1:]; isLong {
			r.progress(ctx, k)
		}
	}
	if k > 0 && r.data.rows != r.rows {
		return nil, errForeign
	}
	r.rows = r.data.rows
	return sums, nil
}

func (r *run) take(ctx context.Context, a answer, k int, sums []part) ([]part, error) {
	if a.err != nil {
		return nil, a.err
	}
	for _, b := range a.blocks {
		if len(r.model.Passes[k].Results) > 0 {
			b.write(r.out)
		}
	}
	if len(r.model.Passes[k].Sums) == 0 || r.out.Err() != nil {
		return nil, r.out.Err()
	} else if sums = append(sums, part{0, a.last}); len(sums) < sumsAtOnce {
		return sums, nil
	}
	combined := <-r.submit(ctx, order{kind: taskCombine, pass: k, parts: sums})
	return []part{{0, combined.last}}, combined.err
}

func (r *run) progress(ctx context.Context, k int) {
	if done, size := r.data.progress(); size > 0 {
		fhe.ReportProgress(ctx, fhe.Progress{Task: "blocks", Done: k*size + done, Total: r.blockPasses() * size})
	}
}
