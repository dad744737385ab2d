package main

import (
	"fmt"
	"math"
	"math/cmplx"
	"time"

	"github.com/tuneinsight/lattigo/v6/circuits/ckks/bootstrapping"
	"github.com/tuneinsight/lattigo/v6/core/rlwe"
	"github.com/tuneinsight/lattigo/v6/schemes/ckks"

	"github.com/radixfhe/radixfhe/bench"
)

const bootstrapRuns = 3

func ourBootstrap(preset string) bench.Row {
	config := bench.Config{Preset: preset}
	if preset == "paper" {
		config.Batch = 4
	}
	suite, done := open(config, "")
	defer done()
	trial := prepare(suite, "bootstrap")
	for range bootstrapRuns {
		must(trial.Time())
	}
	return must(trial.Finish())
}

// lattigoBootstrap is the default circuit on 32,768 complex slots, at scale 2^40 with a uniform ternary secret.
func lattigoBootstrap() bench.Row {
	const levels, scale = 10, 40
	params := must(ckks.NewParametersFromLiteral(ckks.ParametersLiteral{LogN: 16, LogQ: primes(55, levels, scale), LogP: primes(61, 2, 61), LogDefaultScale: scale}))
	logN := params.LogN()
	circuit := must(bootstrapping.NewParametersFromLiteral(params, bootstrapping.ParametersLiteral{LogN: &logN, LogP: primes(61, 5, 61), Xs: params.Xs()}))
	start := time.Now()
	secret := rlwe.NewKeyGenerator(params).GenSecretKeyNew()
	keys, _, err := circuit.GenEvaluationKeys(secret)
	check(err)
	eval := must(bootstrapping.NewEvaluator(circuit, keys))
	row := bench.Row{
		Backend: "peer", Device: "Lattigo 6.2", Threads: 1, Preset: "boot16", Op: "bootstrap", Batch: 1,
		KeySeconds: time.Since(start).Seconds(), KeyBytes: int64(keys.BinarySize()), UsableBits: levels * scale,
	}

	values, got, plaintext := randomSlots(params.MaxSlots()), make([]complex128, params.MaxSlots()), ckks.NewPlaintext(params, 0)
	encoder := ckks.NewEncoder(params)
	check(encoder.Encode(values, plaintext))
	x := must(rlwe.NewEncryptor(params, secret).EncryptNew(plaintext))
	var y *rlwe.Ciphertext
	var seconds []float64
	for range bootstrapRuns {
		input := x.CopyNew()
		seconds = append(seconds, timed(func() { y = must(eval.Bootstrap(input)) })())
	}
	check(encoder.Decode(rlwe.NewDecryptor(params, secret).DecryptNew(y), got))
	for i, z := range got {
		row.MaxError = max(row.MaxError, cmplx.Abs(z-values[i]))
	}
	row.Seconds, row.LogQAfter = median(seconds), params.LogQLvl(y.Level())
	return row
}

// bootstraps runs one process after another, since the keys of both sides do not fit a machine together.
// boot16 runs before and after the peer, and takes the mean of both, which cancels a steady drift.
func (r *report) bootstraps() {
	run := func(job ...string) (bench.Row, float64) {
		c := startChild(job...)
		defer c.stop()
		return c.ask(), c.peakGiB()
	}
	header("bootstrap", "seconds each", "times Lattigo's speed", "bits in the worst slot", "usable bits", "logQ after", "keys, GB", "keys, seconds", "peak, GiB")
	before, _ := run("bootstrap", "boot16")
	peer, peak := run("lattigo")
	show := func(name string, row bench.Row, peak float64) {
		fmt.Printf("| %s | %.2f | %.2f | %.1f | %d | %d | %.2f | %.1f | %.1f |\n",
			name, row.Seconds, peer.Seconds/row.Seconds, -math.Log2(row.MaxError), row.UsableBits, row.LogQAfter, float64(row.KeyBytes)/1e9, row.KeySeconds, peak)
		r.rows = append(r.rows, row)
	}
	show("Lattigo", peer, peak)
	for _, preset := range []string{"boot16", "paper", "boot16-precise"} {
		row, peak := run("bootstrap", preset)
		if preset == before.Preset {
			row.Seconds, row.KeySeconds = (before.Seconds+row.Seconds)/2, (before.KeySeconds+row.KeySeconds)/2
		}
		show("`"+preset+"`", row, peak)
	}
}
