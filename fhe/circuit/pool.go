package circuit

import (
	"bytes"
	"fmt"
	"io"
	"slices"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

var errOneFile = fault.New(fault.ErrInvalid, "min, max and slices along the rows take all rows from one file; "+
	"of several, quantile(column, [0, 1]) gives the least and the largest value, or else set Job.MaxFiles 1")

// pool reads the files of a run as if they were one.
type pool struct {
	plan  *Plan
	files []*dataReader
	key   fhe.Fingerprint
	// unread lists the files whose blocks are still to come. Those in one entry hold other inputs of the same rows.
	unread [][]*dataReader
	rows   int
}

func newPool(plan *Plan, files []DataFile) (*pool, error) {
	p := &pool{plan: plan}
	for i, file := range files {
		if file.Name == "" && len(files) > 1 {
			file.Name = fmt.Sprintf("file %d", i+1)
		}
		d := &dataReader{DataFile: file, plan: plan}
		if err := d.measure(); err != nil {
			return nil, err
		}
		p.files = append(p.files, d)
	}
	return p, nil
}

// open checks that the files belong together, and returns the tensors of the inputs without blocks.
func (p *pool) open() (whole []byte, err error) {
	p.unread, p.rows = nil, 0
	for i, d := range p.files {
		if err := d.open(); err != nil {
			return nil, err
		} else if err := d.checkAgainst(p.files[:i]); err != nil {
			return nil, err
		}
	}
	p.key = p.files[0].in.Key
	if err := p.checkInputs(); err != nil {
		return nil, err
	} else if err := p.arrange(); err != nil {
		return nil, err
	}
	var blobs [][]byte
	for _, d := range p.files {
		blobs, d.whole = append(blobs, d.whole), nil
	}
	return p.plan.merge(p.files, blobs, false)
}

// rewind is open for a later pass.
func (p *pool) rewind() error {
	key := p.key
	for _, d := range p.files {
		if _, err := d.Data.Seek(d.start, io.SeekStart); err != nil {
			return d.named(fault.New(fault.ErrInvalid,
				"the plan reads its data twice, and this cannot be read again (%v); put it in a file", err))
		}
	}
	if _, err := p.open(); err != nil || p.key == key {
		return err
	}
	return errForeign
}

func (d *dataReader) checkAgainst(earlier []*dataReader) error {
	for _, other := range earlier {
		if d.in.Key != other.in.Key {
			return fault.New(fault.ErrMismatch,
				"%s belongs to the key %x, and %s to the key %x; encrypt all files for one key",
				other.Name, other.in.Key, d.Name, d.in.Key)
		} else if d.identity == other.identity {
			return fault.New(fault.ErrMismatch,
				"%s and %s are the same data, which would count twice; give it once", other.Name, d.Name)
		}
	}
	return nil
}

// checkInputs makes sure that each encrypted input is there, and just once unless it may have more rows.
func (p *pool) checkInputs() error {
	rows := p.plan.file.Rows
	for i, in := range p.plan.file.Inputs {
		holders := slices.DeleteFunc(slices.Clone(p.files), func(d *dataReader) bool { return !d.holds[i] })
		switch {
		case in.Plain || len(holders) == 1:
			continue
		case len(holders) == 0:
			return fault.New(fault.ErrMismatch, "no file holds the input %s; add the one of its owner", in.Name)
		}
		twice := fmt.Sprintf("both %s and %s hold the input %s", holders[0].Name, holders[1].Name, in.Name)
		switch {
		case rows.Min == rows.Max:
			return fault.New(fault.ErrMismatch,
				"%s, whose number of rows the plan fixes; to pool rows, make a plan with Job.MaxRows", twice)
		case !in.Streamed:
			return fault.New(fault.ErrMismatch,
				"%s, which does not grow with the rows; encrypt only the other inputs in all files but one", twice)
		case rows.Files <= 1:
			return fault.New(fault.ErrMismatch, "%s, and the plan takes all rows from one file; plan with a larger "+
				"Job.MaxFiles, no slice of the rows, and quantile(column, [0, 1]) in place of min and max", twice)
		case len(holders) > rows.Files:
			return fault.New(fault.ErrMismatch,
				"there are %d files, and the plan is for %d; raise Job.MaxFiles", len(holders), rows.Files)
		}
	}
	return nil
}

// arrange puts files with the same inputs after one another, and those with other inputs side by side.
func (p *pool) arrange() error {
	var withRows []*dataReader
	for _, d := range p.files {
		if d.streamed() != nil {
			withRows = append(withRows, d)
		} else if _, _, err := d.block(); err != nil { // it has none, so this reads its end
			return err
		}
	}
	if len(withRows) == 0 {
		p.rows = p.plan.file.Rows.Max
		return nil
	}
	first := withRows[0].streamed()
	if !slices.ContainsFunc(withRows, func(d *dataReader) bool { return !slices.Equal(d.streamed(), first) }) {
		p.unread = slices.Collect(slices.Chunk(withRows, 1))
		return nil
	}
	var seen []string
	for _, d := range withRows {
		for _, name := range d.streamed() {
			if slices.Contains(seen, name) {
				return fault.New(fault.ErrMismatch, "the input %s is in several files, and shares its rows with "+
					"inputs in others, so nothing says which rows belong together; give each in one file", name)
			}
			seen = append(seen, name)
		}
	}
	p.unread = [][]*dataReader{withRows}
	return nil
}

// block returns the next one with all of its inputs, or false after the last.
func (p *pool) block() (b part, more bool, err error) {
	for ; len(p.unread) > 0; p.unread = p.unread[1:] {
		if b, more, err = p.blockOf(p.unread[0]); err != nil {
			return b, false, err
		} else if more {
			return b, true, p.count(b.rows)
		}
	}
	if least := p.plan.file.Rows.Min; p.rows < least {
		err = fault.New(fault.ErrMismatch, "the data has %d rows, and the plan needs at least %d", p.rows, least)
	}
	return b, false, err
}

func (p *pool) blockOf(files []*dataReader) (b part, more bool, err error) {
	blobs := make([][]byte, len(files))
	for i, d := range files {
		before := b.rows
		if b, more, err = d.block(); err != nil {
			return b, false, err
		} else if i > 0 && b.rows != before {
			return b, false, fault.New(fault.ErrMismatch,
				"%s and %s differ in their number of rows, and the plan is for equally many", files[0].Name, d.Name)
		}
		blobs[i] = b.tensors
	}
	if more {
		b.tensors, err = p.plan.merge(files, blobs, true)
	}
	return b, more, err
}

// count refuses more rows than the plan has left room for. With the limit on files, that bounds the blocks.
func (p *pool) count(rows int) error {
	p.rows += rows
	if most := p.plan.file.Rows.Max; p.rows > most {
		return fault.New(fault.ErrMismatch,
			"the files together have more than the %d rows that the plan is for; raise Job.MaxRows", most)
	}
	return nil
}

// progress returns the bytes that were read, and all. Both leave out what cannot seek.
func (p *pool) progress() (done, size int) {
	for _, d := range p.files {
		if at, err := d.Data.Seek(0, io.SeekCurrent); err == nil && d.end > d.start {
			done += int(at - d.start)
			size += int(d.end - d.start)
		}
	}
	return done, size
}

// merge puts the tensors of some files, a blob of each, in the order of the plan's steps. Just one holds each input.
func (p *Plan) merge(files []*dataReader, blobs [][]byte, block bool) ([]byte, error) {
	if len(files) == 1 {
		return blobs[0], nil
	}
	steps := p.file.Program
	var merged []byte
	for _, i := range steps.Loads(block) {
		input := steps.Vectors[steps.Steps[i].Vector].Source
		k := slices.IndexFunc(files, func(d *dataReader) bool { return d.holds[input] })
		if k < 0 {
			return nil, errForeign
		}
		for range steps.Steps[i].Count {
			tensor := envelope.NewReader(bytes.NewReader(blobs[k]))
			tensor.Skip()
			size, err := tensor.Close()
			if err != nil {
				return nil, files[k].named(err)
			}
			merged, blobs[k] = append(merged, blobs[k][:size]...), blobs[k][size:]
		}
	}
	if k := slices.IndexFunc(blobs, func(rest []byte) bool { return len(rest) > 0 }); k >= 0 {
		return nil, files[k].named(errForeign)
	}
	return merged, nil
}
