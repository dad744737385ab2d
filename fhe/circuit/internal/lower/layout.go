// Package lower lays the arrays of a graph out in ciphertexts, and turns its nodes into steps.
//
// Each axis of an array owns a field of bits in the slot's number, and what does not fit there runs
// across ciphertexts, the tiles. Along a bit that no axis owns, the values either repeat, which is
// broadcasting for free, or the bit is lone: then only the slots in which it is 0 count. Slots that
// do not count, lone or past the end of an axis, are strays.
package lower

import (
	"math/bits"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/graph"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/program"
)

type interval = graph.Interval

type field struct {
	shift, bits int
}

func (f field) mask() int { return (1<<f.bits - 1) << f.shift }

// layout has an empty field for an axis of length 1.
type layout struct {
	shape  []int
	fields []field
	lone   int
}

func bitsFor(n int) int { return bits.Len(uint(n - 1)) }

func (l layout) owned() (mask int) {
	for _, f := range l.fields {
		mask |= f.mask()
	}
	return mask
}

// grid counts the tiles along each axis.
func (l layout) grid() []int {
	grid := make([]int, len(l.shape))
	for axis, n := range l.shape {
		grid[axis] = (n-1)>>l.fields[axis].bits + 1
	}
	return grid
}

func (l layout) padded(axis int) bool { return l.shape[axis]&(1<<l.fields[axis].bits-1) != 0 }

func (l layout) hasStrays() bool {
	for axis := range l.shape {
		if l.padded(axis) {
			return true
		}
	}
	return l.lone != 0
}

// reshaped returns the same fields for another shape of that rank.
func (l layout) reshaped(shape []int) layout {
	l.shape, l.fields = shape, slices.Clone(l.fields)
	for axis, n := range shape {
		if n == 1 {
			l.fields[axis] = field{}
		}
	}
	return l
}

func (l layout) withField(axis int, f field) layout {
	l.fields = slices.Clone(l.fields)
	l.fields[axis] = f
	return l
}

// freeField returns the top of the highest run of bits that are not taken, with room for up to n positions.
func freeField(slots, taken, n int) field {
	free := uint((slots - 1) &^ taken)
	top := bits.Len(free)
	width := min(top-bits.Len(^free&(1<<top-1)), bitsFor(n))
	if width == 0 {
		return field{}
	}
	return field{top - width, width}
}

// usual gives the first axis the highest bits, where a sum over it leaves its result in every slot.
func usual(slots int, shape []int) layout {
	l := layout{shape: shape, fields: make([]field, len(shape))}
	for axis, n := range shape {
		l.fields[axis] = freeField(slots, l.owned(), n)
	}
	return l
}

// place returns the tile at some coordinates of an array with those strides. Strays are zero. With
// loose set, a tile that needs only one value has that in every slot.
func (l layout) place(at, strides []int, loose bool) program.Tile {
	t, varies := program.Tile{Mask: l.lone}, false
	for axis, f := range l.fields {
		first := at[axis] << f.bits
		t.Offset += first * strides[axis]
		if count := min(l.shape[axis]-first, 1<<f.bits); f.bits > 0 && (strides[axis] > 0 || count < 1<<f.bits) {
			t.Fields = append(t.Fields, program.Field{Shift: f.shift, Bits: f.bits, Stride: strides[axis], Count: count})
			varies = varies || strides[axis] > 0
		}
	}
	if loose && !varies {
		return program.Tile{Offset: t.Offset}
	}
	return t
}

// mask has a value in the slots that count, and zero in the strays.
func (l layout) mask(at []int, value float64) program.Tile {
	return filled(l.place(at, make([]int, len(at)), false), value)
}

func filled(t program.Tile, value float64) program.Tile {
	t.Source, t.Value, t.Offset, t.Range = program.Constant, value, 0, interval{Lo: value, Hi: value}
	if !t.IsScalar() {
		t.Range = t.Range.Union(interval{})
	}
	return t
}

// value is an array in ciphertexts. Its tiles are steps, in row order.
type value struct {
	layout
	tiles []int
	// valid holds the slots that count, and stray the others.
	valid, stray interval
}

func (v value) all() interval {
	if v.hasStrays() {
		return v.valid.Union(v.stray)
	}
	return v.valid
}

func (v value) isClean() bool { return !v.hasStrays() || v.stray == interval{} }

// at returns the tile at some coordinates, which an axis with one tile ignores.
func (v value) at(coordinates []int) int {
	index := 0
	for axis, n := range v.grid() {
		index = index*n + coordinates[axis]%n
	}
	return v.tiles[index]
}

// coordinates lists those of all tiles.
func (l layout) coordinates() [][]int {
	grid := l.grid()
	list := make([][]int, graph.Size(grid))
	for i := range list {
		list[i] = make([]int, len(grid))
		for axis, rest := len(grid)-1, i; axis >= 0; axis-- {
			list[i][axis], rest = rest%grid[axis], rest/grid[axis]
		}
	}
	return list
}
