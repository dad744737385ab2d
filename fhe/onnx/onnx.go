// Package onnx turns a trained model, in a file of the ONNX format, into arrays of package circuit.
//
// A model works on each row of its input by itself, whatever batch size its file names. Its weights, and the
// columns, thresholds and leaves of its trees, become plain inputs: a plan holds only their shapes and coarse ranges.
//
// A file is not trusted. One that is damaged or too large is fhe.ErrBadFile. One that needs an operator which
// docs/models.md does not list is errors.ErrUnsupported, with all that it lacks.
package onnx

import (
	"fmt"
	"go/token"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Model is a model that was read. It is immutable, and a [circuit.Model].
type Model struct {
	name   string
	inputs []port
	program
	outputs []port
	// prefix starts the name of each weight. It tells this program from any other.
	prefix string
	files  []string
}

// port is an input or an output, with its step of the program.
type port struct {
	name string
	step int
	// size counts the values in a row of an input.
	size int
}

// Load reads the model in a file, and gives it a name such as net. Weights may lie in other files, in its folder or below.
func Load(name, path string) (*Model, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("onnx: %w", err)
	}
	defer func() { _ = file.Close() }() // it was only read
	return read(name, file, filepath.Dir(path))
}

// Read is [Load] for a model that holds all of its weights itself.
func Read(name string, from io.Reader) (*Model, error) { return read(name, from, "") }

func read(name string, from io.Reader, folder string) (m *Model, err error) {
	const mostBytes = 1 << 29
	if !token.IsIdentifier(name) || from == nil {
		return nil, fmt.Errorf("onnx: %w", fault.New(fault.ErrInvalid, "a model needs a file and a name such as net, which %.40q is not", name))
	}
	data, err := io.ReadAll(io.LimitReader(from, mostBytes+1))
	if err != nil {
		return nil, fmt.Errorf("onnx: %w", err)
	}
	err = attempt(func() {
		if len(data) > mostBytes {
			damaged("it has more than %d MiB, too much to compute under encryption", mostBytes>>20)
		}
		d := &decoder{budget: newBudget(len(data)), folder: folder}
		m = translate(name, d.model(data), d.budget)
		m.files = slices.Compact(slices.Sorted(slices.Values(d.files)))
	})
	if err != nil {
		return nil, fmt.Errorf("onnx: %w", err)
	}
	return m, nil
}

// WeightFiles lists the other files that [Load] read weights from.
func (m *Model) WeightFiles() []string {
	if m == nil {
		return nil
	}
	return slices.Clone(m.files)
}

// Weights returns the plain inputs that the model's outputs use, for [circuit.Job] and for a server. Do not change
// their values. Each name starts with the model's and a slash. What follows differs between models that differ
// in more than the values of their weights, so a plan refuses the weights of another.
func (m *Model) Weights() map[string]circuit.Values {
	weights := map[string]circuit.Values{}
	for i := 0; m != nil && i < len(m.weights); i++ {
		weights[m.weightName(i)] = m.weights[i]
	}
	return weights
}

func (m *Model) weightName(i int) string { return fmt.Sprint(m.prefix, i) }

// Apply returns the model's outputs for its inputs, in the file's order. The first axis of each has the rows.
// A row of an input has the shape that the model takes, or is flat.
//
// A model that takes each column as an input of its own may be given one table that has columns of those names.
// Labels that are text come back as [circuit.Result.Classes].
func (m *Model) Apply(inputs ...circuit.Array) ([]circuit.Output, error) {
	if m == nil || m.steps == nil {
		return nil, fault.New(fault.ErrReleased, "the model is empty; make one with Load or Read")
	}
	takesColumns := len(m.inputs) > 1 && !slices.ContainsFunc(m.inputs, func(in port) bool { return in.size > 1 })
	if takesColumns && len(inputs) == 1 {
		table := inputs[0]
		inputs = nil
		for _, in := range m.inputs {
			inputs = append(inputs, table.Column(in.name))
		}
	}
	if len(inputs) != len(m.inputs) {
		var names []string
		for _, in := range m.inputs {
			names = append(names, fmt.Sprintf("%q", in.name))
		}
		return nil, fault.New(fault.ErrInvalid, "%s is given %d inputs; give it %.300s", m.name, len(inputs), strings.Join(names, ", "))
	}
	arrays, err := m.run(inputs, m.weightName)
	if err != nil {
		return nil, err
	}
	outputs := make([]circuit.Output, len(m.outputs))
	for i, out := range m.outputs {
		outputs[i] = arrays[out.step].As(out.name)
	}
	return outputs, nil
}
