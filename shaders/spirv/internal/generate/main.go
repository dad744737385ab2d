// Command generate compiles every program of package shaders to SPIR-V, in the working directory.
package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/radixfhe/radixfhe/shaders"
	"github.com/radixfhe/radixfhe/shaders/spirv/internal/glslang"
)

func main() {
	if err := generate(context.Background()); err != nil {
		fmt.Fprintln(os.Stderr, "generate:", err)
		os.Exit(1)
	}
}

// generate changes no file unless every program compiles.
func generate(ctx context.Context) error {
	version, err := glslang.Version(ctx)
	if err != nil {
		return err
	}
	files := map[string][]byte{}
	manifest := fmt.Appendln(nil, version)
	for _, program := range shaders.Programs() {
		module, err := glslang.Compile(ctx, program)
		if err != nil {
			return err
		}
		files[program.Name+".spv"] = module
		manifest = fmt.Appendln(manifest, glslang.Entry(program, module))
	}
	files[glslang.ManifestFile] = manifest

	old, err := filepath.Glob("*.spv")
	if err != nil {
		return err
	}
	for _, name := range old {
		if files[name] == nil {
			if err := os.Remove(name); err != nil {
				return err
			}
		}
	}
	for name, content := range files {
		if err := os.WriteFile(name, content, 0o644); err != nil { //nolint:gosec // source files are public
			return err
		}
	}
	return nil
}
