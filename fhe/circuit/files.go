package circuit

import (
	"bytes"
	"io"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/program"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Data and results begin with the plan's ID. Then come parts, each a number of rows and a blob of
// tensors: one for each block, and one of 0 rows for what has none. That is the first part of data,
// and the last of a result. The number −1 and the count of all rows end them.

func (p *Plan) create(to io.Writer, kind envelope.Kind, key fhe.Fingerprint) *envelope.Writer {
	w := envelope.NewWriter(to, envelope.Header{Kind: kind, Params: p.params.Fingerprint(), Key: key})
	w.Bytes(p.id[:])
	return w
}

func (p *Plan) open(from io.Reader, kind envelope.Kind) *envelope.Reader {
	var id [16]byte
	r := envelope.NewReader(from, kind)
	if r.Bytes(id[:]); id != p.id {
		r.Fail(fault.New(fault.ErrMismatch, "the %v belongs to the plan %x, and this is %x; use the plan that it was made with", kind, id, p.id))
	}
	return r
}

func belongs(r *envelope.Reader, key fhe.Fingerprint) {
	if r.Key != key {
		r.Fail(fault.New(fault.ErrMismatch, "the %v belongs to the key %x, not to %v; use the keys that it was encrypted for", r.Kind, r.Key, key))
	}
}

type part struct {
	rows    int
	tensors []byte
}

func (b part) write(w *envelope.Writer) {
	w.Int(b.rows)
	w.Blob(b.tensors)
}

func endParts(w *envelope.Writer, rows int) error {
	w.Int(-1)
	w.Int(rows)
	_, err := w.Close()
	return err
}

// mostBytes bounds a blob of that many tensors.
func (p *Plan) mostBytes(tensors int) int {
	return tensors * int(envelope.Size(int64(p.params.LogQ())<<(p.params.LogN()-2)+1024))
}

// readPart returns false after the last part, and after an error.
func readPart(r *envelope.Reader, mostRows, mostBytes int) (part, bool) {
	b := part{rows: r.Int("number of rows", -1, mostRows)}
	if b.rows >= 0 {
		b.tensors = r.Blob("block", mostBytes)
	}
	return b, b.rows >= 0 && r.Err() == nil
}

// countRows adds the rows of a block to those before it, which must have filled theirs.
func (p *Plan) countRows(r *envelope.Reader, before, rows int) int {
	if planned := p.contents.Rows; rows == 0 || before%planned.Block != 0 || before+rows > planned.Max {
		r.Refuse("its blocks are not those of the plan")
	}
	return before + rows
}

// finishParts reads the count of all rows, and the end.
func (p *Plan) finishParts(r *envelope.Reader) (int, error) {
	rows := r.Int("number of rows", p.contents.Rows.Min, p.contents.Rows.Max)
	_, err := r.Close()
	return rows, err
}

// ciphers holds the ciphertexts of some steps.
type ciphers map[int]program.Cipher

func (c ciphers) release() {
	for _, cipher := range c {
		cipher.Release()
	}
	clear(c)
}

func (c ciphers) pack(steps []int) ([]byte, error) {
	var packed bytes.Buffer
	for n, i := range steps {
		size, err := c[i].WriteTo(&packed)
		if err != nil {
			return nil, err
		} else if n == 0 {
			packed.Grow(int(size) * (len(steps) - 1))
		}
	}
	return packed.Bytes(), nil
}

// unpack reads the ciphertexts of some steps, and refuses any that the plan does not make there.
func (p *Plan) unpack(into ciphers, steps []int, packed []byte) error {
	rest := bytes.NewReader(packed)
	from := fhe.AllowInsecure(rest) // the plan's own parameters are required below
	for _, i := range steps {
		var err error
		var fits bool
		if old := into[i]; old != nil {
			old.Release()
		}
		if s := &p.contents.Program.Steps[i]; p.exact() {
			t := new(fhe.IntTensor)
			_, err = t.ReadFrom(from)
			into[i], fits = t, t.Params() == p.params && t.Count() == 1 && t.Len() == p.contents.Program.Slots
		} else {
			t := new(fhe.Tensor)
			_, err = t.ReadFrom(from)
			into[i], fits = t, t.Params() == p.params && t.Count() == 1 && t.Len() == p.contents.Program.Slots && t.LogScale() == s.Scale && t.LogQ() == s.LogQ
		}
		if err != nil {
			return err
		} else if !fits {
			return errForeign
		}
	}
	if rest.Len() > 0 {
		return errForeign
	}
	return nil
}

var errForeign = fault.New(fault.ErrBadFile, "its ciphertexts are not those of the plan; make the file again")
