// Package table reads tables of numbers from text, as people and spreadsheets save them.
//
// Scan finds the layout and checks every cell; Read then streams the rows, as often as needed. Both take
// constant memory. Where a file can be read in two ways, a note or the error says which option settles it.
// A line that is not read as a row is always mentioned, unless it is empty, holds names, or Options.Skip covers it.
package table

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/column"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
)

// MaxLineBytes bounds a line. A file is refused as soon as it passes this, or a limit of package column.
const MaxLineBytes = 4 << 20

// Header says whether the first row holds names.
type Header int

// By default a row holds names if it has text above numbers.
const (
	HeaderAuto Header = iota
	HeaderYes
	HeaderNo
)

// Options settle what Scan would otherwise find out.
type Options struct {
	Delimiter  byte // a space stands for any run of blanks
	Decimal    byte // a point or a comma; the other one may then separate thousands
	Header     Header
	Skip       int      // lines above the table
	SkipFooter int      // lines below it that are not empty
	Missing    []string // more markers of a missing value; a number matches in any spelling
	// MaxValues, if set, bounds the rows times the columns of numbers.
	MaxValues int64
}

// ErrTooManyValues means that a table has passed Options.MaxValues.
var ErrTooManyValues = errors.New("it has too many values")

// Table is a file that Scan has checked.
type Table struct {
	Columns []column.Info // their names may repeat
	Named   bool          // the names come from a header
	Rows    int
	Notes   []string // what was skipped or assumed

	open      func() (io.ReadCloser, error)
	length    int64 // of the text without the lines of Options.SkipFooter
	layout    layout
	notations []notation // of each column
}

// Scan checks a file. Each call of open gives its bytes from the start.
func Scan(ctx context.Context, open func() (io.ReadCloser, error), options Options) (*Table, error) {
	t := &Table{open: open, length: math.MaxInt64}
	var head []byte
	err := t.withText(ctx, func(source io.Reader) (err error) {
		head, err = io.ReadAll(io.LimitReader(source, headBytes))
		return err
	})
	if err != nil {
		return nil, err
	}
	if err := checkFormat(head, options); err != nil {
		return nil, err
	}
	if err := t.scan(ctx, options); err != nil {
		if countControls(head) > 0 && ctx.Err() == nil {
			return nil, fmt.Errorf("it has bytes that no text has, and may be a binary file: %w", err)
		}
		return nil, err
	}
	return t, nil
}

func (t *Table) scan(ctx context.Context, options Options) error {
	if options.SkipFooter > 0 {
		err := t.withText(ctx, func(source io.Reader) (err error) {
			t.length, err = lengthWithout(options.SkipFooter, source)
			return err
		})
		if err != nil {
			return err
		}
		lines := column.Count(options.SkipFooter, "line")
		t.Notes = append(t.Notes, "skipped "+lines+" at the end, as --skip-footer asks")
	}
	if err := t.withText(ctx, func(source io.Reader) error { return t.readLayout(source, options) }); err != nil {
		return err
	}
	t.Named = t.layout.header != nil
	t.Notes = append(t.Notes, t.layout.notes...)
	return t.survey(ctx, options)
}

// survey goes through the rows, and finds where they end and what the columns hold.
func (t *Table) survey(ctx context.Context, options Options) error {
	s := &survey{layout: &t.layout, columns: make([]tally, t.layout.width), examples: map[string]string{}}
	var first, last row // their fields are not kept
	below := footer{layout: &t.layout, pass: func(r *row) error {
		if s.rows == column.MaxRows {
			return fmt.Errorf("it has more than the limit of %d rows; split the table", column.MaxRows)
		}
		if err := s.add(r); err != nil {
			return err
		}
		if options.MaxValues > 0 && int64(s.rows)*s.numeric > options.MaxValues {
			return fmt.Errorf("%w by row %d", ErrTooManyValues, s.rows)
		}
		last.line, last.raw = r.line, append(last.raw[:0], r.raw...)
		if s.rows == 1 {
			first.raw = bytes.Clone(r.raw)
		}
		return nil
	}}
	if err := t.eachRow(ctx, func(r *row, _ int) error { return below.add(r) }); err != nil {
		return err
	}
	if t.Rows = s.rows; t.Rows == 0 {
		return errkind.Invalid("it has names but no rows below them; check that it was saved in full")
	}
	if len(below.held) > 0 {
		t.layout.footerLine = below.held[0].line
		t.Notes = append(t.Notes, fmt.Sprintf("skipped %s below the table, starting with %s",
			column.Count(len(below.held), "line"), quoted(below.held[0].raw)))
	}
	if err := s.conclude(t); err != nil {
		return err
	}
	linesBelow := len(below.held) + options.SkipFooter
	if remarkWord.Match(last.raw) && !remarkWord.Match(first.raw) {
		return fmt.Errorf("row %d (line %d) reads like a remark, but has values too: %s; "+
			"remove it, or give --skip-footer %d", t.Rows, last.line, quoted(last.raw), linesBelow+1)
	}
	for _, raw := range [][]byte{first.raw, last.raw} {
		if l, _ := labelOf(t.layout.split(raw)); l != noLabel {
			return t.checkSummaries(ctx, linesBelow)
		}
	}
	return nil
}

