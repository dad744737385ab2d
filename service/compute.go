package service

import (
	"context"
	"errors"
	"io"
	"net/http"
	"slices"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

const binaryType = "application/octet-stream"

// job is a run of a plan.
type job struct {
	plan *circuit.Plan
	// worker names the plan and the keys together. keys is called only if no such worker is warm.
	worker string
	keys   func() (*fhe.EvalKeys, error)
	data   []circuit.DataFile
}

// fits refuses a plan that needs more memory than all workers together may have.
func (h *Handler) fits(plan circuit.Report) error {
	if have := h.config.Limits.MemoryBytes; plan.RunMemoryBytes > have {
		return newError(fhe.ErrOutOfMemory, "the plan needs about %d MiB, and the service has %d MiB; "+
			"make a smaller plan, or raise the service's Limits.MemoryBytes", plan.RunMemoryBytes>>20+1, have>>20)
	}
	return nil
}

// reply computes a job, and sends the result once it is whole. A slow client thus holds no worker.
func (h *Handler) reply(x *exchange, j job) error {
	result, err := x.temporary()
	if err != nil {
		return err
	}
	written := &counter{to: result, most: h.config.Limits.BodyBytes}
	if err := h.compute(x.Context(), written, j); written.err != nil {
		return written.err
	} else if err != nil {
		return err
	}
	x.send(http.StatusOK, binaryType, written.bytes, io.NewSectionReader(result, 0, written.bytes))
	return nil
}

func (h *Handler) compute(ctx context.Context, result io.Writer, j job) error {
	limits := h.config.Limits
	s, err := h.workers.take(ctx, j.worker, min(j.plan.WorkerBytes(), limits.MemoryBytes))
	if err != nil {
		return err
	}
	defer h.workers.giveBack(s)
	if s.worker == nil {
		if s.worker, err = h.newWorker(j); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, limits.Time)
	defer cancel()
	switch err := j.plan.RunFiles(ctx, result, j.data, s.worker); {
	case errors.Is(err, context.DeadlineExceeded):
		return newError(ErrRefused, "the job takes more than %v; make a smaller one, or raise the service's Limits.Time",
			limits.Time)
	case err != nil && ctx.Err() == nil && kinds.Of(err) == "": // after a lost device or a panic it may be unsound
		s.worker.Close()
		s.worker = nil
		return h.discreet(err)
	default:
		return h.discreet(err)
	}
}

func (h *Handler) newWorker(j job) (*circuit.Worker, error) {
	keys, err := j.keys()
	if err != nil {
		return nil, err
	}
	options := h.config.Options
	if have := h.config.Limits.MemoryBytes; j.plan.WorkerBytes() > have {
		prepared := max(have-j.plan.Report().RunMemoryBytes, 1)
		options = append(slices.Clip(options), fhe.KeyMemory(prepared))
	}
	worker, err := j.plan.NewWorker(keys, h.config.Plain, options...)
	return worker, h.discreet(err)
}

// discreet withholds an error that could quote the plain inputs. Those have passed their checks, so a bad file or
// a mismatch is one of the client's own files.
func (h *Handler) discreet(err error) error {
	if len(h.config.Plain) == 0 || errors.Is(err, fhe.ErrBadFile) || errors.Is(err, fhe.ErrMismatch) {
		return err
	}
	return withheld(err)
}
