package circuit_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

func ExampleExpression() {
	squares := circuit.Var("x").Mul(circuit.Var("x"))
	total, err := circuit.Expression("sum(s[1:])", squares.As("s"))
	check(err)
	result, err := circuit.Clear(total.As("total"), map[string]circuit.Values{
		"x": {Shape: []int{3}, Floats: []float64{1, 2, 3}},
	})
	check(err)
	fmt.Println(result.Floats)
	// Output: [13]
}

// halfMade is a model that has not made its second output.
type halfMade struct{}

func (halfMade) Apply(inputs ...circuit.Array) ([]circuit.Output, error) {
	return []circuit.Output{inputs[0].As("first"), {Name: "second"}}, nil
}

func TestTextsRefuseEmptyArrays(t *testing.T) {
	_, err := circuit.ParseWith(map[string]circuit.Model{"net": halfMade{}}, "net(x).second.a")
	require.ErrorIs(t, err, fhe.ErrInvalid)
	require.ErrorContains(t, err, "second is an empty array")
	_, err = circuit.Expression("s + 1", circuit.Output{Name: "s"})
	require.ErrorIs(t, err, fhe.ErrInvalid)
	require.ErrorContains(t, err, "s is an empty array")
}
