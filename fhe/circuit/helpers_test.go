package circuit_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe/circuit"
)

func parse(t *testing.T, texts ...string) []circuit.Output {
	t.Helper()
	outputs, err := circuit.Parse(texts...)
	require.NoError(t, err)
	return outputs
}

func requireNear(t *testing.T, want array, got circuit.Result, tolerance float64, context ...any) {
	t.Helper()
	require.True(t, slices.Equal(want.shape, got.Shape), "%s %s has the shape %v, not %v", fmt.Sprint(context...), got.Name, got.Shape, want.shape)
	for i, x := range want.data {
		if !(math.Abs(x-got.Floats[i]) <= tolerance) {
			t.Fatalf("%s value %d of %s is %v, not %v within %g", fmt.Sprint(context...), i, got.Name, got.Floats[i], x, tolerance)
		}
	}
}
