//go:build !nogpu

package cu_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cuda/internal/cu"
	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
)

// toolkitFile returns the first file that one of the patterns matches under CUDA_HOME.
func toolkitFile(t *testing.T, patterns ...string) string {
	home := os.Getenv("CUDA_HOME")
	for _, pattern := range patterns {
		if matches, _ := filepath.Glob(filepath.Join(home, pattern)); home != "" && len(matches) > 0 {
			return matches[0]
		}
	}
	testdev.Require(t, "headers", errors.New("CUDA_HOME has no "+patterns[0]))
	return ""
}

// compile runs the C compiler with cuda.h on its path.
func compile(t *testing.T, input string, args ...string) (string, error) {
	header := toolkitFile(t, "include/cuda.h", "targets/*/include/cuda.h")
	compiler, err := exec.LookPath("cc")
	testdev.Require(t, "headers", err)
	command := exec.CommandContext(t.Context(), compiler, append(args, "-Wall", "-Werror", "-I", filepath.Dir(header))...) //nolint:gosec // the test's own
	command.Stdin = strings.NewReader(input)
	output, err := command.CombinedOutput()
	return string(output), err
}

var cTypes = map[reflect.Type]string{
	reflect.TypeFor[byte]():           "char",
	reflect.TypeFor[int32]():          "int",
	reflect.TypeFor[uint32]():         "unsigned",
	reflect.TypeFor[uintptr]():        "size_t",
	reflect.TypeFor[unsafe.Pointer](): "void *",
	reflect.TypeFor[cu.Result]():      "CUresult",
	reflect.TypeFor[cu.Device]():      "CUdevice",
	reflect.TypeFor[cu.Attribute]():   "CUdevice_attribute",
	reflect.TypeFor[cu.JITOption]():   "CUjit_option",
	reflect.TypeFor[cu.Pointer]():     "CUdeviceptr",
	reflect.TypeFor[cu.Context]():     "CUcontext",
	reflect.TypeFor[cu.Module]():      "CUmodule",
	reflect.TypeFor[cu.Function]():    "CUfunction",
	reflect.TypeFor[cu.Stream]():      "CUstream",
	reflect.TypeFor[cu.Event]():       "CUevent",
}

// spellings returns the C types that a Go type may stand for, since Go has no const.
func spellings(t reflect.Type) []string {
	name := cTypes[t]
	if t.Kind() == reflect.Pointer {
		name = cTypes[t.Elem()] + " *"
	}
	if name == "void *" || name == "char *" {
		return []string{name, "const " + name}
	}
	return []string{name}
}

// signature returns a condition in C, which holds if the named function has the given type.
func signature(name string, function reflect.Type) string {
	lists := []string{""}
	for parameter := range function.Ins() {
		var longer []string
		for _, list := range lists {
			for _, spelling := range spellings(parameter) {
				longer = append(longer, list+", "+spelling)
			}
		}
		lists = longer
	}
	for i, list := range lists {
		lists[i] = fmt.Sprintf("__builtin_types_compatible_p(__typeof__(%s), %s(%s))", name, cTypes[function.Out(0)], list[2:])
	}
	return strings.Join(lists, " || ")
}

// holds has the C compiler check conditions against cuda.h.
func holds(t *testing.T, conditions ...string) error {
	source := "#include <cuda.h>\n#define TEXT(x) #x\n#define SYMBOL(x) TEXT(x)\n"
	for _, condition := range conditions {
		source += fmt.Sprintf("_Static_assert(%s, %q);\n", condition, condition)
	}
	if output, err := compile(t, source, "-fsyntax-only", "-x", "c", "-"); err != nil {
		return errors.New(output)
	}
	return nil
}

func symbol(name, want string) string {
	return fmt.Sprintf("__builtin_strcmp(SYMBOL(%s), %q) == 0", name, want)
}

func TestBindingsMatchHeader(t *testing.T) {
	var conditions []string
	for goType, cType := range cTypes {
		conditions = append(conditions, fmt.Sprintf("sizeof(%s) == %d", cType, goType.Size()))
	}
	for field := range reflect.TypeFor[cu.API]().Fields() {
		conditions = append(conditions, signature("cu"+field.Name, field.Type), symbol("cu"+field.Name, field.Tag.Get("c")))
	}
	// No structure of cuda.h is bound. This one stands for an array of pointers.
	for field := range reflect.TypeFor[cu.LogValues]().Fields() {
		conditions = append(conditions,
			fmt.Sprintf("%d * sizeof(void *) == %d && sizeof(void *) == %d", field.Index[0], field.Offset, field.Type.Size()))
	}

	source, err := os.ReadFile("api.go")
	require.NoError(t, err)
	constants := regexp.MustCompile(`(?m)^\t\w+ +(\w*) *= (\S+)(?: +// (\w+))?`).FindAllStringSubmatch(string(source), -1)
	require.NotEmpty(t, constants)
	for _, c := range constants {
		goType, value, name := c[1], c[2], c[3]
		require.NotEmpty(t, name, "%s names no constant of cuda.h", c[0])
		conditions = append(conditions, name+" == "+value)
		if goType == "Result" && value != "0" {
			var result cu.Result
			_, err := fmt.Sscan(value, &result)
			require.NoError(t, err)
			require.Equal(t, name, result.String())
		}
	}
	require.NoError(t, holds(t, conditions...))
}

func TestWrongBindingsWouldShow(t *testing.T) {
	for _, wrong := range []string{
		signature("cuMemAlloc", reflect.TypeFor[func(*cu.Pointer, uint32) cu.Result]()),
		signature("cuEventRecord", reflect.TypeFor[func(cu.Stream, cu.Event) cu.Result]()),
		symbol("cuMemAlloc", "cuMemAlloc"),
	} {
		require.ErrorContains(t, holds(t, wrong), "static assertion failed", wrong)
	}
}

func TestSymbolsResolveInStub(t *testing.T) {
	api, err := cu.Load(toolkitFile(t, "lib/stubs/libcuda.so", "lib64/stubs/libcuda.so", "targets/*/lib/stubs/libcuda.so"))
	require.NoError(t, err)
	_, err = cu.List(api)
	require.ErrorIs(t, err, hal.ErrUnavailable)
	require.ErrorContains(t, err, "the toolkit's stub was loaded")
}
