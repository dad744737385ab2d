package rlwe

import (
	"math"
	"math/big"
	"math/bits"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/devices"
)

var toy = Params{LogN: 13, LogQ: 120, LogP: 43}

func zeros(count int) Message {
	return Message{Count: count, Bits: 1, Encode: func() bigint.Subring { return bigint.Subring{Count: count, Bits: 1, Limbs: make([]uint32, count)} }}
}

func newSecret(t *testing.T, params Params) *Secret {
	t.Helper()
	secret, err := NewSecret(params, InsecureSource(1))
	require.NoError(t, err)
	return secret
}

// deviation is that of the low 30 bits of the phases.
func deviation(t *testing.T, secret *Secret, v Value) float64 {
	t.Helper()
	var squares float64
	require.NoError(t, secret.Phases(v, 30, func(_ int, limbs []uint32) error {
		for _, limb := range limbs {
			squares += math.Pow(float64(int32(limb<<2)>>2), 2)
		}
		return nil
	}))
	return math.Sqrt(squares / float64(v.Count*secret.params.N()))
}

func TestNoiseHasItsVarianceAndNoMaskIsShared(t *testing.T) {
	secret, masks := newSecret(t, toy), map[string]bool{}
	noteMasks := func(v Value) {
		for item := range v.Count {
			a, err := v.Poly.Coefficients(item, 1)
			require.NoError(t, err)
			require.Greater(t, max(a[0].BitLen(), a[1].BitLen(), a[2].BitLen()), v.Bits-8)
			low := new(big.Int).Mod(a[0], new(big.Int).Lsh(big.NewInt(1), 100)).String()
			require.False(t, masks[low])
			masks[low] = true
		}
	}
	public, err := secret.Public()
	require.NoError(t, err)
	noteMasks(public.Zero)
	require.InEpsilon(t, math.Sqrt(10.5), deviation(t, secret, public.Zero), 0.03)
	for range 2 {
		own, _, err := secret.Encrypt(zeros(2), toy.LogQ)
		require.NoError(t, err)
		others, err := public.Encrypt(toy.LogN, zeros(2), toy.LogQ)
		require.NoError(t, err)
		noteMasks(own)
		noteMasks(others)
		require.InEpsilon(t, math.Sqrt(10.5), deviation(t, secret, own), 0.03)
		require.InEpsilon(t, toy.FreshNoise(true), deviation(t, secret, others), 0.03)
	}

	// Below the bits of P, the phase of a row is its noise alone.
	keys, err := secret.SwitchKeys(t.Context(), Widths{{Kind: Relinearisation}: toy.LogQ, {Kind: FromSparse}: toy.LogQ}, func() {})
	require.NoError(t, err)
	for _, key := range keys {
		require.Len(t, key.Rows, 3)
		for i, b := range key.Rows {
			w := On(secret.ring)
			row := w.publish(Of(b), w.uniform(&key.Seed, i, 1, b.Shape().Bits))
			noteMasks(row)
			require.InEpsilon(t, math.Sqrt(10.5), deviation(t, secret, row), 0.03)
		}
	}
}

func TestPublicEncryptionAddsNoiseToBothParts(t *testing.T) {
	secret := newSecret(t, toy)
	w := On(secret.ring)
	nothing := w.Shift(w.small(1, 2, 2, func([]uint32) {}), 0, 40)
	v, err := (&Public{Zero: nothing}).Encrypt(toy.LogN, zeros(1), 40)
	require.NoError(t, err)
	for part := range 2 {
		alone := w.publish(w.Part(v, part), w.Part(nothing, 0))
		require.InEpsilon(t, math.Sqrt(10.5), deviation(t, secret, alone), 0.05)
	}
}

func TestBinomialCountsTwiceTwentyOneBits(t *testing.T) {
	const half = 1<<21 - 1
	for _, x := range []uint64{0, half, half << 21, math.MaxUint64, rand.Uint64(), rand.Uint64()} {
		require.Equal(t, bits.OnesCount64(x>>21&half)-bits.OnesCount64(x&half), binomial(x))
	}
}

func TestSecretsHaveTheirDistribution(t *testing.T) {
	for _, weight := range []int{0, 32, 1024} {
		params, counts, lastQuarter := toy, map[uint32]float64{}, 0.0
		params.Weight = weight
		require.NoError(t, newSecret(t, params).Coefficients(func(limbs []uint32) {
			for c, limb := range limbs {
				counts[limb]++
				lastQuarter += float64(limb&1) * float64(c/(params.N()/4)/3)
			}
		}))
		norm := params.SecretNorm()
		require.Zero(t, counts[2])
		require.InDelta(t, norm, counts[1]+counts[3], float64(150*(1-min(weight, 1))))
		require.InDelta(t, counts[1], counts[3], 4*math.Sqrt(norm))
		require.InDelta(t, norm/4, lastQuarter, 2*math.Sqrt(norm))
	}
}

func TestEphemeralSecretStaysUnderItsModulus(t *testing.T) {
	secure, id := Params{LogN: 15, LogQ: 600, LogP: 203, Security: 128}, KeyID{Kind: ToSparse}
	for bits := 1; bits <= secure.LogQ; bits++ {
		if secure.CheckWidths(Widths{id: bits}) == nil {
			require.LessOrEqual(t, secure.KeyDigits(id, bits).Shape().Bits, 128)
		} else {
			require.Greater(t, bits, 116)
		}
	}
	for _, params := range []Params{{LogN: 14, LogQ: 300, LogP: 103, Security: 128}, {LogN: 16, LogQ: 600, LogP: 203, Security: 192}} {
		require.Error(t, params.CheckWidths(Widths{id: 50}))
	}
}

// Under the ephemeral secret, what a raised coefficient gains is a sum of 33 uniform numbers.
func TestEphemeralSecretHasWeightThirtyTwo(t *testing.T) {
	const low = 24
	secret := newSecret(t, toy)
	down, up := KeyID{Kind: ToSparse}, KeyID{Kind: FromSparse}
	keys, err := secret.SwitchKeys(t.Context(), Widths{down: low, up: toy.LogQ}, func() {})
	require.NoError(t, err)
	device, err := devices.Open("cpu", hal.Options{})
	require.NoError(t, err)
	engine, err := NewEngine(toy, keys, 0, device)
	require.NoError(t, err)
	defer engine.Close()
	x, _, err := secret.Encrypt(zeros(4), low)
	require.NoError(t, err)
	w := engine.Begin()
	raised := w.Switch(w.Shift(w.Switch(x, 0, down)[0], 0, toy.LogQ), 0, up)[0]
	require.InEpsilon(t, math.Sqrt(33.0/12), deviation(t, secret, raised)/(1<<low), 0.015)
}
