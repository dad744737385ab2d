package lower

import (
	"maps"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/graph"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/program"
)

// clean makes the strays zero: for free if they all hold one known value, and otherwise with a product.
func (l *lowering) clean(v value) value {
	if v.isClean() {
		return v
	}
	return l.build(v.layout, v.valid, interval{}, func(at []int) int {
		switch mask := v.mask(at, 1); {
		case mask.IsScalar():
			return v.at(at)
		case v.stray.Lo == v.stray.Hi:
			return l.AddPlain(l.AddPlain(v.at(at), program.Number(-v.stray.Lo)), v.mask(at, v.stray.Lo))
		default:
			return l.Dot(l.TimesPlain(v.at(at), mask))
		}
	})
}

// spread makes the values repeat along those of some bits that are lone.
func (l *lowering) spread(v value, bits int) value {
	if bits&v.lone == 0 {
		return v
	} else if v.stray.Lo == v.stray.Hi || l.Graph.Exact {
		return l.repeat(l.clean(v), bits)
	}
	return l.masked(v, bits, 1, l.clean)
}

// masked spreads what a product with a mask makes of v. The mask also clears the noise that v has in
// its strays, so that is not counted for each copy. Gain is the mask's value.
func (l *lowering) masked(v value, bits int, gain float64, mask func(value) value) value {
	if bits&v.lone == 0 || v.all().Abs() < graph.Tiny {
		return l.repeat(mask(v), bits)
	}
	fenced := l.build(v.layout, v.valid, v.stray, func(at []int) int { return l.Fence(v.at(at), v.all().Abs()/4) })
	y := l.repeat(mask(fenced), bits)
	return l.build(y.layout, y.valid, y.stray, func(at []int) int { return l.Settle(y.at(at), 0, l.Behind(fenced.at(at), gain)) })
}

// repeat is spread for a value whose strays are zero.
func (l *lowering) repeat(v value, bits int) value {
	if bits &= v.lone; bits == 0 {
		return v
	}
	target := v.layout
	target.lone &^= bits
	return l.build(target, v.valid, interval{}, func(at []int) int {
		x := v.at(at)
		for rest := bits; rest != 0; rest &= rest - 1 {
			x = l.Narrow(l.Add(x, l.Rotate(x, -(rest&-rest))), v.valid.Union(interval{}))
		}
		return x
	})
}

// unpack gives each position of an axis a tile of its own.
func (l *lowering) unpack(v value, axis int) value {
	f := v.fields[axis]
	target := v.withField(axis, field{})
	target.lone |= f.mask()
	rotated := map[int][]int{}
	return l.build(target, v.valid, v.all(), func(at []int) int {
		x, position := v.at(graph.With(at, axis, at[axis]>>f.bits)), at[axis]&(1<<f.bits-1)
		if rotated[x] == nil {
			rotated[x] = []int{x}
		}
		for n := len(rotated[x]); n <= position; n++ {
			rotated[x] = append(rotated[x], l.Rotate(rotated[x][n-1], 1<<f.shift))
		}
		return rotated[x][position]
	})
}

// pack undoes unpack, into a field along which the values repeat.
func (l *lowering) pack(v value, axis int, f field) value {
	return l.build(v.withField(axis, f), v.valid, v.stray.Union(interval{}), func(at []int) int {
		var terms []program.Term
		for p, i := 0, at[axis]<<f.bits; p < 1<<f.bits && i < v.shape[axis]; p, i = p+1, i+1 {
			terms = append(terms, l.TimesPlain(v.at(graph.With(at, axis, i)), filled(program.Tile{Mask: f.mask(), Match: p << f.shift}, 1)))
		}
		return l.Dot(terms...)
	})
}

// convert gives v the fields of a target, and makes it repeat along those of the axes that it lacks.
func (l *lowering) convert(v value, target layout) value {
	wanted := target.reshaped(v.shape).fields
	for axis, f := range v.fields {
		if f.bits > 0 && f != wanted[axis] {
			v = l.unpack(v, axis)
		}
	}
	v = l.spread(v, target.owned())
	for axis, f := range wanted {
		if f != v.fields[axis] {
			v = l.pack(v, axis, f)
		}
	}
	return v
}

