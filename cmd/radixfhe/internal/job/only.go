package job

import (
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/column"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

func (in Inputs) wants(name string) bool { return in.Only == nil || slices.Contains(in.Only, name) }

// orOnly is one more remedy for an encrypted input that is not given.
func (in Inputs) orOnly(plain bool) string {
	if plain || in.Only != nil {
		return ""
	}
	return ", or leave it to its owner with --only"
}

// narrowed checks Only against the plan and the files. One file without a name is then the one input that is wanted.
func (in Inputs) narrowed(plan circuit.Report) (Inputs, error) {
	for _, name := range in.Only {
		if !slices.ContainsFunc(plan.Inputs, func(r circuit.InputReport) bool { return r.Name == name && !r.Plain }) {
			return in, errkind.Invalid("--only %s is no encrypted input; the %s takes %s",
				column.Quote(name), nounOf(plan), inputsOf(plan))
		}
	}
	all := in.bindings()
	if len(in.Only) == 1 && len(all) == 1 && all[0].path == in.Encrypted[0] {
		in.Encrypted = []string{in.Only[0] + "=" + all[0].path}
	}
	for _, b := range in.bindings() {
		if !in.wants(b.name) {
			return in, errkind.Invalid("%s is given as the input %s, and only %s is to be encrypted; "+
				"rename it, or leave it out",
				b.path, b.name, strings.Join(in.Only, ", "))
		}
	}
	return in, nil
}
