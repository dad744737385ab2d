package circuit

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/layout"
)

func TestWhatIsKeptNeverFillsTheHost(t *testing.T) {
	const gibibyte = 1 << 30
	network := layout.Demand{Work: 5 * gibibyte, Scratch: gibibyte, Prepared: 100 * gibibyte}
	for left, want := range map[int64]int64{6 * gibibyte: 1, 14 * gibibyte: 6 * gibibyte, 40 * gibibyte: 20 * gibibyte} {
		assert.Equal(t, want, keptBytes(network, left))
	}
}
