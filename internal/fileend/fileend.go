// Package fileend checks that a stored object is all of its file.
package fileend

import (
	"errors"
	"fmt"
	"io"

	"github.com/radixfhe/radixfhe/fhe"
)

// Check refuses anything after an object that has been read. It passes on an error of the reading.
func Check(file io.Reader) error {
	n, err := io.CopyN(io.Discard, file, 1)
	if n > 0 {
		return fmt.Errorf("%w: it goes on after its end; copy or make it again", fhe.ErrBadFile)
	} else if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
