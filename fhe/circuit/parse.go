package circuit

import (
	"fmt"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ops"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/syntax"
)

// Parse reads one output from each text, which is EXPR or NAME = EXPR. Later texts may use the
// names of earlier ones, and any other name is an input. An output without a name takes its text.
//
// The syntax is Python's with NumPy: + - * / ** @, comparisons, & | ~ on conditions, columns as x.age
// or x['mean age'], indices such as x[2:5] and x[:, None], lists, and the functions that [Functions] lists.
// An error points at its place in the text.
func Parse(texts ...string) ([]Output, error) { return ParseWith(nil, texts...) }

// Expression is [Parse] for one text in which some names stand for arrays. It gives a program every form
// for which Array has no method, as in Expression("topk(s, 3, axis=1)", s.As("s")).
func Expression(text string, named ...Output) (Array, error) {
	given := map[string]*syntax.Expr{}
	for _, output := range named {
		if output.Array.expr == nil {
			return Array{}, failed("parse", errEmpty(output.Name))
		}
		given[output.Name] = output.Array.expr
	}
	results, err := syntax.Parse(ops.Functions(), given, text)
	if err != nil {
		return Array{}, failed("parse", err)
	}
	return Array{results[0].Expr}, nil
}

// Functions returns the parameters of each function of [Parse], such as "x, axis=None, keepdims=False" for sum.
func Functions() map[string]string {
	functions := map[string]string{}
	for name, signature := range ops.Functions() {
		functions[name] = string(signature)
	}
	return functions
}

// failed names the call in which err happened. It keeps nil.
func failed(call string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("circuit: %s: %w", call, err)
}
