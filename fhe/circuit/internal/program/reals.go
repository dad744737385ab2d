package program

import (
	"context"
	"math"
	"math/big"
	"slices"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/bootstrap"
	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/sealed"
)

// Reals is the Engine of CKKS. A plan knows ranges and errors better than the evaluator can, so
// each result is given the plan's range and no error. Nil Plains stand for any that the plan allows.
type Reals struct {
	Program   *Program
	Evaluator *fhe.Evaluator
	Bootstrap *bootstrap.Plan

	// noise is what the last step of a rehearsal added, and standIns are its plain vectors.
	noise    float64
	standIns map[bool]*fhe.Plain
}

func pow2(k int) float64 { return math.Ldexp(1, k) }

// work keeps the first error of one step, and its temporary tensors.
type work struct {
	*Reals
	made []*fhe.Tensor
	err  error
}

func (w *work) keep(t *fhe.Tensor, err error) *fhe.Tensor {
	if w.made = append(w.made, t); w.err == nil {
		w.err = err
	}
	return t
}

// fit returns x at a scale, and in at most that many bits.
func (w *work) fit(x *fhe.Tensor, scale, logQ int) *fhe.Tensor {
	if x.LogScale() == scale && x.LogQ() <= logQ {
		return x
	}
	return w.keep((*sealed.Open(w.Evaluator))("fit", x, func(o *ckks.Op, c ckks.Cipher) ckks.Cipher {
		c = o.Rescale(c, c.Scale-scale)
		return o.ModDown(c, min(c.Bits, logQ))
	}))
}

// box holds the slots of a step. Those of an output have an imaginary part, which is noise, and
// which decryption must let pass.
func (s *Step) box() ckks.Box {
	if s.Kind == Finish {
		return ckks.Box{Re: s.Range, Im: ckks.Around(s.Range.Abs())}
	}
	return ckks.Box{Re: s.Range}
}

// Declare returns x with the range of a step, and with an error that its caller vouches for.
func Declare(e *fhe.Evaluator, x *fhe.Tensor, s *Step, noise float64) (*fhe.Tensor, error) {
	return (*sealed.Open(e))("declare", x, func(o *ckks.Op, c ckks.Cipher) ckks.Cipher {
		return o.Result(c.Value, ckks.Meta{Len: c.Len, Scale: c.Scale, Values: s.box(), Error: ckks.Uniform(noise)})
	})
}

// Step implements Engine.
func (e *Reals) Step(ctx context.Context, s *Step, args []Cipher, plains *Plains) (Cipher, error) {
	w := work{Reals: e}
	defer func() {
		for _, t := range w.made {
			t.Release()
		}
	}()
	operands := make([]*fhe.Tensor, len(args))
	for i, arg := range args {
		operands[i], _ = arg.(*fhe.Tensor) // anything else is refused as an empty tensor
	}
	y := w.compute(ctx, s, operands, plains)
	if w.err != nil {
		return nil, w.err
	}
	result, err := (*sealed.Open(e.Evaluator))("step", y, func(o *ckks.Op, c ckks.Cipher) ckks.Cipher {
		c.Values, c.Padding = s.box(), s.box()
		if c = o.Rescale(c, c.Scale-s.Scale); c.Bits < s.LogQ {
			o.Fail(ErrUnsound)
		}
		if c = o.ModDown(c, s.LogQ); plains == nil {
			e.noise = c.Error.Full
		}
		c.Error = ckks.Error{}
		return o.Result(c.Value, c.Meta)
	})
	if err != nil {
		return nil, err
	}
	return result, nil
}

