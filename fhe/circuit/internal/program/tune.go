package program

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/bootstrap"
	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// Setting is what a CKKS program is tuned for.
type Setting struct {
	LogN, Security int
	Insecure       bool
	// Blocks is the most that there are, and Share the number of results that may be decrypted for sharing.
	Blocks, Share int
	// UsableBits, if above zero, is about what products may spend between two bootstraps, and
	// FreshBits what they may before the first.
	UsableBits, FreshBits int
}

// Tuned is a program with all of its bits chosen.
type Tuned struct {
	*Program
	Params    fhe.Params
	Bootstrap *bootstrap.Plan
	// Used is the share of its limit that the noise of each output takes.
	Used []float64
}

// TooWide says that a program needs a wider modulus than its ring allows.
type TooWide struct {
	LogQ   int
	source fmt.Stringer
}

func (e *TooWide) Error() string {
	return fmt.Sprintf("in %v: %v: the computation needs a modulus of %d bits; raise the tolerance, or narrow the ranges", e.source, e.Unwrap(), e.LogQ)
}

func (e *TooWide) Unwrap() error { return fault.ErrModulusExhausted }

func (s *Step) blame(err error) error {
	if s.source == nil {
		return err
	}
	return fmt.Errorf("in %v: %w", s.source, err)
}

// mostDigits keeps keys from growing large and slow.
const mostDigits = 6

// Fits reports whether a ring has room for a modulus and its keys.
func Fits(logN, logQ, security int, insecure bool) bool {
	if security = cmp.Or(security, 128); insecure {
		security = 0
	}
	return logQ+rlwe.LogPFor(logQ, mostDigits, 0) <= rlwe.LargestModulus(logN, security)
}

type tuner struct {
	Tuned
	Setting
	// unit is about the noise of a key switch at scale 1.
	unit float64
	// counts is the result of backward, and floors are bounds on noise that has outgrown its values.
	counts, floors []float64
	// weights says how many steps share each limit, in effect: with fences, and for sharing without.
	weights map[bool][]float64
}

func newTuner(p *Program, setting Setting) *tuner {
	o := ckks.Op{Params: rlwe.Params{LogN: setting.LogN, LogQ: 1000, LogP: 1000/mostDigits + 4}}
	t := &tuner{Tuned: Tuned{Program: p}, Setting: setting, unit: o.Switching(0, 1, 0).Full, floors: make([]float64, len(p.Steps))}
	t.weigh(1)
	return t
}

func (t *tuner) weigh(weight float64) {
	t.weights = map[bool][]float64{true: slices.Repeat([]float64{weight}, len(t.Steps))}
	if t.Share > 0 {
		t.weights[false] = slices.Clone(t.weights[true])
	}
}

func (t *tuner) count() {
	t.counts = t.backward(t.weights[true], true)
	if t.Share > 0 {
		for i, count := range t.backward(t.weights[false], false) {
			t.counts[i] = max(t.counts[i], count)
		}
	}
}

// Tune gives each step about the least scale at which all limits hold, and then the least modulus.
// It leaves p as it is.
func (p *Program) Tune(ctx context.Context, setting Setting) (*Tuned, error) {
	const usualWeight, rounds = 8, 6
	t := newTuner(p.rebuilt(nil), setting)
	if setting.UsableBits > 0 {
		t.weigh(8 * usualWeight)
		t.count()
		t.scales()
		t = newTuner(t.rebuilt(t.cuts()), setting)
	}
	worst := 0
	// Wide encoding is slow, so it is used only as far as float64 stands in the way.
	for _, share := range []float64{0.3, 0.02, 0} {
		t.weigh(1)
		t.count()
		t.widen(t.counts, share)
		t.weigh(usualWeight)
		for round := range rounds {
			t.count()
			t.scales()
			if err := t.parameters(); err != nil && (round < 2 || share == 0) {
				return nil, err
			} else if err != nil {
				break
			}
			added, _, err := t.Rehearse(ctx, t.Params, t.Bootstrap)
			if err != nil {
				return nil, err
			}
			if worst = t.judge(added); worst < 0 {
				return &t.Tuned, nil
			}
		}
	}
	return nil, t.Steps[worst].blame(fault.New(fault.ErrPrecisionLost, "no scale keeps the error small enough; raise the tolerance, or narrow the ranges"))
}

// judge returns a step whose noise is too large, or −1. It adds weight to all such steps.
func (t *tuner) judge(added []float64) int {
	worst, outgrown := -1, -1
	t.Used = make([]float64, len(t.Outputs))
	for _, fenced := range []bool{false, true} {
		if t.weights[fenced] == nil {
			continue
		}
		noise := t.forward(added, fenced)
		for i := range t.Steps {
			s, ratio := &t.Steps[i], 0.0
			if s.Kind == Finish {
				ratio = noise[i] / t.limit(i, fenced)
			} else if s.isFence() && fenced {
				ratio = noise[s.Args[0]] / s.limit
			}
			if !(ratio <= 1) {
				t.weights[fenced][i], worst = t.weights[fenced][i]*1.5*math.Min(ratio, 0x1p10), i
			}
		}
		for i := 0; i < len(t.Steps) && fenced && worst < 0; i++ {
			if noise[i] > pow2(t.need(i)-2) {
				t.floors[i], outgrown = 2*noise[i], i
			}
		}
		for k := range t.Outputs {
			o := &t.Outputs[k]
			if t.Used[k] = noise[o.Step] / t.limit(o.Step, true); !fenced {
				o.Noise = noise[o.Step]
			}
		}
	}
	return max(worst, outgrown)
}

