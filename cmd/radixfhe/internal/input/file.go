package input

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/parquet"
)

// The limits of a file. One is refused as soon as it passes them.
const (
	// MaxUnpackedBytes bounds what gzip or a member of an archive expands to.
	MaxUnpackedBytes = 16 << 30
	// MaxPipedBytes bounds a pipe, which is held in memory: it is read more than once, and cleartext is not left on a disk.
	MaxPipedBytes = 256 << 20
	// MaxDirectoryBytes bounds the list of members in an archive.
	MaxDirectoryBytes = 1 << 20
)

// stream is bytes that can be read again and again.
type stream struct {
	open func() (io.ReadCloser, error)
	size int64 // −1 if unknown
}

// head returns the first bytes, which show the format.
func (s stream) head() (string, error) {
	file, err := s.open()
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }() // it was only read
	head, err := io.ReadAll(io.LimitReader(file, 16))
	return string(head), err
}

// openAt opens a file whose index is at its end.
func (s stream) openAt() (parquet.Source, error) {
	file, err := s.open()
	if err != nil {
		return nil, err
	}
	if source, ok := file.(parquet.Source); ok {
		return source, nil
	}
	_ = file.Close() // it was only read
	return nil, errors.New("it is a gzipped archive, workbook or Parquet file; unpack it with gunzip first")
}

type held struct{ *bytes.Reader }

func (held) Close() error { return nil }

func fromBytes(content []byte) stream {
	return stream{func() (io.ReadCloser, error) { return held{bytes.NewReader(content)}, nil }, int64(len(content))}
}

func fromPath(path string, stdin io.Reader) (stream, error) {
	if path == "-" && stdin != nil {
		return fromPipe(stdin)
	}
	if name, piped := strings.CutPrefix(path, memberPrefix); piped {
		content, err := pipedMember(name)
		return fromBytes(content), err
	}
	file, err := Open(path)
	if err != nil {
		return stream{}, err
	}
	defer func() { _ = file.Close() }() // it was only read
	info, err := file.Stat()
	if err != nil {
		return stream{}, err
	}
	if !info.Mode().IsRegular() {
		return fromPipe(file)
	}
	return stream{func() (io.ReadCloser, error) { return Open(path) }, info.Size()}, nil
}

// Open opens a file for reading. Its errors give a remedy, and leave it to the caller to name the path.
// The path -:NAME is a member of the tar archive on standard input.
func Open(path string) (*os.File, error) {
	if name, piped := strings.CutPrefix(path, memberPrefix); piped {
		return openMember(name)
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil, errkind.Invalid("it is a folder; name a file in it")
	}
	file, err := os.Open(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, errkind.Invalid("no such file; check its name and folder")
	case errors.Is(err, fs.ErrPermission):
		return nil, errkind.Invalid("permission denied; ask its owner for the right to read it")
	case err != nil:
		return nil, errors.Unwrap(err)
	}
	return file, nil
}

var errPiped = errkind.Memory("a pipe is held in memory, and the limit is %d MiB; "+
	"save it to a file first, and name that", MaxPipedBytes>>20)

// bytesLeft is what remains of a file that a shell has redirected, and 0 for anything else.
func bytesLeft(pipe io.Reader) int64 {
	file, ok := pipe.(*os.File)
	if !ok {
		return 0
	}
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return 0
	}
	at, _ := file.Seek(0, io.SeekCurrent) // a regular file can seek
	return info.Size() - at
}

func fromPipe(pipe io.Reader) (stream, error) {
	if bytesLeft(pipe) > MaxPipedBytes {
		return stream{}, errPiped
	}
	content, err := io.ReadAll(io.LimitReader(pipe, MaxPipedBytes+1))
	if len(content) > MaxPipedBytes {
		err = errPiped
	}
	return fromBytes(content), err
}

// unpacking bounds and explains what a decompressor gives.
type unpacking struct {
	io.Closer
	ctx    context.Context
	source io.Reader
	left   int64
}

var errUnpacked = fmt.Errorf("it unpacks to more than the limit of %d GiB; unpack it first, or split it", MaxUnpackedBytes>>30)

func damaged(err error) error {
	return fmt.Errorf("its compressed data is damaged or cut short (%v); copy or download it again", err.Error())
}

func (u *unpacking) Read(p []byte) (int, error) {
	if err := u.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := u.source.Read(p)
	if u.left -= int64(n); u.left < 0 {
		return 0, errUnpacked
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = damaged(err)
	}
	return n, err
}

func gunzipped(ctx context.Context, packed stream, limit int64) stream {
	return stream{func() (io.ReadCloser, error) {
		file, err := packed.open()
		if err != nil {
			return nil, err
		}
		source, err := gzip.NewReader(file)
		if err != nil {
			_ = file.Close() // it was only read
			return nil, damaged(err)
		}
		return &unpacking{file, ctx, source, limit}, nil
	}, -1}
}
