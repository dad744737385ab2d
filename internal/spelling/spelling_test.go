package spelling_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/internal/spelling"
)

func TestANameFindsItsColumnOnlyIfThatIsClear(t *testing.T) {
	t.Parallel()
	columns := []string{"Age", "dose", "DOSE", "Größe", "mean radius", "a b", "a-b", "2nd"}
	for name, want := range map[string]string{
		"age": "Age", "dose": "dose", "DOSE": "DOSE", "Dose": "Dose", "GRO\u0308SSE": "Größe",
		"mean_radius": "mean radius", "a_b": "a_b", "_2nd": "2nd", "weight": "weight",
	} {
		require.Equal(t, want, spelling.Among(columns, name), name)
	}
}
