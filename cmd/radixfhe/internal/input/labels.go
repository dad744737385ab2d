package input

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/column"
)

// TextColumns names those that hold text and no number, and so may be categories.
func (d *Data) TextColumns() (names []string) {
	for _, c := range d.all {
		if c.Text {
			names = append(names, c.Name)
		}
	}
	return names
}

// Use is what a job knows of a column before it has read it.
type Use int

// The uses.
const (
	AsFound    Use = iota // text is a category
	AsCategory            // in a table in text, whatever it holds
	AsNumbers             // even if all are missing
)

// Admit prepares a column that a job names, so that Including takes it. For a category it reads the labels, and
// may return column.ErrNoCategory. It leaves a name that the file lacks to Find. A known label is no gap,
// though it may look like one.
func (d *Data) Admit(ctx context.Context, name string, use Use, known ...string) (err error) {
	at := d.match(name, d.withRole(column.Always), d.withRole(column.WhenNamed), d.withRole(column.Never))
	if at < 0 || d.all[at].Labels != nil {
		return nil
	}
	c := &d.all[at]
	var labels []string
	switch {
	case d.table != nil && (use == AsCategory || use == AsFound && c.Text):
		labels, err = d.table.Labels(ctx, at, known)
	case d.parquet != nil && use != AsNumbers && c.Text:
		labels, err = d.parquet.Labels(ctx, at)
	case use == AsFound || c.Holds != "empty" || d.table == nil:
		return nil
	}
	if errors.Is(err, column.ErrNoCategory) {
		return fmt.Errorf("its column %s %w", column.Quote(c.Name), err)
	} else if err != nil {
		return err
	}
	c.Labels, c.Fault, c.Notes, c.Complete = labels, nil, alike(c.Name, labels), false
	if c.Role == column.Never {
		c.Role = column.WhenNamed
	}
	return nil
}

// alike returns a note if two labels may be one, spelt in two ways.
func alike(name string, labels []string) []string {
	seen := map[string]string{}
	for _, label := range labels {
		key := cases.Fold().String(norm.NFKC.String(strings.Join(strings.Fields(strings.TrimSuffix(label, ".")), " ")))
		if other, has := seen[key]; has {
			return []string{fmt.Sprintf("column %s has the labels %s and %s, which count as two; "+
				"spell them alike if they are one",
				column.Quote(name), column.Quote(other), column.Quote(label))}
		}
		seen[key] = label
	}
	return nil
}

// Labels returns those of one of Columns, whose values are their places. It is nil for numbers, and for
// booleans that count as numbers since the table has no others but prices and the like.
func (d *Data) Labels(i int) []string {
	c := d.all[d.picked[i]]
	isNumber := func(c column.Info) bool { return c.Role == column.Always && !c.Boolean }
	if c.Labels == nil && c.Boolean && (c.Role != column.Always || !slices.ContainsFunc(d.all, isNumber)) {
		return []string{"False", "True"}
	}
	return c.Labels
}

// KeepingMissing returns the data with its gaps, for which Each gives what column.KeepGaps says.
func (d *Data) KeepingMissing() *Data {
	kept := *d
	kept.gaps = column.KeepGaps
	return &kept
}

// KeepsMissing reports whether it does.
func (d *Data) KeepsMissing() bool { return d.gaps == column.KeepGaps }
