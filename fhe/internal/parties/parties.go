// Package parties says who may hold a joint key, for the planner and for package joint.
package parties

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

const (
	mostForThreshold = 8
	mostShare        = 1 << 24
	// LongestName is in bytes.
	LongestName = 32
)

// A name is part of a file's name on the board, and so keeps to what every file system leaves as it is.
var soundName = regexp.MustCompile(fmt.Sprintf(`^[A-Za-z0-9_][A-Za-z0-9_-]{0,%d}$`, LongestName-1))

// IsName reports whether a party may have that name, which is then safe to print.
func IsName(name string) bool { return soundName.MatchString(name) }

// Check refuses a group that cannot hold a key. A threshold of 0 stands for all parties.
func Check(names []string, threshold, share int) error {
	n, t := len(names), cmp.Or(threshold, len(names))
	switch {
	case n < 2 || n > rlwe.MaxParties:
		return fault.New(fault.ErrInvalid, "the number of parties is %d; name 2 to %d", n, rlwe.MaxParties)
	case t < 2 || t > n:
		return fault.New(fault.ErrInvalid, "the threshold is %d; use at least 2, so that no party decrypts alone, "+
			"and at most the %d parties", t, n)
	case t < n && n > mostForThreshold:
		return fault.New(fault.ErrInvalid, "a threshold serves up to %d parties, and there are %d; "+
			"leave it out, so that all must answer", mostForThreshold, n)
	case share < 1 || share > mostShare:
		return fault.New(fault.ErrInvalid, "the parties must agree on how many results each may answer for; "+
			"give a Share from 1 to %d", mostShare)
	}
	for i, name := range names {
		if !IsName(name) {
			return fault.New(fault.ErrInvalid, "a party is named %.40q; use up to %d ASCII letters, digits, - and _, "+
				"with no - in front", name, LongestName)
		}
		if slices.ContainsFunc(names[:i], func(other string) bool { return strings.EqualFold(name, other) }) {
			return fault.New(fault.ErrInvalid, "the party %s is named twice; give names that differ in more than case",
				name)
		}
	}
	return nil
}
