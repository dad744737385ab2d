package main

import (
	"fmt"
	"log"
	"slices"

	"github.com/tuneinsight/lattigo/v6/core/rlwe"

	"github.com/radixfhe/radixfhe/bench"
	"github.com/radixfhe/radixfhe/bench/internal/workload"
)

var layouts = map[string]func(workload.Job) peerJob{
	"matvec":    lattigoMatvec,
	"cnn":       lattigoCNN,
	"cnn-batch": lattigoCNNBatch,
	"search":    lattigoSearch,
}

// longJob takes minutes, and has no layout for Lattigo. Its unit is Lattigo's bootstrap.
const longJob = "resnet20"

func drawJob(name string) workload.Job {
	kind, _ := workload.Full.Find(name) // main has checked the name
	return kind.New()
}

func (r *report) jobs() {
	var rows []bench.Row
	laidOut := slices.DeleteFunc(slices.Clone(r.jobNames), func(name string) bool { return layouts[name] == nil })
	if len(laidOut) > 0 {
		header("job", "radixfhe, ms", "Lattigo, ms", "times Lattigo's speed", "radixfhe cold, ms", "Lattigo cold, ms", "times its speed, cold")
		for _, name := range laidOut {
			rows = append(rows, r.versusJob(name)...)
		}
		fmt.Println()
	}
	if slices.Contains(r.jobNames, "matmul") {
		rows = append(rows, r.versusClear())
		fmt.Println()
	}
	if slices.Contains(r.jobNames, longJob) {
		rows = append(rows, inBootstraps(longJob))
		fmt.Println()
	}

	header("job", "library", "logN", "logQ", "keys, MB", "data, MB", "planning, s", "largest error")
	for _, row := range rows {
		library, planning := "radixfhe", fmt.Sprintf("%.2f", row.PlanSeconds)
		if row.Backend == "peer" {
			library, planning = "Lattigo", "by hand"
		}
		fmt.Printf("| `%s` | %s | %d | %d | %.1f | %.1f | %s | %.1e |\n",
			row.Op, library, row.LogN, row.LogQ, float64(row.KeyBytes)/1e6, float64(row.DataBytes)/1e6, planning, row.MaxError)
	}
	r.rows = append(r.rows, rows...)
}

// inBootstraps prints one cold run and one warm one. Lattigo goes first and ends, since both do not fit a machine.
func inBootstraps(name string) bench.Row {
	peer := startChild("lattigo")
	unit := peer.ask().Seconds
	peer.stop()
	header("job", "radixfhe, s", "radixfhe cold, s", "Lattigo's bootstrap, s", "bootstraps", "bootstraps, cold")
	suite, done := open(bench.Config{}, "")
	defer done()
	trial := prepare(suite, name)
	must(trial.Time())
	row := must(trial.Finish())
	fmt.Printf("| `%s` | %.1f | %.1f | %.1f | %.1f | %.1f |\n",
		name, row.Seconds, row.ColdSeconds, unit, row.Seconds/unit, row.ColdSeconds/unit)
	return row
}

// versusJob prints one comparison, and returns the row of each side.
func (r *report) versusJob(name string) []bench.Row {
	suite, done := open(bench.Config{}, "")
	defer done()
	trial := prepare(suite, name)
	job := drawJob(name)
	peer := layouts[name](job)
	theirs := peer.row(name)

	var serve func() []*rlwe.Ciphertext
	var results []*rlwe.Ciphertext
	warm := func() { results = serve() }
	cold := func() {
		serve = peer.start()
		warm()
	}
	ourCold, theirCold, coldRatio := r.inTurns(func() float64 { return must(trial.TimeCold()) }, timed(cold))
	ourWarm, theirWarm, warmRatio := r.inTurns(timerOf(trial), timed(warm))

	ours := must(trial.Finish())
	ours.Seconds, ours.ColdSeconds = ourWarm, ourCold
	theirs.Seconds, theirs.ColdSeconds = theirWarm, theirCold
	theirs.MaxError = checkResult("Lattigo's "+name, job, peer.read(results))
	fmt.Printf("| `%s` | %.1f | %.1f | %.2f | %.1f | %.1f | %.2f |\n",
		name, 1000*ourWarm, 1000*theirWarm, warmRatio, 1000*ourCold, 1000*theirCold, coldRatio)
	return []bench.Row{ours, theirs}
}

// checkResult returns the largest error, and ends the run if that is beyond the tolerance.
func checkResult(what string, job workload.Job, got []float64) float64 {
	distance := job.Distance(got)
	if !(distance <= job.Tolerance) {
		log.Fatalf("%s is wrong: the error is %.3g, and may be %.3g", what, distance, job.Tolerance)
	}
	return distance
}

// versusClear compares matmul with the same product on numbers that are not encrypted.
func (r *report) versusClear() bench.Row {
	header("job", "radixfhe, s", "radixfhe cold, s", "in the clear", "in the clear, s", "times as long")
	suite, done := open(bench.Config{}, "")
	defer done()
	trial := prepare(suite, "matmul")
	library, err := loadOpenBLAS()
	if err != nil {
		must(trial.Time())
		row := must(trial.Finish())
		fmt.Printf("| `matmul` | %.2f | %.2f | not run: %v | | |\n", row.Seconds, row.ColdSeconds, err)
		return row
	}

	job := drawJob("matmul")
	x, w := job.Encrypted["x"], job.Plain["w"]
	product := make([]float64, len(job.Want))
	multiply := timed(func() { library.multiply(x.Floats, w.Floats, product, x.Shape[0]) })
	multiply() // which gives the product its pages
	inClear, ours, ratio := r.inTurns(multiply, timerOf(trial))
	checkResult("OpenBLAS's product", job, product)
	row := must(trial.Finish())
	row.Seconds = ours
	fmt.Printf("| `matmul` | %.2f | %.2f | %s | %.2f | %.2f |\n", ours, row.ColdSeconds, library.name, inClear, ratio)
	return row
}
