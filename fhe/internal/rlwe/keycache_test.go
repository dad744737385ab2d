package rlwe

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/devices"
)

func TestAKeyIsPreparedAboutAsWideAsItsUses(t *testing.T) {
	device, err := devices.Open("cpu", hal.Options{})
	require.NoError(t, err)
	id := KeyID{Rotation, 1}
	key := &SwitchKey{Digits: Digits(id.Kind, 600, 150, 160)}
	engine, err := NewEngine(Params{LogN: 10}, Keys{id: key}, 0, device)
	require.NoError(t, err)
	defer engine.Close()
	w := engine.Begin()
	defer w.End()
	for row := range key.Digits.Rows() {
		key.Rows = append(key.Rows, w.uniform(&Seed{1}, row, 1, key.Digits.Shape().Bits).Poly)
	}
	switched := func(bits int) *bigint.Poly {
		result := w.Switch(w.uniform(&Seed{2}, 0, 1, bits), 0, id)[0]
		require.NoError(t, w.Err)
		return result.Poly
	}
	whole := engine.ring.GadgetBytes(key.Digits)

	byNarrow := switched(200)
	narrow := engine.cache.keyBytes
	require.Less(t, 3*narrow, whole)
	switched(100)
	require.Equal(t, narrow, engine.cache.keyBytes)
	switched(201)
	wider := engine.cache.keyBytes
	require.Greater(t, wider, narrow)
	switched(300)
	require.Equal(t, wider, engine.cache.keyBytes)
	switched(500)
	switched(501)
	require.Equal(t, whole, engine.cache.keyBytes)

	byWhole := switched(200)
	for part := range 2 {
		want, err := byWhole.Coefficients(0, part)
		require.NoError(t, err)
		got, err := byNarrow.Coefficients(0, part)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}
