package bootstrap_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe/bootstrap"
)

// A stage spends the bits by which it brings the modulus nearer to the scale.
func TestDocumentedStages(t *testing.T) {
	table := "| preset | logQ in, full, out | slots to coefficients | coefficients to slots | reduction | unpacking | usable |\n|---|---|---|---|---|---|---|\n"
	for _, name := range []string{"boot16", "boot16-precise", "paper"} {
		plan := must(bootstrap.NewPlan(must(bootstrap.Preset(name))))
		spent, room := map[string][]string{}, plan.InputLogQ()-plan.Params().LogScale()
		for _, s := range plan.Stages() {
			spent[s.Name], room = append(spent[s.Name], fmt.Sprint(room-(s.LogQ-s.LogScale))), s.LogQ-s.LogScale
		}
		table += fmt.Sprintf("| `%s` | %d, %d, %d |", name, plan.InputLogQ(), plan.Params().LogQ(), plan.OutputLogQ())
		for _, stage := range []string{"slots to coefficients", "coefficients to slots", "reduction", "unpacking"} {
			table += " " + strings.Join(spent[stage], " + ") + " |"
		}
		table += fmt.Sprintf(" %d |\n", plan.UsableBits())
	}
	page := string(must(os.ReadFile("../../docs/bootstrapping.md")))
	require.True(t, strings.Contains(page, table), "the page should have:\n%s", table)
}