func (w *work) compute(ctx context.Context, s *Step, args []*fhe.Tensor, plains *Plains) *fhe.Tensor {
	eval, x := w.Evaluator, args[0]
	switch s.Kind {
	case Add:
		return w.keep(eval.Add(x, args[1]))
	case Sub:
		return w.keep(eval.Sub(x, args[1]))
	case AddPlain:
		plain, _ := w.plain(s.Tile, plains)
		return w.keep(eval.Add(w.fit(x, s.Common, s.WorkQ), plain))
	case Rotate:
		return w.keep(eval.Rotate(w.fit(x, s.Common, s.WorkQ), s.Amount))
	case Ldexp:
		return w.keep(eval.Ldexp(x, s.Amount))
	case Refresh:
		quiet := fhe.WithProgress(ctx, func(fhe.Progress) {})
		return w.keep(eval.Ldexp(w.keep(w.Bootstrap.Bootstrap(quiet, eval, w.keep(eval.Ldexp(x, -s.Amount)))), s.Amount))
	case Dot:
		return w.dot(s, args, plains)
	}
	return x
}

func (w *work) dot(s *Step, args []*fhe.Tensor, plains *Plains) *fhe.Tensor {
	for i, x := range args {
		args[i] = w.fit(x, x.LogScale(), s.WorkQ)
	}
	terms, plainScale := make([]fhe.Term, len(s.Terms)), ckks.MaxScale
	for i, t := range s.Terms {
		if x := args[t.X]; t.Plain {
			terms[i], plainScale = fhe.Term{X: x, Y: w.factor(t.Y, s.Common-x.LogScale(), plains)}, min(plainScale, s.Common-x.LogScale())
		} else {
			terms[i] = fhe.Term{X: w.fit(x, s.Common-args[t.Y].LogScale(), s.WorkQ), Y: args[t.Y]}
		}
	}
	return w.keep(w.Evaluator.Dot(terms, fhe.PlainScale(plainScale), fhe.RescaleTo(s.Scale)))
}

// factor is plain, with a wide vector kept for its next use.
func (w *work) factor(tile, scale int, plains *Plains) fhe.Operand {
	const mostKept = 16
	key := [2]int{tile, scale}
	if plains != nil && plains.prepared[key] != nil {
		return plains.prepared[key]
	}
	plain, isVector := w.plain(tile, plains)
	if plains == nil || !isVector || !w.Program.Tiles[tile].Wide {
		return plain
	}
	if len(plains.prepared) >= mostKept {
		return plain
	} else if plains.prepared == nil {
		plains.prepared = map[[2]int]*fhe.Prepared{}
	}
	prepared, err := w.Evaluator.Prepare(plain, fhe.PlainScale(scale))
	w.keep(nil, err)
	plains.prepared[key] = prepared
	return prepared
}

// Sum implements Engine.
func (e *Reals) Sum(x, y Cipher) (Cipher, error) {
	a, _ := x.(*fhe.Tensor)
	b, _ := y.(*fhe.Tensor)
	w := work{Reals: e}
	// The plan has left room for all blocks. Without a range of its own, a sum has the same bytes in any order.
	sum := w.keep(e.Evaluator.Add(a, b))
	defer sum.Release()
	if w.err != nil {
		return nil, w.err
	}
	declared, err := Declare(e.Evaluator, sum, &Step{}, 0)
	if err != nil {
		return nil, err
	}
	return declared, nil
}

// reciprocalBits is the precision of a reciprocal: more than any scale can use.
const reciprocalBits = 2 * ckks.MaxScale

func exact(x float64, inverse bool) fhe.BigComplex {
	if inverse && x != 0 {
		return fhe.BigComplex{Re: new(big.Float).SetPrec(reciprocalBits).Quo(big.NewFloat(1), big.NewFloat(x))}
	}
	return fhe.BigComplex{Re: big.NewFloat(x)}
}

// Encode returns the values of a tile, which must be finite, as an operand.
func (t *Tile) Encode(values []float64) *fhe.Plain {
	if !t.Wide && len(values) > 1 {
		for i, x := range values {
			if t.Inverse && x != 0 {
				values[i] = 1 / x
			}
		}
		return fhe.Real(values)
	}
	wide := make([]fhe.BigComplex, len(values))
	for i, x := range values {
		if wide[i] = wide[max(i-1, 0)]; i == 0 || x != values[i-1] {
			wide[i] = exact(x, t.Inverse)
		}
	}
	return fhe.Big(wide)
}

