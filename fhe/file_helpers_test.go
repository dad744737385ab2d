package fhe_test

import (
	"bytes"
	"crypto/sha256"
	"encoding"
	"io"
	"os"
	"path/filepath"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
)

// fileObject is anything that can be stored.
type fileObject interface {
	io.WriterTo
	io.ReaderFrom
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

func fileLoad(object fileObject, data []byte) error {
	return failure(object.ReadFrom(fhe.AllowInsecure(bytes.NewReader(data))))
}

// fileCopy stores an object and loads it again.
func fileCopy[T any, P interface {
	*T
	fileObject
}](object P) P {
	loaded := P(new(T))
	return must(loaded, fileLoad(loaded, must(object.MarshalBinary())))
}

// fileKinds makes an empty object for each golden file.
var fileKinds = map[string]func() fileObject{
	"params":         func() fileObject { return new(fhe.Params) },
	"secret":         func() fileObject { return new(fhe.SecretKey) },
	"public":         func() fileObject { return new(fhe.PublicKey) },
	"eval":           func() fileObject { return new(fhe.EvalKeys) },
	"fresh":          func() fileObject { return new(fhe.Tensor) },
	"product":        func() fileObject { return new(fhe.Tensor) },
	"int-secret":     func() fileObject { return new(fhe.SecretKey) },
	"int-eval":       func() fileObject { return new(fhe.EvalKeys) },
	"int-fresh":      func() fileObject { return new(fhe.IntTensor) },
	"int-product":    func() fileObject { return new(fhe.IntTensor) },
	"int-polynomial": func() fileObject { return new(fhe.IntTensor) },
}

// fileGolden returns a file of version 1 of the format. Those are never written again.
func fileGolden(name string) []byte {
	return must(os.ReadFile(filepath.Join("testdata", "v1", name+".bin")))
}

func fileLoadGolden[T any, P interface {
	*T
	fileObject
}](name string) P {
	loaded := P(new(T))
	return must(loaded, fileLoad(loaded, fileGolden(name)))
}

// The contents of every object begin with this many bytes of parameters.
const fileParamsBytes = 64

// fileOpen returns the header and the contents of a sound file.
func fileOpen(file []byte) (envelope.Header, []byte) {
	r := envelope.NewReader(bytes.NewReader(file))
	return r.Header, must(io.ReadAll(r))
}

// fileSeal gives any contents sound checksums and a fingerprint, so that they reach the checks of the fields.
func fileSeal(header envelope.Header, contents []byte) []byte {
	var file bytes.Buffer
	hash := sha256.Sum256(contents[:min(len(contents), fileParamsBytes)])
	header.Params = [16]byte(hash[:])
	w := envelope.NewWriter(&file, header)
	w.Bytes(contents)
	must(w.Close())
	return file.Bytes()
}
