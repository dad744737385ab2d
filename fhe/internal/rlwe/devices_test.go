package rlwe

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestSharesFollowSpeed(t *testing.T) {
	require.Equal(t, []int{4, 8}, divide([]*Engine{{}, {}}, 8))
	require.Equal(t, []int{6, 8}, divide([]*Engine{{speed: 30}, {speed: 10}}, 8))
	require.Equal(t, []int{4, 4, 8}, divide([]*Engine{{speed: 100}, {speed: 1}, {}}, 8))
}
