package layout

import (
	"math"
	"math/bits"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/program"
	"github.com/radixfhe/radixfhe/fhe/internal/interval"
)

// Gather returns some columns of a stored table, with their own axis in the lanes of a hint if that suits the rows.
// Numbers makes a plain vector of a list.
func (b *Builder) Gather(
	s Stored, columns []int, hint *Layout, values interval.Interval, numbers func([]float64) program.Vector,
) Value {
	lanes := field(Lanes(b.Slots, b.Rows) - 1)
	rows := field(b.Slots-1) &^ lanes
	l := Layout{Shape: []int{b.Rows.Block, len(columns)}, fields: []field{rows, lanes.lowest(bitsFor(len(columns)))}}
	if hint != nil && hint.fields[0] == rows {
		l.fields[1] = hint.fields[1]
	}
	var tiles []program.Batch
	for some := range slices.Chunk(columns, l.fields[1].size()) {
		if lanes == 0 {
			tiles = append(tiles, b.Ldexp(b.Lighten(b.LoadTile(s, some[0])), s.Exponents[some[0]]))
		} else {
			tiles = append(tiles, b.gatherTile(s, some, l.fields[1], numbers))
		}
	}
	return b.Make(l, values, interval.Interval{}, b.Join(tiles...))
}

// placing is a column of a stored table, and the lane that it is to take, counted from a corner.
type placing struct{ column, lane int }

// move is a rotation of a stored tile. Each is made once, for all who use it.
type move struct{ tile, distance int }

func (p placing) move(corner, lanes int) move {
	return move{p.column / lanes, p.column%lanes - (corner | p.lane)}
}

// gatherTile puts columns into the positions of a field, and repeats them along the other bits of the lanes. It
// rotates each to one of its places, masks the rest, and then doubles the copies. Ones are added in the clear.
func (b *Builder) gatherTile(s Stored, columns []int, f field, numbers func([]float64) program.Vector) program.Batch {
	lanes := Lanes(b.Slots, b.Rows)
	others := (lanes - 1) &^ f.mask()
	byLane := program.Pattern{Fields: []program.Field{{Bits: lanes - 1, Limit: lanes, Stride: 1}}}
	placings, ones := s.placings(columns, f, lanes)
	corner := b.nearestCorner(placings, others, lanes)
	largest := math.MinInt
	for _, p := range placings {
		largest = max(largest, s.Exponents[p.column])
	}

	var moves []move
	masks := map[move][]float64{}
	for _, p := range placings {
		m := p.move(corner, lanes)
		if masks[m] == nil {
			moves = append(moves, m)
			masks[m] = make([]float64, lanes)
		}
		masks[m][corner|p.lane] = math.Ldexp(1, s.Exponents[p.column]-largest)
	}
	var terms []program.Factors
	for _, m := range moves {
		b.moved[m] = true
		moved := b.Rotate(b.Lighten(b.LoadTile(s, m.tile)), m.distance)
		terms = append(terms, program.TimesPlain(moved, numbers(masks[m]).In(byLane)))
	}
	x := b.Narrow(b.Dot(terms...), withinOne)
	for rest := others; rest != 0; rest &= rest - 1 {
		bit := rest & -rest
		if corner&bit == 0 {
			bit = -bit
		}
		x = b.Narrow(b.Builder.Add(x, b.Rotate(x, bit)), withinOne)
	}
	x = b.Ldexp(x, largest)
	if slices.Contains(ones, 1) {
		x = b.Builder.AddPlain(x, numbers(ones).In(byLane))
	}
	return x
}

// placings lists the columns that are to be moved, at least one, and marks the lanes of those that are just ones.
func (s Stored) placings(columns []int, f field, lanes int) (list []placing, ones []float64) {
	ones = make([]float64, lanes)
	for position, column := range columns {
		p := placing{column, program.Deposit(position, f.mask())}
		isLastChance := list == nil && position == len(columns)-1
		if !s.EndsInOnes || column != len(s.Exponents)-1 || isLastChance {
			list = append(list, p)
			continue
		}
		for lane := range ones {
			if lane&f.mask() == p.lane {
				ones[lane] = 1
			}
		}
	}
	return list, ones
}

// nearestCorner returns the values of the other bits at which the columns take the least new work to reach.
func (b *Builder) nearestCorner(placings []placing, others, lanes int) (nearest int) {
	least := math.MaxInt
	for corner := range lanes {
		if corner&^others != 0 {
			continue
		}
		work, masked := 0, map[move]bool{}
		for _, p := range placings {
			m := p.move(corner, lanes)
			if !masked[m] && !b.moved[m] {
				work += 2 * turnsFor(m.distance)
			}
			masked[m] = true
		}
		if work += len(masked); work < least { // a mask takes about half as long as a turn
			nearest, least = corner, work
		}
	}
	return nearest
}

// turnsFor counts the steps 1, −2, 4, −8 and so on in a distance. Only those have a schema's widest keys.
func turnsFor(distance int) int {
	const oddBits = 0x2aaaaaaa
	return bits.OnesCount(uint((distance + oddBits) ^ oddBits))
}
