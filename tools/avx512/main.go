// Command avx512 writes the AVX-512 IFMA loops of package hal/cpu/internal/vec, whose types document them.
package main

import (
	"bytes"
	"flag"
	"log"
	"os"

	. "github.com/mmcloughlin/avo/build"
)

func main() {
	ConstraintExpr("!purego")
	for stages := range maxStages + 1 {
		pass("forward", stages, forwardStages)
		pass("inverse", stages, inverseStages)
	}
	forwardTail()
	inverseTail()
	extract()
	reduce()
	accumulate()
	for primes := 1; primes <= maxPrimes; primes++ {
		rebuild(primes)
	}
	emit()
	add()
	funnel()
	extend()
	dot()
	gather()
	function("fence", "")
	SFENCE()
	RET()
	Generate()
	if err := includeOffsets(flag.Lookup("out").Value.String()); err != nil {
		log.Fatal(err)
	}
}

// includeOffsets adds the header in which the compiler defines the offsets of Go's fields.
func includeOffsets(path string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return os.WriteFile(path, bytes.Replace(text, []byte("#include"), []byte("#include \"go_asm.h\"\n#include"), 1), 0o644)
}
