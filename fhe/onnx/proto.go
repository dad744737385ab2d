package onnx

import (
	"io/fs"
	"iter"
	"math"

	"google.golang.org/protobuf/encoding/protowire"
)

// This file reads the messages of onnx.proto, as far as a translation needs them. It knows each field by its number.

type file struct {
	opsets    map[string]int
	nodes     []*node
	constants map[string]*tensor
	inputs    []declaration
	outputs   []declaration
	// lacking lists what it holds that cannot be read.
	lacking []string
}

// declaration is an input or an output. A length that is left open is 0.
type declaration struct {
	name     string
	kind     dataType
	shape    []int
	hasShape bool
}

type node struct {
	name, op        string
	inputs, outputs []string
	attributes      map[string]*attribute
}

// attribute keeps a single value as a list of one.
type attribute struct {
	numbers []float64
	texts   []string
	tensor  *tensor
}

// field is one of a message. It has bytes, or else bits.
type field struct {
	number protowire.Number
	wire   protowire.Type
	bytes  []byte
	bits   uint64
}

func malformed() {
	damaged("it is cut short, or no ONNX model; export the model again, with skl2onnx.to_onnx or torch.onnx.export")
}

func fields(message []byte) iter.Seq[field] {
	return func(yield func(field) bool) {
		for len(message) > 0 {
			number, wire, n := protowire.ConsumeTag(message)
			if n < 0 {
				malformed()
			}
			f := field{number: number, wire: wire}
			message = message[n:]
			if wire == protowire.BytesType {
				f.bytes, n = protowire.ConsumeBytes(message)
			} else {
				f.bits, n = consumeBits(message, wire)
			}
			if n < 0 {
				malformed()
			}
			message = message[n:]
			if !yield(f) {
				return
			}
		}
	}
}

// consumeBits returns a negative length if there is no number of that type.
func consumeBits(data []byte, wire protowire.Type) (bits uint64, length int) {
	switch wire {
	case protowire.VarintType:
		return protowire.ConsumeVarint(data)
	case protowire.Fixed32Type:
		bits, length := protowire.ConsumeFixed32(data)
		return uint64(bits), length
	case protowire.Fixed64Type:
		return protowire.ConsumeFixed64(data)
	}
	return 0, -1
}

type decoder struct {
	*budget
	// folder holds the model, and is empty if that came from no file.
	folder string
	// files lists those that weights were read from.
	files []string
	// opened has each of them once, whatever its names. One that is read again adds nothing to the budget.
	opened []fs.FileInfo
}

// message returns the bytes of a field that is one, or a text.
func (d *decoder) message(f field) []byte {
	if f.wire != protowire.BytesType {
		malformed()
	}
	d.spend(objectCost)
	return f.bytes
}

func (d *decoder) text(f field) string { return string(d.message(f)) }

// numbers appends those of a repeated field, packed or not. The wire type tells integers, floats and doubles apart.
func (d *decoder) numbers(list []float64, f field, wire protowire.Type) []float64 {
	add := func(bits uint64) {
		d.spend(1)
		switch wire {
		case protowire.Fixed32Type:
			list = append(list, float64(math.Float32frombits(uint32(bits))))
		case protowire.Fixed64Type:
			list = append(list, math.Float64frombits(bits))
		default:
			list = append(list, float64(int64(bits)))
		}
	}
	if f.wire == wire {
		add(f.bits)
		return list
	}
	for packed := d.message(f); len(packed) > 0; {
		bits, n := consumeBits(packed, wire)
		if n < 0 {
			malformed()
		}
		add(bits)
		packed = packed[n:]
	}
	return list
}

func (d *decoder) model(message []byte) *file {
	const graph, opsetImport = 7, 8
	m := &file{opsets: map[string]int{}, constants: map[string]*tensor{}}
	for f := range fields(message) {
		switch f.number {
		case graph:
			d.graph(m, d.message(f))
		case opsetImport:
			d.opset(m, d.message(f))
		}
	}
	if len(m.opsets) == 0 || len(m.outputs) == 0 {
		malformed()
	}
	return m
}

// prefixOf returns what stands before the names of a domain's operators.
func prefixOf(domain string) string {
	if domain == "" || domain == "ai.onnx" {
		return ""
	}
	return domain + "."
}

