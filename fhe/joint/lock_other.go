//go:build !linux && !darwin

package joint

// lockFolder does nothing, since folders have no locks here.
func lockFolder(string) (unlock func()) { return func() {} }