func (t *Table) withText(ctx context.Context, use func(io.Reader) error) error {
	file, err := t.open()
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // it was only read
	source, err := decoded(file)
	if err != nil {
		return err
	}
	return use(cancellable{ctx, io.LimitReader(source, t.length)})
}

func (t *Table) readLayout(source io.Reader, options Options) error {
	sample, err := io.ReadAll(io.LimitReader(source, sampleBytes))
	if err != nil {
		return err
	}
	if len(sample) > MaxLineBytes && !bytes.ContainsAny(sample[:MaxLineBytes+1], "\r\n") {
		return lineTooLong(1)
	}
	t.layout, err = findLayout(sample, len(sample) < sampleBytes, options)
	if err != nil && len(sample) == sampleBytes && errors.Is(err, errNoRows) {
		return fmt.Errorf("its first %d MiB have no whole row; check that the file is a table", sampleBytes>>20)
	}
	return err
}

// eachRow visits the rows between the layout's header and its footer. It reads on to the end, so that a
// decompressor tests its checksum.
func (t *Table) eachRow(ctx context.Context, visit func(r *row, index int) error) error {
	return t.withText(ctx, func(source io.Reader) error {
		rows := newRecords(source, t.layout.dialect)
		for index := 0; ; {
			if err := rows.next(); errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			if rows.line < t.layout.firstLine || t.layout.footerLine <= rows.line {
				continue
			}
			if err := visit(&rows.row, index); err != nil {
				return err
			}
			index++
		}
	})
}

type cancellable struct {
	ctx    context.Context
	source io.Reader
}

func (c cancellable) Read(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	return c.source.Read(p)
}

var errChanged = column.ErrChanged

// readValue reads a cell of a column that Scan found no fault with.
func (o notation) readValue(field []byte, n *number) error {
	switch k := o.read(field, n); {
	case k == kindMissing:
		return column.ErrMissing
	case k == kindInfinite:
		return column.ErrInfinite
	case k == kindText, k == kindUnsettled, n.dress.unsettled:
		return errChanged
	}
	return nil
}

// Read passes the given columns of each row to emit, which must not keep the slice. They must hold numbers,
// or have labels. Integers are exact, and a fraction among them is an error.
func Read[T column.Value](ctx context.Context, t *Table, columns []int, gaps column.Gaps, emit func([]T) error) error {
	for _, at := range columns {
		if fault := t.Columns[at].Fault; fault != nil {
			return fault
		}
	}
	values, rows := make([]T, len(columns)), 0
	var n number
	err := t.eachRow(ctx, func(r *row, index int) error {
		if rows++; rows > t.Rows || len(r.fields) > t.layout.width {
			return errChanged
		}
		var fault error
		for i, at := range columns {
			value, err := readCell[T](t, at, r.field(at), &n)
			values[i], err = column.Kept(gaps, value, err)
			switch {
			case err == nil:
			case errors.Is(err, errChanged):
				return err
			case gaps == column.DropGaps && errors.Is(err, column.ErrMissing):
				return nil
			case fault == nil:
				fault = cellAt(r, index, at).fault(t.Columns[at].Name, err)
			}
		}
		if fault != nil {
			return fault
		}
		return emit(values)
	})
	if err == nil && rows != t.Rows {
		return errChanged
	}
	return err
}
