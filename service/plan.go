package service

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"mime"
	"mime/multipart"
	"os"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/internal/fileend"
	"github.com/radixfhe/radixfhe/internal/printable"
)

// planService runs one plan with each client's own keys and data.
type planService struct {
	*Handler
	plan *circuit.Plan
	// keyBytes bounds a file of keys. It allows for headers, and for joint keys, of which some have no seed.
	keyBytes int64
	// files bounds those of one run.
	files int
}

func (h *Handler) servePlan() (err error) {
	c := h.config
	report := c.Plan.Report()
	if err := c.Plan.CheckPlain(c.Plain); err != nil {
		return err
	} else if err := h.fits(report); err != nil {
		return err
	}
	if c.Store == "" {
		if c.Store, err = os.MkdirTemp("", "radixfhe-"); err != nil {
			return unusable(err)
		}
		h.ownFolder = c.Store
	}
	if h.store, err = openStore(c.Store, ".keys"); err != nil {
		return err
	}
	s := planService{h, c.Plan, 2*report.KeyBytes + 1<<20, report.MaxFiles + len(report.Inputs)}
	h.handle("PUT /v1/keys/{hash}", h.allow("ask", h.queued(s.putKeys), c.AskToken))
	h.handle("POST /v1/run/{hash}", h.allow("ask", h.queued(s.run), c.AskToken))
	return h.offer("GET /v1/plan", binaryType, c.Plan)
}

func (s planService) putKeys(x *exchange) error {
	if err := x.limit(min(s.keyBytes, s.config.Limits.StoreBytes)); err != nil {
		return err
	}
	return s.put(x, s)
}

func (s planService) verify(file io.Reader) (stored, error) {
	switch info, err := fhe.Inspect(file); {
	case err != nil:
		return stored{}, err
	case info.Kind != fhe.KindEvalKeys:
		return stored{}, newError(fhe.ErrBadFile, "its kind is %q; send the evaluation keys, and no other key", info.Kind)
	case info.Params != s.plan.Params():
		return stored{}, newError(fhe.ErrMismatch, "the keys have %v, and the service's plan %v; fetch that plan, and make keys for it",
			info.Params, s.plan.Params())
	}
	return stored{}, fileend.Check(file)
}

// admit drops the keys that were used longest ago, which their owners can upload again.
func (s planService) admit(file stored) error {
	for files := s.store.list(); len(files) > 0; files = files[1:] {
		if total(files).bytes+file.bytes <= s.config.Limits.StoreBytes {
			break
		} else if err := s.store.remove(files[0].hash); err != nil {
			return err
		}
	}
	return nil
}

var errNoKeys = newError(ErrNotFound, "the service has no such keys, or has dropped them for lack of room; upload them again")

func (s planService) run(x *exchange) error {
	hash := x.PathValue("hash")
	if !isHash(hash) {
		return errNoHash
	} else if _, listed := s.store.use(hash); !listed {
		return errNoKeys
	} else if err := x.limit(s.config.Limits.BodyBytes); err != nil {
		return err
	}
	data, err := receiveFiles(x, s.files)
	if err != nil {
		return err
	}
	return s.reply(x, job{s.plan, hash, func() (*fhe.EvalKeys, error) { return s.load(hash) }, data})
}

// load deletes keys that were damaged in the store, so that an upload can mend them.
func (s planService) load(hash string) (*fhe.EvalKeys, error) {
	keys := new(fhe.EvalKeys)
	file, err := os.Open(s.store.path(hash))
	if err == nil {
		_, err = keys.ReadFrom(fhe.AllowInsecure(bufio.NewReader(file))) // a worker demands the plan's parameters
		_ = file.Close()                                                 // it was only read
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errNoKeys
	} else if errors.Is(err, fhe.ErrBadFile) {
		return nil, cmp.Or(s.store.remove(hash), errNoKeys)
	}
	return keys, err
}

// receiveFiles puts the parts of a form on disk, since a run may read its data twice, and must not wait for it.
func receiveFiles(x *exchange, mostFiles int) (data []circuit.DataFile, err error) {
	errNoForm := newError(fhe.ErrInvalid, "the request is no form with 1 to %d files; send them as multipart/form-data",
		mostFiles)
	_, parameters, _ := mime.ParseMediaType(x.Header.Get("Content-Type")) // without a boundary there is no first part
	form := multipart.NewReader(bufio.NewReaderSize(x, paceBytes), parameters["boundary"])
	spool, err := x.temporary()
	if err != nil {
		return nil, err
	}
	for written := (&counter{to: spool}); ; {
		part, err := form.NextRawPart()
		if err == io.EOF && len(data) > 0 { //nolint:errorlint // a wrapped one means that the form broke off
			_, err = io.Copy(io.Discard, x)
			return data, err
		} else if err != nil || len(data) == mostFiles {
			return nil, errNoForm
		}
		start := written.bytes
		if _, err := io.Copy(written, part); written.err != nil {
			return nil, written.err
		} else if err != nil {
			return nil, errNoForm
		}
		name := cmp.Or(printable.Short(part.FileName(), 200), fmt.Sprint("file ", len(data)+1))
		data = append(data, circuit.DataFile{Name: name, Data: io.NewSectionReader(spool, start, written.bytes-start)})
	}
}
