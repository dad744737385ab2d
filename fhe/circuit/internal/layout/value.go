package layout

import (
	"math"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ndarray"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/program"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/interval"
)

// Rows says how many rows the streamed inputs may have, and how many make a block. Block is 0 if
// nothing is streamed. The rows of the last block that the data does not fill are copies of its first,
// so that all ranges hold for them.
type Rows struct {
	Min, Max, Block int
	// Paired says that two blocks share their ciphertexts. They then count as one, but for their shape.
	Paired bool
	// Files, if above 1, is how many may bring the rows. The last block of each may be short.
	Files int
}

// Held is the rows that the ciphertexts of a block hold.
func (r Rows) Held() int {
	if r.Paired {
		return 2 * r.Block
	}
	return r.Block
}

// Blocks is the most blocks that one file can have.
func (r Rows) Blocks() int {
	if r.Block == 0 {
		return 1
	}
	return (r.Max + r.Held() - 1) / r.Held()
}

// MostBlocks is the most that all files together can have.
func (r Rows) MostBlocks() int {
	if r.Files <= 1 {
		return r.Blocks()
	}
	return min(r.Blocks()+r.Files-1, r.Max)
}

// Builder turns work on arrays into steps. Use it within Build.
type Builder struct {
	*program.Builder
	Rows Rows
	// Exact says that the values are integers, of which float64 can vouch for none but zero.
	Exact bool
	// SmallKeys says that the ring is so small that a key more counts for little.
	SmallKeys bool
	// FixedModulus says that the modulus cannot grow, so that a level counts for more than a few ciphertexts.
	FixedModulus bool

	moved map[move]bool
}

// ErrTooLarge is for a program with too many ciphertexts. More slots make it smaller.
var ErrTooLarge = fault.New(fault.ErrInvalid, "it takes more than %d ciphertexts or products; use fewer rows, or split the computation", program.MaxItems)

// tooLarge unwinds Build.
type tooLarge struct{}

func admit(count int) {
	if count < 1 || count > program.MaxItems {
		panic(tooLarge{})
	}
}

// Build returns the program that a function makes, in ciphertexts of that many slots.
func Build(slots int, rows Rows, exact bool, steps func(*Builder)) (p *program.Program, err error) {
	b := &Builder{Builder: &program.Builder{Program: program.Program{Slots: slots}, Blocks: rows.MostBlocks()}}
	b.Rows, b.Exact, b.moved = rows, exact, map[move]bool{}
	defer func() {
		if r := recover(); r == (tooLarge{}) {
			p, err = nil, b.Source.Blame(ErrTooLarge)
		} else if r != nil {
			panic(r)
		}
	}()
	steps(b)
	if p = b.Done(); !p.WithinLimits() {
		return nil, b.Source.Blame(ErrTooLarge)
	}
	return p, nil
}

// Value is an array in ciphertexts.
type Value struct {
	Layout
	// Batch has the tiles in row order.
	Batch program.Batch
	// Range holds the slots that are used, and Unused the others.
	Range, Unused interval.Interval

	// factors is set for a product. A sum of its tiles takes them, and then relinearises once.
	factors func(order) program.Factors
	// pair is set for a product of two encrypted arrays.
	pair *Pair
}

// All holds every slot.
func (v Value) All() interval.Interval {
	if v.HasUnused() {
		return v.Range.Union(v.Unused)
	}
	return v.Range
}

// IsClean reports whether all unused slots are zero.
func (v Value) IsClean() bool { return !v.HasUnused() || v.Unused == interval.Interval{} }

// Make returns the array that a batch holds, whose slots are proved to lie in those ranges.
func (b *Builder) Make(l Layout, used, unused interval.Interval, tiles program.Batch) Value {
	admit(l.Tiles())
	if used.Lo == used.Hi { // it may be approximated, and must not pass for a known value where it lands in unused slots
		used.Hi += float64(0x1p-50*used.Abs()) + 0x1p-400
	}
	v := Value{Layout: l, Range: used, Unused: unused}
	if !v.HasUnused() {
		v.Unused = interval.Interval{}
	} else if b.Exact && !v.IsClean() {
		v.Unused = interval.Around(0x1p500)
	}
	v.Batch = b.Narrow(tiles, v.All())
	return v
}

// tilesFor returns the tile of v for each tile of a layout that it is broadcast to.
func (v Value) tilesFor(target Layout, o order) program.Batch {
	return program.Batch{
		Operand: program.Operand{Step: v.Batch.Step, Items: target.index(o, ndarray.Strides(v.grid()))},
		Count:   target.Tiles(),
	}
}

