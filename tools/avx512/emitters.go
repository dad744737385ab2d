package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const (
	maxStages = 4
	maxPrimes = 7
	primeBits = 50
	wordBits  = 52

	vectorBytes  = 64
	blockVectors = 8
	blockBytes   = blockVectors * vectorBytes
	sliceLength  = 8 // the offset of the length in a slice's header
)

// function starts a function. Its pointers to structures are declared as uintptr, since only their size matters.
func function(name, parameters string) { TEXT(name+"AVX512", NOSPLIT, "func("+parameters+")") }

func finish() {
	VZEROUPPER()
	RET()
}

func argument(name string) Register { return Load(Param(name), GP64()) }

func base(name string) Register { return Load(Param(name).Base(), GP64()) }

func length(name string) Register { return Load(Param(name).Len(), GP64()) }

// field addresses a field of a Go structure, named as in go_asm.h.
func field(pointer Register, name string) Mem { return Mem{Symbol: Symbol{Name: name}, Base: pointer} }

func at(pointer Register, offset int) Mem { return Mem{Base: pointer, Disp: offset} }

func load(from Op) Register {
	r := GP64()
	MOVQ(from, r)
	return r
}

// scaled loads a count of elements as bytes.
func scaled(from Op, logSize int) Register {
	r := load(from)
	SHLQ(U8(logSize), r)
	return r
}

func splat(from Op) VecVirtual {
	v := ZMM()
	VPBROADCASTQ(from, v)
	return v
}

func splatValue(value uint64) VecVirtual { return splat(load(U64(value))) }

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

var labels int

func newLabel(name string) string {
	labels++
	return fmt.Sprint(name, labels)
}

// repeat runs body while count, which falls by step each time, is above zero.
func repeat(count Op, step int, body func()) {
	loop, done := newLabel("loop"), newLabel("done")
	CMPQ(count, U8(0))
	JLE(LabelRef(done))
	Label(loop)
	body()
	SUBQ(U32(step), count)
	JG(LabelRef(loop))
	Label(done)
}

// unless skips body if the jump is taken.
func unless(jump func(Op), body func()) {
	skip := newLabel("skip")
	jump(LabelRef(skip))
	body()
	Label(skip)
}

// branch emits body twice, for a bool in memory that is true and that is false.
func branch(flag Mem, body func(set bool)) {
	otherwise, done := newLabel("otherwise"), newLabel("done")
	CMPB(flag, U8(0))
	JEQ(LabelRef(otherwise))
	body(true)
	JMP(LabelRef(done))
	Label(otherwise)
	body(false)
	Label(done)
}

func store(stream bool, v VecVirtual, to Mem) {
	if stream {
		VMOVNTDQ(v, to)
	} else {
		VMOVDQU64(v, to)
	}
}

func advance(bytes int, pointers ...Register) {
	for _, pointer := range pointers {
		ADDQ(U32(bytes), pointer)
	}
}

// fetchAhead asks for the next piece of a Queue, if there is one.
func fetchAhead(queue Register) {
	next := load(field(queue, "Queue_next"))
	CMPQ(next, field(queue, "Queue_pieces").Offset(sliceLength))
	unless(JGE, func() {
		piece := load(field(queue, "Queue_pieces"))
		MOVQ(Mem{Base: piece, Index: next, Scale: 8}, piece)
		INCQ(next)
		MOVQ(next, field(queue, "Queue_next"))
		for line := range 4 {
			PREFETCHT1(at(piece, line*vectorBytes))
		}
	})
}
