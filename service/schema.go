package service

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/internal/fileend"
)

// schemaService stores the data of one schema, and runs any plan against it on all of that.
type schemaService struct {
	*Handler
	schema *circuit.Schema
	report circuit.Report
	// reading is held while a plan is read, which may take far more memory than its file.
	reading chan struct{}
}

// These bound the file of a question, and the time to read it, for which all other questions wait.
const (
	mostPlanBytes = 1 << 20
	mostPlanTime  = 20 * time.Second
)

func (h *Handler) serveSchema() (err error) {
	c := h.config
	s := schemaService{h, c.Schema, c.Schema.Report(), make(chan struct{}, 1)}
	if err := h.offer("GET /v1/schema", "application/json", c.Schema); err != nil {
		return err
	} else if c.Keys.Params() != c.Schema.Params() {
		return newError(fhe.ErrMismatch, "the keys have %v, and the schema %v; give the keys that were made for it",
			c.Keys.Params(), c.Schema.Params())
	}
	if h.store, err = openStore(c.Store, ".enc"); err != nil {
		return err
	}
	for i := range h.store.files {
		if err := s.recheck(&h.store.files[i]); err != nil {
			return fmt.Errorf("%s: %w; or take the file out of the store", h.store.path(h.store.files[i].hash), err)
		}
	}
	h.handle("PUT /v1/data/{hash}", h.allow("upload", h.queued(s.putData), c.UploadToken))
	h.handle("POST /v1/ask", h.allow("ask", h.queued(s.ask), c.AskToken))
	return nil
}

// recheck reads a file that an earlier service has stored, and learns its rows and identity.
func (s schemaService) recheck(f *stored) error {
	file, err := os.Open(s.store.path(f.hash))
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // it was only read
	checked, err := receive(f.hash, io.Discard, bufio.NewReader(file), s)
	f.rows, f.identity = checked.rows, checked.identity
	return err
}

func (s schemaService) putData(x *exchange) error {
	if err := x.limit(min(s.config.Limits.BodyBytes, s.config.Limits.StoreBytes)); err != nil {
		return err
	}
	return s.put(x, s)
}

func (s schemaService) verify(file io.Reader) (checked stored, err error) {
	checked.rows, checked.identity, err = s.schema.CheckData(file, s.config.Keys.Fingerprint())
	if err != nil {
		return checked, err
	}
	return checked, fileend.Check(file)
}

// admit refuses what would make every later question fail.
func (s schemaService) admit(file stored) error {
	files := s.store.list()
	switch have := total(files); {
	case slices.ContainsFunc(files, func(f stored) bool { return f.identity == file.identity }):
		return newError(ErrRefused, "it begins like a stored file, and is no copy of that; encrypt its rows again")
	case len(files) >= s.report.MaxFiles:
		return newError(ErrRefused, "the store has all %d files that the schema allows; more take a new schema, with new keys",
			s.report.MaxFiles)
	case have.rows+file.rows > s.report.MaxRows:
		return newError(ErrRefused, "the store has %d rows, and %d more pass the schema's %d; they take a new schema, with new keys",
			have.rows, file.rows, s.report.MaxRows)
	case have.bytes+file.bytes > s.config.Limits.StoreBytes:
		return newError(ErrRefused, "the store is full; ask the operator to raise Limits.StoreBytes")
	}
	return nil
}

func (s schemaService) ask(x *exchange) error {
	plan, err := s.readPlan(x)
	if err != nil {
		return err
	}
	report := plan.Report()
	if err := s.fits(report); err != nil {
		return err
	}
	data, err := s.open(x)
	if err != nil {
		return err
	}
	return s.reply(x, job{plan, report.ID, func() (*fhe.EvalKeys, error) { return s.config.Keys, nil }, data})
}

func (s schemaService) readPlan(x *exchange) (*circuit.Plan, error) {
	if err := x.limit(mostPlanBytes); err != nil {
		return nil, err
	}
	text, err := io.ReadAll(x)
	if err != nil {
		return nil, err
	}
	select {
	case s.reading <- struct{}{}:
		defer func() { <-s.reading }()
	case <-x.Context().Done():
		return nil, x.Context().Err()
	}
	file, most := bytes.NewReader(text), min(s.config.Limits.Time, mostPlanTime)
	ctx, cancel := context.WithTimeout(x.Context(), most)
	defer cancel()
	plan, err := s.schema.ReadPlan(ctx, file)
	if errors.Is(err, context.DeadlineExceeded) {
		return nil, newError(ErrRefused, "the plan takes more than %v to read; make a smaller one", most)
	} else if err != nil {
		return nil, err
	}
	return plan, fileend.Check(file)
}

// open returns all that is stored now, in the order of the hashes, which a restart does not change.
func (s schemaService) open(x *exchange) (data []circuit.DataFile, err error) {
	files := s.store.list()
	if len(files) == 0 {
		return nil, newError(ErrNotFound, "the service has no data yet; upload some")
	}
	slices.SortFunc(files, func(a, b stored) int { return cmp.Compare(a.hash, b.hash) })
	for _, f := range files {
		file, err := os.Open(s.store.path(f.hash))
		if err != nil {
			return nil, err
		}
		x.atEnd = append(x.atEnd, file.Close)
		data = append(data, circuit.DataFile{Name: "the stored file " + f.hash[:12], Data: file})
	}
	return data, nil
}
