package main

import (
	"fmt"
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"github.com/radixfhe/radixfhe/tools/internal/layout"
	"github.com/radixfhe/radixfhe/tools/internal/x86"
)

const (
	vectorBytes  = 32
	wordLanes    = 4
	limbLanes    = 8
	lineVectors  = layout.LineBytes / vectorBytes
	blockVectors = layout.Block / wordLanes
)

// function starts a function. Its pointers to structures are declared as uintptr, since only their size matters.
func function(name, parameters string) { TEXT(name+"AVX2", 0, "func("+parameters+")") }

// fresh returns a new register with the result of an instruction on the sources, in Go's order.
func fresh(instruction func(...Op), sources ...Op) VecVirtual {
	v := YMM()
	instruction(append(sources, v)...)
	return v
}

// apply returns a new register with x op y.
func apply(instruction func(...Op), x VecVirtual, y Op) VecVirtual { return fresh(instruction, y, x) }

// logic is apply for the instructions that AVX-512 spells differently.
func logic(instruction func(y, x, result Op), x VecVirtual, y Op) VecVirtual {
	v := YMM()
	instruction(y, x, v)
	return v
}

func vector(from Op) VecVirtual { return fresh(VMOVUPD, from) }

func splat(from Mem) VecVirtual { return fresh(VBROADCASTSD, from) }

func splat32(from Mem) VecVirtual { return fresh(VBROADCASTSS, from) }

// spill returns a place on the stack that holds a word.
func spill(word Register) Mem {
	place := AllocLocal(8)
	MOVQ(word, place)
	return place
}

func zero() VecVirtual {
	v := YMM()
	VXORPS(v, v, v) // avo knows that this form reads nothing
	return v
}

func vectors(count int, make func(i int) VecVirtual) (list []VecVirtual) {
	for i := range count {
		list = append(list, make(i))
	}
	return list
}

var tables = map[string]Mem{}

// table returns a vector in read-only memory.
func table(name string, words [wordLanes]uint64) Mem {
	if _, known := tables[name]; !known {
		tables[name] = GLOBL(name, RODATA|NOPTR)
		for lane, word := range words {
			DATA(8*lane, U64(word))
		}
	}
	return tables[name]
}

func integers(word uint64) Mem {
	return table(fmt.Sprintf("all%016x", word), [...]uint64{word, word, word, word})
}

func floats(value float64) Mem { return integers(math.Float64bits(value)) }

// alignedLocal returns the address of whole cache lines on the stack.
func alignedLocal(bytes int) Register {
	address := GP64()
	LEAQ(AllocLocal(bytes+layout.LineBytes).Offset(layout.LineBytes-1), address)
	ANDQ(I8(-layout.LineBytes), address)
	return address
}

// nth addresses a vector of a row.
func nth(pointer Register, i int) Mem { return x86.At(pointer, i*vectorBytes) }

func store(stream bool, v VecVirtual, to Mem) {
	if stream {
		VMOVNTDQ(v, to)
	} else {
		VMOVUPD(v, to)
	}
}

// lowHalves packs the low halves of the words of two vectors, in pairs from each in turn.
func lowHalves(first VecVirtual, second Op) VecVirtual {
	return fresh(VSHUFPS, U8(0b10_00_10_00), second, first)
}

// inOrder sorts what lowHalves gives.
func inOrder(limbs VecVirtual) VecVirtual { return fresh(VPERMQ, U8(0b11_01_10_00), limbs) }

// fetchWhenClear asks for a piece of the queue if the counter has none of the bits.
func fetchWhenClear(queue, counter Register, bits int) {
	TESTQ(U32(bits), counter)
	x86.Unless(JNE, func() { x86.FetchAhead(queue) })
}
