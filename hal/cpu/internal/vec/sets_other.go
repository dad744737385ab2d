//go:build !(amd64 || arm64) || purego

package vec

// Sets lists what this processor runs, the fastest first.
func Sets() []*Set { return []*Set{Plain} }
