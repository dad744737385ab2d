package spirv

import (
	"bytes"
	"encoding/binary"
	"io/fs"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
	"github.com/radixfhe/radixfhe/shaders"
	"github.com/radixfhe/radixfhe/shaders/spirv/internal/glslang"
)

const stale = "the SPIR-V is stale; run go generate ./shaders/spirv"

func embedded(t *testing.T, program *shaders.Program) []byte {
	module, err := modules.ReadFile(program.Name + ".spv")
	require.NoError(t, err, stale)
	return module
}

func manifest(t *testing.T) (version string, entries []string) {
	text, err := os.ReadFile(glslang.ManifestFile)
	require.NoError(t, err)
	lines := strings.Split(strings.TrimSpace(strings.ReplaceAll(string(text), "\r\n", "\n")), "\n")
	return lines[0], lines[1:]
}

func TestModulesComeFromThePresentSources(t *testing.T) {
	var want []string
	for _, program := range shaders.Programs() {
		want = append(want, glslang.Entry(program, embedded(t, program)))
	}
	_, entries := manifest(t)
	require.Equal(t, want, entries, stale)

	files, err := fs.Glob(modules, "*")
	require.NoError(t, err)
	require.Len(t, files, len(want), stale)
}

func TestCompilerReproducesTheModules(t *testing.T) {
	installed, err := glslang.Version(t.Context())
	testdev.Require(t, "glslang", err)
	version, _ := manifest(t)
	for _, program := range shaders.Programs() {
		module, err := glslang.Compile(t.Context(), program)
		require.NoError(t, err)
		// Another version must accept the sources, but may give other bytes.
		if installed == version {
			assert.True(t, bytes.Equal(embedded(t, program), module), "%s: %s", program.Name, stale)
		}
	}
}

func TestValidatorAcceptsTheModules(t *testing.T) {
	_, err := exec.LookPath("spirv-val")
	testdev.Require(t, "glslang", err)
	validate := func(module []byte) (string, error) {
		validator := exec.CommandContext(t.Context(), "spirv-val", "--target-env", "vulkan1.0", "-")
		validator.Stdin = bytes.NewReader(module)
		output, err := validator.CombinedOutput()
		return string(output), err
	}
	for _, program := range shaders.Programs() {
		output, err := validate(embedded(t, program))
		assert.NoError(t, err, "%s: %s", program.Name, output)
	}
	module := embedded(t, shaders.Add)
	_, err = validate(module[:len(module)-4])
	require.Error(t, err, "a module without its last instruction")
}

// The numbers are those of the SPIR-V specification.
func TestModulesNeedNoOptionalFeature(t *testing.T) {
	const (
		magic, version1, headerWords                          = 0x07230203, 0x10000, 5
		opExtension, opExecutionMode, opCapability, opTypeInt = 10, 16, 17, 21
		capabilityShader, modeLocalSize                       = 1, 17
	)
	for _, program := range shaders.Programs() {
		code, err := Code(program)
		require.NoError(t, err)
		require.Equal(t, []uint32{magic, version1}, code[:2])

		operands := map[uint32][][]uint32{}
		for rest := code[headerWords:]; len(rest) > 0; rest = rest[rest[0]>>16:] {
			operands[rest[0]&0xffff] = append(operands[rest[0]&0xffff], rest[1:rest[0]>>16])
		}
		assert.Equal(t, [][]uint32{{capabilityShader}}, operands[opCapability], program.Name)
		assert.Empty(t, operands[opExtension], program.Name)
		for _, integer := range operands[opTypeInt] {
			assert.EqualValues(t, 32, integer[1], program.Name)
		}
		require.Len(t, operands[opExecutionMode], 1)
		assert.Equal(t, []uint32{modeLocalSize, uint32(program.Workgroup), 1, 1}, operands[opExecutionMode][0][1:], program.Name)
	}
}

func TestUnknownProgram(t *testing.T) {
	_, err := Code(&shaders.Program{Name: "absent"})
	require.ErrorContains(t, err, "go generate")
}

func TestRolledCodeDiffersOnlyInHints(t *testing.T) {
	_, err := exec.LookPath("spirv-dis")
	testdev.Require(t, "glslang", err)
	listing := func(code []uint32) string {
		module, err := binary.Append(nil, binary.LittleEndian, code)
		require.NoError(t, err)
		disassembler := exec.CommandContext(t.Context(), "spirv-dis", "-")
		disassembler.Stdin = bytes.NewReader(module)
		text, err := disassembler.Output()
		require.NoError(t, err)
		return string(text)
	}
	code, err := Code(shaders.Join)
	require.NoError(t, err)
	before := listing(code)
	require.Contains(t, before, " Unroll")
	code, err = RolledCode(shaders.Join)
	require.NoError(t, err)
	require.Equal(t, strings.ReplaceAll(before, " Unroll", " None"), listing(code))
}
