package circuit

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestLabelsFollowColumns(t *testing.T) {
	// Every axis has two places, so no length gives the answer away.
	inputs := []InputReport{
		{Name: "x", Shape: []int{2, 2}, Columns: []string{"a", "b"}},
		{Name: "y", Shape: []int{2, 2}, Columns: []string{"c", "d"}},
		{Name: "w", Shape: []int{2}, Columns: []string{"weight"}},
	}
	for rank, cases := range map[int]map[string]string{
		1: {
			"mean(x, 0)": "a b", "sum(x, 1)": "", "max(transpose(x), -1)": "a b", "2 * std(x, -2) + w": "a b", "x.a": "", "w": "",
			"matmul(x, w)": "", "dot(w, x)": "a b", "matmul(transpose(x), y.c)": "a b", "rotate(mean(x, 0), 1)": "",
		},
		2: {
			"x - mean(x, 0)": "a b", "sigmoid(x) / sum(y)": "a b", "x + y": "", "matmul(x, y)": "c d", "transpose(x)": "", "matmul(x, other)": "",
			"rotate(x, 1)": "a b", "concat(x[:1], x[1:])": "a b", "concat(x[:1], y[1:])": "",
		},
	} {
		for text, want := range cases {
			outputs, err := Parse(text)
			require.NoError(t, err)
			assert.Equal(t, want, strings.Join(labels(inputs, outputs[0].Array.expr, []int{2, 2}[:rank]), " "), text)
		}
	}
}
