// Package spirv holds the programs of package shaders, compiled for Vulkan 1.0.
//
// After a kernel changes, run go generate here. It needs glslang (on Debian, glslang-tools).
package spirv

import (
	"embed"
	"encoding/binary"
	"fmt"

	"github.com/radixfhe/radixfhe/shaders"
)

//go:generate go run ./internal/generate

//go:embed *.spv
var modules embed.FS

// Code returns a new copy of the program's module. shaders.GLSL describes its interface.
func Code(program *shaders.Program) ([]uint32, error) {
	module, err := modules.ReadFile(program.Name + ".spv")
	if err != nil {
		return nil, fmt.Errorf("spirv: the program %s has not been compiled; run go generate ./shaders/spirv", program.Name)
	}
	words := make([]uint32, len(module)/4)
	for i := range words {
		words[i] = binary.LittleEndian.Uint32(module[4*i:])
	}
	return words, nil
}
