package project

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal/devices"
)

const (
	module = "github.com/radixfhe/radixfhe/"
	root   = "../.."
)

func goTool(t *testing.T, arguments ...string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), "go", arguments...)
	command.Dir = root
	var errors strings.Builder
	command.Stderr = &errors
	output, err := command.Output()
	require.NoError(t, err, errors.String())
	return string(output)
}

// layers lists folders from the top down. A package belongs to the longest that holds it.
var layers = [][]string{
	{"cmd", "examples"}, {"internal/project"}, {"bench"}, {"cluster", "service"}, {"internal/remote"},
	{"fhe/onnx"}, {"fhe/circuit"}, {"fhe/bootstrap", "fhe/joint"}, {"internal/fileend"}, {"fhe"}, {"hal/haltest"},
	{"bigint"}, {"internal/hostmemory"}, {"hal/devices"},
	backendFolders(), {"hal/internal"}, {"shaders"},
	{"internal/basis", "internal/exact", "internal/atomicfile", "internal/printable", "internal/spelling"}, {"hal"},
}

func backendFolders() (folders []string) {
	for _, name := range devices.BackendNames() {
		folders = append(folders, "hal/"+name)
	}
	return folders
}

func layerOf(path string) (layer int, folder string) {
	for i, folders := range layers {
		for _, f := range folders {
			if strings.HasPrefix(path+"/", module+f+"/") && len(f) > len(folder) {
				layer, folder = i, f
			}
		}
	}
	return layer, folder
}

func TestImportsPointDown(t *testing.T) {
	backends, _ := layerOf(module + "hal/cpu")
	packages := strings.Split(strings.TrimSpace(goTool(t, "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...")), "\n")
	require.Greater(t, len(packages), 20)
	for _, line := range packages {
		paths := strings.Fields(line)
		layer, folder := layerOf(paths[0])
		require.NotEmpty(t, folder, paths[0])
		for _, imported := range slices.DeleteFunc(paths[1:], func(path string) bool { return !strings.HasPrefix(path, module) }) {
			below, other := layerOf(imported)
			require.True(t, other == folder || below > layer, "%s imports %s", paths[0], imported)
			require.True(t, other == folder || below != backends || folder == "hal/devices", "%s names the back end %s", paths[0], imported)
		}
	}
}

func TestLibraryLinksOnlyWhatItNeeds(t *testing.T) {
	linked := goTool(t, "list", "-deps", "./fhe", "./fhe/bootstrap", "./fhe/circuit")
	require.Contains(t, linked, module+"hal/cpu")
	for _, unwanted := range []string{"nats", "gonum.org/v1/plot", "cudatest", "\ntesting\n"} {
		require.NotContains(t, linked, unwanted)
	}
	require.NotContains(t, goTool(t, "list", "-m", "all"), "lattigo")
}