// inRowOrder takes the tiles of a layout from a batch that has them in another order, with room for
// some more after each line of its last axis.
func (b *Builder) inRowOrder(l Layout, o order, lineLength int, tiles program.Batch) program.Batch {
	lengths := ndarray.Pick(l.grid(), o, 1)
	lengths[len(o)-1] = lineLength
	strides := make([]int, len(o))
	for i, stride := range ndarray.Strides(lengths) {
		strides[o[i]] = stride
	}
	return program.Batch{Operand: program.Operand{Step: b.Own(tiles).Step, Items: l.index(l.rowOrder(), strides)}, Count: l.Tiles()}
}

// Load returns an encrypted input in a layout.
func (b *Builder) Load(input int, from Source, l Layout, values interval.Interval, streamed bool) Value {
	v := program.Vector{Source: input, Pattern: l.pattern(l.rowOrder(), from, false), Range: values}
	if l.HasUnused() {
		v.Range = v.Range.OrZero()
	}
	return b.Make(l, values, interval.Interval{}, b.Builder.Load(v, l.Tiles(), streamed))
}

// Extend finds fields for the axes of a shape along which v is broadcast: those of another layout if
// they are free, and otherwise any free ones, unless that would mean moving the values of the other.
func (b *Builder) Extend(v Value, shape []int, other *Layout, otherIsMade bool) Layout {
	target := v.Resized(shape)
	for axis, n := range shape {
		switch {
		case n == 1 || v.Shape[axis] > 1:
		case other != nil && other.fields[axis].mask()&target.owned() == 0:
			target.fields[axis] = other.fields[axis]
		case !otherIsMade:
			target.fields[axis] = b.freeField(target.owned()|v.unused, n)
		}
	}
	target.unused &^= target.owned()
	return target
}

// unusedIn holds what v has in the unused slots of a layout that it is broadcast to.
func (v Value) unusedIn(target Layout) interval.Interval {
	if !v.HasUnused() {
		return v.Range
	}
	for axis := range target.Shape {
		if target.padded(axis) && v.Shape[axis] == 1 {
			return v.All()
		}
	}
	if v.unused != target.unused {
		return v.All()
	}
	return v.Unused
}

// Pair is two arrays whose values meet slot by slot.
type Pair struct {
	Layout
	X, Y Value
}

// Align brings two arrays that broadcast to one layout: that of x, unless y has fewer tiles.
func (b *Builder) Align(x, y Value, keepY bool) Pair {
	shape, _ := ndarray.Broadcast(x.Shape, y.Shape)
	if ndarray.Size(x.Shape) == ndarray.Size(y.Shape) && x.Tiles() != y.Tiles() {
		keepY = y.Tiles() < x.Tiles()
	}
	kept, other := x, y
	if keepY {
		kept, other = y, x
	}
	target := b.Extend(kept, shape, &other.Layout, true)
	x, y = b.convert(x, target), b.convert(y, target)
	target.unused = x.unused | y.unused
	return Pair{target, x, y}
}

func (p Pair) tiles() (x, y program.Batch) {
	return p.X.tilesFor(p.Layout, p.rowOrder()), p.Y.tilesFor(p.Layout, p.rowOrder())
}

// Add returns X + Y, which lies in some range.
func (b *Builder) Add(p Pair, values interval.Interval) Value {
	return b.Make(p.Layout, values, p.X.unusedIn(p.Layout).Add(p.Y.unusedIn(p.Layout)), b.Builder.Add(p.tiles()))
}

// Sub returns X − Y.
func (b *Builder) Sub(p Pair, values interval.Interval) Value {
	return b.Make(p.Layout, values, p.X.unusedIn(p.Layout).Sub(p.Y.unusedIn(p.Layout)), b.Builder.Sub(p.tiles()))
}

// Mul returns X·Y.
func (b *Builder) Mul(p Pair, values interval.Interval) Value {
	x, y := b.Tame(p.X), b.Tame(p.Y)
	factors := func(o order) program.Factors { return program.Times(x.tilesFor(p.Layout, o), y.tilesFor(p.Layout, o)) }
	v := b.product(p.Layout, values, x.unusedIn(p.Layout).Mul(y.unusedIn(p.Layout)), factors)
	v.pair = &Pair{p.Layout, x, y}
	return v
}

func (b *Builder) product(l Layout, used, unused interval.Interval, factors func(order) program.Factors) Value {
	v := b.Make(l, used, unused, b.Dot(factors(l.rowOrder())))
	v.factors = factors
	return v
}

// Tame clears unused slots that are far larger than the values, since a product would make much of them.
func (b *Builder) Tame(v Value) Value {
	if !b.Exact && v.Unused.Abs() > 16*v.Range.Abs() {
		return b.Clean(v)
	}
	return v
}

