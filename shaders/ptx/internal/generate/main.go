// Command generate writes the PTX of every program to the working directory, and removes any other.
package main

import (
	"log"
	"os"
	"path/filepath"

	"github.com/radixfhe/radixfhe/shaders"
	"github.com/radixfhe/radixfhe/shaders/ptx/internal/toolkit"
)

func main() {
	log.SetFlags(0)
	if err := generate(); err != nil {
		log.Fatal("generating PTX: ", err)
	}
}

// generate changes no file unless every program compiles.
func generate() error {
	compiler, err := toolkit.OpenCompiler()
	if err != nil {
		return err
	}
	texts := map[string]string{}
	for _, program := range shaders.Programs() {
		if texts[program.Name+".ptx"], err = compiler.Generate(program); err != nil {
			return err
		}
	}
	for name, text := range texts {
		if err := os.WriteFile(name, []byte(text), 0o644); err != nil { //nolint:gosec // a source file
			return err
		}
	}
	present, _ := filepath.Glob("*.ptx") // the pattern is well formed
	for _, name := range present {
		if _, wanted := texts[name]; !wanted {
			if err := os.Remove(name); err != nil {
				return err
			}
		}
	}
	return nil
}
