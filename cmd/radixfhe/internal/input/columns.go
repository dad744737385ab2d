package input

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/column"
	"github.com/radixfhe/radixfhe/internal/spelling"
)

// setColumns makes the data a table of those of the file's columns that are always read.
func (d *Data) setColumns(all []column.Info) {
	d.all = all
	column.Distinguish(all)
	if len(d.withRole(column.Always)) == 0 {
		// With nothing else to read, prices and booleans are what the user means.
		for _, at := range d.withRole(column.WhenNamed) {
			all[at].Role = column.Always
		}
	}
	if picked := d.withRole(column.Always); len(picked) > 0 {
		d.setTable(picked)
		return
	}
	d.Shape = []int{d.Rows, 0}
	if at := slices.IndexFunc(all, func(c column.Info) bool { return c.Fault != nil }); at >= 0 {
		d.empty = all[at].Fault
		return
	}
	d.empty = fmt.Errorf("no column holds numbers: %s; check that it is a table of numbers, or give --delimiter for text",
		cmp.Or(d.describe(d.withRole(column.Never)), "all are empty"))
}

func (d *Data) withRole(role column.Role) (places []int) {
	for at, c := range d.all {
		if c.Role == role {
			places = append(places, at)
		}
	}
	return places
}

func (d *Data) setPicked(picked []int) {
	d.picked, d.Columns = picked, make([]string, len(picked))
	for i, at := range picked {
		d.Columns[i] = d.all[at].Name
	}
}

// setTable picks columns of a table. One column is a vector, and one cell a scalar.
func (d *Data) setTable(picked []int) {
	d.setPicked(picked)
	switch {
	case len(picked) != 1:
		d.Shape = []int{d.Rows, len(picked)}
	case d.Rows > 1:
		d.Shape = []int{d.Rows}
	default:
		d.Shape = []int{}
	}
}

// Pick returns just those columns of a matrix, in that order. It stays a matrix, even with one column.
func (d *Data) Pick(columns []int) *Data {
	picked := make([]int, len(columns))
	for i, at := range columns {
		picked[i] = d.picked[at]
	}
	part := *d
	part.setPicked(picked)
	part.Shape, part.empty = []int{d.Rows, len(columns)}, nil
	return &part
}

// Including returns the table with those of the named columns that are read only when named, and the names of those.
func (d *Data) Including(names []string) (more *Data, added []string) {
	optional := d.withRole(column.WhenNamed)
	if len(optional) == 0 {
		return d, nil
	}
	picked := slices.Clone(d.picked)
	for _, name := range names {
		at := d.match(name, d.picked, optional)
		if slices.Contains(optional, at) && !slices.Contains(picked, at) {
			picked, added = append(picked, at), append(added, d.all[at].Name)
		}
	}
	slices.Sort(picked)
	table := *d
	table.setTable(picked)
	return &table, added
}

// match returns the column of the file that has a name, or −1. Failing the name as it is, it takes the only one that
// differs in case or in how accents are stored, then an alias, and then the name as an identifier, in its case or
// another. In each of those ways it tries the groups in turn.
func (d *Data) match(name string, groups ...[]int) int {
	folded := spelling.Folded(name)
	for _, matches := range []func(at int) bool{
		func(at int) bool { return d.all[at].Name == name },
		func(at int) bool { return spelling.Folded(d.all[at].Name) == folded },
		func(at int) bool { return name != "" && spelling.Folded(d.all[at].Alias) == folded },
		func(at int) bool { return spelling.Identifier(d.all[at].Name) == name },
		func(at int) bool { return spelling.Folded(spelling.Identifier(d.all[at].Name)) == folded },
	} {
		for _, group := range groups {
			i := slices.IndexFunc(group, matches)
			if i >= 0 && (d.all[group[i]].Name == name || !slices.ContainsFunc(group[i+1:], matches)) {
				return group[i]
			}
		}
	}
	return -1
}

// Find returns the place of a name among Columns.
func (d *Data) Find(name string) (int, error) {
	if at := slices.Index(d.Columns, name); at >= 0 {
		return at, nil
	}
	// The order is that of Including, so that both find the same column.
	always := slices.DeleteFunc(slices.Clone(d.picked), func(at int) bool { return d.all[at].Role != column.Always })
	if at := d.match(name, always, d.picked); at >= 0 {
		return slices.Index(d.picked, at), nil
	}
	at := d.match(name, d.withRole(column.Never))
	switch {
	case at >= 0 && d.all[at].Fault != nil:
		return 0, d.all[at].Fault
	case at >= 0:
		return 0, fmt.Errorf("it has no column of numbers named %s, only %s; "+
			"use another, or convert that one to numbers", column.Quote(name), d.describe([]int{at}))
	}
	var names []string
	for _, c := range d.all {
		if c.Role != column.Never || c.Text {
			names = append(names, c.Name)
		}
	}
	return 0, fmt.Errorf("it has no column of numbers named %s; it has %s", column.Quote(name), column.QuoteAll(names))
}

// Check returns why one of the columns cannot be read.
func (d *Data) Check() error {
	if len(d.picked) == 0 {
		return d.empty
	}
	for _, at := range d.picked {
		if fault := d.all[at].Fault; fault != nil {
			return fault
		}
	}
	return nil
}

// describe lists the first few of some columns, with what they hold.
func (d *Data) describe(places []int) string {
	const most = 8
	var list []string
	for _, at := range places[:min(len(places), most)] {
		list = append(list, fmt.Sprintf("%s (%s)", column.Quote(d.all[at].Name), d.all[at].Holds))
	}
	if len(places) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(list, ", "), len(places)-most)
	}
	return strings.Join(list, ", ")
}

// Notes tell the user what was skipped, left out or assumed.
func (d *Data) Notes() []string {
	const mostOnColumns = 10
	notes := slices.Clone(d.notes)
	read := make([]bool, len(d.all))
	for _, at := range d.picked {
		read[at] = true
		for _, note := range d.all[at].Notes {
			if len(notes) < len(d.notes)+mostOnColumns && !slices.Contains(notes, note) {
				notes = append(notes, note)
			}
		}
	}
	if left := d.withRole(column.Never); len(left) > 0 {
		notes = append(notes, fmt.Sprintf("left out %s without any number: %s",
			column.Count(len(left), "column"), d.describe(left)))
	}
	left := slices.DeleteFunc(d.withRole(column.WhenNamed), func(at int) bool { return read[at] })
	if len(left) > 0 {
		notes = append(notes, fmt.Sprintf("left out %s; to read such a column, name it in an expression, as in %s[%s]",
			d.describe(left), cmp.Or(d.name, "x"), column.Quote(d.all[left[0]].Name)))
	}
	return notes
}