func (d *decoder) opset(m *file, message []byte) {
	const domainField, versionField = 1, 2
	domain, version := "", 0
	for f := range fields(message) {
		switch f.number {
		case domainField:
			domain = d.text(f)
		case versionField:
			version = int(f.bits)
		}
	}
	m.opsets[prefixOf(domain)] = version
}

func (d *decoder) graph(m *file, message []byte) {
	const node, initializer, input, output, sparseInitializer = 1, 5, 11, 12, 15
	const mostNodes = 1 << 15
	for f := range fields(message) {
		switch f.number {
		case node:
			m.nodes = append(m.nodes, d.node(d.message(f)))
		case initializer:
			name, constant := d.tensor(d.message(f))
			m.constants[name] = constant
		case input:
			m.inputs = append(m.inputs, d.declaration(d.message(f)))
		case output:
			m.outputs = append(m.outputs, d.declaration(d.message(f)))
		case sparseInitializer:
			m.lacking = []string{"sparse weights"}
		}
		if len(m.nodes) > mostNodes {
			damaged("it has more than %d operators; export a smaller model", mostNodes)
		}
	}
}

func (d *decoder) node(message []byte) *node {
	const input, output, name, opType, attributeField, domainField = 1, 2, 3, 4, 5, 7
	n, domain := &node{attributes: map[string]*attribute{}}, ""
	for f := range fields(message) {
		switch f.number {
		case input:
			n.inputs = append(n.inputs, d.text(f))
		case output:
			n.outputs = append(n.outputs, d.text(f))
		case name:
			n.name = d.text(f)
		case opType:
			n.op = d.text(f)
		case attributeField:
			key, value := d.attribute(d.message(f))
			n.attributes[key] = value
		case domainField:
			domain = d.text(f)
		}
	}
	n.op = prefixOf(domain) + n.op
	return n
}

func (d *decoder) attribute(message []byte) (string, *attribute) {
	const nameField, float, integer, text, tensorField, floats, integers, texts, typeField = 1, 2, 3, 4, 5, 7, 8, 9, 20
	const oneFloat, oneInteger = 1, 2
	name, a, isOneNumber := "", new(attribute), false
	for f := range fields(message) {
		switch f.number {
		case nameField:
			name = d.text(f)
		case float, floats:
			a.numbers = d.numbers(a.numbers, f, protowire.Fixed32Type)
		case integer, integers:
			a.numbers = d.numbers(a.numbers, f, protowire.VarintType)
		case text, texts:
			a.texts = append(a.texts, d.text(f))
		case tensorField:
			_, a.tensor = d.tensor(d.message(f))
		case typeField:
			isOneNumber = f.bits == oneFloat || f.bits == oneInteger
		}
	}
	if isOneNumber && a.numbers == nil { // some writers leave a zero out
		a.numbers = []float64{0}
	}
	return name, a
}

// inner yields the fields of the messages that a message has under some number.
func (d *decoder) inner(message []byte, number protowire.Number) iter.Seq[field] {
	return func(yield func(field) bool) {
		for outer := range fields(message) {
			if outer.number != number {
				continue
			}
			for f := range fields(d.message(outer)) {
				if !yield(f) {
					return
				}
			}
		}
	}
}

func (d *decoder) declaration(message []byte) (v declaration) {
	const name, typeField = 1, 2
	const tensorType, elementType, shape = 1, 1, 2
	for f := range fields(message) {
		if f.number == name {
			v.name = d.text(f)
		}
		if f.number != typeField {
			continue
		}
		for part := range d.inner(d.message(f), tensorType) {
			switch part.number {
			case elementType:
				v.kind = dataType(part.bits)
			case shape:
				v.shape, v.hasShape = d.lengths(d.message(part)), true
			}
		}
	}
	return v
}

func (d *decoder) lengths(shape []byte) (lengths []int) {
	const dimension, value = 1, 1
	for axis := range fields(shape) {
		if axis.number != dimension {
			continue
		}
		length := 0
		for f := range fields(d.message(axis)) {
			if f.number == value {
				length = max(int(f.bits), 0)
			}
		}
		lengths = append(lengths, length)
	}
	return lengths
}
