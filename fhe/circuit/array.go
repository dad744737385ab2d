package circuit

import (
	"slices"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/graph"
)

// Array is a recorded computation whose value has a shape. It is immutable, and computes nothing.
// Faults, such as shapes that do not fit, are reported by [Compile].
//
// A reduction takes one axis, counted from the end if it is negative, or none for all values.
type Array struct {
	expr *graph.Expr
}

// Output is a result that a job is to compute.
type Output struct {
	Name  string
	Array Array
}

// Var returns the input of that name. The [Job] says whether it is encrypted or plain.
func Var(name string) Array { return Array{&graph.Expr{Op: graph.Var, Name: name}} }

// Const returns a number.
func Const(value float64) Array { return Literal(Scalar(value)) }

// Literal returns a constant array. Unlike a plain input it is stored in the plan, which is public.
func Literal(values Values) Array {
	data := graph.Data{Shape: slices.Clone(values.Shape), Floats: slices.Clone(values.floats()), Ints: slices.Clone(values.Ints)}
	return Array{&graph.Expr{Op: graph.Const, Value: data}}
}

// As names a result.
func (a Array) As(name string) Output { return Output{name, a} }

// String writes the computation as text, cut short where it is deep.
func (a Array) String() string { return a.expr.String() }

func (a Array) then(e graph.Expr, others ...Array) Array {
	e.Args, e.Ints, e.Numbers = []*graph.Expr{a.expr}, slices.Clone(e.Ints), slices.Clone(e.Numbers)
	for _, other := range others {
		e.Args = append(e.Args, other.expr)
	}
	return Array{&e}
}

func (a Array) with(op graph.Op, b Array) Array      { return a.then(graph.Expr{Op: op}, b) }
func (a Array) unary(op graph.Op, ints ...int) Array { return a.then(graph.Expr{Op: op, Ints: ints}) }

// Column returns the named column of a table, as a vector.
func (a Array) Column(name string) Array { return a.then(graph.Expr{Op: graph.Column, Name: name}) }

// Rows returns a[from:to]. A negative index counts from the end, and one past the end stops there.
func (a Array) Rows(from, to int) Array { return a.unary(graph.Rows, from, min(to, graph.End)) }

// Add returns a + b.
func (a Array) Add(b Array) Array { return a.with(graph.Add, b) }

// Sub returns a − b.
func (a Array) Sub(b Array) Array { return a.with(graph.Sub, b) }

// Mul returns a·b, value by value.
func (a Array) Mul(b Array) Array { return a.with(graph.Mul, b) }

// Div returns a / b. The range of an encrypted b must not hold zero.
func (a Array) Div(b Array) Array { return a.with(graph.Div, b) }

// Neg returns −a.
func (a Array) Neg() Array { return Const(-1).Mul(a) }

// Pow returns a^n. A negative n divides.
func (a Array) Pow(n int) Array { return a.unary(graph.Pow, n) }

// Poly returns c0 + c1·a + c2·a² + ….
func (a Array) Poly(coefficients ...float64) Array {
	terms := make([]Array, len(coefficients))
	for k, c := range coefficients {
		terms[k] = Const(c)
	}
	return a.then(graph.Expr{Op: graph.Poly}, terms...)
}

// Sum adds values up.
func (a Array) Sum(axis ...int) Array { return a.unary(graph.Sum, axis...) }

// Mean averages values.
func (a Array) Mean(axis ...int) Array { return a.unary(graph.Mean, axis...) }

// Variance is the mean square of the distance from the mean: it divides by n.
func (a Array) Variance(axis ...int) Array { return a.unary(graph.Variance, axis...) }

// Std is the root of Variance. As the last step of a result, the root is taken after decryption.
func (a Array) Std(axis ...int) Array { return a.unary(graph.Std, axis...) }

// Min returns the least value. Its cost grows with the bits between its range and the tolerance.
func (a Array) Min(axis ...int) Array { return a.unary(graph.Min, axis...) }

