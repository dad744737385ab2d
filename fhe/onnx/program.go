package onnx

import (
	"crypto/sha256"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/fhe/internal/sealed"
)

// program is what is left of a model when its work on constants is done.
type program struct {
	steps   []step
	weights []circuit.Values
}

// step is an input or a weight of some number, or a formula on earlier steps.
type step struct {
	source   source
	number   int
	formula  sealed.Formula
	operands []int
}

type source int

const (
	fromFormula source = iota
	fromInput
	fromWeight
)

// run returns the array of each step.
func (p *program) run(inputs []circuit.Array, weightName func(int) string) (arrays []circuit.Array, err error) {
	arrays = make([]circuit.Array, len(p.steps))
	for i := 0; i < len(arrays) && err == nil; i++ {
		switch s := p.steps[i]; s.source {
		case fromInput:
			arrays[i] = inputs[s.number]
		case fromWeight:
			arrays[i] = circuit.Var(weightName(s.number))
		default:
			var operands []circuit.Array
			for _, operand := range s.operands {
				operands = append(operands, arrays[operand])
			}
			arrays[i], err = sealed.Build(s.formula, operands...)
		}
	}
	return arrays, err
}

// fingerprint stands for all of a program but its titles, and the values of its weights.
func (p *program) fingerprint() string {
	var text strings.Builder
	for _, s := range p.steps {
		fmt.Fprintf(&text, "%d %d %q %q %d\n", s.source, s.number, s.formula.Text, s.formula.Names, s.operands)
	}
	for _, w := range p.weights {
		fmt.Fprintln(&text, w.Shape)
	}
	digest := sha256.Sum256([]byte(text.String()))
	return fmt.Sprintf("%x", digest[:4])
}

// writer makes a program.
type writer struct {
	program
	*budget
	// title names the operator at work.
	title string
	// stepOfConstant keeps a weight that is used twice from being two.
	stepOfConstant map[*tensor]int
}

func (w *writer) add(s step) int {
	const mostText = 1 << 16
	if len(s.formula.Text) > mostText {
		unsupported("with so many indices or classes")
	}
	w.spend(objectCost + len(s.formula.Text))
	for _, name := range s.formula.Names {
		w.spend(1 + len(name))
	}
	w.steps = append(w.steps, s)
	return len(w.steps) - 1
}

func (w *writer) formula(text string, names []string, operands ...int) int {
	return w.add(step{formula: sealed.Formula{Text: text, Title: w.title, Names: names}, operands: operands})
}

// idioms are numbers that belong to the way a function is written, not to what was learnt. A plan holds them,
// which makes them cheaper.
var idioms = []float64{-1, 0, 0.5, 1, 2}

// stepOf returns the step that has a tensor as an operand.
func (w *writer) stepOf(x *tensor) int {
	if x.isVariable {
		return x.step
	}
	if x.counted {
		countsRows()
	}
	if len(x.numbers) == 1 && x.rank() == 0 && slices.Contains(idioms, x.numbers[0]) {
		return w.add(step{formula: sealed.Formula{Text: fmt.Sprint(x.numbers[0])}})
	}
	if _, known := w.stepOfConstant[x]; !known {
		w.stepOfConstant[x] = w.add(step{source: fromWeight, number: len(w.weights)})
		w.weights = append(w.weights, circuit.Values{Shape: perRow(x.shape), Floats: x.numbers})
	}
	return w.stepOfConstant[x]
}

func isVariable(x *tensor) bool { return x.isVariable }

// compute returns a formula on the operands a, b and so on, which has that shape. On constants it is worked
// out at once. The result has the type of the first operand.
func (w *writer) compute(shape []int, text string, operands ...*tensor) *tensor {
	result, size := &tensor{kind: operands[0].kind, shape: shape}, sizeOf(shape)
	for _, x := range operands {
		w.spend(len(x.numbers))
		switch {
		case !x.kind.isNumber():
			unsupported("on text, or on values of the type %d", x.kind)
		case slices.ContainsFunc(x.numbers, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }):
			unsupported("on weights that are no finite numbers")
		case x.isVariable && hasBatch(x.shape) != hasBatch(shape):
			mixesRows()
		}
		result.isVariable = result.isVariable || x.isVariable
		result.counted = result.counted || x.counted
	}
	isEmpty := func(x *tensor) bool { return sizeOf(x.shape) == 0 }
	switch {
	case size == 0 && !result.isVariable:
	case size == 0 || slices.ContainsFunc(operands, isEmpty):
		unsupported("on a tensor without values")
	case result.isVariable:
		steps := make([]int, len(operands))
		for i, x := range operands {
			steps[i] = w.stepOf(x)
		}
		result.step = w.formula(text, nil, steps...)
	default:
		w.spend(size + objectCost)
		result.numbers = fold(text, operands)
	}
	return result
}

func fold(text string, operands []*tensor) []float64 {
	arrays := make([]circuit.Array, len(operands))
	for i, x := range operands {
		arrays[i] = circuit.Literal(circuit.Values{Shape: perRow(x.shape), Floats: x.numbers})
	}
	array, err := sealed.Build(sealed.Formula{Text: text}, arrays...)
	if err != nil {
		unsupported("on constants: %v", err)
	}
	result, err := circuit.Clear(array.As(""), nil)
	if err != nil {
		unsupported("on constants: %v", err)
	}
	return result.Floats
}

// each is compute for a formula that works value by value, with broadcasting.
func (w *writer) each(text string, operands ...*tensor) *tensor {
	var shape []int
	for _, x := range operands {
		shape = broadcast(shape, x.shape)
	}
	ranked := make([]*tensor, len(operands))
	for i, x := range operands {
		ranked[i] = w.raised(x, len(shape))
	}
	return w.compute(shape, text, ranked...)
}

// raised gives a variable axes of length 1 in front, so that its rows meet those of another of that rank.
func (w *writer) raised(x *tensor, rank int) *tensor {
	if !x.isVariable || x.rank() >= rank {
		return x
	}
	return w.reshape(x, append(ones(rank-x.rank()), x.shape...))
}

// repeats charges for work on constants in which each of some values takes many steps.
func (w *writer) repeats(shape []int, each int, operands ...*tensor) {
	if !slices.ContainsFunc(operands, isVariable) {
		w.spend(sizeOf(shape), each)
	}
}

// filled returns a constant whose values are all the same.
func (w *writer) filled(shape []int, value float64) *tensor {
	w.spend(sizeOf(shape))
	return &tensor{kind: float32Type, shape: shape, numbers: slices.Repeat([]float64{value}, sizeOf(shape))}
}
