package fhe_test

import (
	"bytes"
	"encoding"
	"io"

	"github.com/radixfhe/radixfhe/fhe"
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
