package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/examples/data"
	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
)

func TestTrainingMatchesTheClear(t *testing.T) {
	rows, labels := data.Tumours()
	rows = standardise(rows)
	job, security := circuit.Job{}, 128
	if !testdev.Full() { // 16 rows, of both kinds, fill one ciphertext of the smallest ring
		rows, labels, job, security = rows[44:60], labels[44:60], circuit.Job{Insecure: true, UsableBits: 900}, 0
	}
	weights, report, err := train(t.Context(), rows, labels, job)
	require.NoError(t, err)
	twin := trainInTheClear(rows, labels)
	t.Logf("%.1f%% against %.1f%%, with %d bootstraps at logN=%d and logQ=%d, and %d MB of keys",
		accuracy(rows, labels, weights), accuracy(rows, labels, twin), report.Bootstraps, report.LogN, report.LogQ, report.KeyBytes/1e6)
	require.Equal(t, security, report.Security)
	require.GreaterOrEqual(t, report.Bootstraps, 2)
	require.InDeltaSlice(t, twin, weights, 0.05)
	if testdev.Full() { // of 16 rows, one is six points
		require.InDelta(t, accuracy(rows, labels, twin), accuracy(rows, labels, weights), 1)
		require.GreaterOrEqual(t, accuracy(rows, labels, weights), 93.0)
	}
}
