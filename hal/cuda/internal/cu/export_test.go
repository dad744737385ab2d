//go:build !nogpu

package cu

// What tests on the double need to know. They are in package cu_test, since the double imports this one.
const (
	Depth     = depth
	SlotWords = slotWords
)

type LogValues = logValues