// sum adds up along an axis. The result repeats if the sum wraps around the whole ciphertext.
func (l *lowering) sum(v value, axis int, valid interval) value {
	f, n := v.fields[axis], v.shape[axis]
	steps := min(f.bits, bitsFor(n))
	if n&(1<<steps-1) != 0 {
		v = l.clean(v)
	}
	target, terms := v.reshaped(graph.With(v.shape, axis, 1)), interval{Lo: 1, Hi: float64(v.grid()[axis] << steps)}
	stray := v.stray.Mul(terms)
	if above := l.Slots - 1<<(f.shift+f.bits); f.bits > 0 && (steps < f.bits || above&(v.owned()|v.lone) != 0) {
		target.lone, stray = target.lone|f.mask(), v.all().Union(interval{}).Mul(terms)
	}
	return l.build(target, valid, stray, func(at []int) int {
		tiles := make([]int, v.grid()[axis])
		for k := range tiles {
			tiles[k] = v.at(graph.With(at, axis, k))
		}
		x := l.addAll(tiles)
		for step := range steps {
			x = l.Add(x, l.Rotate(x, 1<<(f.shift+step)))
		}
		return x
	})
}

func (l *lowering) addAll(tiles []int) int {
	if len(tiles) == 1 {
		return tiles[0]
	}
	return l.Add(l.addAll(tiles[:len(tiles)/2]), l.addAll(tiles[len(tiles)/2:]))
}

// diagonal is the part of a map that moves the values of one tile by one distance.
type diagonal struct {
	tile, distance int
}

// axisMap is a linear map along an axis. For each tile of the result it has, on each diagonal, the
// index of each position's weight, or −1.
type axisMap struct {
	field
	cyclic    bool // distances count modulo the field, as nothing lies above it
	diagonals []map[diagonal][]int
}

func (l *lowering) newMap(v value, axis, length int) *axisMap {
	f := v.fields[axis]
	return &axisMap{f, (l.Slots-1<<(f.shift+f.bits))&(v.owned()|v.lone) == 0, make([]map[diagonal][]int, (length-1)>>f.bits+1)}
}

// add makes entry j of the result take entry k of the operand, times a weight.
func (m *axisMap) add(j, k, weight int) {
	last := 1<<m.bits - 1
	d := diagonal{k >> m.bits, k&last - j&last}
	if m.cyclic {
		d.distance &= last
	}
	if m.diagonals[j>>m.bits] == nil {
		m.diagonals[j>>m.bits] = map[diagonal][]int{}
	}
	tables := m.diagonals[j>>m.bits]
	if tables[d] == nil {
		tables[d] = slices.Repeat([]int{-1}, last+1)
	}
	tables[d][j&last] = weight
}

// split divides distances into baby steps below a span, and giant steps, with the fewest rotations.
func (m *axisMap) split() (span int) {
	least := 0
	for trial := 1; trial <= 1<<m.bits; trial *= 2 {
		babies, giants := map[int]int{}, map[diagonal]bool{}
		for j, tables := range m.diagonals {
			for d := range tables {
				babies[d.tile], giants[diagonal{j, d.distance &^ (trial - 1)}] = max(babies[d.tile], d.distance&(trial-1)), true
			}
		}
		cost := len(giants)
		for _, count := range babies {
			cost += count
		}
		if trial == 1 || cost < least {
			span, least = trial, cost
		}
	}
	return span
}

