package job

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/input"
	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/fhe/onnx"
)

// Models are those that were read from ONNX files. The zero value has none.
type Models struct {
	byName  map[string]circuit.Model
	weights map[string]circuit.Values
	// paths has the models' own files, and those with their weights.
	paths []string
}

// ReadModels reads files that are given as NAME=FILE, or as FILE for net.
func ReadModels(arguments []string) (Models, error) {
	m := Models{byName: map[string]circuit.Model{}, weights: map[string]circuit.Values{}}
	for _, argument := range arguments {
		b := bind(argument, true)
		if b.path == argument {
			b.name = "net"
		}
		switch {
		case b.path == "":
			return m, errkind.Invalid("the model %s has no file; give --model %[1]s=FILE", b.name)
		case m.byName[b.name] != nil:
			return m, errkind.Invalid("two files are given for the model %s; "+
				"name each one, as in --model a=a.onnx --model b=b.onnx", b.name)
		}
		model, err := readModel(b)
		if err != nil {
			return m, errkind.Invalid("%s: %w", b.path, err)
		}
		m.byName[b.name] = model
		maps.Copy(m.weights, model.Weights())
		m.paths = append(append(m.paths, b.path), model.WeightFiles()...)
	}
	return m, nil
}

// readModel lets a model have weights in other files if it is a file in a folder, and no pipe.
func readModel(b binding) (*onnx.Model, error) {
	file, err := input.Open(b.path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // it was only read
	if isRegular(b.path) {
		return onnx.Load(b.name, b.path)
	}
	return onnx.Read(b.name, file)
}

// addWeights adds those that a plan takes. It refuses a model that is missing, or is not the plan's.
func (in Inputs) addWeights(plain map[string]circuit.Values, plan circuit.Report) error {
	m, wanted := in.Models, map[string]bool{}
	for _, taken := range plan.Inputs {
		name, _, isWeight := strings.Cut(taken.Name, "/")
		values, isGiven := m.weights[taken.Name]
		switch {
		case !isWeight || !taken.Plain:
			continue
		case m.byName[name] == nil:
			return errkind.Invalid("the plan needs the model %.80s; give --model %.80[1]s=FILE", name)
		case !isGiven:
			return errkind.Mismatch("the plan is for a model %s with other layers, sizes or labels; "+
				"give the file that it was made with, or make a new plan", name)
		}
		plain[taken.Name], wanted[name] = values, true
	}
	for _, name := range slices.Sorted(maps.Keys(m.byName)) {
		if !wanted[name] {
			in.Note(fmt.Sprintf("the %s takes no weights from the model %s", nounOf(plan), name))
		}
	}
	return nil
}
