package onnx

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/fhe/circuit"
)

// translator goes through the nodes of a file. It goes on past what it cannot do, so as to list all of that.
type translator struct {
	writer
	*file
	model *Model
	// values has nil for what stems from something that is lacking.
	values map[string]*tensor
	isUsed map[string]bool
	// fixedBatch is the size that the file names, if that is above 1.
	fixedBatch int
}

func translate(name string, f *file, b *budget) *Model {
	t := &translator{writer: writer{budget: b, stepOfConstant: map[*tensor]int{}}, file: f, model: &Model{name: name}}
	t.values, t.isUsed = maps.Clone(f.constants), f.used()
	for _, in := range f.inputs {
		if t.values[in.name] == nil { // old files list their weights among the inputs
			t.values[in.name], t.title = nil, name+"'s input"
			t.try(fmt.Sprintf("the input %.60q", in.name), "", func() { t.input(in) })
		}
	}
	for _, n := range f.nodes {
		t.node(n)
	}
	for _, out := range f.outputs {
		t.title = fmt.Sprintf("%s's output %.60q", name, out.name)
		t.try(fmt.Sprintf("the output %.60q", out.name), "", func() { t.output(out.name) })
	}
	if len(t.lacking) > 0 {
		unsupported("the model needs %s; export it without that, or leave that part to be computed in the clear",
			strings.Join(t.lacking, "; "))
	}
	m := t.model
	m.program = t.program
	m.prefix = name + "/" + m.fingerprint() + "/"
	if _, err := m.Apply(slices.Repeat([]circuit.Array{circuit.Var("x")}, len(m.inputs))...); err != nil {
		damaged("its settings cannot be used: %v", err)
	}
	return m
}

func (t *translator) lack(what string) {
	const most = 200
	if len(t.lacking) < most && !slices.Contains(t.lacking, what) {
		t.lacking = append(t.lacking, what)
	}
}

// try notes what some work finds unsupported. If the file is damaged, it says where.
func (t *translator) try(what, name string, work func()) {
	r, failed := errors.AsType[refusal](attempt(work))
	switch {
	case !failed:
	case errors.Is(r, errors.ErrUnsupported):
		t.lack(what + " " + r.cause)
	default:
		damaged("in %s%s: %s", what, name, r.cause)
	}
}

func (t *translator) input(in declaration) {
	shape := slices.Clone(in.shape)
	switch {
	case !in.kind.isNumber():
		unsupported("of text, or of another type than numbers")
	case !in.hasShape || len(shape) > 0 && slices.Contains(shape[1:], 0):
		unsupported("with an open length besides that of the batch")
	case hasBatch(shape):
		damaged("it is too large")
	case len(shape) > 1 && shape[0] > 1:
		t.fixedBatch, shape[0] = shape[0], batch
	case len(shape) > 0 && shape[0] == 0:
		shape[0] = batch
	}
	x := &tensor{kind: in.kind, shape: shape, isVariable: true}
	given := t.add(step{source: fromInput, number: len(t.model.inputs)})
	t.model.inputs = append(t.model.inputs, port{name: in.name, size: sizeOf(shape)})
	if len(shape) == 0 {
		x.step = t.formula("reshape(batch(a, [1]), [-1])", nil, given)
	} else {
		x.step = t.formula("batch(a, "+list(perRow(shape))+")", nil, given)
	}
	t.values[in.name] = x
}

// value returns nil for what stems from something that is lacking.
func (t *translator) value(name string) *tensor {
	x, known := t.values[name]
	if !known && len(t.lacking) == 0 {
		damaged("%.60q is used before anything computes it", name)
	}
	return x
}

// output takes away the model's own axis for the batch, since the array has the rows in front already.
func (t *translator) output(name string) {
	x := t.value(name)
	if x == nil {
		return
	}
	if !x.isVariable {
		unsupported("that depends on no input")
	}
	shape, axis := perRow(x.shape), max(slices.IndexFunc(x.shape, isBatch), 0)
	if len(shape) > 0 && shape[axis] == 1 {
		shape = slices.Delete(shape, axis, axis+1)
	}
	step := t.formula("named(reshape(a, "+list(append([]int{-1}, shape...))+"))", x.columns, x.step)
	if x.kind == textType {
		step = t.formula("classes(a)", x.classes, step)
	}
	t.model.outputs = append(t.model.outputs, port{name: name, step: step})
}

func (t *translator) node(n *node) {
	op, known := operators()[n.op]
	what := plain(strings.TrimPrefix(n.op, ml))
	c := &call{translator: t, node: n}
	isReady := known && c.check(what, op)
	if !known {
		t.lack(what)
	}
	name := fmt.Sprintf(" %.60q", cmp.Or(n.name, strings.Join(n.outputs, " ")))
	t.title = t.model.name + "'s " + what + name
	var results []*tensor
	t.try(what, name, func() {
		for _, input := range n.inputs {
			var x *tensor
			if input != "" {
				x = t.value(input)
				isReady = isReady && x != nil
			}
			c.args = append(c.args, x)
		}
		if isReady {
			c.checkWrapping(op)
			results = op.translate(c)
		}
		for i, x := range results {
			results[i] = c.inItsType(x)
		}
	})
	for i, output := range n.outputs {
		t.values[output] = nil
		if i < len(results) {
			t.values[output] = results[i]
		} else if results != nil && t.isUsed[output] {
			t.lack(fmt.Sprintf("the output %d of %s", i+1, what))
		}
	}
}

