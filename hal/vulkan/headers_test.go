//go:build !nogpu

package vulkan

import (
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"os/exec"
	"reflect"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
)

// headerPrelude defines plain<T>, which is T as Go binds it: without const, and with enumerations as words.
const headerPrelude = `
#define VK_ENABLE_BETA_EXTENSIONS
#include <vulkan/vulkan.h>
#include <cstddef>
#include <string_view>
#include <type_traits>
template <class T> struct strip { using type = std::conditional_t<std::is_enum_v<T> && sizeof(std::conditional_t<std::is_enum_v<T>, T, char>) == 4, uint32_t, T>; };
template <class T> using plain = typename strip<std::remove_cv_t<T>>::type;
template <> struct strip<VkResult> { using type = VkResult; };
template <> struct strip<char> { using type = uint8_t; };
template <class T> struct strip<T *> { using type = plain<T> *; };
template <class T, size_t N> struct strip<T[N]> { using type = plain<T>[N]; };
template <class R, class... A> struct strip<R(A...)> { using type = plain<R>(plain<A>...); };
template <class T, size_t N> using array = T[N];
`

// renamedFields have names in C that Go reserves.
var renamedFields = map[string]string{"VkDescriptorPoolSize.descriptorType": "type", "VkDescriptorBufferInfo.size": "range"}

func compile(t *testing.T, assertions string) error {
	compiler := exec.CommandContext(t.Context(), "c++", "-std=c++17", "-fsyntax-only", "-x", "c++", "-")
	compiler.Stdin = strings.NewReader(headerPrelude + assertions)
	if output, err := compiler.CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, output)
	}
	return nil
}

// declarations reads the package's source, so that no constant, type or function can be left out.
func declarations(t *testing.T) *types.Scope {
	set := token.NewFileSet()
	var files []*ast.File
	for _, name := range []string{"constants.go", "types.go", "api.go"} {
		file, err := parser.ParseFile(set, name, nil, 0)
		require.NoError(t, err)
		files = append(files, file)
	}
	// What only the functions import is not found. A type that suffered from it would not compile in C++.
	config := types.Config{Importer: importer.Default(), IgnoreFuncBodies: true, Error: func(error) {}}
	checked, _ := config.Check("vulkan", set, files, nil)
	return checked.Scope()
}

var wordStart = regexp.MustCompile(`([a-z])([A-Z0-9])|([A-Z0-9])([A-Z][a-z])`)

func macroName(name string) string {
	for range 2 { // neighbouring matches overlap
		name = wordStart.ReplaceAllString(name, "$1${3}_$2$4")
	}
	return strings.ReplaceAll(strings.ToUpper(name), "_DOT_", "_")
}

func cType(t types.Type) string {
	switch t := t.(type) {
	case *types.Named:
		return "V" + t.Obj().Name()[1:]
	case *types.Pointer:
		return cType(t.Elem()) + "*"
	case *types.Array:
		return fmt.Sprintf("array<%s, %d>", cType(t.Elem()), t.Len())
	case *types.Signature:
		result, parameters := "void", []string{}
		if t.Results().Len() > 0 {
			result = cType(t.Results().At(0).Type())
		}
		for parameter := range t.Params().Variables() {
			parameters = append(parameters, cType(parameter.Type()))
		}
		return result + "(" + strings.Join(parameters, ", ") + ")"
	}
	if name, ok := map[string]string{"unsafe.Pointer": "void*", "uintptr": "size_t", "byte": "uint8_t", "float32": "float"}[t.String()]; ok {
		return name
	}
	return t.String() + "_t"
}

// claims returns what the bindings assume, as conditions in C++.
func claims(scope *types.Scope) []string {
	sizes := types.SizesFor("gc", runtime.GOARCH)
	var all []string
	claim := func(format string, args ...any) { all = append(all, fmt.Sprintf(format, args...)) }
	for _, name := range scope.Names() {
		object := scope.Lookup(name)
		if _, ok := object.(*types.Func); ok {
			continue
		}
		goType := object.Type()
		if constant, ok := object.(*types.Const); ok {
			if value := constant.Val().ExactString(); value[0] == '"' {
				claim("std::string_view(%s) == %s", macroName(name), value)
			} else {
				claim("%s == %s", macroName(name), value)
			}
			continue
		}
		var fields []*types.Var
		if structure, ok := goType.Underlying().(*types.Struct); ok {
			for field := range structure.Fields() {
				fields = append(fields, field)
			}
		}
		if name == "api" {
			for _, field := range fields {
				claim("std::is_same_v<plain<decltype(vk%s)>, %s>", field.Name(), cType(field.Type()))
			}
			continue
		}
		c := cType(goType)
		if sizes.Sizeof(goType) > 0 {
			claim("sizeof(%s) == %d && alignof(%[1]s) == %[3]d", c, sizes.Sizeof(goType), sizes.Alignof(goType))
		}
		for i, offset := range sizes.Offsetsof(fields) {
			member := fields[i].Name()
			if renamed, ok := renamedFields[c+"."+member]; ok {
				member = renamed
			}
			if member != "_" {
				claim("offsetof(%s, %s) == %d", c, member, offset)
				claim("std::is_same_v<plain<decltype(%s::%s)>, %s>", c, member, cType(fields[i].Type()))
			}
		}
	}
	return all
}

func TestBindingsMatchTheHeaders(t *testing.T) {
	testdev.Require(t, "headers", compile(t, ""))
	all := claims(declarations(t))
	source := "static_assert(" + strings.Join(all, ");\nstatic_assert(") + ");\n"
	require.Equal(t, reflect.TypeFor[api]().NumField(), strings.Count(source, "decltype(vk"))
	require.NoError(t, compile(t, source))
	t.Logf("%d claims hold", len(all))

	// A wrong claim of each kind is refused.
	wrong := []string{
		"VK_ACCESS_HOST_READ_BIT == 8192", "VK_ACCESS_HOST_READ_BIT == 8193",
		"sizeof(VkBufferCopy) == 24", "sizeof(VkBufferCopy) == 32",
		"offsetof(VkBufferCopy, size) == 16", "offsetof(VkBufferCopy, size) == 8",
		"VkBuffer, VkDeviceMemory, uint64_t)", "VkBuffer, VkDeviceMemory, uint32_t)",
	}
	err := compile(t, strings.NewReplacer(wrong...).Replace(source))
	require.Error(t, err)
	require.Len(t, regexp.MustCompile(`error: static.assert`).FindAllString(err.Error(), -1), len(wrong)/2)
}
