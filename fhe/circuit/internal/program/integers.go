package program

import (
	"context"
	"errors"
	"math/bits"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Integers is the Engine of BGV, whose evaluator spends the modulus by itself. Nil Plains stand for any.
type Integers struct {
	Program   *Program
	Evaluator *fhe.IntEvaluator
	standIn   *fhe.IntPlain
}

func asCipher(t *fhe.IntTensor, err error) (Cipher, error) {
	if err != nil {
		return nil, err
	}
	return t, nil
}

// Step implements Engine.
func (e *Integers) Step(_ context.Context, s *Step, args []Cipher, plains *Plains) (Cipher, error) {
	eval, x := e.Evaluator, make([]*fhe.IntTensor, len(args))
	for i, arg := range args {
		x[i], _ = arg.(*fhe.IntTensor) // anything else is refused as an empty tensor
	}
	switch s.Kind {
	case Add:
		return asCipher(eval.Add(x[0], x[1]))
	case Sub:
		return asCipher(eval.Sub(x[0], x[1]))
	case AddPlain:
		plain, err := e.plain(s.Tile, plains)
		if err != nil {
			return nil, err
		}
		return asCipher(eval.Add(x[0], plain))
	case Rotate:
		return asCipher(eval.Rotate(x[0], s.Amount))
	case Dot:
		terms := make([]fhe.IntTerm, len(s.Terms))
		for i, t := range s.Terms {
			var err error
			if terms[i].X = x[t.X]; !t.Plain {
				terms[i].Y = x[t.Y]
			} else if terms[i].Y, err = e.plain(t.Y, plains); err != nil {
				return nil, err
			}
		}
		return asCipher(eval.Dot(terms))
	case Finish:
		return asCipher(eval.Shrink(x[0]))
	case Copy, Total:
		return asCipher(eval.Load(x[0]))
	}
	return nil, ErrUnsound
}

// Sum implements Engine.
func (e *Integers) Sum(x, y Cipher) (Cipher, error) {
	return e.Step(context.Background(), &Step{Kind: Add}, []Cipher{x, y}, nil)
}

// plain returns an operand whose noise does not depend on values that the plan lacks.
func (e *Integers) plain(tile int, plains *Plains) (*fhe.IntPlain, error) {
	t, modulus := &e.Program.Tiles[tile], int64(e.Evaluator.Params().Modulus())
	switch {
	case t.Source == Constant && t.IsScalar():
		return fhe.IntConst(int64(t.Value)), nil
	case plains == nil && t.IsScalar():
		return fhe.IntConst(0).Within(0, modulus), nil
	case plains == nil:
		if e.standIn == nil {
			e.standIn = fhe.Ints(make([]int64, e.Program.Slots)).Within(0, modulus)
		}
		return e.standIn, nil
	}
	values, err := slotsOf(t, e.Program.Slots, plains, plains.Residues, func(x float64) uint64 { return uint64((int64(x)%modulus + modulus) % modulus) })
	return fhe.Uints(values).Within(0, modulus), err
}

// rehearseIntegers returns the least budget that any step has left, and the widest output's modulus.
func (p *Program) rehearseIntegers(params fhe.Params, blocks int, public bool) (spare, resultBits int, err error) {
	eval, err := fhe.NewIntRehearsal(params)
	if err != nil {
		return 0, 0, err
	}
	e, values := &Integers{Program: p, Evaluator: eval}, make([]Cipher, len(p.Steps))
	spare = params.LogQ()
	for i := range p.Steps {
		s := &p.Steps[i]
		args := make([]Cipher, len(s.Args))
		for k, arg := range s.Args {
			args[k] = values[arg]
		}
		switch s.Kind {
		case Load:
			values[i], err = asCipher(params.IntPlaceholder(fhe.IntSketch{Count: 1, Len: p.Slots, Public: public}))
		case Total:
			values[i] = args[0]
			for k := 0; k < bits.Len(uint(blocks-1)) && err == nil; k++ {
				values[i], err = e.Sum(values[i], values[i])
			}
		default:
			values[i], err = e.Step(context.Background(), s, args, nil)
		}
		if err != nil {
			return 0, 0, s.blame(err)
		}
		if t, _ := values[i].(*fhe.IntTensor); s.Kind == Finish {
			resultBits = max(resultBits, t.LogQ())
		} else {
			spare = min(spare, t.SpareBits())
		}
	}
	return spare, resultBits, nil
}

// TuneIntegers returns the parameters with the least modulus for a ring and a plaintext modulus, or
// a TooWide. It records the modulus of inputs and outputs in their steps, and clears what CKKS needs.
func (p *Program) TuneIntegers(config fhe.IntConfig, blocks int) (fhe.Params, error) {
	// Other numbers of blocks shift the evaluator's choices by a few bits.
	const ample, slack = 3400, 8
	for i := range p.Steps {
		p.Steps[i].Range = Interval{}
	}
	for i := range p.Tiles {
		p.Tiles[i].Range = Interval{}
	}
	params, err := fhe.NewIntParams(fhe.IntConfig{Modulus: config.Modulus, LogN: config.LogN, LogQ: ample, LogP: ample / mostDigits, Insecure: true})
	if err != nil {
		return params, err
	}
	spare, resultBits := ample, 0
	for _, public := range []bool{false, true} {
		for _, count := range []int{1, blocks} {
			left, sent, err := p.rehearseIntegers(params, count, public)
			if errors.Is(err, fault.ErrModulusExhausted) {
				return params, fault.New(fault.ErrModulusExhausted, "there are too many products in a row for any ring; use fewer, or a smaller modulus")
			} else if err != nil {
				return params, err
			}
			spare, resultBits = min(spare, left), max(resultBits, sent)
		}
	}
	config.LogQ = ample - spare + slack
	if !Fits(config.LogN, config.LogQ, config.Security, config.Insecure) {
		return params, &TooWide{config.LogQ, p.Steps[p.Outputs[0].Step].source}
	}
	for i := range p.Steps {
		if s := &p.Steps[i]; s.Kind == Load {
			s.LogQ = config.LogQ
		} else if s.Kind == Finish {
			s.LogQ = resultBits
		}
	}
	return fhe.NewIntParams(config)
}

// IntegerKeys names the keys of a BGV program. They have the full width, since the modulus at each
// step depends a little on the number of rows.
func (p *Program) IntegerKeys() fhe.KeySet {
	var steps []int
	for _, s := range p.Steps {
		if s.Kind == Rotate {
			steps = append(steps, s.Amount)
		}
	}
	if products, _, _ := p.Count(1); products == 0 {
		return fhe.Rotations(steps...).Only()
	}
	return fhe.Rotations(steps...)
}
