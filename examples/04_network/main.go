// A neural network with a hidden layer classifies encrypted images of digits.
package main

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/radixfhe/radixfhe/examples/data"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

// tally counts the encrypted answers that are right, and those that the cleartext network also gives.
type tally struct {
	right, same int
	report      circuit.Report
}

func main() {
	const images = 256
	t, err := classify(context.Background(), images, false)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("logN=%d, logQ=%d, %d-bit security\n", t.report.LogN, t.report.LogQ, t.report.Security)
	fmt.Printf("of %d new images, %d are right, and %d as in the clear\n", images, t.right, t.same)
}

// classify trains in the clear on all but some random images, and classifies those under encryption.
func classify(ctx context.Context, count int, insecure bool) (tally, error) {
	images, digits := data.Digits()
	rand.New(rand.NewPCG(3, 4)).Shuffle(len(images), func(i, j int) {
		images[i], images[j], digits[i], digits[j] = images[j], images[i], digits[j], digits[i]
	})
	known := len(images) - count
	net := train(circuit.Table(images[:known]).Dense(), digits[:known])
	unseen := circuit.Table(images[known:]).Dense()

	hidden := circuit.Var("x").MatMul(circuit.Var("w1")).Add(circuit.Var("b1")).Tanh()
	scores := hidden.MatMul(circuit.Var("w2")).Add(circuit.Var("b2"))
	evaluation, err := circuit.Eval(ctx, circuit.Job{
		Outputs:   []circuit.Output{scores.As("scores")},
		Encrypted: map[string]circuit.Source{"x": circuit.FromMatrix(unseen)},
		Ranges:    map[string]circuit.Range{"x": {Lo: 0, Hi: 16}},
		Plain: map[string]circuit.Values{
			"w1": circuit.FromMatrix(net.hidden.weights), "b1": circuit.Vector(net.hidden.bias...),
			"w2": circuit.FromMatrix(net.output.weights), "b2": circuit.Vector(net.output.bias...),
		},
		Tolerance: 1e-3,
		Insecure:  insecure,
	})
	if err != nil {
		return tally{}, err
	}
	_, twin := net.forward(unseen)
	return compare(evaluation.Results[0].Dense(), twin, digits[known:], evaluation.Plan.Report()), nil
}

func compare(scores, twin *mat.Dense, digits []int, report circuit.Report) tally {
	t := tally{report: report}
	for i, digit := range digits {
		answer := floats.MaxIdx(scores.RawRowView(i))
		if answer == digit {
			t.right++
		}
		if answer == floats.MaxIdx(twin.RawRowView(i)) {
			t.same++
		}
	}
	return t
}
