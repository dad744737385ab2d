package atomicfile_test

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/internal/atomicfile"
)

// A limit on the size of this process's files fails a write halfway, as a full disk does.
func TestWriteFailsHalfway(t *testing.T) {
	const most = 1 << 20
	path := filepath.Join(t.TempDir(), "out")
	require.NoError(t, os.WriteFile(path, []byte("earlier"), 0o644))
	var limit syscall.Rlimit
	require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit))
	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: most, Max: limit.Max}))
	err := atomicfile.Replace(path, 0o644, text(strings.Repeat("x", 2*most)))
	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit))
	require.ErrorIs(t, err, syscall.EFBIG)
	require.ErrorContains(t, err, path+":")
	holds(t, path, "earlier", 1)
}
