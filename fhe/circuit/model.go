package circuit

import (
	"maps"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ir"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ops"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/passes"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/syntax"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/sealed"
)

// Model is a function that a text can call, such as one that package onnx has read.
type Model interface {
	// Apply returns at least one output.
	Apply(inputs ...Array) ([]Output, error)
}

// ParseWith is [Parse] for texts that may call models by their names. net(x) is the first output of the
// model net, and net(x).label the one of that name.
func ParseWith(models map[string]Model, texts ...string) ([]Output, error) {
	scope := syntax.Scope{Functions: ops.Functions(), Models: map[string]syntax.Model{}}
	for _, name := range slices.Sorted(maps.Keys(models)) {
		if scope.Functions[name] != "" || models[name] == nil {
			return nil, failed("parse", fault.New(fault.ErrInvalid,
				"the model %.80s is nil, or has the name of a function; give it another name", name))
		}
		scope.Models[name] = callable(models[name])
	}
	results, err := scope.Parse(texts...)
	var outputs []Output
	for _, r := range results {
		outputs = append(outputs, Array{r.Expr}.As(r.Name))
	}
	return outputs, failed("parse", err)
}

func callable(model Model) syntax.Model {
	return func(args []*syntax.Expr) (results []syntax.Result, err error) {
		inputs := make([]Array, len(args))
		for i, arg := range args {
			inputs[i] = Array{arg}
		}
		outputs, err := model.Apply(inputs...)
		for _, output := range outputs {
			if output.Array.expr == nil {
				return nil, errEmpty(output.Name)
			}
			results = append(results, syntax.Result{Name: output.Name, Expr: output.Array.expr})
		}
		return results, err
	}
}

func errEmpty(what string) error {
	return fault.New(fault.ErrInvalid, "%.80s is an empty array; make one with Var, Const or Literal", what)
}

func init() { sealed.SetBuilder(fromFormula) }

// fromFormula is how package onnx writes its arrays.
func fromFormula(f sealed.Formula, operands ...Array) (Array, error) {
	scope := syntax.Scope{Functions: ops.ModelFunctions(), Given: map[string]*syntax.Expr{}}
	isOperand := map[*syntax.Expr]bool{}
	for i, operand := range operands {
		if operand.expr == nil {
			return Array{}, errEmpty("an input")
		}
		scope.Given[string(rune('a'+i))] = operand.expr
		isOperand[operand.expr] = true
	}
	results, err := scope.Parse(f.Text)
	if err != nil {
		return Array{}, err
	}
	root := results[0].Expr
	syntax.Walk([]*syntax.Expr{root}, func(e *syntax.Expr) bool {
		if !isOperand[e] {
			e.Title, e.Place = f.Title, 0
		}
		return !isOperand[e]
	})
	if f.Names != nil {
		root.Names = f.Names
	}
	return Array{root}, nil
}

// Clear computes an output in float64, with no encryption and no approximation. That shows what a job
// means, such as a model that was imported. The inputs are all that it uses, plain or not.
// It has no categories, and of the statistics only the plain reductions.
func Clear(output Output, inputs map[string]Values) (Result, error) {
	template, reals := ir.Graph{Inputs: map[string]*ir.Input{}}, map[string]ir.Reals{}
	for _, name := range slices.Sorted(maps.Keys(inputs)) {
		v := inputs[name]
		if err := v.check(name); err != nil {
			return Result{}, failed("clear", err)
		} else if len(v.Categories) > 0 {
			return Result{}, failed("clear", fault.New(fault.ErrInvalid, "%.80s has categories; leave those columns out, or use Eval", name))
		}
		template.Inputs[name] = &ir.Input{Shape: v.Shape, Names: columnNames(v)}
		reals[name] = ir.Reals{Shape: v.Shape, Data: v.floats()}
	}
	g, _, err := passes.Read(template, []syntax.Result{{Name: output.Name, Expr: output.Array.expr}})
	if err != nil {
		return Result{}, failed("clear", err)
	}
	values, err := ir.Interpret(g.Roots(), ops.WithInputs(reals))
	if err != nil {
		return Result{}, failed("clear", err)
	}
	return Result{
		Name:    output.Name,
		Values:  Values{Shape: slices.Clone(values[0].Shape), Floats: slices.Clone(values[0].Data)},
		Labels:  g.Results[0].Labels,
		Classes: g.Results[0].Classes,
	}, nil
}
