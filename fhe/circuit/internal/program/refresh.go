package program

import (
	"github.com/radixfhe/radixfhe/fhe/bootstrap"
	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
)

// cuts chooses the steps to bootstrap. It goes forward until a step runs out of bits, then back
// along the operands that have the fewest, to the gate that regains the most for each ciphertext.
func (t *tuner) cuts() map[int]bool {
	cuts, left, tightest := map[int]bool{}, make([]int, len(t.Steps)), make([]int, len(t.Steps))
	for i := 0; i < len(t.Steps); i++ {
		s := &t.Steps[i]
		left[i], tightest[i] = t.FreshBits, -1
		for k, arg := range s.Args {
			if rest := left[arg] + t.Steps[arg].magnitude() - t.spends(s, arg) - s.magnitude(); k == 0 || rest < left[i] {
				left[i], tightest[i] = rest, arg
			}
		}
		if left[i] < 0 {
			if gate := t.bestGate(tightest[i], left, tightest, cuts); gate >= 0 {
				cuts[gate], i = true, gate-1
				continue
			}
		}
		if cuts[i] {
			left[i] = t.UsableBits
		}
	}
	return cuts
}

func (t *tuner) bestGate(from int, left, tightest []int, cuts map[int]bool) int {
	best, most := -1, 0.0
	for i := from; i >= 0 && !cuts[i]; i = tightest[i] {
		regained := t.UsableBits - left[i]
		if width := t.Steps[i].width; width > 0 && regained > t.UsableBits/8 && float64(regained)/float64(width) > most {
			best, most = i, float64(regained)/float64(width)
		}
	}
	if best < 0 && !cuts[from] && left[from] < t.UsableBits {
		return from
	}
	return best
}

// bootstrapParameters finds a bootstrap that is precise enough for every Refresh, and leaves enough bits.
func (t *tuner) bootstrapParameters() error {
	const leastPrecision, grain = 8, 16
	precision, neediest := 0, &t.Steps[0]
	for i := range t.Steps {
		// Where a vector repeats through the ring, the copies are less exact than their mean.
		sparse := (t.LogN - ckks.Exponent(float64(t.Slots)) + 1) / 2
		if s := &t.Steps[i]; s.Kind == Refresh {
			if bits := max(ckks.Exponent(t.counts[i])+s.Amount+sparse, leastPrecision); bits > precision {
				precision, neediest = bits, s
			}
		}
	}
	config := bootstrap.Config{Slots: t.Slots, Real: true, Precision: precision, UsableBits: t.UsableBits, LogN: t.LogN, Insecure: t.Insecure}
	for plan := t.Bootstrap; ; plan = nil {
		if plan == nil || plan.MaxError() > pow2(-precision) {
			var err error
			if plan, err = bootstrap.NewPlan(config); err != nil {
				return neediest.blame(err)
			}
		}
		scale := plan.Params().LogScale()
		logQ, room := t.moduli(plan.InputLogQ() - scale)
		short := max(room+scale-plan.OutputLogQ(), logQ-plan.Params().LogQ())
		if short <= 0 {
			t.Bootstrap, t.Params = plan, plan.Params()
			return nil
		}
		config.UsableBits = plan.UsableBits() + short + grain
	}
}
