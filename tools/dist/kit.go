package main

import (
	"bytes"
	"cmp"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"
)

const mostKitBytes = 40e6

// loaders lead OpenCL and Vulkan to a GPU's driver, which often comes without them. Each has its Debian package.
var loaders = map[string]string{"libOpenCL.so.1": "ocl-icd-libopencl1", "libvulkan.so.1": "libvulkan1"}

// kit packs all that bench/kit/run needs on a machine that has only a GPU and its driver.
func kit(target, version string) (name string, data []byte, err error) {
	system, processor, _ := strings.Cut(target, "/")
	if system != "linux" {
		return "", nil, fmt.Errorf("the kit is for Linux; use linux/%s", processor)
	}
	stage, err := os.MkdirTemp("", "kit")
	if err != nil {
		return "", nil, err
	}
	defer func() { err = cmp.Or(err, os.RemoveAll(stage)) }()
	folder := filepath.Join(stage, "radixfhe-gpu-kit")
	if err := cmp.Or(
		build(target, "cmd/radixfhe", filepath.Join(folder, "bin")),
		build(target, "bench/peers", filepath.Join(folder, "bin")),
		build(target, "bench/kit/refresh", filepath.Join(folder, "bin")),
		copyFile(filepath.Join(root, "bench/kit/run"), filepath.Join(folder, "run"), 0o755),
		copyMatching(folder, "LICENSE", "examples/data/*.csv*", "examples/data/*.onnx", "examples/data/README.md"),
		copyLoaders(processor, filepath.Join(folder, "lib")),
	); err != nil {
		return "", nil, err
	}
	var packed bytes.Buffer
	if err = writeTar(&packed, os.DirFS(stage)); err == nil && packed.Len() > mostKitBytes {
		err = fmt.Errorf("the kit takes %d bytes, and may take %.0f; leave something out", packed.Len(), mostKitBytes)
	}
	return fmt.Sprintf("radixfhe-gpu-kit-%s-%s-%s.tar.gz", version, system, processor), packed.Bytes(), err
}

// copyLoaders takes those that this machine has from Debian, with their licences.
func copyLoaders(processor, folder string) error {
	triplet := map[string]string{"amd64": "x86_64-linux-gnu", "arm64": "aarch64-linux-gnu"}[processor]
	for library, debianPackage := range loaders {
		path := filepath.Join("/usr/lib", triplet, library)
		licence := filepath.Join("/usr/share/doc", debianPackage, "copyright")
		if !exists(path) || !exists(licence) {
			log.Printf("the kit goes without %s; install %s to add it", library, debianPackage)
			continue
		}
		if err := cmp.Or(
			copyFile(path, filepath.Join(folder, library), 0o644),
			copyFile(licence, filepath.Join(folder, debianPackage+".copyright"), 0o644),
		); err != nil {
			return err
		}
	}
	return nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
