//go:build !nogpu

package opencl

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os/exec"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
)

// prologue defines, for each kind of Go type, a test of whether a C type is passed in the same way.
const prologue = `
#define CL_TARGET_OPENCL_VERSION 120
#include <CL/cl.h>
#include <CL/cl_ext.h>
#include <type_traits>
using namespace std;

struct Pointer { template <class C> static constexpr bool fits = is_pointer_v<C>; };
struct Handle { template <class C> static constexpr bool fits = is_pointer_v<C> && is_class_v<remove_pointer_t<C>>; };
struct Char { template <class C> static constexpr bool fits = is_same_v<remove_cv_t<C>, char>; };
template <int size, bool sign> struct Integer {
	template <class C> static constexpr bool fits = is_integral_v<C> && sizeof(C) == size && is_signed_v<C> == sign;
};
template <class Go> struct To {
	template <class C> static constexpr bool fits = is_pointer_v<C> && Go::template fits<remove_pointer_t<C>>;
};
template <class GoResult, class... Go, class Result, class... C> constexpr bool same(Result (*)(C...)) {
	return GoResult::template fits<Result> && (Go::template fits<C> && ...);
}
`

func compile(t *testing.T, source string) error {
	command := exec.CommandContext(t.Context(), "c++", "-std=c++17", "-fsyntax-only", "-x", "c++", "-")
	command.Stdin = strings.NewReader(prologue + source)
	if output, err := command.CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, output)
	}
	return nil
}

func shape(t reflect.Type) string {
	switch {
	case t == reflect.TypeFor[handle]():
		return "Handle"
	case t.Kind() == reflect.UnsafePointer:
		return "Pointer"
	case t.Kind() == reflect.Pointer:
		return "To<" + shape(t.Elem()) + ">"
	case t.Kind() == reflect.Uint8:
		return "Char"
	default:
		return fmt.Sprintf("Integer<%d, %t>", t.Size(), reflect.Zero(t).CanInt())
	}
}

func assertSignature(name string, function reflect.Type) string {
	shapes := []string{shape(function.Out(0))}
	for in := range function.Ins() {
		shapes = append(shapes, shape(in))
	}
	return fmt.Sprintf("static_assert(same<%s>(%s));\n", strings.Join(shapes, ", "), name)
}

var wordBoundary = regexp.MustCompile(`([a-z])([A-Z])`)

func TestHeaders(t *testing.T) {
	testdev.Require(t, "headers", compile(t, ""))
	file, err := parser.ParseFile(token.NewFileSet(), "api.go", nil, 0)
	require.NoError(t, err)

	var source strings.Builder
	symbols := map[string]string{} // by the field that they are bound to
	ast.Inspect(file, func(node ast.Node) bool {
		if d, ok := node.(*ast.GenDecl); ok && d.Tok == token.CONST {
			for _, spec := range d.Specs {
				constant := spec.(*ast.ValueSpec)
				name := strings.ToUpper(wordBoundary.ReplaceAllString(constant.Names[0].Name, "${1}_$2"))
				fmt.Fprintf(&source, "static_assert(%s == %s);\n", name, types.ExprString(constant.Values[0]))
			}
		}
		if call, ok := node.(*ast.CallExpr); ok && types.ExprString(call.Fun) == "dl.Bind" {
			symbols[types.ExprString(call.Args[2])] = strings.Trim(types.ExprString(call.Args[1]), `"`)
		}
		return true
	})
	require.Contains(t, source.String(), "CL_DEVICE_NAME")
	for code, name := range statusNames {
		fmt.Fprintf(&source, "static_assert(%s == %d);\n", name, int32(code))
	}
	for field := range reflect.TypeFor[api]().Fields() {
		require.Equal(t, "cl"+field.Name, symbols["&cl."+field.Name])
		source.WriteString(assertSignature("cl"+field.Name, field.Type))
	}
	require.NoError(t, compile(t, source.String()))

	for _, wrong := range []reflect.Type{reflect.TypeFor[func(uint32) status](), reflect.TypeFor[func(handle, handle) status]()} {
		require.Error(t, compile(t, assertSignature("clFinish", wrong)), "%v passes for clFinish", wrong)
	}
}