// leastDrop is the fewest bits that a rescale takes. Rounding away fewer has a large bias.
const leastDrop = 7

// publicNoise is about how much more noise a public key leaves than a key switch.
const publicNoise = 12

func (t *tuner) scales() {
	for i := range t.Steps {
		s := &t.Steps[i]
		wanted, natural := ckks.Exponent(t.unit*t.counts[i]), -ckks.MaxScale
		for _, arg := range s.Args {
			natural = max(natural, t.Steps[arg].Scale)
		}
		switch s.Kind {
		case Load:
			natural, wanted = ckks.Exponent(publicNoise*t.unit*t.counts[i]), ckks.MaxScale
		case Ldexp:
			natural -= s.Amount
		case Rotate, Refresh:
			natural = max(natural, wanted)
		case AddPlain:
			natural = max(natural, t.plainScale(s.Tile, t.counts[i]))
		case Dot:
			natural = t.productScale(i, wanted)
		}
		if s.Scale, s.Common = natural, natural; natural >= wanted+leastDrop {
			s.Scale = wanted
		}
	}
}

// plainScale is the least at which a tile's rounding counts little enough.
func (t *tuner) plainScale(tile int, count float64) int {
	plain, rounding := &t.Tiles[tile], 1.0
	if !plain.IsScalar() {
		rounding = 3 * math.Sqrt(float64(2*t.Slots))
	}
	return min(max(ckks.Exponent(rounding*count), 0), plain.exactScale())
}

func (t *tuner) productScale(i, wanted int) int {
	s, common := &t.Steps[i], -ckks.MaxScale
	for _, term := range s.terms() {
		if x := &t.Steps[term.X]; term.Plain {
			common = max(common, x.Scale+t.plainScale(term.Y, t.counts[i]*x.Range.Abs()*float64(len(s.Terms))))
		} else {
			common = max(common, x.Scale+t.Steps[term.Y].Scale, wanted)
		}
	}
	return common
}

// need is how far the modulus of a step must reach above its scale: a sign bit, and one for the error.
func (t *tuner) need(i int) int {
	s := &t.Steps[i]
	reach := max(s.reach, s.Range.Abs(), t.floors[i], 2*publicNoise*t.unit*pow2(-s.Scale))
	if s.Kind == Refresh {
		reach = max(reach, pow2(s.Amount))
	}
	return ckks.Exponent(reach) + 2
}

// spends is how many bits of room above the scale a step takes from an operand.
func (t *tuner) spends(s *Step, arg int) int {
	switch s.Kind {
	case Dot:
		return s.Common - t.Steps[arg].Scale
	case Ldexp:
		return -s.Amount
	}
	return 0
}

// moduli gives each step the bits that it and its users need, if a bootstrap takes that much room.
// It returns the widest modulus, and the most room that a bootstrap must leave.
func (t *tuner) moduli(bootstrapRoom int) (logQ, leftRoom int) {
	rooms := slices.Repeat([]int{-2 * ckks.MaxScale}, len(t.Steps))
	for i := len(t.Steps) - 1; i >= 0; i-- {
		s := &t.Steps[i]
		room := max(rooms[i], t.need(i))
		for _, arg := range s.Args {
			if s.Kind != Refresh {
				room = max(room, t.need(arg)-t.spends(s, arg))
			}
		}
		for _, term := range s.terms() {
			if !term.Plain {
				room = max(room, t.need(term.X)-t.Steps[term.Y].Scale)
			}
		}
		s.LogQ, s.WorkQ = room+s.Scale, room+s.Common
		if s.Kind == Refresh {
			leftRoom, room = max(leftRoom, room-s.Amount), bootstrapRoom+s.Amount
		}
		for _, arg := range s.Args {
			rooms[arg] = max(rooms[arg], room+t.spends(s, arg))
		}
		logQ = max(logQ, s.WorkQ)
	}
	return logQ, leftRoom
}

// parameters sets the moduli, and chooses parameters for them.
func (t *tuner) parameters() (err error) {
	if slices.ContainsFunc(t.Steps, func(s Step) bool { return s.Kind == Refresh }) {
		return t.bootstrapParameters()
	}
	const spare = 3
	logQ, _ := t.moduli(0)
	if logQ > bigint.MaxBits || !Fits(t.LogN, logQ, t.Security, t.Insecure) {
		deepest := slices.MaxFunc(t.Steps, func(a, b Step) int { return a.Common - a.Scale - b.Common + b.Scale })
		return &TooWide{logQ, deepest.source}
	}
	t.Params, err = fhe.NewParams(fhe.Config{
		LogN: t.LogN, LogQ: logQ, LogScale: max(min(t.Steps[0].Scale, logQ-spare), 1), Security: t.Security, Insecure: t.Insecure,
	})
	return err
}