// used returns the names of the values that a node or an output takes.
func (f *file) used() map[string]bool {
	isUsed := map[string]bool{}
	for _, n := range f.nodes {
		for _, name := range n.inputs {
			isUsed[name] = name != ""
		}
	}
	for _, out := range f.outputs {
		isUsed[out.name] = true
	}
	return isUsed
}

// plain returns a name from a file as a message may show it.
func plain(name string) string {
	quoted := fmt.Sprintf("%.60q", name)
	if quoted[1:len(quoted)-1] == name && name != "" {
		return name
	}
	return quoted
}

// call is a node with its operands, of which those that are left out are nil.
type call struct {
	*translator
	node  *node
	args  []*tensor
	opset int
}

// check notes what is lacking as far as that shows without the operands, and reports whether nothing is.
func (c *call) check(what string, op operator) (ok bool) {
	const oldest, newest, newestML = 9, 26, 5
	ok = true
	lack := func(format string, args ...any) {
		ok = false
		c.lack(fmt.Sprintf(format, args...))
	}
	c.opset = c.opsets[""]
	switch {
	case strings.HasPrefix(c.node.op, ml) && c.opsets[ml] > newestML:
		lack("the opset %d of ai.onnx.ml, not one up to %d", c.opsets[ml], newestML)
	case strings.HasPrefix(c.node.op, ml) || what == "Identity": // skl2onnx names the oldest opset that will do
	case c.opset < oldest || c.opset > newest:
		lack("the opset %d, not one from %d to %d", c.opset, oldest, newest)
	}
	for _, name := range slices.Sorted(maps.Keys(c.node.attributes)) {
		allowed, known := op.allows(name)
		if !known {
			lack("%s with the attribute %s", what, plain(name))
		}
		if allowed == nil {
			continue
		}
		given := slices.Clone(c.node.attributes[name].texts)
		for _, number := range c.node.attributes[name].values() {
			given = append(given, fmt.Sprint(number))
		}
		for _, value := range given {
			if !slices.Contains(allowed, value) {
				lack("%s with %s=%s", what, name, plain(value))
			}
		}
	}
	return ok
}

// checkWrapping refuses sums and products in which a model may count on an overflow.
func (c *call) checkWrapping(op operator) {
	computes := slices.Contains([]string{"arithmetic", "layers", "reductions"}, op.group)
	if x := c.optional(0); computes && x != nil && x.kind.wraps() {
		unsupported("on small or unsigned integers")
	}
}

// needsReals refuses integers, to which the operator would round its result.
func (c *call) needsReals() {
	if c.in(0).kind.isWhole() {
		unsupported("of integers")
	}
}

// values returns the numbers of an attribute, also if they are in a tensor.
func (a *attribute) values() []float64 {
	switch {
	case a == nil:
		return nil
	case a.tensor != nil:
		return a.tensor.numbers
	}
	return a.numbers
}

// in returns an operand that must be there.
func (c *call) in(i int) *tensor {
	if c.optional(i) == nil {
		damaged("its input %d is missing", i+1)
	}
	return c.args[i]
}

func (c *call) optional(i int) *tensor {
	if i >= len(c.args) {
		return nil
	}
	return c.args[i]
}

// all returns the operands, of which there must be one or more.
func (c *call) all() []*tensor {
	for i := range max(len(c.args), 1) {
		c.in(i)
	}
	return c.args
}

func (c *call) has(name string) bool { return c.node.attributes[name] != nil }

// floats returns the attribute of that name, or the one that holds it as a tensor.
func (c *call) floats(name string) []float64 {
	return cmp.Or(c.node.attributes[name], c.node.attributes[name+"_as_tensor"]).values()
}

func (c *call) float(name string, fallback float64) float64 {
	if !c.has(name) {
		return fallback
	}
	if numbers := c.floats(name); len(numbers) != 1 || math.IsNaN(numbers[0]) {
		damaged("its %s is not one number", name)
	}
	return finite(c.floats(name)[0])
}

func (c *call) int(name string, fallback int) int { return integer(c.float(name, float64(fallback))) }
func (c *call) ints(name string) []int            { return integers(c.floats(name)) }

func (c *call) texts(name string) []string {
	if !c.has(name) {
		return nil
	}
	return c.node.attributes[name].texts
}

func (c *call) text(name, fallback string) string {
	if texts := c.texts(name); len(texts) > 0 {
		return texts[0]
	}
	return fallback
}

// setting returns integers that older opsets have as an attribute, and newer ones as an input.
func (c *call) setting(name string, input int) []int {
	if x := c.optional(input); x != nil {
		c.spend(len(x.numbers))
		return integers(x.known(name))
	}
	return c.ints(name)
}
