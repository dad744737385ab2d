package shaders_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
	"github.com/radixfhe/radixfhe/shaders"
)

func TestProgramsDescribeTheirFiles(t *testing.T) {
	files, err := filepath.Glob(filepath.Join("kernels", "*"))
	require.NoError(t, err)
	var listed []string
	for _, p := range shaders.Programs() {
		listed = append(listed, filepath.Join("kernels", p.Name+".inc"))
		require.LessOrEqual(t, p.SharedWords, shaders.MaxSharedWords, p.Name)
		require.LessOrEqual(t, p.Bindings, shaders.MaxBindings, p.Name)
		for i := range shaders.MaxBindings {
			named := strings.Contains(p.Source(shaders.CUDA), fmt.Sprintf(" buffer%d\n", i))
			require.Equal(t, i < p.Bindings, named, "buffer %d of %s", i, p.Name)
		}
	}
	require.ElementsMatch(t, files, listed)
}

// GLSL is the strictest of the three languages, so it catches most departures from the dialect.
func TestProgramsCompileAsGLSL(t *testing.T) {
	compiler, err := exec.LookPath("glslangValidator")
	testdev.Require(t, "glslang", err)
	for _, p := range shaders.Programs() {
		source := filepath.Join(t.TempDir(), p.Name+".comp")
		require.NoError(t, os.WriteFile(source, []byte(p.Source(shaders.GLSL)), 0o600))
		command := exec.CommandContext(t.Context(), compiler, "-V", "--quiet", "-o", source+".spv", source) //nolint:gosec // from PATH
		output, err := command.CombinedOutput()
		require.NoError(t, err, "%s: %s", p.Name, output)
		require.Empty(t, string(output), p.Name)
	}
}
