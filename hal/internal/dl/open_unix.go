//go:build !nogpu && !windows

package dl

import "github.com/ebitengine/purego"

// open keeps symbols local, since two drivers may each bring their own LLVM.
func open(name string) (uintptr, error) {
	return purego.Dlopen(name, purego.RTLD_NOW|purego.RTLD_LOCAL)
}

func lookup(handle uintptr, name string) (uintptr, error) { return purego.Dlsym(handle, name) }
