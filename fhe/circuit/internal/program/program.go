// Package program holds a computation as steps on single ciphertexts, chooses the scale and the
// modulus of each, and executes them.
package program

import (
	"math"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Interval holds the numbers from Lo to Hi.
type Interval = ckks.Interval

// Kind says what a step does. The names are stored in plans.
type Kind string

// The kinds of step.
const (
	Load     Kind = "load"    // the values that Tile takes from an encrypted input
	Copy     Kind = "copy"    // the operand
	Add      Kind = "add"     // the sum of two
	Sub      Kind = "sub"     // their difference
	AddPlain Kind = "addp"    // the operand plus Tile
	Dot      Kind = "dot"     // the sum of Terms
	Rotate   Kind = "rotate"  // slot i+Amount moves to slot i
	Ldexp    Kind = "ldexp"   // the operand times 2^Amount
	Total    Kind = "total"   // the sum of the operand over all blocks
	Refresh  Kind = "refresh" // a bootstrap, of values within ±2^Amount
	Finish   Kind = "finish"  // the operand, as small as it can be sent
)

// Step makes one ciphertext.
type Step struct {
	Kind   Kind   `json:"kind"`
	Args   []int  `json:"args,omitempty"`
	Terms  []Term `json:"terms,omitempty"`
	Tile   int    `json:"tile,omitempty"`
	Amount int    `json:"amount,omitempty"`
	// Block says that there is one for each block of rows.
	Block bool `json:"block,omitempty"`

	// The rest is for CKKS. Range holds every slot. Products meet at the scale Common, in WorkQ bits.
	Range  Interval `json:"range,omitzero"`
	Scale  int      `json:"scale,omitempty"`
	LogQ   int      `json:"log_q,omitempty"`
	Common int      `json:"common,omitempty"`
	WorkQ  int      `json:"work_q,omitempty"`

	notes
}

// Term is Args[X] times Args[Y], or if Plain is set times tile Y.
type Term struct {
	X     int  `json:"x"`
	Y     int  `json:"y"`
	Plain bool `json:"plain,omitempty"`
}

// The sources of a plain tile that are no line of a recipe.
const (
	Constant = -1 - iota // Value
	LiveRows             // 1 at each index that is a row of the block's data, and 0 elsewhere
	RowCount             // Value times the number of rows in all blocks
)

// Tile lays values of an array out in slots. Slot s takes the index Offset plus what each field
// adds. It is zero if a field has no entry for it, or if s&Mask is not Match.
type Tile struct {
	Source int     `json:"source"`
	Value  float64 `json:"value,omitempty"`
	Offset int     `json:"offset,omitempty"`
	Fields []Field `json:"fields,omitempty"`
	Mask   int     `json:"mask,omitempty"`
	Match  int     `json:"match,omitempty"`
	// Inverse takes reciprocals, and Wide encodes without the error of float64.
	Inverse bool `json:"inverse,omitempty"`
	Wide    bool `json:"wide,omitempty"`
	// Range holds every slot, whatever plain inputs the guards let through.
	Range Interval `json:"range,omitzero"`
}

// Field reads a position p from some bits of a slot's number. It adds Table[p] unless that is
// negative, or without a table p·Stride for p below Count.
type Field struct {
	Shift  int   `json:"shift,omitempty"`
	Bits   int   `json:"bits"`
	Stride int   `json:"stride,omitempty"`
	Count  int   `json:"count,omitempty"`
	Table  []int `json:"table,omitempty"`
}

// Index returns the index that a slot takes, or −1.
func (t *Tile) Index(slot int) int {
	if slot&t.Mask != t.Match {
		return -1
	}
	index := t.Offset
	for i := range t.Fields {
		f := &t.Fields[i]
		switch p := slot >> f.Shift & (1<<f.Bits - 1); {
		case p < len(f.Table) && f.Table[p] >= 0:
			index += f.Table[p]
		case p < f.Count:
			index += p * f.Stride
		default:
			return -1
		}
	}
	return index
}

// IsScalar reports whether all slots take one index.
func (t *Tile) IsScalar() bool { return len(t.Fields) == 0 && t.Mask == 0 }

// within reports whether the tile is sound, and takes only indices below size.
func (t *Tile) within(size int) bool {
	const most = 1 << 41
	last := t.Offset
	for _, f := range t.Fields {
		reach := f.Stride * max(f.Count-1, 0)
		if len(f.Table) > 0 {
			reach = max(reach, slices.Max(f.Table))
		}
		if min(f.Shift, f.Bits, f.Stride, f.Count) < 0 || max(f.Shift, f.Bits) > 16 || max(f.Stride, reach) > most || f.Count > 1<<f.Bits {
			return false
		}
		last += reach
	}
	return t.Offset >= 0 && t.Offset <= most && len(t.Fields) <= 64 && last < size
}

// Gather returns the slots of a tile, given the value at each index.
func Gather[T float64 | uint64](t *Tile, slots int, at func(index int) T) []T {
	values := make([]T, slots)
	for slot := range values {
		if index := t.Index(slot); index >= 0 {
			values[slot] = at(index)
		}
	}
	return values
}

// Output is a ciphertext of a result.
type Output struct {
	Step int `json:"step"`
	// Result numbers the array that it belongs to, and each of Pieces says which of its values are where.
	Result int    `json:"result"`
	Pieces []Tile `json:"pieces"`
	// Wide decodes without the error of float64.
	Wide bool `json:"wide,omitempty"`
	// Noise bounds what randomness adds to a slot, for decryption for sharing.
	Noise float64 `json:"noise,omitempty"`
}

// Program lists steps after their operands.
type Program struct {
	Slots   int      `json:"slots"`
	Steps   []Step   `json:"steps"`
	Tiles   []Tile   `json:"tiles"`
	Outputs []Output `json:"outputs"`
}

// ErrUnsound is for a stored program that no planner of ours made.
var ErrUnsound = fault.New(fault.ErrBadFile, "the plan's steps do not fit together; make the plan again")

// Check refuses a program that refers to anything that is not there. It takes the number of values
// in each encrypted input and each result, and whether there is one of those for each block.
func (p *Program) Check(inputs, results []Extent) error {
	sound := p.Slots >= 1 && p.Slots <= 1<<16 && p.Slots == ckks.SlotsFor(p.Slots) && len(p.Outputs) > 0
	for i := range p.Tiles {
		sound = sound && p.Tiles[i].within(math.MaxInt)
	}
	for i := range p.Steps {
		sound = sound && p.sound(i, inputs)
	}
	for _, o := range p.Outputs {
		sound = sound && in(o.Step, len(p.Steps)) && in(o.Result, len(results)) && p.Steps[o.Step].Kind == Finish &&
			p.Steps[o.Step].Block == results[o.Result].Block &&
			!slices.ContainsFunc(o.Pieces, func(t Tile) bool { return !t.within(results[o.Result].Size) })
	}
	if !sound {
		return ErrUnsound
	}
	return nil
}

// Extent is the size of an array, or of one block of it.
type Extent struct {
	Size  int
	Block bool
}

func in(i, n int) bool { return i >= 0 && i < n }

func (p *Program) sound(i int, inputs []Extent) bool {
	s, block := &p.Steps[i], false
	for _, arg := range s.Args {
		if !in(arg, i) {
			return false
		}
		block = block || p.Steps[arg].Block
	}
	if bits := []int{s.Scale, s.LogQ, s.Common, s.WorkQ}; slices.Min(bits) < -ckks.MaxScale || slices.Max(bits) > ckks.MaxScale || s.Range.Lo > s.Range.Hi {
		return false
	}
	switch s.Kind {
	case Load:
		if len(s.Args) != 0 || !in(s.Tile, len(p.Tiles)) || !in(p.Tiles[s.Tile].Source, len(inputs)) {
			return false
		}
		input := inputs[p.Tiles[s.Tile].Source]
		return s.Block == input.Block && p.Tiles[s.Tile].within(input.Size)
	case Total:
		return len(s.Args) == 1 && block && !s.Block
	case Add, Sub:
		return len(s.Args) == 2 && block == s.Block
	case Dot:
		return len(s.Terms) > 0 && block == s.Block && !slices.ContainsFunc(s.Terms, func(t Term) bool {
			return !in(t.X, len(s.Args)) || t.Plain && !in(t.Y, len(p.Tiles)) || !t.Plain && !in(t.Y, len(s.Args))
		})
	case Copy, AddPlain, Rotate, Ldexp, Refresh, Finish:
		return len(s.Args) == 1 && block == s.Block && (s.Kind != AddPlain || in(s.Tile, len(p.Tiles)))
	}
	return false
}

// Loads lists the steps that an owner encrypts: for each block, or once.
func (p *Program) Loads(block bool) (steps []int) {
	for i := range p.Steps {
		if p.Steps[i].Kind == Load && p.Steps[i].Block == block {
			steps = append(steps, i)
		}
	}
	return steps
}

// Sent lists the outputs that there are for each block, or once.
func (p *Program) Sent(block bool) []Output {
	return slices.DeleteFunc(slices.Clone(p.Outputs), func(o Output) bool { return p.Steps[o.Step].Block != block })
}
