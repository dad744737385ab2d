// Package spelling finds the column that a name means, where the two are not spelt quite alike.
package spelling

import (
	"regexp"
	"slices"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// Folded is the same for names that differ only in letter case, or in how their accents are stored.
func Folded(name string) string { return cases.Fold().String(norm.NFC.String(name)) }

var notInIdentifiers = regexp.MustCompile(`[^\pL\pN_+]`)

// Identifier spells a column's name as skl2onnx does for the input of a model, such as mean_radius for "mean radius".
func Identifier(name string) string {
	if name != "" && name[0] >= '0' && name[0] <= '9' {
		name = "_" + name
	}
	return notInIdentifiers.ReplaceAllString(name, "_")
}

// Among returns a name as some columns spell it. Failing the name as it is, it takes the only one that folds alike,
// and then the only one of which it is the identifier. Without any it returns the name.
func Among(columns []string, name string) string {
	if slices.Contains(columns, name) {
		return name
	}
	folded := Folded(name)
	for _, matches := range []func(column string) bool{
		func(column string) bool { return Folded(column) == folded },
		func(column string) bool { return Identifier(column) == name },
	} {
		if at := slices.IndexFunc(columns, matches); at >= 0 && !slices.ContainsFunc(columns[at+1:], matches) {
			return columns[at]
		}
	}
	return name
}

// AllAmong is Among for each of some names.
func AllAmong(columns, names []string) (spelt []string) {
	for _, name := range names {
		spelt = append(spelt, Among(columns, name))
	}
	return spelt
}
