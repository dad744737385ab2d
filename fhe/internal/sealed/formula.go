package sealed

// Formula is one operator of a model, as package onnx gives it to package circuit.
type Formula struct {
	// Text is an expression in the operands a, b, c and so on. It may also call the functions that only models have.
	Text string
	// Title stands for all of it in messages.
	Title string
	// Names are for a call of classes or named, which Text must then be.
	Names []string
}

// builder is the function of package circuit behind Build. It has no type here, since that package imports this one.
var builder any

// SetBuilder is called once, as package circuit starts.
func SetBuilder[Array any](build func(Formula, ...Array) (Array, error)) { builder = build }

// Build returns the circuit.Array of a formula on some operands.
func Build[Array any](f Formula, operands ...Array) (Array, error) {
	build, _ := builder.(func(Formula, ...Array) (Array, error))
	return build(f, operands...)
}
