//go:build linux || darwin

package joint

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// lockFolder waits for others who have locked the folder, where its file system has locks. The lock leaves no
// file, and ends with its process.
func lockFolder(path string) (unlock func()) {
	folder, err := os.Open(path)
	if err != nil {
		return func() {}
	}
	for err = unix.EINTR; errors.Is(err, unix.EINTR); {
		err = unix.Flock(int(folder.Fd()), unix.LOCK_EX)
	}
	return func() { _ = folder.Close() } // it was only read
}
