package job

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/input"
	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/internal/fileend"
)

// read gives use a stored object, and names the file in its errors.
func read(path string, use func(*os.File) error) error {
	file, err := input.Open(path)
	if err == nil {
		defer func() { _ = file.Close() }() // it was only read
		err = use(file)
	}
	if errors.Is(err, fhe.ErrInsecure) { // the library's remedy is one for programs
		err = fmt.Errorf("%w: a program made it for an experiment, without security, "+
			"and the command takes no such file; make the plan and its keys with radixfhe plan and keygen", fhe.ErrInsecure)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// explainTemporary gives a remedy to a failure with a temporary file, whose name means nothing to the user.
func explainTemporary(err error) error {
	failed, ok := errors.AsType[*fs.PathError](err)
	if !ok || filepath.Dir(failed.Path) != filepath.Clean(os.TempDir()) {
		return err
	}
	variable := "TMPDIR"
	if runtime.GOOS == "windows" {
		variable = "TMP"
	}
	return fmt.Errorf("the temporary folder %s cannot take the encrypted data: %w; "+
		"free some space there, or set %s to a folder with more", os.TempDir(), failed.Err, variable)
}

// readWhole is read for an object that must be all of its file.
func readWhole(path string, use func(io.Reader) error) error {
	return read(path, func(file *os.File) error {
		if err := use(file); err != nil {
			return err
		}
		return fileend.Check(file)
	})
}

// isRegular reports whether a path is a file that can be read twice, as a pipe cannot.
func isRegular(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

func readInto(path string, object io.ReaderFrom) error {
	return readWhole(path, func(r io.Reader) error { _, err := object.ReadFrom(r); return err })
}

func storing(object io.WriterTo) func(io.Writer) error {
	return func(w io.Writer) error { _, err := object.WriteTo(w); return err }
}

// readEncrypter loads a secret or a public key. It reads the file just once, since that may be a pipe.
func readEncrypter(path string) (key fhe.Encrypter, err error) {
	const aboveAnySecretKey, aboveAnyPublicKey = 1 << 16, 128 << 20
	err = read(path, func(file *os.File) error {
		// A secret key fits the first buffer, so growing leaves no copy of one behind.
		buffer := bytes.NewBuffer(make([]byte, 0, aboveAnySecretKey))
		_, err := buffer.ReadFrom(io.LimitReader(file, aboveAnyPublicKey))
		stored := buffer.Bytes()
		defer clear(stored)
		if err != nil {
			return err
		}
		whole := io.MultiReader(bytes.NewReader(stored), file)
		info, err := fhe.Inspect(whole)
		if err == nil {
			err = fileend.Check(whole)
		}
		switch {
		case err != nil:
			return err
		case info.Kind == fhe.KindSecretKey:
			secret := new(fhe.SecretKey)
			key = secret
			return secret.UnmarshalBinary(stored)
		case info.Kind == fhe.KindPublicKey:
			public := new(fhe.PublicKey)
			key = public
			return public.UnmarshalBinary(stored)
		default:
			return fmt.Errorf("%w: its kind is %q; give the secret or the public key that keygen wrote", fhe.ErrBadFile, info.Kind)
		}
	})
	return key, err
}

// openData opens the files of a run.
func openData(paths []string) (data []circuit.DataFile, closeAll func(), err error) {
	var files []*os.File
	closeAll = func() {
		for _, file := range files {
			_ = file.Close() // it was only read
		}
	}
	for _, path := range paths {
		file, err := input.Open(path)
		if err != nil {
			closeAll()
			return nil, nil, fmt.Errorf("%s: %w", path, err)
		}
		files = append(files, file)
		data = append(data, circuit.DataFile{Name: path, Data: file})
	}
	return data, closeAll, nil
}