// Max returns the greatest value, at the cost of Min.
func (a Array) Max(axis ...int) Array { return a.unary(graph.Max, axis...) }

// Rotate moves row i+k to row i, cyclically. It fixes the number of rows.
func (a Array) Rotate(k int) Array { return a.unary(graph.Rotate, k) }

// Transpose reverses the axes.
func (a Array) Transpose() Array { return a.unary(graph.Transpose) }

// Concat returns the rows of a, and then those of b.
func (a Array) Concat(b Array) Array { return a.with(graph.Concat, b) }

// Dot is NumPy's dot: it sums products over the last axis of a, and the only or second last of b.
func (a Array) Dot(b Array) Array { return a.with(graph.Dot, b) }

// MatMul is NumPy's matmul: the product of matrices, of stacks of them, or with a vector.
func (a Array) MatMul(b Array) Array { return a.with(graph.MatMul, b) }

// Sigmoid returns 1 / (1 + e^−a).
func (a Array) Sigmoid() Array { return a.unary(graph.Sigmoid) }

// Tanh returns the hyperbolic tangent.
func (a Array) Tanh() Array { return a.unary(graph.Tanh) }

// Exp returns e^a.
func (a Array) Exp() Array { return a.unary(graph.Exp) }

// Log returns the natural logarithm. The range of a must lie above zero.
func (a Array) Log() Array { return a.unary(graph.Log) }

// Sqrt returns the square root. The range of a must not reach below zero.
func (a Array) Sqrt() Array { return a.unary(graph.Sqrt) }

// Abs returns the magnitude.
func (a Array) Abs() Array { return a.unary(graph.Abs) }

// Relu returns the greater of a and zero.
func (a Array) Relu() Array { return a.unary(graph.Relu) }

// Sign returns −1 or 1. Within [Job.Gap] of zero it returns anything between them.
func (a Array) Sign() Array { return a.unary(graph.Sign) }

// Greater returns 1 where a > b, and 0 elsewhere. Within [Job.Gap] of a tie it returns anything between them.
func (a Array) Greater(b Array) Array { return a.with(graph.Greater, b) }

// Assume promises that the values lie from lo to hi, where interval arithmetic is too pessimistic.
// [Eval] checks that. A server cannot, and if the promise is wrong the results may be garbage.
func (a Array) Assume(lo, hi float64) Array {
	return a.then(graph.Expr{Op: graph.Assume, Numbers: []float64{lo, hi}})
}

// Apply returns f of each value of an encrypted or constant array, whose range must lie from lo to
// hi. The plan holds a polynomial in its place, so f should be smooth. The name is for messages.
func (a Array) Apply(name string, f func(float64) float64, lo, hi float64) Array {
	return a.then(graph.Expr{Op: graph.Apply, Name: name, Func: f, Numbers: []float64{lo, hi}})
}

// ColumnsUsed returns the columns of an input that the outputs pick by name, and whether they also
// use the input as a whole. A reader needs that to know where a missing value matters.
func ColumnsUsed(outputs []Output, input string) (columns []string, whole bool) {
	isInput := func(e *graph.Expr) bool { return e != nil && e.Op == graph.Var && e.Name == input }
	walk(outputs, func(e *graph.Expr) bool {
		if whole = whole || isInput(e); e.Op == graph.Column && isInput(e.Args[0]) {
			columns = append(columns, e.Name)
			return false
		}
		return true
	})
	slices.Sort(columns)
	return slices.Compact(columns), whole
}

// walk visits each expression once, and goes on to its operands if visit says so.
func walk(outputs []Output, visit func(*graph.Expr) bool) {
	var stack []*graph.Expr
	for _, output := range outputs {
		stack = append(stack, output.Array.expr)
	}
	seen := map[*graph.Expr]bool{nil: true}
	for len(stack) > 0 {
		e := stack[len(stack)-1]
		if stack = stack[:len(stack)-1]; !seen[e] && visit(e) {
			stack = append(stack, e.Args...)
		}
		seen[e] = true
	}
}
