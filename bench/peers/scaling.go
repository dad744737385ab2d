package main

import (
	"fmt"
	"sync"

	"github.com/radixfhe/radixfhe/bench"
	"github.com/radixfhe/radixfhe/fhe"
)

// copies compares with a copy that reads and writes as many bytes in all.
func (r *report) copies() {
	const batch = 4
	header("operation", "radixfhe, ms", "copy, ms", "times the copy's time")
	config := must(fhe.Preset("paper"))
	bytes := batch * 2 * config.LogQ / 8 << config.LogN
	suite, done := open(bench.Config{Preset: "paper", Batch: batch}, "")
	defer done()
	for _, op := range []struct {
		name   string
		arrays int
	}{{"add", 3}, {"sub", 3}, {"negate", 2}, {"rescale", 2}, {"moddown", 2}} {
		from, to := make([]byte, op.arrays*bytes/2), make([]byte, op.arrays*bytes/2)
		copy(from, to) // so that both have pages of their own
		trial, whole := prepare(suite, op.name), timed(func() { copy(to, from) })
		copied, ours, ratio := r.inTurns(func() float64 { return whole() / batch }, timerOf(trial))
		must(trial.Finish())
		fmt.Printf("| `%s` | %.3g | %.3g | %.2f |\n", op.name, 1000*ours, 1000*copied, ratio)
	}
}

// relative returns the time of an operation in another configuration, over that in the first.
func (r *report) relative(op string, first, second bench.Config) float64 {
	a, doneA := open(first, "")
	defer doneA()
	b, doneB := open(second, "")
	defer doneB()
	trialA, trialB := prepare(a, op), prepare(b, op)
	_, _, ratio := r.inTurns(timerOf(trialA), timerOf(trialB))
	must(trialA.Finish())
	must(trialB.Finish())
	return ratio
}

func (r *report) scaling() {
	header("operation", "preset", "time at a batch of 32", "time at half the bits", "gain of two threads", "gain of two processes", "share")
	for _, preset := range presets {
		for _, op := range []string{"mult-rescale", "rotate"} {
			one := bench.Config{Preset: preset}
			batch := r.relative(op, one, bench.Config{Preset: preset, Batch: 32})
			half := r.relative(op, one, bench.Config{Preset: preset, LogQ: must(fhe.Preset(preset)).LogQ / 2})
			threads, processes, share := r.gains(preset, op)
			fmt.Printf("| `%s` | `%s` | %.0f%% | %.0f%% | %.2f | %.2f | %.0f%% |\n", op, preset, 100*batch, 100*half, threads, processes, 100*share)
		}
	}
}

// gains compares one process with two threads, and two processes with one each, to one with one.
func (r *report) gains(preset, op string) (threads, processes, share float64) {
	first, second, double := startChild("loop", preset, op, "1"), startChild("loop", preset, op, "1"), startChild("loop", preset, op, "2")
	for _, c := range []*child{first, second, double} {
		c.ask()
		defer c.stop()
	}
	var threadGains, processGains, shares []float64
	for range r.pairs {
		alone, threaded := first.ask().Seconds, double.ask().Seconds
		var both sync.WaitGroup
		var other float64
		both.Go(func() { other = second.ask().Seconds })
		together := 1 / first.ask().Seconds
		both.Wait()
		together += 1 / other
		threadGains, processGains, shares = append(threadGains, alone/threaded), append(processGains, alone*together), append(shares, 1/threaded/together)
	}
	return median(threadGains), median(processGains), median(shares)
}
