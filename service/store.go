package service

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/internal/atomicfile"
)

// isHash matches a SHA-256, which is the only name that a client gives to anything.
var isHash = regexp.MustCompile(`^[0-9a-f]{64}$`).MatchString

var errNoHash = newError(fhe.ErrInvalid, "a file is named by the SHA-256 of its contents; give 64 small hexadecimal digits")

// store is a folder of files that are named by their hashes, so that none can be replaced by another.
type store struct {
	folder, suffix string
	// lock keeps out a second service, which would delete uploads under way, and answer without the first one's.
	lock io.Closer
	// adding is held from the admission of a file until it is on disk and listed.
	adding sync.Mutex

	mu sync.Mutex
	// files has the one that was used longest ago first.
	files []stored
}

type stored struct {
	hash  string
	bytes int64
	// These are for data.
	rows     int
	identity [sha256.Size]byte
}

// openStore locks a folder, lists its files with a suffix, and deletes what a killed upload has left.
func openStore(folder, suffix string) (*store, error) {
	if err := makeFolder(folder); err != nil {
		return nil, unusable(err)
	}
	lock, err := lockFolder(folder)
	if errors.Is(err, errLocked) {
		return nil, newError(ErrBusy, "another service has the store %s; stop that, or give another Config.Store", folder)
	} else if err != nil {
		return nil, unusable(err)
	}
	s := &store{folder: folder, suffix: suffix, lock: lock}
	if err := s.scan(); err != nil {
		s.close()
		return nil, unusable(err)
	}
	return s, nil
}

var errLocked = errors.New("the folder is locked")

// makeFolder also makes its name and its entries survive a power cut, where a folder can be synced. A service
// that was killed may have named a file without that, and a repeat of it would now be acknowledged.
func makeFolder(folder string) error {
	path, err := filepath.Abs(folder)
	if err == nil {
		err = os.MkdirAll(folder, 0o700)
	}
	for ; err == nil; path = filepath.Dir(path) {
		if atomicfile.SyncFolder(path); path == filepath.Dir(path) {
			break
		}
	}
	return err
}

func (s *store) close() {
	if s != nil {
		_ = s.lock.Close() // nothing was written to it
	}
}

func (s *store) scan() error {
	entries, err := os.ReadDir(s.folder)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		hash, rest, _ := strings.Cut(strings.TrimPrefix(entry.Name(), "."), ".")
		switch {
		case !isHash(hash):
		case entry.Name() == hash+s.suffix:
			var info fs.FileInfo
			if info, err = os.Stat(s.path(hash)); err == nil {
				s.files = append(s.files, stored{hash: hash, bytes: info.Size()})
			}
		case strings.HasSuffix(rest, ".partial"):
			err = os.Remove(filepath.Join(s.folder, entry.Name()))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func unusable(err error) error {
	return fmt.Errorf("the store cannot be used: %w; give a folder that can be written as Config.Store", err)
}

func (s *store) path(hash string) string { return filepath.Join(s.folder, hash+s.suffix) }

func (s *store) list() []stored {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.files)
}

// use finds a file in the list, and counts that as its latest use.
func (s *store) use(hash string) (file stored, listed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.IndexFunc(s.files, func(f stored) bool { return f.hash == hash })
	if i >= 0 {
		file = s.files[i]
		s.files = append(s.without(hash), file)
	}
	return file, i >= 0
}

func (s *store) without(hash string) []stored {
	return slices.DeleteFunc(s.files, func(f stored) bool { return f.hash == hash })
}

func (s *store) remove(hash string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := os.Remove(s.path(hash)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	s.files = s.without(hash)
	return nil
}

// total adds up the bytes and the rows of some files.
func total(files []stored) (sum stored) {
	for _, f := range files {
		sum.bytes += f.bytes
		sum.rows += f.rows
	}
	return sum
}

// rules say what a store takes.
type rules interface {
	// verify reads one file to its end, and returns all but its hash and size.
	verify(file io.Reader) (stored, error)
	// admit refuses a file that does not fit beside those that are stored, or makes room for it.
	admit(file stored) error
}

// holds reports whether a file is listed, and whether it is also still on the disk in its full length.
func (s *store) holds(hash string) (listed, intact bool) {
	file, listed := s.use(hash)
	info, err := os.Stat(s.path(hash))
	return listed, listed && err == nil && info.Size() == file.bytes
}

// errStored ends an upload that another of the same file has overtaken.
var errStored = errors.New("it is stored already")

// add stores a file unless it is there already. Without an error it is on disk, and with one nothing is left.
// A file that was deleted or cut short behind the service's back is written again.
func (s *store) add(hash string, from io.Reader, r rules) (added bool, err error) {
	if !isHash(hash) {
		return false, errNoHash
	} else if _, intact := s.holds(hash); intact {
		return false, nil
	}
	file, arrived := stored{hash: hash}, false
	defer func() {
		if arrived {
			s.adding.Unlock()
		}
	}()
	err = atomicfile.Replace(s.path(hash), 0o600, func(w io.Writer) (err error) {
		if file, err = receive(hash, w, from, r); err != nil {
			return err
		}
		s.adding.Lock()
		arrived = true
		if listed, intact := s.holds(hash); intact {
			return errStored
		} else if listed { // it has been admitted before
			return nil
		}
		return r.admit(file)
	})
	if errors.Is(err, errStored) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.files = append(s.without(hash), file)
	return true, nil
}

// receive copies a file while it verifies its contents and its hash.
func receive(hash string, to io.Writer, from io.Reader, r rules) (file stored, err error) {
	digest := sha256.New()
	copied := &counter{to: io.MultiWriter(to, digest)}
	file, err = r.verify(io.TeeReader(from, copied))
	switch {
	case copied.err != nil: // a reader would take that for a fault of the file
		return file, copied.err
	case err != nil:
		return file, err
	case hex.EncodeToString(digest.Sum(nil)) != hash:
		return file, newError(fhe.ErrBadFile, "its SHA-256 is not its name; upload it again, and do not change it meanwhile")
	}
	file.hash, file.bytes = hash, copied.bytes
	return file, nil
}

// counter keeps the first error of its writer, so that it can be told from that of what is copied.
type counter struct {
	to io.Writer
	// most bounds a result, unless it is zero.
	bytes, most int64
	err         error
}

func (c *counter) Write(p []byte) (n int, err error) {
	if c.most > 0 && c.bytes+int64(len(p)) > c.most {
		c.err = newError(ErrRefused, "the result has more than %d bytes; ask for less at a time", c.most)
	}
	if c.err != nil {
		return 0, c.err
	}
	n, c.err = c.to.Write(p)
	c.bytes += int64(n)
	return n, c.err
}
