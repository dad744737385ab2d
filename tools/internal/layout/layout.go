// Package layout repeats the sizes of package hal/cpu/internal/vec, which the generators cannot import.
package layout

// These have the meanings that they have in package vec.
const (
	MaxStages = 4
	MaxPrimes = 7
	PrimeBits = 50
	WordBits  = 52
	WordMask  = 1<<WordBits - 1
	Block     = 64
)

// Sizes and offsets, in bytes.
const (
	LineBytes   = 64
	PieceBytes  = 256 // of a Queue
	WalkBytes   = 32  // likewise
	BlockBytes  = 8 * Block
	FactorBytes = 24
	SliceLength = 8 // the offset of the length in a slice's header
)
