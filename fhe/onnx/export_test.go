package onnx

import (
	"cmp"
	"slices"
	"strings"
)

// Operator is an entry of the table, as the manual shows it.
type Operator struct{ Name, Group, Limit string }

// Operators lists them by group and name.
func Operators() []Operator {
	var list []Operator
	for name, op := range operators() {
		list = append(list, Operator{strings.TrimPrefix(name, ml), op.group, op.limit})
	}
	slices.SortFunc(list, func(a, b Operator) int { return cmp.Or(cmp.Compare(a.Group, b.Group), cmp.Compare(a.Name, b.Name)) })
	return list
}