// Plain is an array that a server has in the clear. Its vector has no pattern yet.
type Plain struct {
	program.Vector
	Shape []int
}

// Scalar returns a number as a plain array of that rank.
func Scalar(rank int, v program.Vector) Plain { return Plain{v, ndarray.Ones(rank)} }

// broadcastFor returns v, and the layout in which it meets a plain array.
func (b *Builder) broadcastFor(v Value, p Plain, hint *Layout) (Value, Layout) {
	shape, _ := ndarray.Broadcast(v.Shape, p.Shape)
	target := b.Extend(v, shape, hint, false)
	return b.convert(v, target), target
}

// AddPlain returns v + p, in the fields of a hint where it has the choice.
func (b *Builder) AddPlain(v Value, p Plain, hint *Layout, values interval.Interval) Value {
	v, target := b.broadcastFor(v, p, hint)
	vector := p.In(target.pattern(target.rowOrder(), Source{Strides: ndarray.Strides(p.Shape)}, false))
	return b.Make(target, values, v.unusedIn(target), b.Builder.AddPlain(v.tilesFor(target, target.rowOrder()), vector))
}

// MulPlain returns v·p. It also clears the unused slots, unless the factor is a number of few bits.
func (b *Builder) MulPlain(v Value, p Plain, hint *Layout, values interval.Interval) Value {
	v, target := b.broadcastFor(v, p, hint)
	return b.mulPlain(v, target, p.Vector, ndarray.Strides(p.Shape), values)
}

// Thin multiplies each line along an axis by a plain matrix of one column or one row.
func (b *Builder) Thin(v Value, axis int, matrix Plain, values interval.Interval) Value {
	along := ndarray.With(make([]int, len(v.Shape)), axis, 1)
	if matrix.Shape[1] == 1 {
		return b.Sum(b.mulPlain(v, v.Layout, matrix.Vector, along, v.Range.Mul(matrix.Range)), axis, values)
	}
	target := v.withField(axis, b.freeField(v.owned(), matrix.Shape[1]))
	target.Shape, target.unused = ndarray.With(v.Shape, axis, matrix.Shape[1]), v.unused&^target.owned()
	return b.mulPlain(b.convert(v, target), target, matrix.Vector, along, values)
}

func (b *Builder) mulPlain(v Value, target Layout, plain program.Vector, strides []int, values interval.Interval) Value {
	const fewBits = 4
	outside, unused := v.unusedIn(target), interval.Interval{}
	loose := outside == interval.Interval{}
	if scaled := math.Ldexp(plain.Value, fewBits); plain.Source == program.Constant && !plain.Inverse && scaled == math.Trunc(scaled) {
		loose, unused = true, outside.Mul(plain.Range)
	}
	return b.product(target, values, unused, func(o order) program.Factors {
		return program.TimesPlain(v.tilesFor(target, o), plain.In(target.pattern(o, Source{Strides: strides}, loose)))
	})
}

// Send makes an array a result, with noise within a limit. Slots may then hold any of some values.
// It puts tiles side by side where they have room, so that a result takes few ciphertexts.
func (b *Builder) Send(v Value, result int, limit float64, slots func(interval.Interval) interval.Interval) {
	const fewTiles = 128
	v = b.Clean(v)
	tiles, free := v.Batch, (b.Slots-1)&^(v.owned()|v.unused)
	piece := v.pattern(v.rowOrder(), Source{Strides: ndarray.Strides(v.Shape)}, false)
	if b.FixedModulus && tiles.Count <= fewTiles && !b.Steps[tiles.Step].Block {
		free = 0
	}
	places := []int{0}
	for next := -free & free; next != 0 && len(places) < tiles.Count; next = (next - free) & free {
		places = append(places, next)
	}
	if copies := len(places); copies > 1 {
		padded := (tiles.Count + copies - 1) / copies * copies
		side := program.Pattern{
			Fields: []program.Field{{Start: program.Identity(padded), Limit: tiles.Count}},
			Mask:   free,
			Match:  program.Index{}.Then(program.Digit{Length: copies, Table: places}),
		}
		piece.Fields = slices.Concat(piece.Fields, side.Fields)
		piece.Mask, piece.Match = piece.Mask|free, side.Match
		tiles.Count = padded
		tiles = b.Narrow(b.FoldedDot(copies, program.TimesPlain(tiles, program.Number(1).In(side))), v.All().OrZero())
	}
	output := program.Output{Result: result, Pieces: []program.Pattern{piece}, Copies: len(places)}
	b.Builder.Send(tiles, output, limit, slots(b.Range(tiles)))
}
