package main

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/radixfhe/radixfhe/tools/internal/layout"
)

var (
	text       bytes.Buffer
	labels     int
	parameters map[string]int // the offsets in the current function

	scalarPool pool[scalar]
	vectorPool pool[vector]
)

func op(format string, operands ...any) { fmt.Fprintf(&text, "\t"+format+"\n", operands...) }

// pool has a bit for each register that is taken.
type pool[R scalar | vector] uint32

func (p *pool[R]) take() R {
	for r := range 32 {
		if *p>>r&1 == 0 {
			*p |= 1 << r
			return R(r)
		}
	}
	panic("neon: out of registers")
}

func (p *pool[R]) free(r R) { *p &^= 1 << r }

// scope frees the registers that body takes.
func scope(body func()) {
	scalars, vectors := scalarPool, vectorPool
	body()
	scalarPool, vectorPool = scalars, vectors
}

// function starts a function with that many bytes of locals. Parameters are words, or slices if they end in [].
func function(name, list string, frame int) {
	const reserved = 1<<18 | 0b11111<<27 // by the platform, and by Go
	scalarPool, vectorPool, parameters = reserved, 0, map[string]int{}
	size := 0
	for _, parameter := range strings.Fields(list) {
		if slice, ok := strings.CutSuffix(parameter, "[]"); ok {
			parameters[slice+"_base"], parameters[slice+"_len"] = size, size+layout.SliceLength
			size += 24
		} else {
			parameters[parameter] = size
			size += 8
		}
	}
	fmt.Fprintf(&text, "\nTEXT ·%sNEON(SB), $%d-%d\n", name, frame, size)
}

// scalar is a general register.
type scalar uint32

func (r scalar) String() string { return fmt.Sprintf("R%d", uint32(r)) }

func (r scalar) at(offset int) string { return fmt.Sprintf("%d(%v)", offset, r) }

// field addresses a field of a Go structure, by an expression in the names of go_asm.h.
func (r scalar) field(name string) string { return fmt.Sprintf("(%s)(%v)", name, r) }

// fieldAt addresses a word of a field.
func (r scalar) fieldAt(name string, offset int) string {
	return r.field(fmt.Sprint(name, "+", offset))
}

// move returns a new register that an instruction fills from one operand.
func move(instruction, from string) scalar {
	r := scalarPool.take()
	op("%s %s, %v", instruction, from, r)
	return r
}

func word(from string) scalar { return move("MOVD", from) }

func number(value int) scalar { return word(fmt.Sprint("$", value)) }

func (r scalar) clone() scalar { return word(r.String()) }

func argument(name string) scalar { return word(fmt.Sprintf("%s+%d(FP)", name, parameters[name])) }

func base(name string) scalar { return argument(name + "_base") }

func length(name string) scalar { return argument(name + "_len") }

// local returns the address of a byte of the frame, which starts above the saved link.
func local(offset int) scalar { return word(fmt.Sprintf("$%d(RSP)", 8+offset)) }

// scaled turns a count of elements into bytes.
func (r scalar) scaled(logSize int) scalar {
	op("LSL $%d, %v", logSize, r)
	return r
}

// plus returns a new register with r + index·2^logSize.
func (r scalar) plus(index scalar, logSize int) scalar {
	return move("ADD", fmt.Sprintf("%v<<%d, %v", index, logSize, r))
}

func (r scalar) step(by scalar) { op("ADD %v, %v", by, r) }

// next moves a pointer past a structure.
func (r scalar) next(structure string) { op("ADD $%s__size, %v", structure, r) }

func advance(bytes int, pointers ...scalar) {
	for _, pointer := range pointers {
		op("ADD $%d, %v", bytes, pointer)
	}
}

func newLabel(name string) string {
	labels++
	return fmt.Sprint(name, labels)
}

func label(name string) { fmt.Fprintf(&text, "%s:\n", name) }

// unless skips body if the jump, which lacks only its target, is taken.
func unless(jump string, body func()) {
	skip := newLabel("skip")
	op("%s %s", jump, skip)
	scope(body)
	label(skip)
}

func isZero(r scalar) string { return fmt.Sprintf("CBZ %v,", r) }

// repeat runs body while count, which falls by step each time, is above zero. It frees count.
func repeat(count scalar, step int, body func()) {
	unless(isZero(count), func() {
		loop := newLabel("loop")
		label(loop)
		body()
		op("SUBS $%d, %v", step, count)
		op("BGT %s", loop)
	})
	scalarPool.free(count)
}

// branch emits body twice, for a bool in memory that is true and that is false.
func branch(flag string, body func(set bool)) {
	done, set := newLabel("done"), move("MOVBU", flag)
	scalarPool.free(set)
	unless(isZero(set), func() {
		body(true)
		op("B %s", done)
	})
	scope(func() { body(false) })
	label(done)
}

// fetchAhead asks for the next piece of a Queue, if there is one.
func fetchAhead(queue scalar) {
	scope(func() {
		walk, r := word(queue.field("Queue_next")), word(queue.field("Queue_end"))
		op("CMP %v, %v", r, walk)
		unless("BGE", func() {
			op("MOVD %s, %v", queue.field("Queue_walks"), r)
			walk.step(r)
			op("MOVD %s, %v", walk.field("walk_at"), r)
			for offset := 0; offset < layout.PieceBytes; offset += layout.LineBytes {
				op("PRFM %s, PLDL2KEEP", r.at(offset))
			}
			step := word(walk.field("walk_step"))
			r.step(step)
			op("MOVD %v, %s", r, walk.field("walk_at"))
			op("MOVD %s, %v", walk.field("walk_flip"), r)
			op("EOR %v, %v", r, step)
			op("MOVD %v, %s", step, walk.field("walk_step"))
			op("MOVD %s, %v", walk.field("walk_more"), r)
			op("SUBS $1, %v", r)
			op("MOVD %v, %s", r, walk.field("walk_more"))
			unless("BGE", func() {
				op("MOVD %s, %v", queue.field("Queue_next"), r)
				r.next("walk")
				op("MOVD %v, %s", r, queue.field("Queue_next"))
			})
		})
	})
}

// fetchWhenClear asks for a piece of the queue if the counter has none of the bits.
func fetchWhenClear(queue, counter scalar, bits int) {
	op("TST $%d, %v", bits, counter)
	unless("BNE", func() { fetchAhead(queue) })
}
