package circuit

import (
	"crypto/sha256"
	"fmt"
	"io"
	"slices"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// DataFile is encrypted data for a run. Its name, which may be empty, is for errors.
type DataFile struct {
	Name string
	Data io.ReadSeeker
}

// dataLabel is what data begins with. Version 1 has only the ID, and holds all inputs of a plan.
type dataLabel struct {
	id       [16]byte
	ofSchema bool
	// inputs names those that the data holds. It is nil for all.
	inputs []string
}

func (l dataLabel) names(input string) bool {
	return l.inputs == nil || slices.Contains(l.inputs, input)
}

func (l dataLabel) write(to io.Writer, key fhe.Encrypter) *envelope.Writer {
	header := envelope.Header{Kind: envelope.Data, Params: key.Params().Fingerprint(), Key: key.Fingerprint()}
	if l.inputs != nil {
		header.Version = 2
	}
	w := envelope.NewWriter(to, header)
	w.Bytes(l.id[:])
	if l.inputs != nil {
		w.Bool(l.ofSchema)
		w.Int(len(l.inputs))
		for _, name := range l.inputs {
			w.Blob([]byte(name))
		}
	}
	return w
}

func readLabel(r *envelope.Reader) (l dataLabel) {
	const mostInputs, longestName, allNames = 1 << 16, 1 << 16, 1 << 22
	r.Bytes(l.id[:])
	if r.Version == 1 {
		return l
	}
	l.ofSchema = r.Bool("schema flag")
	room := allNames
	for left := r.Int("number of inputs", 1, mostInputs); left > 0 && r.Err() == nil; left-- {
		name := r.Blob("name", min(longestName, room))
		l.inputs = append(l.inputs, string(name))
		room -= len(name)
	}
	return l
}

// dataReader reads one file of a run.
type dataReader struct {
	DataFile
	plan *Plan
	// start and end are the file's offsets. A source that cannot seek has neither.
	start, end int64

	in *envelope.Reader
	// holds marks the plan's inputs that the file has.
	holds []bool
	// identity tells the file from any other: ciphertexts are random from their first bytes on.
	identity [sha256.Size]byte
	// whole has the tensors of the inputs without blocks.
	whole []byte
	rows  int
}

func (d *dataReader) measure() error {
	start, err := d.Data.Seek(0, io.SeekCurrent)
	if err != nil {
		return nil //nolint:nilerr // a pipe serves for one pass
	}
	end, err := d.Data.Seek(0, io.SeekEnd)
	if err != nil {
		return nil //nolint:nilerr // likewise
	}
	d.start, d.end = start, end
	_, err = d.Data.Seek(start, io.SeekStart)
	return d.named(err)
}

func (d *dataReader) named(err error) error {
	if err == nil || d.Name == "" {
		return err
	}
	return fmt.Errorf("%s: %w", d.Name, err)
}

// open reads up to the first block.
func (d *dataReader) open() error { return d.openFrom(d.Data) }

func (d *dataReader) openFrom(from io.Reader) error {
	const randomBytes = 1 << 12
	d.in, d.rows = envelope.NewReader(from, envelope.Data), 0
	d.in.Expect(d.end - d.start)
	label := readLabel(d.in)
	d.in.Fail(d.plan.takes(label))
	d.holds = nil
	for _, in := range d.plan.file.Inputs {
		d.holds = append(d.holds, !in.Plain && label.names(in.Name))
	}
	d.identity = sha256.Sum256(d.in.Peek(randomBytes))
	first, found := readPart(d.in, 0, d.plan.mostBytes(d.plan.file.Program.Loads(false)))
	if !found {
		d.in.Refuse("it has no contents")
	}
	d.whole = first.tensors
	return d.named(d.in.Err())
}

// takes refuses data that was encrypted for something else.
func (p *Plan) takes(l dataLabel) error {
	switch schema := p.file.Schema; {
	case schema == nil && l.ofSchema:
		return fault.New(fault.ErrMismatch,
			"the data belongs to the schema %x, and this plan to none; plan the question against that schema", l.id)
	case schema == nil && l.id != p.file.ID:
		return errOtherPlan(envelope.Data, l.id, p.file.ID)
	case schema != nil && !l.ofSchema:
		return fault.New(fault.ErrMismatch,
			"the data belongs to the plan %x, and this plan to the schema %x; encrypt it with that", l.id, schema.ID)
	case schema != nil && l.id != schema.ID:
		return fault.New(fault.ErrMismatch, "the data belongs to the schema %x, and this plan to the schema %x; "+
			"encrypt and plan with the same one, and do not edit it in between", l.id, schema.ID)
	}
	return nil
}

// streamed lists the inputs that the file holds in blocks.
func (d *dataReader) streamed() (names []string) {
	for i, in := range d.plan.file.Inputs {
		if d.holds[i] && in.Streamed {
			names = append(names, in.Name)
		}
	}
	return names
}

// block returns the next one. After the last it reads the end of the file, and returns false.
func (d *dataReader) block() (b part, more bool, err error) {
	planned := d.plan.file.Rows
	if d.plan.file.Schema != nil {
		b, more = d.plan.readStoredPart(d.in)
	} else {
		b, more = readPart(d.in, planned.Held(), d.plan.mostBytes(d.plan.file.Program.Loads(true)))
	}
	if !more {
		return b, false, d.finish()
	}
	followsShortBlock := d.rows%max(planned.Held(), 1) != 0
	if b.rows == 0 || followsShortBlock || d.rows+b.rows > planned.Max || d.streamed() == nil {
		d.in.Refuse("its blocks are not those of the plan")
	}
	d.rows += b.rows
	return b, true, d.named(d.in.Err())
}

func (d *dataReader) finish() error {
	planned := d.plan.file.Rows
	stated := d.in.Int("number of rows", 0, planned.Max)
	if planned.Block == 0 {
		d.rows = planned.Max
	}
	if _, err := d.in.Close(); err != nil {
		return d.named(err)
	} else if stated != d.rows || d.rows == 0 && d.streamed() != nil {
		return d.named(errForeign)
	}
	return nil
}
