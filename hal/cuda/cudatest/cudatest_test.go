//go:build !nogpu

package cudatest_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cuda/cudatest"
	"github.com/radixfhe/radixfhe/hal/haltest"
	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
)

func TestConformance(t *testing.T) {
	level := haltest.Quick
	if testdev.Full() {
		level = haltest.Full
	}
	device, err := cudatest.Open(hal.Options{})
	require.NoError(t, err)
	require.True(t, device.Info().Software)
	testdev.Conform(t, device, level)
	require.NoError(t, device.Close())
}
