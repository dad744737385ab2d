//go:build !nogpu

package opencl

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/haltest"
	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
	"github.com/radixfhe/radixfhe/internal/basis"
	"github.com/radixfhe/radixfhe/shaders"
)

// faults are mistakes to plant in the forward rows, with what Oclgrind must say of each.
var faults = map[string]struct{ correct, wrong, report string }{
	"missing barrier": {"\tBARRIER();\n", "", "data race"},
	"stray write":     {"\tLOCATE_ROWS(FORWARD)\n", "\tLOCATE_ROWS(FORWARD)\nif (THREAD == 0u) data[size] = 0u;\n", "Invalid write"},
}

// oclgrindDriver finds the driver beside the command, which itself cannot wrap a program that loads
// OpenCL at run time.
func oclgrindDriver() (string, error) {
	command, err := exec.LookPath("oclgrind")
	if err != nil {
		return "", err
	}
	lib := filepath.Join(filepath.Dir(command), "..", "lib")
	for _, folder := range []string{filepath.Join(lib, "oclgrind"), lib} {
		library := filepath.Join(folder, "liboclgrind-rt-icd.so")
		if _, err = os.Stat(library); err == nil {
			return library, nil
		}
	}
	return "", err
}

func TestOclgrind(t *testing.T) {
	if role() != "" {
		simulate(t)
		return
	}
	library, err := oclgrindDriver()
	testdev.Require(t, "oclgrind", err)
	reports := func(t *testing.T, role string) string {
		log := filepath.Join(t.TempDir(), "log")
		output, err := child(t, "TestOclgrind", role, "OCL_ICD_VENDORS="+library, "OCLGRIND_LOG="+log,
			"OCLGRIND_DATA_RACES=1", "OCLGRIND_UNIFORM_WRITES=1", "OCLGRIND_CHECK_API=1", "OCLGRIND_MAX_ERRORS=4")
		require.NoError(t, err, output)
		require.Contains(t, output, "--- PASS: TestOclgrind")
		require.NotContains(t, output, "OpenCL runtime error")
		text, err := os.ReadFile(log) //nolint:gosec // a temporary file
		require.NoError(t, err)
		return string(text)
	}
	t.Run("clean", func(t *testing.T) { require.Empty(t, reports(t, "clean")) })
	for name, fault := range faults {
		t.Run(name, func(t *testing.T) { require.Contains(t, reports(t, name), fault.report) })
	}
}

func simulate(t *testing.T) {
	device, d := openWith(t, systemAPI(t))
	require.Contains(t, device.Info().Name, "Oclgrind")
	if fault, ok := faults[role()]; ok {
		source := shaders.RowsForward.Source(shaders.OpenCL)
		require.Contains(t, source, fault.correct)
		kernel, err := d.build(shaders.RowsForward, strings.Replace(source, fault.correct, fault.wrong, 1))
		require.NoError(t, err)
		d.kernels[shaders.RowsForward] = kernel
		transforms(t, device, 10)
		return
	}
	testdev.Conform(t, device, haltest.Quick)
	// The smallest ring neither fills a tile nor has more than one.
	transforms(t, device, 13)
	if testdev.Full() {
		transforms(t, device, 17)
	}
}

// transforms takes one polynomial of garbage through the rows, in buffers with no word to spare.
func transforms(t *testing.T, device hal.Device, logN int) {
	tables, err := device.Load(basis.New(logN, device.Info().PrimeBits, device.Info().MaxPrimes))
	require.NoError(t, err)
	operands := make([]hal.Operand, 2)
	for i := range operands {
		buffer, err := device.Alloc(tables.ResidueWords(1, 1, 1))
		require.NoError(t, err)
		operands[i] = hal.Operand{Residues: hal.Residues{Buffer: buffer, Count: 1, Total: 1, Chunks: 1, Primes: 1}, Fresh: i == 0}
	}
	x := hal.Run{Len: 1}
	require.NoError(t, device.Run(&hal.Multiply{Tables: tables, Count: 1, Operands: operands, Sums: []hal.Sum{
		{Dst: hal.Run{Operand: 1, Len: 1}, Products: []hal.Product{{A: x, B: x}}, Finish: true},
	}}))
	require.NoError(t, device.Sync())
}
