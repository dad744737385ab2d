package bootstrap

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/sealed"
)

// Random inputs never come near the largest multiples that a raised coefficient can gain.
func TestReductionCoversEveryMultiple(t *testing.T) {
	plan, err := NewPlan(Config{Slots: 64, Real: true, Insecure: true})
	require.NoError(t, err)
	secret, err := fhe.GenerateKey(plan.Params())
	require.NoError(t, err)
	keys, err := secret.EvalKeys()
	require.NoError(t, err)
	eval, err := fhe.NewEvaluator(keys, fhe.OnBackend("cpu"))
	require.NoError(t, err)
	defer eval.Close()

	c, units := plan.circuit, make([]float64, 64)
	angle := c.angle()
	for i := range units {
		units[i] = (float64(i%33-16) + angle/(2*math.Pi) - 0.25) / reach
	}
	u, err := secret.EncryptPlain(fhe.Real(units), fhe.AtScale(c.unitScale()))
	require.NoError(t, err)
	y, err := (*sealed.Open(eval))("reduce", u, func(o *ckks.Op, u ckks.Cipher) ckks.Cipher { return run{circuit: c, Op: o, ctx: t.Context()}.reduce(u) })
	require.NoError(t, err)
	got, err := secret.Decrypt(y)
	require.NoError(t, err)
	for _, value := range got[0] {
		require.InDelta(t, angle, value, math.Ldexp(plan.MaxError(), -c.Gap))
	}
}
