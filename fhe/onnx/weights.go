package onnx

import (
	"cmp"
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"google.golang.org/protobuf/encoding/protowire"
)

// dataType numbers the types of elements as the format does.
type dataType int

const (
	float32Type  dataType = 1
	int32Type    dataType = 6
	int64Type    dataType = 7
	textType     dataType = 8
	boolType     dataType = 9
	float16Type  dataType = 10
	float64Type  dataType = 11
	bfloat16Type dataType = 16
)

// element says how a type of number is stored.
type element struct {
	bytes   int
	isWhole bool
	value   func(bits uint64) float64
}

func unsigned(bits uint64) float64 { return float64(bits) }

var elements = map[dataType]element{
	float32Type:  {4, false, func(bits uint64) float64 { return float64(math.Float32frombits(uint32(bits))) }},
	float64Type:  {8, false, math.Float64frombits},
	float16Type:  {2, false, fromFloat16},
	bfloat16Type: {2, false, func(bits uint64) float64 { return float64(math.Float32frombits(uint32(bits) << 16)) }},
	boolType:     {1, true, unsigned},
	2:            {1, true, unsigned},
	4:            {2, true, unsigned},
	12:           {4, true, unsigned},
	13:           {8, true, unsigned},
	3:            {1, true, func(bits uint64) float64 { return float64(int8(bits)) }},
	5:            {2, true, func(bits uint64) float64 { return float64(int16(bits)) }},
	int32Type:    {4, true, func(bits uint64) float64 { return float64(int32(bits)) }},
	int64Type:    {8, true, func(bits uint64) float64 { return float64(int64(bits)) }},
}

func (t dataType) isWhole() bool  { return elements[t].isWhole }
func (t dataType) isNumber() bool { return elements[t].bytes > 0 }

// wraps reports whether ordinary numbers may leave the range of a type.
func (t dataType) wraps() bool {
	return t.isWhole() && t != int32Type && t != int64Type && t != boolType
}

func fromFloat16(bits uint64) float64 {
	sign, exponent, fraction := 1-2*float64(bits>>15&1), int(bits>>10&31), float64(bits&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return math.Inf(int(sign))
	}
	return math.NaN()
}

// tensor reads a constant. One of a type that is not known has no values, and is refused where it is used.
func (d *decoder) tensor(message []byte) (name string, t *tensor) {
	const dims, typeField, floatData, int32Data, stringData, int64Data, nameField = 1, 2, 4, 5, 6, 7, 8
	const rawData, doubleData, uint64Data, externalData = 9, 10, 11, 13
	var lengths []float64
	var raw []byte
	t, external := new(tensor), map[string]string{}
	for f := range fields(message) {
		switch f.number {
		case dims:
			lengths = d.numbers(lengths, f, protowire.VarintType)
		case typeField:
			t.kind = dataType(f.bits)
		case floatData:
			t.numbers = d.numbers(t.numbers, f, protowire.Fixed32Type)
		case doubleData:
			t.numbers = d.numbers(t.numbers, f, protowire.Fixed64Type)
		case int32Data, int64Data, uint64Data:
			t.numbers = d.numbers(t.numbers, f, protowire.VarintType)
		case stringData:
			t.texts = append(t.texts, d.text(f))
		case nameField:
			name = d.text(f)
		case rawData:
			raw = d.message(f)
		case externalData:
			d.entry(external, d.message(f))
		}
	}
	t.shape = integers(lengths)
	count, e := sizeOf(t.shape), elements[t.kind]
	switch {
	case hasBatch(t.shape):
		damaged("the weights %.60q are too large; export a smaller model", name)
	case t.kind == textType && len(t.texts) == count && t.numbers == nil:
		return name, t
	case t.kind != textType && !t.kind.isNumber():
		return name, &tensor{kind: t.kind}
	case len(external) > 0:
		raw = d.external(external, count*e.bytes)
	}
	if raw != nil && len(raw) == count*e.bytes && e.bytes > 0 {
		d.spend(count)
		t.numbers = e.decode(raw)
	} else if e.bytes == 2 && !e.isWhole { // halves are listed by their bits
		for i, bits := range t.numbers {
			t.numbers[i] = e.value(uint64(integer(bits)))
		}
	}
	if len(t.numbers) != count || t.kind == textType || t.texts != nil {
		damaged("the weights %.60q do not fill their shape, %v; export the model again", name, t.shape)
	}
	return name, t
}

func (e element) decode(raw []byte) []float64 {
	numbers := make([]float64, len(raw)/e.bytes)
	for i := range numbers {
		var bits uint64
		for k, part := range raw[i*e.bytes:][:e.bytes] {
			bits |= uint64(part) << (8 * k)
		}
		numbers[i] = e.value(bits)
	}
	return numbers
}

func (d *decoder) entry(into map[string]string, message []byte) {
	var keyAndValue [2]string
	for f := range fields(message) {
		if f.number == 1 || f.number == 2 {
			keyAndValue[f.number-1] = d.text(f)
		}
	}
	into[keyAndValue[0]] = keyAndValue[1]
}

// external reads so many bytes from another file. An os.Root follows no path and no link out of the model's folder.
func (d *decoder) external(where map[string]string, size int) []byte {
	location := filepath.FromSlash(where["location"])
	check := func(err error) {
		if failed, ok := errors.AsType[*fs.PathError](err); ok {
			err = failed.Err
		}
		if err != nil {
			damaged("its weights in %.100q cannot be read: %v; put that file, and no link to it, in the model's folder", location, err)
		}
	}
	if d.folder == "" {
		damaged("it has weights in the file %.100q; load it by its path", location)
	}
	root, err := os.OpenRoot(d.folder)
	check(err)
	defer func() { _ = root.Close() }() // it was only read
	info, err := root.Stat(location)
	check(err)
	offset, offsetErr := strconv.ParseInt(cmp.Or(where["offset"], "0"), 10, 64)
	length, lengthErr := strconv.Atoi(cmp.Or(where["length"], strconv.Itoa(size)))
	isInside := offsetErr == nil && lengthErr == nil && length == size && offset >= 0 && offset <= info.Size()-int64(size)
	if !info.Mode().IsRegular() || !isInside {
		damaged("the file %.100q does not hold the weights that the model expects there; export both again", location)
	}
	if !slices.ContainsFunc(d.opened, func(other fs.FileInfo) bool { return os.SameFile(other, info) }) {
		d.spend(len(d.opened))
		d.opened = append(d.opened, info)
		d.allow(int(min(info.Size(), math.MaxInt32)))
	}
	d.spend(size / 8)
	file, err := root.Open(location)
	check(err)
	defer func() { _ = file.Close() }() // it was only read
	raw := make([]byte, size)
	_, err = file.ReadAt(raw, offset)
	check(err)
	d.files = append(d.files, filepath.Join(d.folder, location))
	return raw
}
