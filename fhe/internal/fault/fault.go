// Package fault holds the errors that package fhe exports and documents.
package fault

import (
	"errors"
	"fmt"

	"github.com/radixfhe/radixfhe/bigint"
)

// The kinds of error.
var (
	ErrInvalid          = bigint.ErrInvalid
	ErrReleased         = bigint.ErrReleased
	ErrInsecure         = errors.New("insecure parameters")
	ErrMismatch         = errors.New("operands do not match")
	ErrOutOfRange       = errors.New("value out of range")
	ErrModulusExhausted = errors.New("modulus exhausted")
	ErrPrecisionLost    = errors.New("precision lost")
	ErrMissingKey       = errors.New("missing key")
	ErrBadFile          = errors.New("bad file")
)

// New returns an error of a kind, with its cause and remedy.
func New(kind error, format string, args ...any) error {
	return fmt.Errorf("%w: %s", kind, fmt.Sprintf(format, args...))
}

// In names the call in which err happened. It keeps nil.
func In(call string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("fhe: %s: %w", call, err)
}
