// Package atomicfile writes files that appear whole or not at all, on Linux, macOS and Windows.
//
// The bytes go to a hidden file beside the destination, which is synced and then given its name. After
// an error nothing is left. A process that is killed may leave the hidden file, named .NAME.*.partial.
package atomicfile

import (
	"cmp"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// Create makes a file from what fill writes, with that mode less the umask. If the path exists, before
// or afterwards, it is left alone and the error is fs.ErrExist.
func Create(path string, mode fs.FileMode, fill func(io.Writer) error) error {
	if exists(path) {
		return &fs.PathError{Op: "create", Path: path, Err: fs.ErrExist}
	}
	return write(path, mode, fill, func(from, to string) error {
		// Unlike a rename, a link refuses a name that is taken. Some file systems have none.
		if os.Link(from, to) == nil {
			return nil
		}
		if exists(to) {
			return &fs.PathError{Op: "create", Path: to, Err: fs.ErrExist}
		}
		return os.Rename(from, to)
	})
}

// Replace is Create that takes the place of an earlier file, or of the target of a symbolic link. A
// device or a pipe cannot be replaced, and is written to directly.
func Replace(path string, mode fs.FileMode, fill func(io.Writer) error) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return cmp.Or(fill(file), file.Close())
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	return write(path, mode, fill, os.Rename)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func write(path string, mode fs.FileMode, fill func(io.Writer) error, publish func(from, to string) error) error {
	const mostOfName = 100 // keeps the hidden name within the limits of file systems
	dir, name := filepath.Split(path)
	if name == "" {
		return &fs.PathError{Op: "create", Path: path, Err: errors.New("the path has no file name")}
	}
	hidden := dir + "." + strings.ToValidUTF8(name[:min(len(name), mostOfName)], "") + "." + rand.Text()[:10] + ".partial"
	file, err := os.OpenFile(hidden, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return renamed(err, hidden, path)
	}
	defer func() { _, _ = file.Close(), os.Remove(hidden) }()
	if err := fill(destination{file, path}); err != nil {
		return err
	}
	if err := cmp.Or(file.Sync(), file.Close()); err != nil {
		return renamed(err, hidden, path)
	}
	if err := publish(hidden, path); err != nil {
		return err
	}
	SyncFolder(cmp.Or(dir, "."))
	return nil
}

// SyncFolder makes the names in a folder survive a power cut, where a folder can be synced.
func SyncFolder(path string) {
	if folder, err := os.Open(path); err == nil {
		_, _ = folder.Sync(), folder.Close()
	}
}

// destination reports errors under the name that the user knows.
type destination struct {
	file *os.File
	path string
}

func (d destination) Write(p []byte) (int, error) {
	n, err := d.file.Write(p)
	return n, renamed(err, d.file.Name(), d.path)
}

func renamed(err error, hidden, path string) error {
	if failed, ok := errors.AsType[*fs.PathError](err); ok && failed.Path == hidden {
		failed.Path = path
	}
	return err
}
