//go:build !nogpu

package opencl

import (
	"os"
	"os/exec"
	"testing"
)

// A process loads its drivers once, so some tests run again in a child, and have a role there.
const roleVariable = "RADIXFHE_TEST_ROLE"

func role() string { return os.Getenv(roleVariable) }

// child runs one top-level test in a new process, and returns all that it prints.
func child(t *testing.T, test, role string, environment ...string) (string, error) {
	command := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+test+"$") //nolint:gosec // this binary
	command.Env = append(append(os.Environ(), roleVariable+"="+role), environment...)
	output, err := command.CombinedOutput()
	return string(output), err
}
