// Command report prints the registers, shared memory and instructions of each kernel as a Markdown
// table. With -write, it replaces the table in a page instead.
package main

import (
	"flag"
	"log"
	"os"

	"github.com/radixfhe/radixfhe/shaders/ptx"
	"github.com/radixfhe/radixfhe/shaders/ptx/internal/toolkit"
)

func main() {
	log.SetFlags(0)
	path := flag.String("write", "", "the `page` whose table to replace")
	flag.Parse()
	if err := report(*path); err != nil {
		log.Fatal("measuring kernels: ", err)
	}
}

func report(path string) error {
	assembler, err := toolkit.OpenAssembler()
	if err != nil {
		return err
	}
	measurements, err := assembler.Measure(ptx.Text)
	if err != nil {
		return err
	}
	table := assembler.Table(measurements)
	if path == "" {
		_, err = os.Stdout.WriteString(table)
		return err
	}
	old, err := os.ReadFile(path) //nolint:gosec // the caller's own page
	if err != nil {
		return err
	}
	page, err := toolkit.Splice(string(old), table)
	if err != nil {
		return err
	}
	return os.WriteFile(path, []byte(page), 0o644) //nolint:gosec // a source file
}