func (w *work) plain(tile int, plains *Plains) (plain *fhe.Plain, isVector bool) {
	t := &w.Program.Tiles[tile]
	switch {
	case t.Source == Constant && t.IsScalar():
		return t.Encode([]float64{t.Value}), false
	case plains == nil:
		return w.standIn(t), false
	}
	values, err := slotsOf(t, w.Program.Slots, plains, plains.Reals, func(x float64) float64 { return x })
	if err != nil || slices.ContainsFunc(values, func(x float64) bool { return x-x != 0 }) {
		w.keep(nil, ErrUnsound)
		return nil, false
	}
	if !slices.ContainsFunc(values, func(x float64) bool { return x != values[0] }) {
		values = values[:1] // a constant is far cheaper, and no less exact
	}
	return t.Encode(values), len(values) > 1
}

// slotsOf returns the slots of a plain tile, or its one value.
func slotsOf[T float64 | uint64](t *Tile, slots int, plains *Plains, lines [][]T, number func(float64) T) ([]T, error) {
	if t.IsScalar() {
		slots = 1
	}
	switch {
	case t.Source == Constant:
		return Gather(t, slots, func(int) T { return number(t.Value) }), nil
	case t.Source == RowCount:
		return Gather(t, slots, func(int) T { return number(t.Value * float64(plains.Rows)) }), nil
	case t.Source == LiveRows:
		return Gather(t, slots, func(row int) T { return T(max(min(plains.Live-row, 1), 0)) }), nil
	case !in(t.Source, len(lines)) || !t.within(len(lines[t.Source])):
		return nil, ErrUnsound
	}
	return Gather(t, slots, func(i int) T { return lines[t.Source][i] }), nil
}

// standIn returns an operand that is as bad as any that the tile can be.
func (e *Reals) standIn(t *Tile) *fhe.Plain {
	values := t.Range.Union(Interval{})
	if t.IsScalar() || e.Program.Slots == 1 {
		inexact := exact(3, true)
		inexact.Re.Mul(inexact.Re, big.NewFloat(values.Lo/2+values.Hi/3))
		return fhe.Big([]fhe.BigComplex{inexact}).Within(values.Lo, values.Hi)
	}
	if e.standIns == nil {
		zeros := make([]fhe.BigComplex, e.Program.Slots)
		e.standIns = map[bool]*fhe.Plain{false: fhe.Real(make([]float64, len(zeros))), true: fhe.Big(zeros)}
	}
	return e.standIns[t.Wide].Within(values.Lo, values.Hi)
}

// Options returns how a Load is encrypted, or how any other step is sketched.
func (s *Step) Options() []fhe.EncryptOption {
	return []fhe.EncryptOption{fhe.Within(s.Range.Lo, s.Range.Hi), fhe.AtScale(s.Scale), fhe.AtLogQ(s.LogQ)}
}

// Rehearse runs the program without data. It returns the noise that each step adds, if inputs are
// encrypted with the public key, and the keys that it takes.
func (p *Program) Rehearse(ctx context.Context, params fhe.Params, refresh *bootstrap.Plan) (noise []float64, keys fhe.KeySet, err error) {
	eval, err := fhe.NewRehearsal(params, fhe.AllowAnyError())
	if err != nil {
		return nil, keys, err
	}
	e, values := &Reals{Program: p, Evaluator: eval, Bootstrap: refresh}, make([]Cipher, len(p.Steps))
	noise = make([]float64, len(p.Steps))
	for i := range p.Steps {
		s := &p.Steps[i]
		args := make([]Cipher, len(s.Args))
		for k, arg := range s.Args {
			args[k] = values[arg]
		}
		if s.Kind == Load {
			fresh, err := params.Placeholder(fhe.Sketch{Count: 1, Len: p.Slots, Big: p.Tiles[s.Tile].Wide, Public: true}, s.Options()...)
			if err != nil {
				return nil, keys, s.blame(err)
			}
			args = []Cipher{fresh}
		}
		if values[i], err = e.Step(ctx, s, args, nil); err != nil {
			return nil, keys, s.blame(err)
		}
		noise[i] = e.noise
	}
	return noise, eval.KeysUsed().Only(), ctx.Err()
}
