// Package glslang runs Khronos's GLSL compiler, for the generator and for the tests of its output.
package glslang

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/shaders"
)

// ManifestFile records what the modules were made from: the compiler's version on the first line,
// and then the Entry of each program.
const ManifestFile = "manifest.txt"

const command = "glslangValidator"

// flags leave out names and paths, so that a module depends on its source and the compiler alone.
var flags = []string{"--target-env", "vulkan1.0", "-g0", "--quiet", "--stdin", "-S", "comp"}

// Version names the installed compiler.
func Version(ctx context.Context) (string, error) {
	output, err := exec.CommandContext(ctx, command, "--version").Output()
	if err != nil {
		return "", fmt.Errorf("%w; install glslang (on Debian and Ubuntu, glslang-tools)", err)
	}
	line, _, _ := strings.Cut(string(output), "\n")
	return strings.TrimSpace(line), nil
}

// Compile returns the program's module.
func Compile(ctx context.Context, program *shaders.Program) ([]byte, error) {
	folder, err := os.MkdirTemp("", "glslang")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(folder) }()

	module := filepath.Join(folder, "module.spv")
	compiler := exec.CommandContext(ctx, command, slices.Concat(flags, []string{"-o", module})...) //nolint:gosec // our own flags and path
	compiler.Stdin = strings.NewReader(program.Source(shaders.GLSL))
	if output, err := compiler.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("compiling %s: %w\n%s", program.Name, err, output)
	}
	return os.ReadFile(module) //nolint:gosec // our own path
}

// Entry ties a module to the program's present source and the flags, by their digests. It shows
// that a module is stale on a machine with another version of the compiler, or none.
func Entry(program *shaders.Program, module []byte) string {
	// A checkout on Windows may have changed the line ends.
	source := strings.ReplaceAll(program.Source(shaders.GLSL), "\r\n", "\n")
	from, to := sha256.Sum256([]byte(strings.Join(flags, " ")+"\n"+source)), sha256.Sum256(module)
	return fmt.Sprintf("%s source=%x module=%x", program.Name, from[:12], to[:12])
}
