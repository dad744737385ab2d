package job

import (
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/internal/hostmemory"
)

// checkLoad refuses to load what would get the process killed before package circuit, which knows
// the whole need of a step, can refuse it.
func checkLoad(what string, bytes int64, remedy string) error {
	have, err := hostmemory.Limit()
	if err != nil {
		return err
	}
	if need := hostmemory.ProcessBytes + bytes; need > have {
		return errkind.Memory("loading %s needs about %d MiB, and this machine allows %d MiB; "+
			"use a larger machine, or %s", what, need>>20+1, have>>20, remedy)
	}
	return nil
}

func checkKeys(plan circuit.Report) error {
	return checkLoad("the keys", plan.KeyBytes+plan.KeyBytes/16, "plan with a looser --tolerance or narrower ranges")
}

// checkHeld refuses inputs that are too large to be held in memory, each alone or all together.
func checkHeld(held []*source) error {
	var bytes int64
	for _, s := range held {
		values := int64(s.data.Rows) * int64(s.width())
		if values > maxHeldValues {
			return errkind.Memory("%s: it has %d values, and the limit for what is held in memory is %d; %s",
				s.data.Path, values, maxHeldValues, streamInstead)
		}
		size := 10 * values // with the collector's garbage
		if s.exact {
			size *= 2 // integers are also held as floats
		}
		if s.plain {
			size *= 4 // the planner has copies, and their ranges
		}
		bytes += size
	}
	return checkLoad("the inputs", bytes, streamInstead)
}

const streamInstead = "use the commands plan, encrypt and run, which stream encrypted inputs"
