package circuit

import (
	"errors"
	"fmt"
	"go/ast"
	"go/constant"
	"go/parser"
	"go/scanner"
	"go/token"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/graph"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

const (
	maxText    = 1 << 16
	maxNesting = 500
)

var assignment = regexp.MustCompile(`(?s)^([\pL_][\pL\pN_]*)\s*=([^=].*)?$`)

// Parse reads one output from each text, which is EXPR or NAME = EXPR. Later texts may use the
// names of earlier ones, and any other name is an input. An output without a name takes its text.
//
// The syntax is Go's: + - * /, columns as x.age or x["mean age"], rows as x[2:5], and the
// functions pow, poly, sum, mean, variance, std, min, max, rotate, transpose, concat, dot, matmul,
// sigmoid, tanh, exp, log, sqrt, abs, relu, sign, greater and assume. Each is the method of [Array]
// with that name, with the array as its first argument.
func Parse(texts ...string) ([]Output, error) {
	var outputs []Output
	named := map[string]Array{}
	for _, text := range texts {
		text = strings.TrimSpace(text)
		name, body := text, text
		if parts := assignment.FindStringSubmatch(text); parts != nil {
			name, body = parts[1], parts[2]
		}
		if _, taken := named[name]; taken && name != body {
			return nil, failed("parse", fault.New(fault.ErrInvalid, "two results are named %s; rename one", name))
		}
		array, err := parse(body, named)
		if err != nil {
			return nil, failed("parse", fault.New(fault.ErrInvalid, "in %.80q, %v", text, err))
		}
		named[name], outputs = array, append(outputs, array.As(name))
	}
	return outputs, nil
}

// failed names the call in which err happened. It keeps nil.
func failed(call string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("circuit: %s: %w", call, err)
}

func parse(text string, named map[string]Array) (Array, error) {
	if len(text) > maxText {
		return Array{}, fmt.Errorf("there are more than %d characters; name parts of it", maxText)
	}
	tree, err := parser.ParseExpr(quoteKeywords(text))
	if list := (scanner.ErrorList{}); errors.As(err, &list) && len(list) > 0 {
		return Array{}, fmt.Errorf("the syntax is wrong: %s", list[0].Msg)
	} else if err != nil {
		return Array{}, err
	}
	r := reader{named: named}
	array := r.array(tree)
	return array, r.err
}

var selector = regexp.MustCompile("\"(?:[^\"\\\\]|\\\\.)*\"|`[^`]*`|\\.[\\pL_][\\pL\\pN_]*")

// quoteKeywords lets a column be named as a word of Go is, such as x.type.
func quoteKeywords(text string) string {
	return selector.ReplaceAllStringFunc(text, func(match string) string {
		if match[0] == '.' && token.IsKeyword(match[1:]) {
			return `["` + match[1:] + `"]`
		}
		return match
	})
}

// reader turns syntax into arrays, and keeps its first error.
type reader struct {
	named map[string]Array
	depth int
	err   error
}

func (r *reader) fail(format string, args ...any) Array {
	if r.err == nil {
		r.err = fmt.Errorf(format, args...)
	}
	return Const(0)
}

var operators = map[token.Token]graph.Op{token.ADD: graph.Add, token.SUB: graph.Sub, token.MUL: graph.Mul, token.QUO: graph.Div}

func (r *reader) array(tree ast.Expr) Array {
	r.depth++
	defer func() { r.depth-- }()
	if r.depth > maxNesting || r.err != nil {
		return r.fail("operations are nested more than %d deep; name parts of it", maxNesting)
	}
	if value := r.literal(tree, 0); value.Kind() != constant.Unknown {
		if k, exact := constant.Int64Val(constant.ToInt(value)); exact {
			return Literal(Values{Ints: []int64{k}})
		}
		x, _ := constant.Float64Val(value)
		return Const(x)
	}
	switch t := tree.(type) {
	case *ast.ParenExpr:
		return r.array(t.X)
	case *ast.Ident:
		if array, known := r.named[t.Name]; known {
			return array
		}
		return Var(t.Name)
	case *ast.UnaryExpr:
		switch t.Op {
		case token.SUB:
			return r.array(t.X).Neg()
		case token.ADD:
			return r.array(t.X)
		}
		return r.operator(t.Op)
	case *ast.BinaryExpr:
		if op, known := operators[t.Op]; known {
			return r.array(t.X).with(op, r.array(t.Y))
		}
		return r.operator(t.Op)
	case *ast.StarExpr:
		return r.fail("** is no power; write pow(x, n)")
	case *ast.SelectorExpr:
		return r.array(t.X).Column(t.Sel.Name)
	case *ast.IndexExpr:
		if text, ok := t.Index.(*ast.BasicLit); ok && (text.Kind == token.STRING) {
			name, _ := strconv.Unquote(text.Value) // the parser has checked it
			return r.array(t.X).Column(name)
		}
		return r.fail(`an index is a column, as in x["age"], or rows, as in x[2:5]`)
	case *ast.SliceExpr:
		return r.rows(t)
	case *ast.CallExpr:
		return r.call(t)
	}
	return r.fail("there is something other than numbers, names, columns, rows, + - * / and functions")
}

func (r *reader) operator(op token.Token) Array {
	switch op {
	case token.XOR:
		return r.fail("^ is no power; write pow(x, n)")
	case token.GTR, token.LSS, token.GEQ, token.LEQ:
		return r.fail("%v is not known; write greater(a, b)", op)
	}
	return r.fail("%v is not known; the operators are + - * /", op)
}

// literal returns the value of a number with its signs, and an unknown value for anything else.
func (r *reader) literal(tree ast.Expr, depth int) constant.Value {
	switch t := tree.(type) {
	case *ast.BasicLit:
		if t.Kind == token.INT && strings.Trim(t.Value, "0123456789") == "" { // 010 is ten, not eight
			return constant.MakeFromLiteral(t.Value+".", token.FLOAT, 0)
		} else if t.Kind == token.INT || t.Kind == token.FLOAT {
			return constant.MakeFromLiteral(t.Value, t.Kind, 0)
		}
	case *ast.UnaryExpr:
		if depth < 2 && (t.Op == token.SUB || t.Op == token.ADD) {
			return constant.UnaryOp(t.Op, r.literal(t.X, depth+1), 0)
		}
	}
	return constant.MakeUnknown()
}

// number evaluates arithmetic on numbers alone.
func (r *reader) number(tree ast.Expr, what string) float64 {
	x, ok := fold(r.array(tree).expr, 0)
	if !ok || x-x != 0 {
		r.fail("%s must be a finite number", what)
	}
	return x
}

func fold(e *graph.Expr, depth int) (float64, bool) {
	if e.Op == graph.Const {
		return e.Value.Floats[0], true
	} else if len(e.Args) != 2 || depth > 16 {
		return 0, false
	}
	a, okA := fold(e.Args[0], depth+1)
	b, okB := fold(e.Args[1], depth+1)
	x, ok := map[graph.Op]float64{graph.Add: a + b, graph.Sub: a - b, graph.Mul: a * b, graph.Div: a / b}[e.Op]
	return x, ok && okA && okB
}

func (r *reader) integer(tree ast.Expr, what string) int {
	if k, exact := constant.Int64Val(constant.ToInt(r.literal(tree, 0))); exact {
		return int(k)
	}
	x := r.number(tree, what)
	if x != math.Trunc(x) || math.Abs(x) > 1<<53 {
		r.fail("%s must be an integer, and is %g", what, x)
	}
	return int(x)
}

func (r *reader) rows(t *ast.SliceExpr) Array {
	from, to := 0, graph.End
	if t.Slice3 {
		return r.fail("rows take no step; write x[from:to]")
	}
	if t.Low != nil {
		from = r.integer(t.Low, "a row")
	}
	if t.High != nil {
		to = r.integer(t.High, "a row")
	}
	return r.array(t.X).Rows(from, to)
}

var (
	reductions = []graph.Op{graph.Sum, graph.Mean, graph.Variance, graph.Std, graph.Min, graph.Max}
	ofOne      = []graph.Op{graph.Transpose, graph.Sigmoid, graph.Tanh, graph.Exp, graph.Log, graph.Sqrt, graph.Abs, graph.Relu, graph.Sign}
	ofTwo      = []graph.Op{graph.Concat, graph.Dot, graph.MatMul, graph.Greater}
	ofNumbers  = []graph.Op{graph.Pow, graph.Poly, graph.Rotate, graph.Assume}
)

func (r *reader) call(t *ast.CallExpr) Array {
	name, ok := t.Fun.(*ast.Ident)
	if !ok || t.Ellipsis.IsValid() {
		return r.fail("a function is called by its name, as in mean(x, 0)")
	}
	op, count := graph.Op(name.Name), len(t.Args)
	usage := func(arguments string) Array {
		return r.fail("%s has %d arguments; write %s(%s)", op, count, op, arguments)
	}
	switch {
	case slices.Contains(reductions, op) && count == 2:
		return r.array(t.Args[0]).unary(op, r.integer(t.Args[1], "the axis of "+name.Name))
	case slices.Contains(reductions, op) && count != 1:
		return usage("x) or " + name.Name + "(x, axis")
	case slices.Contains(reductions, op) || slices.Contains(ofOne, op):
		if count != 1 {
			return usage("x")
		}
		return r.array(t.Args[0]).unary(op)
	case slices.Contains(ofTwo, op):
		if count != 2 {
			return usage("a, b")
		}
		return r.array(t.Args[0]).with(op, r.array(t.Args[1]))
	case op == graph.Pow || op == graph.Rotate:
		if count != 2 {
			return usage("x, n")
		}
		return r.array(t.Args[0]).unary(op, r.integer(t.Args[1], "the second argument of "+name.Name))
	case op == graph.Assume:
		if count != 3 {
			return usage("x, lo, hi")
		}
		return r.array(t.Args[0]).Assume(r.number(t.Args[1], "an end of a range"), r.number(t.Args[2], "an end of a range"))
	case op == graph.Poly:
		if count < 2 {
			return usage("x, c0, c1, …")
		}
		coefficients := make([]Array, count-1)
		for k := range coefficients {
			coefficients[k] = r.array(t.Args[k+1])
		}
		return r.array(t.Args[0]).then(graph.Expr{Op: op}, coefficients...)
	}
	known := fmt.Sprint(slices.Concat(reductions, ofOne, ofTwo, ofNumbers))
	return r.fail("the function %s is not known; use one of %s", op, strings.Trim(known, "[]"))
}
