//go:build nogpu || !linux

package toolkit

import "errors"

var errNoLoader = errors.New("NVRTC is loaded only on Linux, and without the build tag nogpu")

// Compiler is NVRTC, which this build cannot load.
type Compiler struct{}

// OpenCompiler reports that.
func OpenCompiler() (*Compiler, error) { return nil, errNoLoader }

// Compile reports it too.
func (*Compiler) Compile(_, _ string) (string, error) { return "", errNoLoader }
