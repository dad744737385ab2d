//go:build !nogpu

package dl

import (
	"errors"
	"fmt"
	"strings"
	"unsafe"

	"github.com/ebitengine/purego"
)

// Library is a loaded library. It is never unloaded, since drivers leave threads running in it.
type Library struct {
	name   string
	handle uintptr
}

// Open loads the first of the names that the system's loader finds. On Windows a bare name is sought
// in the system directory only, where drivers install theirs.
func Open(names ...string) (*Library, error) {
	var reasons []string
	for _, name := range names {
		var handle uintptr
		var err error
		KeepSignals(func() { handle, err = open(name) })
		if err == nil {
			return &Library{name, handle}, nil
		}
		reasons = append(reasons, err.Error())
	}
	if len(reasons) == 0 {
		return nil, errors.New("this system has no such library")
	}
	return nil, errors.New(strings.Join(reasons, "; "))
}

// Lookup returns the function with the given name.
func (l *Library) Lookup(name string) (Func, error) {
	address, err := lookup(l.handle, name)
	if err != nil || address == 0 {
		return 0, fmt.Errorf("%s has no function %s", l.name, name)
	}
	return Func(address), nil
}

// Bind makes *target, a variable of a function type, call the named function. The type's parameters
// and result are integers and pointers, as wide as those in C. It costs more than Func.Call, but the
// compiler checks each call, and pointers need no care.
func Bind[F any](l *Library, name string, target *F) error {
	f, err := l.Lookup(name)
	if err == nil {
		purego.RegisterFunc(target, uintptr(f))
	}
	return err
}

// Func is the address of a C function that takes at most 15 integers or pointers.
type Func uintptr

// Call returns the function's result register. Convert it to the C type, since the bits above are
// garbage. On macOS for arm64, arguments after the eighth must be 64 bits wide, or the last.
//
// Write uintptr(unsafe.Pointer(p)) in the argument list itself: that keeps p alive and in place during
// the call. A function that forwards its arguments to Call needs go:uintptrescapes too, and it must not
// be called through an interface or a function value. Memory that an argument only points to, through
// a structure or an array, needs a runtime.Pinner.
//
//go:uintptrescapes
func (f Func) Call(args ...uintptr) uintptr {
	result, _, _ := purego.SyscallN(uintptr(f), args...)
	return result
}

// CString returns text with a NUL after it.
func CString(text string) *byte { return unsafe.SliceData(append([]byte(text), 0)) }

// GoString returns the text before the first NUL, or all of it.
func GoString(text []byte) string {
	before, _, _ := strings.Cut(string(text), "\x00")
	return before
}
