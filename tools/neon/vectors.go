package main

import (
	"fmt"
	"math"

	"github.com/radixfhe/radixfhe/tools/internal/layout"
)

const (
	vectorBytes  = 16
	wordLanes    = 2
	limbLanes    = 4
	lineVectors  = layout.LineBytes / vectorBytes
	blockVectors = layout.Block / wordLanes
)

// vector is a vector register.
type vector uint32

// An instruction sets d from n and m, in Arm's order. Those that accumulate read d too.
type instruction func(d, n, m vector)

// A conversion sets d from n.
type conversion func(d, n vector)

func named(mnemonic, lanes string) instruction {
	return func(d, n, m vector) { op("%s V%d.%s, V%d.%[3]s, V%[5]d.%[3]s", mnemonic, m, lanes, n, d) }
}

// encoded is an instruction that Go's assembler lacks.
func encoded(opcode vector, mnemonic, result, lanes string) instruction {
	return func(d, n, m vector) {
		op("WORD $0x%08x // %s v%d.%s, v%d.%s, v%d.%[6]s", opcode|m<<16|n<<5|d, mnemonic, d, result, n, lanes, m)
	}
}

// encodedConversion is likewise, on words. The suffix spells an immediate that the opcode holds.
func encodedConversion(opcode vector, mnemonic, suffix string) conversion {
	return func(d, n vector) { op("WORD $0x%08x // %s v%d.2d, v%d.2d%s", opcode|n<<5|d, mnemonic, d, n, suffix) }
}

func shift(mnemonic, lanes string, by int) conversion {
	return func(d, n vector) { op("%s $%d, V%d.%s, V%d.%[4]s", mnemonic, by, n, lanes, d) }
}

var (
	fadd = encoded(0x4e60d400, "fadd", "2d", "2d")
	fsub = encoded(0x4ee0d400, "fsub", "2d", "2d")
	fmul = encoded(0x6e60dc00, "fmul", "2d", "2d")
	fdiv = encoded(0x6e60fc00, "fdiv", "2d", "2d")
	fmla = named("VFMLA", "D2")
	fmls = named("VFMLS", "D2")

	isNegative = encodedConversion(0x4ee0e800, "fcmlt", ", #0.0")
	toFloat    = encodedConversion(0x4e61d800, "scvtf", "")
	toInteger  = encodedConversion(0x4ee1b800, "fcvtzs", "")

	and, or, xor = named("VAND", "B16"), named("VORR", "B16"), named("VEOR", "B16")
	andNot       = encoded(0x4e601c00, "bic", "16b", "16b")
	choose       = named("VBSL", "B16") // n where d is set, and m elsewhere

	addWords, subWords = named("VADD", "D2"), named("VSUB", "D2")
	addLimbs, subLimbs = named("VADD", "S4"), named("VSUB", "S4")
	shareBits          = named("VCMTST", "S4")

	// These shift left by a signed byte, and so right if it is negative.
	shiftWords       = encoded(0x6ee04400, "ushl", "2d", "2d")
	shiftLimbs       = encoded(0x6ea04400, "ushl", "4s", "4s")
	shiftSignedLimbs = encoded(0x4ea04400, "sshl", "4s", "4s")

	// mulLimbs[i] gives the products, as words, of the limbs in half i.
	mulLimbs = [...]instruction{encoded(0x2ea0c000, "umull", "2d", "2s"), encoded(0x6ea0c000, "umull2", "2d", "4s")}

	firstWords, secondWords = named("VZIP1", "D2"), named("VZIP2", "D2")
	lowHalves               = named("VUZP1", "S4")
)

func shiftSignedRight(by int) conversion {
	return encodedConversion(0x4f000400|vector(128-by)<<16, "sshr", fmt.Sprint(", #", by))
}

// widen turns the limbs in half i into words.
func widen(i int) conversion {
	return func(d, n vector) {
		op("%s V%d.%s, V%d.D2", [...]string{"VUXTL", "VUXTL2"}[i], n, [...]string{"S2", "S4"}[i], d)
	}
}

func copyVector(d, n vector) { op("VMOV V%d.B16, V%d.B16", n, d) }

// apply returns a new register with x op y.
func apply(run instruction, x, y vector) vector {
	v := vectorPool.take()
	run(v, x, y)
	return v
}

// convert returns a new register with op x.
func convert(run conversion, x vector) vector {
	v := vectorPool.take()
	run(v, x)
	return v
}

// update sets v to v op y, and returns it.
func (v vector) update(run instruction, y vector) vector {
	run(v, v, y)
	return v
}

// change sets v to op v, and returns it.
func (v vector) change(run conversion) vector {
	run(v, v)
	return v
}

func (v vector) clone() vector { return convert(copyVector, v) }

func vectors(count int, make func(i int) vector) (list []vector) {
	for i := range count {
		list = append(list, make(i))
	}
	return list
}

func zero() vector {
	v := vectorPool.take()
	op("VMOVI $0, V%d.B16", v)
	return v
}

// broadcast copies r to every lane, and frees it.
func broadcast(r scalar, lanes string) vector {
	v := vectorPool.take()
	op("VDUP %v, V%d.%s", r, v, lanes)
	scalarPool.free(r)
	return v
}

// splat loads a word into both lanes.
func splat(from string) vector {
	v, address := vectorPool.take(), word("$"+from)
	op("VLD1R (%v), [V%d.D2]", address, v)
	scalarPool.free(address)
	return v
}

func splat32(from string) vector { return broadcast(move("MOVWU", from), "S4") }

func integers(value uint64) vector { return broadcast(word(fmt.Sprintf("$%#x", value)), "D2") }

func floats(value float64) vector { return integers(math.Float64bits(value)) }

func negated(r scalar) scalar {
	op("NEG %v, %[1]v", r)
	return r
}

// load returns an even count of vectors, from the given one of a row on.
func load(row scalar, first, count int) []vector {
	list := vectors(count, func(int) vector { return vectorPool.take() })
	for i := 0; i < count; i += 2 {
		op("FLDPQ %s, (F%d, F%d)", row.at((first+i)*vectorBytes), list[i], list[i+1])
	}
	return list
}

// store writes an even count of vectors, from the given one of a row on.
func store(stream bool, list []vector, row scalar, first int) {
	for i := 0; i < len(list); i += 2 {
		x, y, offset := list[i], list[i+1], (first+i)*vectorBytes
		if stream {
			op("WORD $0x%08x // stnp q%d, q%d, [x%d, #%d]", 0xac000000|vector(first+i)<<15|y<<10|vector(row)<<5|x, x, y, uint32(row), offset)
		} else {
			op("FSTPQ (F%d, F%d), %s", x, y, row.at(offset))
		}
	}
}
