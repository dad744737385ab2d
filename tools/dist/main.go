// Command dist builds an archive of the command for each OS/ARCH that is given, and their checksums.
// It runs in the folder tools.
package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/sha256"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

const root = ".."

// shipped goes into every archive, beside the command.
var shipped = []string{"README.md", "LICENSE", "SECURITY.md", "docs/*.md", "docs/*.svg", "examples/data/*"}

func main() {
	log.SetFlags(0)
	version, out := flag.String("version", "unknown", "the version in the names of the archives"), flag.String("out", "../dist", "the folder to fill")
	flag.Parse()
	if err := os.MkdirAll(*out, 0o755); err != nil {
		log.Fatal(err)
	}
	var sums bytes.Buffer
	for _, target := range flag.Args() {
		name, data, err := archive(target, *version)
		if err == nil {
			err = os.WriteFile(filepath.Join(*out, name), data, 0o644)
		}
		if err != nil {
			log.Fatalf("%s: %v", target, err)
		}
		fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(data), name)
	}
	if err := os.WriteFile(filepath.Join(*out, "SHA256SUMS"), sums.Bytes(), 0o644); err != nil {
		log.Fatal(err)
	}
}

func archive(target, version string) (name string, data []byte, err error) {
	system, processor, _ := strings.Cut(target, "/")
	stage, err := os.MkdirTemp("", "dist")
	if err != nil {
		return "", nil, err
	}
	defer func() { err = cmp.Or(err, os.RemoveAll(stage)) }()
	name = strings.Join([]string{"radixfhe", version, system, processor}, "-")
	folder := filepath.Join(stage, name)
	build := exec.Command("go", "build", "-C", root, "-trimpath", "-o", folder+string(filepath.Separator),
		"-ldflags", "-s -w", "./cmd/radixfhe")
	build.Env, build.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+processor), os.Stderr
	if err := cmp.Or(build.Run(), copyShipped(folder)); err != nil {
		return "", nil, err
	}
	var packed bytes.Buffer
	if system == "windows" {
		files := zip.NewWriter(&packed)
		err = cmp.Or(files.AddFS(os.DirFS(stage)), files.Close())
		return name + ".zip", packed.Bytes(), err
	}
	err = writeTar(&packed, os.DirFS(stage))
	return name + ".tar.gz", packed.Bytes(), err
}

func writeTar(to io.Writer, from fs.FS) error {
	compressed := gzip.NewWriter(to)
	files := tar.NewWriter(compressed)
	return cmp.Or(files.AddFS(from), files.Close(), compressed.Close())
}

func copyShipped(folder string) error {
	for _, pattern := range shipped {
		paths, err := fs.Glob(os.DirFS(root), pattern)
		if err != nil {
			return err
		}
		for _, path := range paths {
			data, err := os.ReadFile(filepath.Join(root, path))
			to := filepath.Join(folder, path)
			if err := cmp.Or(err, os.MkdirAll(filepath.Dir(to), 0o755), os.WriteFile(to, data, 0o644)); err != nil {
				return err
			}
		}
	}
	return nil
}
