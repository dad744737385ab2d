package table

import (
	"context"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/column"
)

// missingLabels are those that pandas takes for missing values. Among labels, words such as "none" are labels too.
var missingLabels = []string{
	"", "#N/A", "#N/A N/A", "#NA", "-1.#IND", "-1.#QNAN", "-NaN", "-nan", "1.#IND", "1.#QNAN", "<NA>", "N/A", "NA",
	"NULL", "NaN", "None", "n/a", "nan", "null",
}

// readLabel reads a cell as text. A known label, such as NA for North America, is no gap unless the user says so.
func (o notation) readLabel(field []byte, known []string) (string, error) {
	label := strings.TrimSpace(strings.Trim(text(field), "\x00\x1a\ufeff"))
	isGap := label == "" || slices.Contains(missingLabels, label) && !slices.Contains(known, label)
	if isGap || o.missing != nil && slices.Contains(o.missing.texts, tidied(field)) {
		return "", column.ErrMissing
	}
	return column.Label(label), nil
}

// Labels returns the different texts of a column, sorted. The known ones are those that a plan or a schema lists.
func (t *Table) Labels(ctx context.Context, at int, known []string) ([]string, error) {
	labels := column.LabelSet{}
	err := t.eachRow(ctx, func(r *row, _ int) error {
		if label, missing := t.notations[at].readLabel(r.field(at), known); missing == nil {
			return labels.Add(label)
		}
		return nil
	})
	return labels.Sorted(), err
}

// readCell reads a number, or for a column with labels the place of one.
func readCell[T column.Value](t *Table, at int, field []byte, n *number) (T, error) {
	if labels := t.Columns[at].Labels; labels != nil {
		label, err := t.notations[at].readLabel(field, labels)
		if err != nil {
			return 0, err
		}
		return column.PlaceOf[T](labels, label)
	}
	if err := t.notations[at].readValue(field, n); err != nil {
		return 0, err
	}
	return valueOf[T](n)
}
