//go:build unix

package service

import (
	"errors"
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// lockFolder returns errLocked, or a lock that ends with the process at the latest. A file system without such
// locks goes without.
func lockFolder(path string) (io.Closer, error) {
	folder, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(folder.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return nil, errors.Join(errLocked, folder.Close())
	}
	return folder, nil
}
