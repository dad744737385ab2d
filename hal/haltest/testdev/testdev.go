// Package testdev ties the conformance suite, and drivers that may be missing, to package testing.
package testdev

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/haltest"
)

// Conform runs the suite, and fails t for each case that the device gets wrong.
func Conform(t testing.TB, device hal.Device, level haltest.Level) {
	t.Helper()
	for _, result := range haltest.Check(device, level) {
		if result.Err != nil {
			t.Errorf("%s: %v", result.Name, result.Err)
		}
	}
}

// Require ends the test if err says that the named driver or tool is missing. The test is skipped,
// unless the name is in the comma-separated list RADIXFHE_REQUIRE: then it fails.
func Require(t testing.TB, name string, err error) {
	t.Helper()
	if err == nil {
		return
	}
	if slices.Contains(strings.Split(os.Getenv("RADIXFHE_REQUIRE"), ","), name) {
		t.Fatalf("RADIXFHE_REQUIRE names %s, which is missing: %v", name, err)
	}
	t.Skipf("%s is missing: %v", name, err)
}

// Full reports whether RADIXFHE_FULL=1 asks for the tests at full size.
func Full() bool { return os.Getenv("RADIXFHE_FULL") == "1" }
