package report

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/radixfhe/radixfhe/fhe/circuit"
)

func TestAPlanShowsAFewOfVeryManyColumns(t *testing.T) {
	var in circuit.InputReport
	for i := range 784 {
		in.Columns, in.Used = append(in.Columns, fmt.Sprint("c", i)), append(in.Used, i < 100)
		in.Ranges = append(in.Ranges, circuit.Range{Hi: 255})
	}
	assert.Len(t, columns(in), 100)
	in.Used[783] = true
	assert.Equal(t, sheet{{"  c9", "", "", "0 to 255"}, {"  91 more", "", "", "as --json lists them"}}, columns(in)[9:])
}
