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

// RolledCode is Code without the requests to unroll loops. The program's results are the same.
func RolledCode(program *shaders.Program) ([]uint32, error) {
	code, err := Code(program)
	if err != nil {
		return nil, err
	}
	const headerWords, opLoopMerge, unroll = 5, 246, 0x1
	// An instruction starts with its length and its opcode.
	for rest := code[headerWords:]; len(rest) > 0; rest = rest[rest[0]>>16:] {
		if rest[0]&0xffff == opLoopMerge {
			rest[3] &^= unroll
		}
	}
	return code, nil
}
