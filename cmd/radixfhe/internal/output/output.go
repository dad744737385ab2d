// Package output writes the command's files: whole or not at all, even at an interrupt, and never over
// an input or a secret key.
package output

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/joint"
	"github.com/radixfhe/radixfhe/internal/atomicfile"
)

// File is a file that is to be written.
type File struct {
	Path string
	// Secret keeps the file to its owner, and from replacing any other unless Force is set.
	Secret, Force bool
	Fill          func(io.Writer) error
}

// piped reports whether a secret goes to standard output, so that the program which reads it need leave it on no disk.
func (f File) piped() bool { return f.Secret && f.Path == "-" }

// Check refuses, before any long work, files that cannot or must not be written.
func Check(inputs []string, files ...File) error {
	for i, f := range files {
		if err := f.check(inputs); err != nil {
			return errkind.Invalid("%s: %w", f.Path, err)
		}
		for _, earlier := range files[:i] {
			if same(f.Path, earlier.Path) {
				return errkind.Invalid("%s: it is named for two outputs; give each its own file", f.Path)
			}
		}
	}
	return nil
}

func (f File) check(inputs []string) error {
	if f.Path == "" {
		return errors.New("an output has an empty name; name a file")
	}
	if f.piped() {
		if term.IsTerminal(int(os.Stdout.Fd())) {
			return errors.New("a secret key is not shown on a terminal; name a file, or pipe it to a program")
		}
		return nil
	}
	if folder, err := os.Stat(filepath.Dir(f.Path)); err != nil || !folder.IsDir() {
		return errors.New("its folder does not exist; create it, or choose another path")
	}
	info, err := os.Stat(f.Path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return errors.Unwrap(err)
	case info.IsDir():
		return errors.New("it is a folder; name a file in it")
	case f.Secret && !f.Force:
		return errors.New("it exists already; choose another path, or give --force, which loses all that was encrypted for a key in it")
	case !info.Mode().IsRegular():
		return nil
	}
	for _, input := range inputs {
		if same(f.Path, input) {
			return errors.New("it is also an input, which would be lost; choose another path")
		}
	}
	if !f.Secret && holdsSecretKey(f.Path) {
		return errors.New("it holds a secret key, which would be lost; choose another path")
	}
	return nil
}

// same reports whether two paths name one file, which need not exist yet.
func same(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	if errA == nil && errB == nil {
		return os.SameFile(first, second)
	}
	return errA != nil && errB != nil && filepath.Base(a) == filepath.Base(b) && a != filepath.Dir(a) && same(filepath.Dir(a), filepath.Dir(b))
}

func holdsSecretKey(path string) bool {
	const largest = 1 << 20 // above any secret key
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()                                                                 // it was only read
	if info, _ := joint.Inspect(io.NewSectionReader(file, 0, largest)); info.Kind == fhe.KindPartyKey { // of any size
		return true
	}
	info, err := fhe.Inspect(io.LimitReader(file, largest))
	return err == nil && info.Kind == fhe.KindSecretKey
}

// writing is held while there are partial files.
var writing sync.Mutex

// Stop waits until no partial file is left, and lets no other begin. Call it before the process exits early.
func Stop() { writing.Lock() }

// Write fills all the files before it names any, and names the first one last.
func Write(ctx context.Context, files ...File) error {
	writing.Lock()
	defer writing.Unlock()
	err := write(ctx, files)
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		for _, f := range files {
			if failed.Path == f.Path || same(failed.Path, f.Path) {
				return fmt.Errorf("%s: cannot write it: %w; free some space or choose another path, and try again", f.Path, failed.Err)
			}
		}
	}
	return err
}

func write(ctx context.Context, files []File) error {
	if len(files) == 0 {
		return ctx.Err()
	}
	f, store, mode := files[0], atomicfile.Replace, fs.FileMode(0o666)
	if f.piped() {
		if err := f.fill(ctx, os.Stdout); err != nil {
			return err
		}
		return write(ctx, files[1:])
	}
	if f.Secret {
		mode = 0o600
	}
	if f.Secret && !f.Force {
		store = atomicfile.Create
	}
	return store(f.Path, mode, func(w io.Writer) error {
		if err := f.fill(ctx, w); err != nil {
			return err
		}
		return write(ctx, files[1:])
	})
}

// fill gives up on a Fill that is slow to notice the end of its context, so that the partial file can go.
func (f File) fill(ctx context.Context, w io.Writer) error {
	const grace = 500 * time.Millisecond
	done := make(chan error, 1)
	go func() {
		done <- Guard(func() error {
			if f.Secret { // no copy of it stays in a buffer
				return f.Fill(w)
			}
			buffered := bufio.NewWriterSize(cancellable{ctx, w}, 1<<16)
			if err := f.Fill(buffered); err != nil {
				return err
			}
			return buffered.Flush()
		})
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-done:
		return cmp.Or(err, ctx.Err())
	case <-time.After(grace):
		return ctx.Err()
	}
}

type cancellable struct {
	ctx context.Context
	w   io.Writer
}

func (c cancellable) Write(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	return c.w.Write(p)
}

// Guard turns a panic of work into an error.
func Guard(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error: %v; please report it, with the command and the output of radixfhe version", cause)
		}
	}()
	return work()
}
