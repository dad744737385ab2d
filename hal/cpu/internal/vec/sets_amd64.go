//go:build !purego

package vec

import "golang.org/x/sys/cpu"

// Sets lists what this processor runs, the fastest first.
func Sets() (sets []*Set) {
	if cpu.X86.HasAVX512IFMA && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VL {
		sets = append(sets, avx512)
	}
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		sets = append(sets, avx2)
	}
	return append(sets, Plain)
}
