package input

import (
	"archive/tar"
	"cmp"
	"errors"
	"io"
	"maps"
	"os"
	"path"
	"slices"
	"sync"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/column"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/internal/hostmemory"
)

// memberPrefix starts the path of a member of the tar archive on standard input. In that way one pipe carries
// several files, on any system, and none of them touches a disk.
const memberPrefix = "-:"

// The limits of that archive, which is held in memory.
const (
	maxMembers     = 1 << 12
	maxMemberBytes = 4 << 30 // of all together
)

var pipedMembers = sync.OnceValues(func() (map[string][]byte, error) {
	limit := int64(maxMemberBytes)
	if memory, err := hostmemory.Limit(); err == nil {
		limit = min(limit, memory/2)
	}
	return readMembers(os.Stdin, limit)
})

// readMembers returns the regular files of a tar archive, which may hold up to limit bytes in all.
func readMembers(pipe io.Reader, limit int64) (map[string][]byte, error) {
	broken := errors.New("standard input is no whole tar archive; pipe one in, as from tar c a.csv b.csv")
	members, archive, left := map[string][]byte{}, tar.NewReader(pipe), limit
	for count := 0; ; count++ {
		header, err := archive.Next()
		switch {
		case errors.Is(err, io.EOF) && count > 0:
			return members, nil
		case err != nil && !errors.Is(err, tar.ErrInsecurePath): // no member is ever written to its path
			return nil, broken
		case count == maxMembers || header.Size > left-int64(len(header.Name)):
			return nil, errkind.Memory("the archive on standard input is held in memory, and the limit is %d MiB in %d "+
				"members; give large inputs as files", limit>>20, maxMembers)
		case header.Typeflag != tar.TypeReg:
			continue
		}
		left -= header.Size + int64(len(header.Name))
		content := make([]byte, header.Size)
		if _, err := io.ReadFull(archive, content); err != nil {
			return nil, broken
		}
		members[path.Clean(header.Name)] = content
	}
}

func pipedMember(name string) ([]byte, error) {
	members, err := pipedMembers()
	content, found := members[path.Clean(name)]
	if !found {
		return nil, cmp.Or(err, errkind.Invalid("the archive on standard input has no such member; it has %s",
			column.QuoteAll(slices.Sorted(maps.Keys(members)))))
	}
	return content, nil
}

// openMember gives a member as a pipe of its own.
func openMember(name string) (*os.File, error) {
	content, err := pipedMember(name)
	if err != nil {
		return nil, err
	}
	reader, writer, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	go func() {
		_, _ = writer.Write(content) // it fails only if the reader wants no more
		_ = writer.Close()
	}()
	return reader, nil
}
