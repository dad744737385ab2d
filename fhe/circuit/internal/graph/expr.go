// Package graph holds a computation on shaped arrays: its shapes, its ranges, its value in the clear,
// and its rewriting into the few operations that ciphertexts have.
package graph

import (
	"fmt"
	"slices"
	"strings"
)

// Op names an operation. The names are stored in plans.
type Op string

// The operations that users write.
const (
	Var       Op = "var"
	Const     Op = "const"
	Column    Op = "column"
	Rows      Op = "rows"
	Add       Op = "+"
	Sub       Op = "-"
	Mul       Op = "*"
	Div       Op = "/"
	Pow       Op = "pow"
	Poly      Op = "poly"
	Sum       Op = "sum"
	Mean      Op = "mean"
	Variance  Op = "variance"
	Std       Op = "std"
	Min       Op = "min"
	Max       Op = "max"
	Rotate    Op = "rotate"
	Transpose Op = "transpose"
	Concat    Op = "concat"
	Dot       Op = "dot"
	MatMul    Op = "matmul"
	Sigmoid   Op = "sigmoid"
	Tanh      Op = "tanh"
	Exp       Op = "exp"
	Log       Op = "log"
	Sqrt      Op = "sqrt"
	Abs       Op = "abs"
	Relu      Op = "relu"
	Sign      Op = "sign"
	Greater   Op = "greater"
	Assume    Op = "assume"
	Apply     Op = "apply"
)

// The operations that only rewriting makes. It also keeps some of the above: Sum and Max then leave
// an axis of length 1, and operands of arithmetic have one rank.
const (
	Input   Op = "input"   // an encrypted input, or its column Index[0]
	View    Op = "view"    // axis i is the operand's axis Index[i], or new if that is −1
	Take    Op = "take"    // entry j along Axis is the operand's entry Index[j], or zero if that is −1
	Linear  Op = "linear"  // each line along Axis times a plain matrix
	Inverse Op = "inverse" // 1/x
	Step    Op = "step"    // 1 above zero, and 0 elsewhere
	Larger  Op = "larger"  // the larger of two
	Live    Op = "live"    // 1 for each row of a block that the data fills, and 0 for the rest
	Count   Op = "count"   // the number of rows in all blocks, times Numbers[0]
	Total   Op = "total"   // the sum over all blocks
	Fence   Op = "fence"   // the operand, whose error must be within Limit and is not passed on
	Settle  Op = "settle"  // the first operand, with the error that the second, a fence, held back
)

// Expr is a computation as the user wrote it. It has no shape yet.
type Expr struct {
	Op      Op
	Args    []*Expr
	Name    string    // of a variable, a column or a Go function
	Ints    []int     // an axis, a step, an exponent, or the ends of rows
	Numbers []float64 // coefficients, or the ends of a range
	Value   Data      // of a constant
	Func    func(float64) float64
}

// String writes the expression as text, cut short where it is deep.
func (e *Expr) String() string { return e.text(4) }

func (e *Expr) text(depth int) string {
	switch {
	case e == nil:
		return "nothing"
	case e.Op == Var:
		return e.Name
	case e.Op == Const && len(e.Value.Shape) == 0 && len(e.Value.Floats) == 1:
		return fmt.Sprint(e.Value.Floats[0])
	case e.Op == Const:
		return "constant" + ShapeText(e.Value.Shape)
	case depth == 0:
		return "…"
	}
	var parts []string
	for _, arg := range e.Args {
		part := arg.text(depth - 1)
		if e.infix() && arg.infix() && depth > 1 {
			part = "(" + part + ")"
		}
		parts = append(parts, part)
	}
	switch {
	case e.infix():
		return parts[0] + " " + string(e.Op) + " " + parts[1]
	case e.Op == Column:
		return fmt.Sprintf("%s[%q]", parts[0], e.Name)
	case e.Op == Rows && e.Ints[1] == End:
		return fmt.Sprintf("%s[%d:]", parts[0], e.Ints[0])
	case e.Op == Rows:
		return fmt.Sprintf("%s[%d:%d]", parts[0], e.Ints[0], e.Ints[1])
	case e.Op == Apply:
		return e.Name + "(" + parts[0] + ")"
	}
	for _, k := range e.Ints {
		parts = append(parts, fmt.Sprint(k))
	}
	for _, x := range e.Numbers[:min(len(e.Numbers), 4)] {
		parts = append(parts, fmt.Sprint(x))
	}
	return string(e.Op) + "(" + strings.Join(parts, ", ") + ")"
}

func (e *Expr) infix() bool { return e != nil && slices.Contains([]Op{Add, Sub, Mul, Div}, e.Op) }

// End is the end of rows that run to the last.
const End = 1<<31 - 1

// Data is an array of numbers in row order. Ints is nil unless all are known to be integers.
type Data struct {
	Shape  []int     `json:"shape,omitempty"`
	Floats []float64 `json:"floats,omitempty"`
	Ints   []int64   `json:"ints,omitempty"`
}

// ShapeText writes a shape as NumPy does.
func ShapeText(shape []int) string {
	if len(shape) == 1 {
		return fmt.Sprintf("(%d,)", shape[0])
	}
	return "(" + strings.ReplaceAll(strings.Trim(fmt.Sprint(shape), "[]"), " ", ", ") + ")"
}

// MaxSize bounds the values in one array.
const MaxSize = 1 << 40

// Size counts the values of a shape. It is 0 for one that is empty or beyond MaxSize.
func Size(shape []int) int {
	size := 1
	for _, n := range shape {
		if n < 1 || n > MaxSize/size {
			return 0
		}
		size *= n
	}
	return size
}
