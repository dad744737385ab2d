// Package input opens a user's data, whatever its format: a table in text, a workbook, Parquet, .npy or .npz.
//
// The content decides the format, never the name. Rows are streamed, and can be read any number of
// times. Every error names the file.
package input

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/column"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/npy"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/parquet"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/table"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/xlsx"
	"github.com/radixfhe/radixfhe/fhe"
)

// Options say how to read a file.
type Options struct {
	table.Options
	Name  string    // of the input, which picks among the arrays of an archive
	Stdin io.Reader // what the path "-" stands for
	// MayBeText admits a table without numbers, for its categories. Check then refuses it as long as none is included.
	MayBeText bool
}

// Data is an array in a file, or some of its columns. Rows run along the first axis, and a scalar is one row.
type Data struct {
	Path  string
	Shape []int
	// Columns names the values of a row. For a NumPy array they are c0, c1 and so on, in C order.
	Columns []string
	Rows    int
	// Named says that the names come from the file.
	Named bool

	// One of these reads the file.
	table   *table.Table
	array   *npy.Array
	parquet *parquet.Table

	name   string        // of the input
	all    []column.Info // the file's columns
	picked []int         // for each of Columns, its place in all
	notes  []string
	gaps   column.Gaps
	// empty is why a table that holds only text cannot be used as it is.
	empty error
}

const gzipMagic, zipMagic = "\x1f\x8b", "PK\x03\x04"

var (
	// A Thrift record follows the magic of Parquet, where the name PAR1 in a header has text.
	parquetStart = regexp.MustCompile(`^` + parquet.Magic + `[\x00-\x08\x10-\x1f]`)
	memberPath   = regexp.MustCompile(`^(?s)(.*\.(?i:npz|xls[xm]|xlt[xm])):`)
)

// FileOf returns a path without the name of an array or a sheet.
func FileOf(path string) string {
	if match := memberPath.FindStringSubmatch(path); match != nil {
		if _, err := os.Stat(path); err != nil {
			return match[1]
		}
	}
	return path
}

// Load checks a file, and finds its shape. An array or a sheet is named as in weights.npz:w and book.xlsx:Sheet2.
// The context also governs later reads.
func Load(ctx context.Context, path string, options Options) (*Data, error) {
	file := FileOf(path)
	wanted := strings.TrimPrefix(path[len(file):], ":")
	d := &Data{Path: path, name: options.Name}
	if path == "-" {
		d.Path = "standard input"
	}
	source, err := fromPath(file, options.Stdin)
	if err == nil {
		err = d.load(ctx, source, wanted, options)
	}
	if err == nil && (!options.MayBeText || d.TextColumns() == nil) {
		err = errkind.Mark(d.empty, fhe.ErrInvalid)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", d.Path, err)
	}
	return d, nil
}

func (d *Data) load(ctx context.Context, source stream, wanted string, options Options) error {
	head, err := source.head()
	if err == nil && strings.HasPrefix(head, gzipMagic) {
		source = gunzipped(ctx, source, MaxUnpackedBytes)
		head, err = source.head()
	}
	switch {
	case err != nil:
		return err
	case strings.HasPrefix(head, zipMagic):
		return d.loadArchive(ctx, source, wanted, options)
	case wanted != "":
		return errkind.Invalid("it is neither a workbook nor an .npz archive, so it has no part %s; leave that out",
			column.Quote(wanted))
	case strings.HasPrefix(head, npy.Magic):
		return d.loadArray(source, options)
	case parquetStart.MatchString(head):
		return d.loadParquet(source, options)
	}
	if err := checkForeign(head); err != nil {
		return err
	}
	return d.loadText(ctx, source, options.Options)
}

func (d *Data) loadArchive(ctx context.Context, source stream, wanted string, options Options) error {
	members, err := openArchive(ctx, source)
	if err != nil {
		return err
	}
	if xlsx.Holds(members) {
		return d.loadSheet(ctx, members, wanted, options.Options)
	}
	if source, err = members.array(wanted, options.Name); err != nil {
		return err
	}
	return d.loadArray(source, options)
}

