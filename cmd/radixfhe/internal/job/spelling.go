package job

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/fhe/circuit"
)

// respellDeclarations lets ranges and steps name a column in any way that finds it in its file. The source has it as
// the expressions spell it, and for a model's input that is petal_width where the file has "petal width".
func (s *source) respellDeclarations(job *circuit.Job, input string) error {
	if s == nil || len(s.columns) == 0 {
		return nil
	}
	return errors.Join(respell(job.Ranges, s, input), respell(job.IntRanges, s, input), respell(job.Steps, s, input))
}

func respell[T circuit.Range | circuit.IntRange | float64](declared map[string]T, s *source, input string) error {
	for _, key := range slices.Sorted(maps.Keys(declared)) {
		name, isColumn := strings.CutPrefix(key, input+".")
		if !isColumn || slices.Contains(s.columns, name) {
			continue
		}
		at, err := s.data.Find(name)
		if err != nil {
			continue // the planner refuses it
		}
		spelt := input + "." + s.columns[s.places[at]]
		if _, isTaken := declared[spelt]; isTaken {
			return fmt.Errorf("%.100q and %.100q are one column; keep one of them", key, spelt)
		}
		declared[spelt] = declared[key]
		delete(declared, key)
	}
	return nil
}