// apply computes a map. Baby steps follow one another, and giant ones go by Horner's rule, which
// takes few keys. Weights completes a tile that has the indices.
func (l *lowering) apply(v value, axis int, m *axisMap, target layout, valid, stray interval, weights func(program.Tile) program.Tile) value {
	span := m.split()
	return l.build(target, valid, stray, func(at []int) int {
		tables, giants := m.diagonals[at[axis]], map[int][]program.Term{}
		for _, d := range slices.SortedFunc(maps.Keys(tables), func(a, b diagonal) int { return (a.tile-b.tile)<<20 + a.distance - b.distance }) {
			x, giant := v.at(graph.With(at, axis, d.tile)), d.distance&^(span-1)
			for range d.distance - giant {
				x = l.Rotate(x, 1<<m.shift)
			}
			table, cut := tables[d], -giant&(1<<m.bits-1)
			t := program.Tile{Fields: []program.Field{{Shift: m.shift, Bits: m.bits, Table: slices.Concat(table[cut:], table[:cut])}}}
			if slices.Min(table) == slices.Max(table) {
				t = program.Tile{Offset: table[0]}
			}
			if t = weights(t); len(tables) == 1 && t.IsScalar() && t.Source == program.Constant && t.Value == 1 {
				return l.Rotate(x, giant<<m.shift)
			}
			giants[giant] = append(giants[giant], l.TimesPlain(x, t))
		}
		if len(giants) == 0 {
			return l.Dot(l.TimesPlain(v.tiles[0], program.Number(0)))
		}
		steps := slices.Sorted(maps.Keys(giants))
		sum := l.Dot(giants[steps[len(steps)-1]]...)
		for i := len(steps) - 2; i >= 0; i-- {
			sum = l.Add(l.Rotate(sum, (steps[i+1]-steps[i])<<m.shift), l.Dot(giants[steps[i]]...))
		}
		return l.Rotate(sum, steps[0]<<m.shift)
	})
}

// elsewhere holds the strays that are not along an axis.
func (v value) elsewhere(axis int) interval {
	if v.reshaped(graph.With(v.shape, axis, 1)).hasStrays() {
		return v.stray.Union(interval{})
	}
	return interval{}
}

func (l *lowering) take(n *graph.Node, hint *layout) value {
	x, axis := n.Args[0], n.Axis
	if n.Shape[axis] == 1 {
		hint = nil
	} else if hint == nil && n.Shape[axis] > x.Shape[axis] {
		hint = new(usual(l.Slots, n.Shape))
	}
	v := l.lower(x, hint)
	if x.Shape[axis] == 1 { // it repeats along any field that is free
		f := freeField(l.Slots, v.owned(), n.Shape[axis])
		if hint != nil && hint.fields[axis].mask()&v.owned() == 0 {
			f = hint.fields[axis]
		}
		v = l.spread(v, f.mask())
		v.layout = v.withField(axis, f)
	}
	m, target := l.newMap(v, axis, len(n.Index)), v.reshaped(n.Shape)
	for j, k := range n.Index {
		if k >= 0 && x.Shape[axis] == 1 {
			m.add(j, j&(1<<m.bits-1), 0)
		} else if k >= 0 {
			m.add(j, k, 0)
		}
	}
	if n.Shape[axis] == 1 {
		target.lone |= m.mask()
	}
	return l.apply(v, axis, m, target, n.Range(), v.elsewhere(axis), func(t program.Tile) program.Tile { return filled(t, 1) })
}

func (l *lowering) linear(n *graph.Node) value {
	v, axis, matrix := l.lower(n.Args[0], nil), n.Axis, n.Args[1]
	rows, columns := matrix.Shape[0], matrix.Shape[1]
	if rows == 1 && columns > 1 {
		f := freeField(l.Slots, v.owned(), columns)
		target := v.withField(axis, f)
		target.shape, target.lone = n.Shape, v.lone&^f.mask()
		return l.timesPlain(l.convert(v, target), target, matrix, graph.With(make([]int, len(n.Shape)), axis, 1), n.Range(), false)
	}
	if columns == 1 {
		terms := v.valid.Mul(matrix.Range())
		return l.sum(l.timesPlain(v, v.layout, matrix, graph.With(make([]int, len(n.Shape)), axis, 1), terms, false), axis, n.Range())
	}
	m := l.newMap(v, axis, columns)
	for i := range rows * columns {
		m.add(i%columns, i/columns, i)
	}
	stray := v.elsewhere(axis).Mul(matrix.Range()).Mul(interval{Hi: float64(rows)})
	return l.apply(v, axis, m, v.reshaped(n.Shape), n.Range(), stray, func(t program.Tile) program.Tile { return l.from(matrix, t, false) })
}
