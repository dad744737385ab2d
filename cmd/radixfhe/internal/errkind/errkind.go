// Package errkind gives the command's own errors the kinds of package fhe, for --messages json. A mark changes neither
// an error's text nor what errors.Is finds in it.
package errkind

import (
	"errors"
	"fmt"

	"github.com/radixfhe/radixfhe/fhe"
)

type marked struct {
	error
	kind error
}

func (m marked) Unwrap() error { return m.error }

// Mark gives a kind to an error that has no mark yet. It keeps nil.
func Mark(err, kind error) error {
	if err == nil || Of(err) != nil {
		return err
	}
	return marked{err, kind}
}

// Of returns the kind that an error is marked with, or nil.
func Of(err error) error {
	m, _ := errors.AsType[marked](err)
	return m.kind
}

// Invalid is fmt.Errorf for an argument that makes no sense.
func Invalid(format string, args ...any) error {
	return Mark(fmt.Errorf(format, args...), fhe.ErrInvalid)
}

// Mismatch is fmt.Errorf for an input that does not fit its plan or schema.
func Mismatch(format string, args ...any) error {
	return Mark(fmt.Errorf(format, args...), fhe.ErrMismatch)
}

// Memory is fmt.Errorf for what is too large to be held.
func Memory(format string, args ...any) error {
	return Mark(fmt.Errorf(format, args...), fhe.ErrOutOfMemory)
}
