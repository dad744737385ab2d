package bootstrap_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/bootstrap"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
)

// FuzzPlan gives any recipe sound checksums. One that loads must be stored, and load again as the same plan.
func FuzzPlan(f *testing.F) {
	for _, config := range []bootstrap.Config{{Slots: 4, Batch: 2}, {Slots: 64, Real: true, InputLogQ: 55, Precision: 10}} {
		file := must(must(bootstrap.NewPlan(toy(config))).MarshalBinary())
		f.Add(envelope.NewReader(bytes.NewReader(file)).Blob("recipe", len(file)))
	}
	f.Fuzz(func(t *testing.T, recipe []byte) {
		var file bytes.Buffer
		w := envelope.NewWriter(&file, envelope.Header{Kind: envelope.Bootstrap})
		w.Blob(recipe)
		must(w.Close())
		var plan, again bootstrap.Plan
		if _, err := plan.ReadFrom(fhe.AllowInsecure(&file)); err != nil {
			require.ErrorIs(t, err, fhe.ErrBadFile)
			return
		}
		must(again.ReadFrom(fhe.AllowInsecure(bytes.NewReader(must(plan.MarshalBinary())))))
		require.Equal(t, plan.String(), again.String())
	})
}
