// Package x86 holds the emitters that the AVX2 and AVX-512 generators share: all but those for vectors.
package x86

import (
	"bytes"
	"flag"
	"fmt"
	"os"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"github.com/radixfhe/radixfhe/tools/internal/layout"
)

// Finish returns from a function that used vector registers.
func Finish() {
	VZEROUPPER()
	RET()
}

// Argument loads a parameter.
func Argument(name string) Register { return Load(Param(name), GP64()) }

// Base loads the address of a slice parameter.
func Base(name string) Register { return Load(Param(name).Base(), GP64()) }

// Length loads the length of a slice parameter.
func Length(name string) Register { return Load(Param(name).Len(), GP64()) }

// Field addresses a field of a Go structure, named as in go_asm.h.
func Field(pointer Register, name string) Mem { return Mem{Symbol: Symbol{Name: name}, Base: pointer} }

// At addresses the byte at an offset from a pointer.
func At(pointer Register, offset int) Mem { return Mem{Base: pointer, Disp: offset} }

// Indexed addresses the byte at a variable offset from a pointer.
func Indexed(pointer, index Register) Mem { return Mem{Base: pointer, Index: index, Scale: 1} }

// Word loads a word into a new register.
func Word(from Op) Register {
	r := GP64()
	MOVQ(from, r)
	return r
}

// Scaled loads a count of elements as bytes.
func Scaled(from Op, logSize int) Register {
	r := Word(from)
	SHLQ(U8(logSize), r)
	return r
}

// Advance moves pointers on.
func Advance(bytes int, pointers ...Register) {
	for _, pointer := range pointers {
		ADDQ(U32(bytes), pointer)
	}
}

// Next moves a pointer past a structure.
func Next(pointer Register, structure string) { LEAQ(Field(pointer, structure+"__size"), pointer) }

// Resolve returns the address of the block that a Ref names.
func Resolve(bases Register, ref Mem) Register {
	both, index, address := Word(ref), GP64(), GP64()
	MOVL(both.(GPVirtual).As32(), index.As32())
	LEAQ(Mem{Base: index, Index: index, Scale: 2}, index)
	MOVQ(Mem{Base: bases, Index: index, Scale: 8}, address)
	SHRQ(U8(32), both)
	LEAQ(Mem{Base: address, Index: both, Scale: 8}, address)
	return address
}

// Repeat runs body while count, which falls by step each time, is above zero.
func Repeat(count Op, step int, body func()) {
	loop, done := newLabel("loop"), newLabel("done")
	CMPQ(count, U8(0))
	JLE(LabelRef(done))
	Label(loop)
	body()
	SUBQ(U32(step), count)
	JG(LabelRef(loop))
	Label(done)
}

// Unless skips body if the jump is taken.
func Unless(jump func(Op), body func()) {
	skip := newLabel("skip")
	jump(LabelRef(skip))
	body()
	Label(skip)
}

// Branch emits body twice, for a bool in memory that is true and that is false.
func Branch(flag Mem, body func(set bool)) {
	otherwise, done := newLabel("otherwise"), newLabel("done")
	CMPB(flag, U8(0))
	JEQ(LabelRef(otherwise))
	body(true)
	JMP(LabelRef(done))
	Label(otherwise)
	body(false)
	Label(done)
}

// FetchAhead asks for the next piece of a Queue, if there is one.
func FetchAhead(queue Register) {
	walk := Word(Field(queue, "Queue_next"))
	CMPQ(walk, Field(queue, "Queue_end"))
	Unless(JGE, func() {
		ADDQ(Field(queue, "Queue_walks"), walk)
		r := Word(Field(walk, "walk_at"))
		for line := range layout.PieceBytes / layout.LineBytes {
			PREFETCHT0(At(r, line*layout.LineBytes))
		}
		MOVQ(Field(walk, "walk_step"), r)
		ADDQ(r, Field(walk, "walk_at"))
		XORQ(Field(walk, "walk_flip"), r)
		MOVQ(r, Field(walk, "walk_step"))
		// The borrow moves on to the next walk, where a branch would be mispredicted.
		SUBQ(U8(1), Field(walk, "walk_more"))
		SBBQ(r, r)
		ANDQ(U8(layout.WalkBytes), r)
		ADDQ(r, Field(queue, "Queue_next"))
	})
}

var labels int

func newLabel(name string) string {
	labels++
	return fmt.Sprint(name, labels)
}

// Write generates the file that the flag -out names, and returns its text. It includes the header in
// which the compiler defines the offsets of Go's fields.
func Write() ([]byte, error) {
	Generate()
	path := flag.Lookup("out").Value.String()
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	text = bytes.Replace(text, []byte("#include"), []byte("#include \"go_asm.h\"\n#include"), 1)
	return text, os.WriteFile(path, text, 0o644)
}
