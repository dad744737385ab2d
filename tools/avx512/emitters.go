package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"github.com/radixfhe/radixfhe/tools/internal/x86"
)

const (
	vectorBytes  = 64
	blockVectors = 8
)

// function starts a function. Its pointers to structures are declared as uintptr, since only their size matters.
func function(name, parameters string) { TEXT(name+"AVX512", NOSPLIT, "func("+parameters+")") }

func splat(from Op) VecVirtual {
	v := ZMM()
	VPBROADCASTQ(from, v)
	return v
}

func splatValue(value uint64) VecVirtual { return splat(x86.Word(U64(value))) }

func splat32(from Op) VecVirtual {
	v := ZMM()
	VPBROADCASTD(from, v)
	return v
}

func vector(from Op) VecVirtual {
	v := ZMM()
	VMOVDQU64(from, v)
	return v
}

func zero() VecVirtual {
	v := ZMM()
	VXORPS(v, v, v) // avo knows that this form reads nothing
	return v
}

// apply returns a new register with the result of a three-operand instruction: x op y.
func apply(instruction func(...Op), x VecVirtual, y Op) VecVirtual {
	v := ZMM()
	instruction(y, x, v)
	return v
}

func vectors(count int, make func(i int) VecVirtual) (list []VecVirtual) {
	for i := range count {
		list = append(list, make(i))
	}
	return list
}

var tables = map[string]Mem{}

// lanes loads a table of indexes that are size bytes wide.
func lanes(name string, size int, index func(lane int) int) VecVirtual {
	if _, known := tables[name]; !known {
		tables[name] = GLOBL(name, RODATA|NOPTR)
		for lane := range vectorBytes / size {
			if size == 4 {
				DATA(4*lane, U32(index(lane)))
			} else {
				DATA(8*lane, U64(index(lane)))
			}
		}
	}
	return vector(tables[name])
}

func store(stream bool, v VecVirtual, to Mem) {
	if stream {
		VMOVNTDQ(v, to)
	} else {
		VMOVDQU64(v, to)
	}
}
