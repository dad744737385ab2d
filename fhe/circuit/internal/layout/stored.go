package layout

import (
	"math"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/program"
	"github.com/radixfhe/radixfhe/fhe/internal/interval"
)

// Stored is a table that is encrypted before its uses are known. Stored data depends on this layout.
//
// The rows of a block own the highest bits of a slot's number. The bits below number the lanes, and column j lies
// in lane j mod lanes of tile j / lanes. Each column is divided by a power of two that takes it within ±1, so that
// none drowns its neighbours.
type Stored struct {
	// Input numbers the table among the inputs of a plan.
	Input int
	// Exponents has that power for each column.
	Exponents []int
	// EndsInOnes says that the last column is 1 in every row.
	EndsInOnes bool
}

// ExponentOf returns the one of a column with some range.
func ExponentOf(values interval.Interval) int {
	fraction, exponent := math.Frexp(values.Abs())
	if fraction == 0.5 {
		return exponent - 1
	}
	return exponent
}

// Normalise divides the rows of the table as they are stored.
func (s Stored) Normalise(rows []float64) {
	for i, x := range rows {
		rows[i] = math.Ldexp(x, -s.Exponents[i%len(s.Exponents)])
	}
}

// Lanes counts the columns that share a ciphertext of that many slots.
func Lanes(slots int, rows Rows) int { return slots >> bitsFor(rows.Block) }

// Tiles counts the ciphertexts of a block.
func (s Stored) Tiles(lanes int) int { return (len(s.Exponents)-1)/lanes + 1 }

var withinOne = interval.Around(1)

// LoadTile returns the step that reads a tile.
func (b *Builder) LoadTile(s Stored, tile int) program.Batch {
	lanes, width := Lanes(b.Slots, b.Rows), len(s.Exponents)
	pattern := program.Pattern{Fields: []program.Field{
		{Bits: b.Slots - lanes, Limit: b.Rows.Block, Stride: width},
		{Bits: lanes - 1, Start: program.Index{Offset: tile * lanes}, Limit: width, Stride: 1},
	}}
	return b.Builder.LoadTile(program.Vector{Source: s.Input, Pattern: pattern, Range: withinOne}, tile)
}
