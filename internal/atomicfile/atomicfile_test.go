package atomicfile_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/internal/atomicfile"
)

func text(s string) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, s)
		return err
	}
}

func holds(t *testing.T, path, want string, files int) {
	t.Helper()
	got, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, want, string(got))
	entries, err := os.ReadDir(filepath.Dir(path))
	require.NoError(t, err)
	require.Len(t, entries, files)
}

func TestCreateAndReplace(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x"+strings.Repeat("é", 60))
	require.NoError(t, atomicfile.Create(path, 0o644, text("first")))
	require.ErrorIs(t, atomicfile.Create(path, 0o644, text("second")), fs.ErrExist)
	holds(t, path, "first", 1)

	full := errors.New("no space left")
	require.ErrorIs(t, atomicfile.Replace(path, 0o644, func(w io.Writer) error { return errors.Join(text("half")(w), full) }), full)
	holds(t, path, "first", 1)
	require.NoError(t, atomicfile.Replace(path, 0o644, text("third")))
	holds(t, path, "third", 1)
}

func TestCreateLosesARace(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	require.ErrorIs(t, atomicfile.Create(path, 0o644, func(io.Writer) error { return os.WriteFile(path, []byte("rival"), 0o644) }), fs.ErrExist)
	holds(t, path, "rival", 1)
}

func TestBadPaths(t *testing.T) {
	dir := t.TempDir()
	missing := filepath.Join(dir, "missing", "out")
	require.ErrorContains(t, atomicfile.Replace(missing, 0o644, text("")), missing+":")
	require.Error(t, atomicfile.Replace(dir, 0o644, text("")))
	require.Error(t, atomicfile.Create("", 0o644, text("")))
}

func TestReplaceFollowsALink(t *testing.T) {
	dir := t.TempDir()
	target, link := filepath.Join(dir, "target"), filepath.Join(dir, "link")
	require.NoError(t, os.WriteFile(target, []byte("old"), 0o644))
	if err := os.Symlink(target, link); err != nil {
		t.Skipf("no symbolic links: %v", err)
	}
	require.NoError(t, atomicfile.Replace(link, 0o644, text("new")))
	holds(t, target, "new", 2)
}

func TestKillLeavesTheEarlierFile(t *testing.T) {
	const variable = "ATOMICFILE_TEST_PATH"
	if path := os.Getenv(variable); path != "" {
		require.NoError(t, atomicfile.Replace(path, 0o644, func(w io.Writer) error {
			require.NoError(t, text("half")(w))
			fmt.Println("writing")
			_, err := os.Stdin.Read(make([]byte, 1))
			return err
		}))
		return
	}
	path := filepath.Join(t.TempDir(), "out")
	require.NoError(t, os.WriteFile(path, []byte("earlier"), 0o644))
	child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), variable+"="+path)
	_, err := child.StdinPipe()
	require.NoError(t, err)
	out, err := child.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, child.Start())
	line, _ := bufio.NewReader(out).ReadString('\n')
	require.NoError(t, child.Process.Kill())
	require.Error(t, child.Wait())
	require.Equal(t, "writing\n", line)
	holds(t, path, "earlier", 2)
}
