package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
)

func TestNetworkAgreesWithItsTwin(t *testing.T) {
	images, security := 32, 0
	if testdev.Full() {
		images, security = 256, 128
	}
	got, err := classify(t.Context(), images, security == 0)
	require.NoError(t, err)
	t.Logf("%d of %d are right, at logN=%d and logQ=%d", got.right, images, got.report.LogN, got.report.LogQ)
	require.Equal(t, security, got.report.Security)
	require.Equal(t, images, got.same)
	require.GreaterOrEqual(t, 10*got.right, 9*images)
}
