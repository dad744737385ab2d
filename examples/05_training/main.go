// Logistic regression is trained on encrypted rows and labels. The planner places the bootstraps.
// It takes some minutes, and about 7 GiB of memory.
package main

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/radixfhe/radixfhe/examples/data"
	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

const steps, rate = 5, 2.0

func main() {
	rows, labels := data.Tumours()
	rows = standardise(rows)
	weights, report, err := train(context.Background(), rows, labels, circuit.Job{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("logN=%d, logQ=%d, %d-bit security, %d bootstraps\n", report.LogN, report.LogQ, report.Security, report.Bootstraps)
	fmt.Printf("right: %.1f%% encrypted, %.1f%% in the clear\n", accuracy(rows, labels, weights), accuracy(rows, labels, trainInTheClear(rows, labels)))
}

// train is gradient descent from zero weights. It completes a job that may have settings.
func train(ctx context.Context, rows [][]float64, labels []float64, job circuit.Job) ([]float64, circuit.Report, error) {
	x, y := circuit.Var("x"), circuit.Var("y")
	change := func(predicted circuit.Array) circuit.Array {
		return y.Sub(predicted).MatMul(x).Mul(circuit.Const(rate / float64(len(rows))))
	}
	// Intervals would grow with every step, while the weights stay small. Eval checks both promises.
	w := change(circuit.Const(0.5))
	for range steps - 1 {
		w = w.Add(change(x.MatMul(w).Assume(-8, 8).Sigmoid())).Assume(-1, 1)
	}
	job.Outputs, job.Tolerance = []circuit.Output{w.As("weights")}, 0.05
	job.Encrypted = map[string]circuit.Source{"x": circuit.Table(rows), "y": circuit.Vector(labels...)}
	evaluation, err := circuit.Eval(ctx, job, fhe.KeyMemory(2<<30))
	if err != nil {
		return nil, circuit.Report{}, err
	}
	return evaluation.Results[0].Floats, evaluation.Plan.Report(), nil
}

// standardise is the owner's work: it brings each column within ±1, and adds one of ones for the bias.
func standardise(rows [][]float64) [][]float64 {
	scaled, column := make([][]float64, len(rows)), make([]float64, len(rows))
	for j := range rows[0] {
		for i, row := range rows {
			column[i] = row[j]
		}
		mean, deviation := stat.MeanStdDev(column, nil)
		for i, x := range column {
			scaled[i] = append(scaled[i], max(-1, min((x-mean)/(3*deviation), 1)))
		}
	}
	for i := range scaled {
		scaled[i] = append(scaled[i], 1)
	}
	return scaled
}

func trainInTheClear(rows [][]float64, labels []float64) []float64 {
	w := make([]float64, len(rows[0]))
	for range steps {
		change := make([]float64, len(w))
		for i, row := range rows {
			floats.AddScaled(change, labels[i]-1/(1+math.Exp(-floats.Dot(row, w))), row)
		}
		floats.AddScaled(w, rate/float64(len(rows)), change)
	}
	return w
}

// accuracy is in per cent.
func accuracy(rows [][]float64, labels, weights []float64) (right float64) {
	for i, row := range rows {
		if floats.Dot(row, weights) > 0 == (labels[i] == 1) {
			right++
		}
	}
	return 100 * right / float64(len(rows))
}
