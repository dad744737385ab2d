package program

import (
	"fmt"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
)

// notes are what tuning needs to know about a step. They are not stored.
type notes struct {
	source fmt.Stringer
	// reach bounds the result by interval arithmetic alone, as the evaluator does.
	reach float64
	// limit, if above zero, bounds the noise of the operand. On a Copy it also keeps that noise from
	// being passed on: what follows is known to react to it far less than its steps would suggest.
	limit float64
	// held is noise that fences kept back, and that comes in here: all of it, or the largest.
	held    []Edge
	largest bool
	// bias is an error from the rounding of constants.
	bias float64
	// width, if above zero, makes this a good place to bootstrap, and counts the ciphertexts that would need it.
	width int
}

// Edge passes the noise of a step on, times a gain.
type Edge struct {
	From int
	Gain float64
}

// Builder makes a program, in which equal steps are one.
type Builder struct {
	Program
	// Source names the part of the computation that new steps belong to.
	Source fmt.Stringer
	// Blocks is the most that a Total adds up.
	Blocks int
	known  map[string]int
}

func (b *Builder) intern(key string, next int) (index int, isNew bool) {
	if b.known == nil {
		b.known = map[string]int{}
	}
	index, found := b.known[key]
	if !found {
		index, b.known[key] = next, next
	}
	return index, !found
}

func (b *Builder) tile(t Tile, use Kind) int {
	i, isNew := b.intern(fmt.Sprint(use, t), len(b.Tiles))
	if isNew {
		b.Tiles = append(b.Tiles, t)
	}
	return i
}

func (b *Builder) emit(s Step, values Interval) int {
	i, isNew := b.intern(fmt.Sprint(s.Kind, s.Args, s.Terms, s.Tile, s.Amount, s.limit, s.held, s.bias), len(b.Steps))
	if isNew {
		s.Block = s.Block || s.Kind != Total && slices.ContainsFunc(s.Args, func(arg int) bool { return b.Steps[arg].Block })
		s.Range, s.reach, s.source = values, values.Abs(), b.Source
		b.Steps = append(b.Steps, s)
	}
	return i
}

// Range holds every slot of a step.
func (b *Builder) Range(x int) Interval { return b.Steps[x].Range }

// Narrow records that every slot of a step lies in an interval.
func (b *Builder) Narrow(x int, known Interval) int {
	r := &b.Steps[x].Range
	*r = Interval{Lo: min(max(r.Lo, known.Lo), known.Hi), Hi: max(min(r.Hi, known.Hi), known.Lo)}
	return x
}

// Gate offers a step as a place to bootstrap, as one of that many.
func (b *Builder) Gate(x, width int) int {
	b.Steps[x].width = width
	return x
}

// Load returns a tile of an encrypted input.
func (b *Builder) Load(t Tile, block bool) int {
	return b.emit(Step{Kind: Load, Tile: b.tile(t, Load), Block: block}, t.Range)
}

// Add returns x + y.
func (b *Builder) Add(x, y int) int {
	return b.emit(Step{Kind: Add, Args: []int{x, y}}, b.Range(x).Add(b.Range(y)))
}

// Sub returns x − y.
func (b *Builder) Sub(x, y int) int {
	return b.emit(Step{Kind: Sub, Args: []int{x, y}}, b.Range(x).Add(b.Range(y).Neg()))
}

// AddPlain returns x + t.
func (b *Builder) AddPlain(x int, t Tile) int {
	if t.Source == Constant && t.Value == 0 {
		return x
	}
	return b.emit(Step{Kind: AddPlain, Args: []int{x}, Tile: b.tile(t, AddPlain)}, b.Range(x).Add(t.Range))
}

// Number is a tile with one value in every slot.
func Number(value float64) Tile {
	return Tile{Source: Constant, Value: value, Range: ckks.Point(value)}
}

// Times is the product of two steps, for Dot.
func Times(x, y int) Term { return Term{X: x, Y: y} }

// TimesPlain is the product of a step and a tile, for Dot.
func (b *Builder) TimesPlain(x int, t Tile) Term { return Term{x, b.tile(t, Dot), true} }

// Dot returns a sum of products.
func (b *Builder) Dot(terms ...Term) int {
	var values Interval
	for _, t := range terms {
		switch {
		case t.Plain:
			values = values.Add(b.Range(t.X).Mul(b.Tiles[t.Y].Range))
		case t.X == t.Y:
			values = values.Add(b.Range(t.X).Square())
		default:
			values = values.Add(b.Range(t.X).Mul(b.Range(t.Y)))
		}
	}
	s := Step{Kind: Dot}
	s.setTerms(terms)
	return b.emit(s, values)
}

// setTerms takes terms that name steps, and lists each step once among the operands.
func (s *Step) setTerms(terms []Term) {
	s.Args, s.Terms = nil, slices.Clone(terms)
	positions := map[int]int{}
	position := func(step int) int {
		if _, known := positions[step]; !known {
			positions[step], s.Args = len(s.Args), append(s.Args, step)
		}
		return positions[step]
	}
	for i, t := range terms {
		if s.Terms[i].X = position(t.X); !t.Plain {
			s.Terms[i].Y = position(t.Y)
		}
	}
}

