package planfile

import (
	"bytes"
	"compress/flate"
	"crypto/sha256"
	"encoding/json"
	"io"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/bootstrap"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/program"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/parties"
)

// File is a plan with its stored form. One that was read keeps that, and so writes the same bytes.
type File struct {
	Contents
	Params    fhe.Params
	Bootstrap *bootstrap.Plan
	// ID tells the plan, and its data and results, from any other.
	ID [16]byte

	version int
	packed  []byte
}

// mostBytes bounds the contents, before and after they are unpacked.
const mostBytes = 1 << 28

// New gives a new plan its stored form. It returns what a reader of that would have.
func New(c *Contents, params fhe.Params, refresh *bootstrap.Plan) (*File, error) {
	text, err := json.Marshal(version2Of(c))
	if err != nil {
		return nil, err
	} else if len(text) > mostBytes {
		return nil, fault.New(fault.ErrInvalid, "the plan would take %d MB; give large constants as plain inputs, or split the computation", len(text)>>20)
	}
	f := &File{Params: params, Bootstrap: refresh, version: 2, packed: Pack(text)}
	if f.decode(text) != nil {
		return nil, fault.New(fault.ErrInvalid, "an array that cannot be cut into blocks of rows has too many values; split the computation")
	}
	return f, nil
}

// Pack deflates the text of a plan.
func Pack(text []byte) []byte {
	var packed bytes.Buffer
	packer, _ := flate.NewWriter(&packed, flate.BestSpeed) // the level is valid, and a buffer does not fail
	_, _ = packer.Write(text)
	_ = packer.Close()
	return packed.Bytes()
}

// WriteTo stores the plan.
func (f *File) WriteTo(to io.Writer) (int64, error) {
	w := envelope.NewWriter(to, envelope.Header{Kind: envelope.Plan, Version: f.version, Params: f.Params.Fingerprint()})
	_, err := f.Params.WriteTo(w)
	w.Fail(err)
	w.Bool(f.Bootstrap != nil)
	if f.Bootstrap != nil {
		_, err = f.Bootstrap.WriteTo(w)
		w.Fail(err)
	}
	w.Blob(f.packed)
	return w.Close()
}

// Read loads a plan whose header a reader has taken, and returns the bytes of all of it.
func Read(r *envelope.Reader) (*File, int64, error) { return read(r, mostBytes, true) }

// ReadQuestion is Read for a plan against a schema from a stranger. Decoding takes up to some hundred times the
// length of the text, so that is held far lower.
func ReadQuestion(r *envelope.Reader) (*File, error) {
	f, _, err := read(r, 1<<20, false)
	return f, err
}

func read(r *envelope.Reader, most int, mayBootstrap bool) (*File, int64, error) {
	f := &File{version: r.Version}
	_, err := f.Params.ReadFrom(r)
	r.Fail(err)
	if bootstraps := r.Bool("bootstrap"); bootstraps && !mayBootstrap {
		r.Fail(fault.New(fault.ErrMismatch, "the plan bootstraps, which none against a schema does; plan against the schema"))
	} else if bootstraps {
		f.Bootstrap = new(bootstrap.Plan)
		_, err = f.Bootstrap.ReadFrom(r)
		r.Fail(err)
	}
	f.packed = r.Blob("plan", most)
	read, err := r.Close()
	if err != nil {
		return nil, read, err
	}
	text, err := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(f.packed)), int64(most)+1))
	switch {
	case err != nil:
		return nil, read, unreadable(err)
	case len(text) > most:
		return nil, read, fault.New(fault.ErrBadFile, "the plan unpacks to more than %d MiB; split the computation", most>>20)
	case f.Params.Fingerprint() != r.Params:
		return nil, read, program.ErrUnsound
	}
	return f, read, f.decode(text)
}

func unreadable(cause error) error {
	return fault.New(fault.ErrBadFile, "the plan's contents cannot be read (%.200v); make the plan again", cause)
}

func (f *File) decode(text []byte) (err error) {
	hash, fingerprint := sha256.New(), f.Params.Fingerprint()
	hash.Write(text)
	hash.Write(fingerprint[:])
	if f.version == 1 {
		f.Contents, err = decodeAs[version1](text)
	} else if f.Contents, err = decodeAs[version2](text); f.Bootstrap != nil {
		_, _ = f.Bootstrap.WriteTo(hash) // a hash does not fail
	}
	f.ID = [16]byte(hash.Sum(nil))
	if err == nil && (!f.Sound() || !f.hasSoundParties() || f.Exact != (f.Params.Modulus() != 0) || f.Program.Slots > f.Params.Slots()) {
		return program.ErrUnsound
	}
	return err
}

// hasSoundParties reports whether the parties, or their absence, suit the parameters.
func (f *File) hasSoundParties() bool {
	if f.Params.Parties() == 0 {
		return len(f.Parties) == 0 && f.Threshold == 0
	}
	isGroup := parties.Check(f.Parties, f.Threshold, f.Share) == nil
	return len(f.Parties) == f.Params.Parties() && f.Threshold > 0 && isGroup && f.Bootstrap == nil
}

// stored is a version. It reports whether it knows all names that it holds.
type stored interface {
	contents() (Contents, bool)
}

func decodeAs[V stored](text []byte) (Contents, error) {
	var v V
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&v); err != nil {
		return Contents{}, unreadable(err)
	}
	c, known := v.contents()
	if !known {
		return Contents{}, program.ErrUnsound
	}
	return c, nil
}

// each converts a list, and keeps nil.
func each[S, T any](list []S, convert func(S) T) (converted []T) {
	for _, x := range list {
		converted = append(converted, convert(x))
	}
	return converted
}