func (d *Data) loadSheet(ctx context.Context, book *archive, wanted string, options table.Options) error {
	sheet, err := xlsx.Open(book, wanted)
	if err != nil {
		return err
	}
	open, err := sheet.Text(cmp.Or(options.Decimal, '.'))
	if err != nil {
		return err
	}
	options.Delimiter = ','
	return d.loadText(ctx, stream{open, -1}, options)
}

func (d *Data) loadParquet(source stream, options Options) (err error) {
	if d.parquet, err = parquet.Open(source.openAt, source.size); err != nil {
		return err
	}
	d.parquet.Missing = column.ParseMarkers(options.Missing)
	d.Rows, d.Named = d.parquet.Rows, true
	d.noteLineOptions(options)
	d.setColumns(d.parquet.Columns)
	return nil
}

func (d *Data) loadText(ctx context.Context, source stream, options table.Options) (err error) {
	if d.table, err = table.Scan(ctx, source.open, options); err != nil {
		return err
	}
	d.Rows, d.Named = d.table.Rows, d.table.Named
	d.notes = append(d.notes, d.table.Notes...)
	d.setColumns(d.table.Columns)
	return nil
}

// noteLineOptions warns of options that a file without lines does not heed.
func (d *Data) noteLineOptions(options Options) {
	if options.Skip > 0 || options.SkipFooter > 0 {
		d.notes = append(d.notes, "all of its rows are read, since --skip and --skip-footer are for text and sheets")
	}
}

func (d *Data) loadArray(source stream, options Options) (err error) {
	if d.array, err = npy.Open(source.open); err != nil {
		return err
	}
	switch need := d.array.Bytes(); {
	case source.size < 0 && need > MaxUnpackedBytes:
		return errUnpacked
	case source.size >= 0 && source.size < need:
		return fmt.Errorf("it is cut short: its shape needs %d bytes, and it has %d; copy or save it again", need, source.size)
	}
	d.array.Missing = column.ParseMarkers(options.Missing)
	d.Shape, d.Rows = d.array.Shape, d.array.Rows
	for i := range d.array.Width {
		d.all = append(d.all, column.Info{Name: fmt.Sprintf("c%d", i), Complete: !d.array.MayHaveGaps()})
	}
	d.setPicked(d.withRole(column.Always))
	d.noteLineOptions(options)
	return nil
}

// DropMissing returns the data without the rows that lack a value.
func (d *Data) DropMissing(ctx context.Context) (*Data, error) {
	if !slices.ContainsFunc(d.picked, func(at int) bool { return !d.all[at].Complete }) {
		return d, nil
	}
	rest, rows := *d, 0
	rest.gaps = column.DropGaps
	if err := Each(ctx, &rest, func([]float64) error { rows++; return nil }); err != nil {
		return nil, err
	}
	switch rows {
	case d.Rows:
		return d, nil
	case 0:
		return nil, errkind.Invalid("%s: every row has a missing value, so none is left; "+
			"fill them in, or use fewer columns", d.Path)
	}
	rest.Rows, rest.Shape = rows, append([]int{rows}, d.Shape[1:]...)
	return &rest, nil
}

// Each passes every row to emit, which must not keep the slice. Integers are exact, and a fraction among
// them is an error that names its row and column. An error of emit is returned as it is.
func Each[T column.Value](ctx context.Context, d *Data, emit func(row []T) error) error {
	var err, emitErr error
	pass := func(row []T) error { emitErr = emit(row); return emitErr }
	switch {
	case d.table != nil:
		err = table.Read(ctx, d.table, d.picked, d.gaps, pass)
	case d.parquet != nil:
		err = parquet.Read(ctx, d.parquet, d.picked, d.gaps, pass)
	default:
		err = npy.Read(ctx, d.array, d.picked, d.gaps, pass)
	}
	if err != nil && emitErr == nil {
		return errkind.Mark(fmt.Errorf("%s: %w", d.Path, err), fhe.ErrBadFile)
	}
	return err
}