// terms undoes setTerms.
func (s *Step) terms() []Term {
	terms := slices.Clone(s.Terms)
	for i, t := range terms {
		if terms[i].X = s.Args[t.X]; !t.Plain {
			terms[i].Y = s.Args[t.Y]
		}
	}
	return terms
}

// Rotate moves slot i+amount to slot i.
func (b *Builder) Rotate(x, amount int) int {
	if amount &= b.Slots - 1; amount == 0 {
		return x
	}
	return b.emit(Step{Kind: Rotate, Args: []int{x}, Amount: amount}, b.Range(x))
}

// Double returns 2·x, and with a negative sign x/2, for free.
func (b *Builder) Double(x, sign int) int {
	return b.emit(Step{Kind: Ldexp, Args: []int{x}, Amount: sign}, b.Range(x).Mul(ckks.Point(pow2(sign))))
}

// Total adds x up over the blocks.
func (b *Builder) Total(x int) int {
	return b.emit(Step{Kind: Total, Args: []int{x}}, b.Range(x).Mul(Interval{Lo: 1, Hi: float64(b.Blocks)}))
}

// Fence returns x as if it had no noise, which must then be within the limit.
func (b *Builder) Fence(x int, limit float64) int {
	return b.emit(Step{Kind: Copy, Args: []int{x}, notes: notes{limit: limit}}, b.Range(x))
}

// Behind is an edge from the noise that a fence keeps back.
func (b *Builder) Behind(fence int, gain float64) Edge { return Edge{b.Steps[fence].Args[0], gain} }

// Settle returns x with a bias, and with all the noise of some edges.
func (b *Builder) Settle(x int, bias float64, held ...Edge) int {
	return b.emit(Step{Kind: Copy, Args: []int{x}, notes: notes{held: held, bias: bias}}, b.Range(x))
}

// SettleLargest returns x with the largest noise among some edges.
func (b *Builder) SettleLargest(x int, held []Edge) int {
	return b.emit(Step{Kind: Copy, Args: []int{x}, notes: notes{held: held, largest: true}}, b.Range(x))
}

// Send makes x an output, with noise within the limit, and with an error of up to slack in all.
func (b *Builder) Send(x, result int, pieces []Tile, limit, slack float64) {
	finish := b.emit(Step{Kind: Finish, Args: []int{x}, Amount: len(b.Outputs), notes: notes{limit: limit}}, b.Range(x).Add(ckks.Around(slack)))
	b.Steps[finish].Amount = 0
	b.Outputs = append(b.Outputs, Output{Step: finish, Result: result, Pieces: pieces})
}

// Done joins sums of products, which then share a relinearisation, and drops what is not needed.
func (b *Builder) Done() *Program {
	const mostTerms = 128
	p := b.rebuilt(nil)
	uses := make([]int, len(p.Steps))
	for i := range p.Steps {
		for _, from := range p.Steps[i].sources() {
			uses[from]++
		}
	}
	for i := range p.Steps {
		s := &p.Steps[i]
		if s.Kind != Add {
			continue
		}
		x, y := &p.Steps[s.Args[0]], &p.Steps[s.Args[1]]
		if x.Kind == Dot && y.Kind == Dot && uses[s.Args[0]]+uses[s.Args[1]] == 2 && len(x.Terms)+len(y.Terms) <= mostTerms && x.Block == y.Block {
			s.Kind, s.reach = Dot, x.reach+y.reach
			s.setTerms(append(x.terms(), y.terms()...))
		}
	}
	return p.rebuilt(nil)
}

func (s *Step) sources() []int {
	sources := slices.Clone(s.Args)
	for _, e := range s.held {
		sources = append(sources, e.From)
	}
	return sources
}

// rebuilt returns a copy with only the steps that are needed, and a bootstrap after the chosen ones.
func (p *Program) rebuilt(refreshed map[int]bool) *Program {
	needed, moved := make([]bool, len(p.Steps)), make([]int, len(p.Steps))
	for _, o := range p.Outputs {
		needed[o.Step] = true
	}
	for i := len(p.Steps) - 1; i >= 0; i-- {
		for _, from := range p.Steps[i].sources() {
			needed[from] = needed[from] || needed[i]
		}
	}
	q := &Program{Slots: p.Slots, Tiles: slices.Clone(p.Tiles), Outputs: slices.Clone(p.Outputs)}
	for i, s := range p.Steps {
		if !needed[i] {
			continue
		}
		s.Args, s.held = slices.Clone(s.Args), slices.Clone(s.held)
		for k := range s.Args {
			s.Args[k] = moved[s.Args[k]]
		}
		for k := range s.held {
			s.held[k].From = moved[s.held[k].From]
		}
		if q.Steps = append(q.Steps, s); refreshed[i] {
			q.Steps = append(q.Steps, Step{
				Kind: Refresh, Args: []int{len(q.Steps) - 1}, Amount: s.magnitude(), Block: s.Block, Range: s.Range, notes: notes{source: s.source},
			})
		}
		moved[i] = len(q.Steps) - 1
	}
	for k := range q.Outputs {
		q.Outputs[k].Step = moved[q.Outputs[k].Step]
	}
	return q
}

// magnitude is the exponent of a power of two above all slots, with room for their error.
func (s *Step) magnitude() int { return max(ckks.Exponent(s.Range.Abs()*1.125), -40) }
