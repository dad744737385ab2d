//go:build !purego

package vec

// Sets lists what this processor runs, the fastest first. Every arm64 processor that Go supports has NEON.
func Sets() []*Set { return []*Set{neon, Plain} }
