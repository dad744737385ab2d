// Package schemafile stores schemas, as JSON that people read and edit.
//
// These structs are frozen: users have files with these names. Fields may be added if they are left out when zero,
// since a schema's ID is a hash of their JSON.
package schemafile

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/internal/printable"
)

// Version is that of new files.
const Version = 1

// Notice is what a new file says of itself.
const Notice = "This file is public: all who encrypt or compute see its names, labels and ranges. " +
	"Edit it only before keys are made."

// File is a schema. One that is written by hand may lack its Encryption.
type File struct {
	Version  int    `json:"radixfhe_schema"`
	Notice   string `json:"notice,omitempty"`
	Name     string `json:"name"`
	MaxRows  int    `json:"max_rows"`
	MaxFiles int    `json:"max_files"`
	Share    int    `json:"share,omitempty"`
	Security int    `json:"security_bits,omitempty"`
	Insecure bool   `json:"insecure,omitempty"`

	// Parties hold the key together, and it takes Threshold of them to decrypt.
	Parties   []string `json:"parties,omitempty"`
	Threshold int      `json:"threshold,omitempty"`

	Columns    []Column    `json:"columns"`
	Encryption *Encryption `json:"encryption,omitempty"`
}

// Column is one of the table.
type Column struct {
	Name    string    `json:"name"`
	Kind    string    `json:"kind"`
	Range   []float64 `json:"range,omitempty"`
	Step    float64   `json:"step,omitempty"`
	Labels  []string  `json:"labels,omitempty"`
	Missing bool      `json:"missing,omitempty"`
}

// Encryption is what was chosen for the questions that the schema is to serve.
type Encryption struct {
	LogN int `json:"log_n"`
	LogQ int `json:"log_q"`
	LogP int `json:"log_p"`
	// Scale is that of the data, and Wide says that it is encoded without the error of float64.
	Scale int  `json:"scale"`
	Wide  bool `json:"wide,omitempty"`
	// A ciphertext holds BlockRows rows of Lanes columns. Both are powers of two.
	BlockRows int `json:"block_rows"`
	Lanes     int `json:"lanes"`
	// KeyBits is the width of the keys for products and lanes, and SumBits that of the others.
	KeyBits int `json:"key_bits"`
	SumBits int `json:"sum_bits"`
}

// ID tells the schema from any other. Spaces, the order of keys and the notice do not count.
func (f File) ID() [16]byte {
	f.Notice = ""
	text, _ := json.Marshal(f) // it has only finite numbers, once it is checked
	hash := sha256.Sum256(text)
	return [16]byte(hash[:])
}

// Text returns the file, with a line for each column.
func (f File) Text() ([]byte, error) {
	const placeholder = `"columns": null`
	var lines []string
	for _, column := range f.Columns {
		line, err := oneLine(column)
		if err != nil {
			return nil, err
		}
		lines = append(lines, "    "+line)
	}
	f.Columns = nil
	text, err := json.MarshalIndent(f, "", "  ")
	columns := "\"columns\": [\n" + strings.Join(lines, ",\n") + "\n  ]"
	return append(bytes.Replace(text, []byte(placeholder), []byte(columns), 1), '\n'), err
}

// oneLine has a space after each comma and colon, and escapes just what a terminal would not show.
func oneLine(c Column) (string, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "\t")
	if err := encoder.Encode(c); err != nil {
		return "", err
	}
	// Within a string, tabs and line ends are escaped.
	var line strings.Builder
	for _, r := range strings.NewReplacer(",\n", ", ", "\n", "", "\t", "").Replace(text.String()) {
		if printable.Steers(r) {
			fmt.Fprintf(&line, `\u%04x`, r)
		} else {
			line.WriteRune(r)
		}
	}
	return line.String(), nil
}

// Read takes all of a source. It checks the syntax and the version, but no meaning.
func Read(from io.Reader) (f File, err error) {
	const mostBytes = 16 << 20
	if from == nil {
		return f, fault.New(fault.ErrInvalid, "the reader is nil")
	}
	unmarked := transform.NewReader(from, unicode.BOMOverride(encoding.UTF8Validator)) // as editors on Windows save it
	text, err := io.ReadAll(io.LimitReader(unmarked, mostBytes+1))
	if err != nil && !errors.Is(err, encoding.ErrInvalidUTF8) {
		return f, err
	}
	if err != nil || !bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) || len(text) > mostBytes {
		return f, fault.New(fault.ErrBadFile,
			"it is no schema, which is a JSON object in UTF-8, of at most %d MiB; check which file goes where", mostBytes>>20)
	}
	var head struct {
		Version int `json:"radixfhe_schema"`
	}
	if err := json.Unmarshal(text, &head); err != nil {
		return f, unreadable(text, err)
	} else if head.Version < 1 {
		return f, fault.New(fault.ErrBadFile, `it is no schema; one begins with "radixfhe_schema": %d`, Version)
	} else if head.Version > Version {
		return f, fault.New(fault.ErrBadFile,
			"its format has version %d, and this release reads up to version %d; update radixfhe", head.Version, Version)
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&f); err != nil {
		return f, unreadable(text, err)
	}
	return f, checkTokens(text)
}

// unreadable names the line at fault, if that is known.
func unreadable(text []byte, cause error) error {
	what, offset := strings.TrimPrefix(cause.Error(), "json: "), int64(-1)
	if syntax, ok := errors.AsType[*json.SyntaxError](cause); ok {
		offset = syntax.Offset
	} else if misfit, ok := errors.AsType[*json.UnmarshalTypeError](cause); ok {
		what, offset = fmt.Sprintf("%s cannot be the %s that is there", misfit.Field, misfit.Value), misfit.Offset
	}
	if offset >= 0 {
		what = fmt.Sprintf("line %d: %s", lineOf(text, offset), what)
	}
	return fault.New(fault.ErrBadFile, "the schema cannot be read (%.200s); mend it", what)
}

func lineOf(text []byte, offset int64) int {
	return 1 + bytes.Count(text[:min(offset, int64(len(text)))], []byte("\n"))
}

// checkTokens refuses what a decoder would change in silence: an object with one key twice, of which it takes the
// last, and null in a list, which it takes for zero. The text is valid.
func checkTokens(text []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	var open []map[string]bool // the keys so far of each object, and nil for a list
	for {
		token, err := decoder.Token()
		if err != nil {
			return nil //nolint:nilerr // that is the end
		}
		key, isText := token.(string)
		switch rest := bytes.TrimSpace(text[decoder.InputOffset():]); {
		case token == json.Delim('{'):
			open = append(open, map[string]bool{})
		case token == json.Delim('['):
			open = append(open, nil)
		case token == json.Delim('}') || token == json.Delim(']'):
			open = open[:len(open)-1]
		case token == nil && open[len(open)-1] == nil:
			return fault.New(fault.ErrBadFile, "line %d of the schema has null in a list; give a value there",
				lineOf(text, decoder.InputOffset()))
		case isText && bytes.HasPrefix(rest, []byte(":")):
			if open[len(open)-1][strings.ToLower(key)] {
				return fault.New(fault.ErrBadFile, "line %d of the schema gives %.80q a second time; keep one",
					lineOf(text, decoder.InputOffset()), key)
			}
			open[len(open)-1][strings.ToLower(key)] = true
		}
	}
}
