package circuit

import (
	"bytes"
	"context"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ir"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ops"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/planfile"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
)

func TestAQuestionCannotAskForMuchWorkInTheClear(t *testing.T) {
	t.Parallel()
	places := func(n int) ir.Line { return ir.Line{Call: ir.Call{Op: ops.Places, Ints: []int{n}}} }
	check := func(r ir.Recipe) error { return checkClearWork(&planfile.File{Contents: planfile.Contents{Recipe: r}}) }
	require.NoError(t, check(ir.Recipe{Lines: []ir.Line{places(1 << 20)}}))
	for name, lines := range map[string][]ir.Line{
		"a large array": {places(1 << 28)},
		"many arrays":   slices.Repeat([]ir.Line{places(1 << 20)}, 100),
		"a polynomial":  {places(1 << 16), {Call: ir.Call{Op: ops.Polynomial, Numbers: make([]float64, 1<<10)}, Args: []int{0}}},
	} {
		require.ErrorContains(t, check(ir.Recipe{Lines: lines}), "to compute its constants", name)
	}
	require.ErrorIs(t, check(ir.Recipe{Guards: []ir.Guard{{Line: -1}}}), fhe.ErrBadFile)
}

func TestTheNamesOfDataTakeLittleMemory(t *testing.T) {
	t.Parallel()
	secret := sure(fhe.GenerateKey(fuzzPlan(CKKS).Params()))
	for count, isRead := range map[int]bool{64: true, 65: false} {
		var file bytes.Buffer
		sure(dataLabel{inputs: slices.Repeat([]string{strings.Repeat("x", 1<<16)}, count)}.write(&file, secret).Close())
		r := envelope.NewReader(&file, envelope.Data)
		readLabel(r)
		require.Equal(t, isRead, r.Err() == nil, count)
	}
}

type panicking struct{}

func (panicking) Execute(context.Context, Task) ([]byte, error) { panic("a fault") }

func TestAPanicOfAnExecutorIsAnError(t *testing.T) {
	t.Parallel()
	plan := fuzzPlan(CKKS)
	var data bytes.Buffer
	require.NoError(t, plan.Encrypt(t.Context(), &data, sure(fhe.GenerateKey(plan.Params())), fuzzData))
	err := plan.Run(t.Context(), io.Discard, bytes.NewReader(data.Bytes()), panicking{})
	require.ErrorContains(t, err, "internal error: a fault")
}
