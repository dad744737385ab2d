package main

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

type layer struct {
	weights *mat.Dense
	bias    []float64
}

func newLayer(random *rand.Rand, in, out int, deviation float64) layer {
	l := layer{mat.NewDense(in, out, nil), make([]float64, out)}
	l.weights.Apply(func(int, int, float64) float64 { return deviation * random.NormFloat64() }, l.weights)
	return l
}

func (l layer) apply(x mat.Matrix, f func(float64) float64) *mat.Dense {
	y := new(mat.Dense)
	y.Mul(x, l.weights)
	y.Apply(func(_, j int, v float64) float64 { return f(v + l.bias[j]) }, y)
	return y
}

// descend takes a step against the slope of the loss at the layer's output.
func (l layer) descend(x mat.Matrix, slope *mat.Dense, rate float64) {
	var change mat.Dense
	change.Mul(x.T(), slope)
	l.weights.Apply(func(i, j int, w float64) float64 { return w - rate*change.At(i, j) }, l.weights)
	for j := range l.bias {
		l.bias[j] -= rate * mat.Sum(slope.ColView(j))
	}
}

type network struct {
	hidden, output layer
}

func (n network) forward(x mat.Matrix) (hidden, scores *mat.Dense) {
	hidden = n.hidden.apply(x, math.Tanh)
	return hidden, n.output.apply(hidden, func(v float64) float64 { return v })
}

// train is gradient descent on the cross-entropy, in small batches.
func train(images *mat.Dense, digits []int) network {
	const width, epochs, batch, rate, brightest = 32, 30, 16, 0.01, 16
	random := rand.New(rand.NewPCG(1, 2))
	n := network{newLayer(random, 64, width, 0.1/brightest), newLayer(random, width, 10, 0.1)}
	for range epochs {
		for first := 0; first+batch <= len(digits); first += batch {
			x := images.Slice(first, first+batch, 0, 64)
			hidden, slope := n.forward(x)
			for i := range batch {
				row := slope.RawRowView(i)
				total := floats.LogSumExp(row)
				for j := range row {
					row[j] = math.Exp(row[j] - total)
				}
				row[digits[first+i]]--
			}
			var back mat.Dense
			back.Mul(slope, n.output.weights.T())
			back.Apply(func(i, j int, v float64) float64 { return v * (1 - hidden.At(i, j)*hidden.At(i, j)) }, &back)
			n.output.descend(hidden, slope, rate)
			n.hidden.descend(x, &back, rate/(brightest*brightest))
		}
	}
	return n
}
