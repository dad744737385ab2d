package service

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"sync"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/internal/fileend"
	"github.com/radixfhe/radixfhe/internal/printable"
)

// Client talks to a service. It is safe for concurrent use. After an error, what a call has written is no valid file.
type Client struct {
	// URL is where the service is, such as http://127.0.0.1:8750. Any host but loopback takes https.
	URL   string
	Token string
	// HTTP is http.DefaultClient if it is nil. Redirections are not followed.
	HTTP *http.Client
}

// Receipt says that a file is on the service's disk.
type Receipt struct {
	// Hash is the SHA-256 of the file, in hexadecimal.
	Hash string `json:"hash"`
	// Added is false if the service had the file already.
	Added bool `json:"added"`
}

// FetchPlan writes the plan of a service that has one. Read its report before you make keys for it.
func (c Client) FetchPlan(ctx context.Context, w io.Writer) error {
	return failed("fetch the plan", c.do(ctx, w, http.MethodGet, "plan", body{}, isOfKind(fhe.KindPlan)))
}

// FetchSchema writes the schema of a service that has one.
func (c Client) FetchSchema(ctx context.Context, w io.Writer) error {
	return failed("fetch the schema", c.do(ctx, w, http.MethodGet, "schema", body{}, isSchema))
}

// UploadKeys gives stored evaluation keys to the service of a plan. Keys that it has are not sent again, and
// a file of any other kind never leaves this machine.
func (c Client) UploadKeys(ctx context.Context, keys io.ReadSeeker) (Receipt, error) {
	receipt, err := c.put(ctx, "keys/", fhe.KindEvalKeys, keys)
	return receipt, failed("upload the keys", err)
}

// Upload adds encrypted data to the service of a schema. A file that it has adds nothing, and is not sent again.
func (c Client) Upload(ctx context.Context, data io.ReadSeeker) (Receipt, error) {
	receipt, err := c.put(ctx, "data/", fhe.KindData, data)
	return receipt, failed("upload", err)
}

// Run has the service of a plan compute on some data, and writes the encrypted result. The hash is that of
// [Client.UploadKeys]. After ErrNotFound, upload the keys again.
func (c Client) Run(ctx context.Context, w io.Writer, keysHash string, data []circuit.DataFile) error {
	if !isHash(keysHash) {
		return failed("run", errNoHash)
	}
	form, err := formOf(data)
	if err == nil {
		err = c.do(ctx, w, http.MethodPost, "run/"+keysHash, form, isOfKind(fhe.KindResult))
	}
	return failed("run", err)
}

// Ask has the service of a schema run a plan on all of its data, and writes the encrypted result.
func (c Client) Ask(ctx context.Context, w io.Writer, plan *circuit.Plan) error {
	file, err := plan.MarshalBinary()
	if err == nil {
		question := body{bytes.NewReader(file), int64(len(file)), binaryType}
		err = c.do(ctx, w, http.MethodPost, "ask", question, isOfKind(fhe.KindResult))
	}
	return failed("ask", err)
}

type body struct {
	contents    io.Reader
	bytes       int64
	contentType string
}

// vet reads a file through to a writer, and goes back to where it was. It refuses any other kind than the
// one that is wanted, which could be a secret key or a table in the clear.
func vet(file io.ReadSeeker, kind string, through io.Writer) (size int64, err error) {
	if file == nil {
		return 0, newError(fhe.ErrInvalid, "the file is nil; open it first")
	}
	start, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return 0, newError(fhe.ErrInvalid, "it is read twice, and this cannot be (%v); put it in a file", err)
	}
	read := &counter{to: through}
	if err := isOfKind(kind)(io.TeeReader(file, read)); err != nil {
		return 0, err
	}
	_, err = file.Seek(start, io.SeekStart)
	return read.bytes, err
}

// check reads a file to its end, unless it finds a fault first.
type check func(file io.Reader) error

func isOfKind(kind string) check {
	return func(file io.Reader) error {
		info, err := fhe.Inspect(file)
		if err != nil {
			return err
		} else if info.Kind != kind {
			return newError(fhe.ErrBadFile, "its kind is %q, where %q is needed; check which file goes where", info.Kind, kind)
		}
		return fileend.Check(file)
	}
}

func isSchema(file io.Reader) error {
	_, err := circuit.ReadSchema(fhe.AllowInsecure(file)) // that is for whoever loads the copy to judge
	return err
}

func (c Client) put(ctx context.Context, path, kind string, file io.ReadSeeker) (receipt Receipt, err error) {
	digest := sha256.New()
	size, err := vet(file, kind, digest)
	if err != nil {
		return receipt, err
	}
	hash := hex.EncodeToString(digest.Sum(nil))
	reply, err := c.send(ctx, http.MethodPut, path+hash, body{io.LimitReader(file, size), size, binaryType})
	if err != nil {
		return receipt, err
	}
	defer func() { _ = reply.Close() }() // it was only read
	if json.NewDecoder(io.LimitReader(reply, mostMessageBytes)).Decode(&receipt) != nil || receipt.Hash != hash {
		return Receipt{}, newError(ErrUnreachable, "the reply is no receipt for the file; check the URL, and upload again")
	}
	return receipt, nil
}

// formOf strings files together without copying them. Its length is known, so a service can refuse it unread.
func formOf(data []circuit.DataFile) (body, error) {
	var (
		pieces []io.Reader
		size   int64
		text   bytes.Buffer
	)
	form := multipart.NewWriter(&text)
	addText := func() {
		pieces = append(pieces, bytes.NewReader(bytes.Clone(text.Bytes())))
		size += int64(text.Len())
		text.Reset()
	}
	for _, file := range data {
		length, err := vet(file.Data, fhe.KindData, io.Discard)
		if err != nil {
			return body{}, fmt.Errorf("%s: %w", cmp.Or(file.Name, "the data"), err)
		}
		_, _ = form.CreateFormFile("data", printable.Text(filepath.Base(cmp.Or(file.Name, "data")))) // a buffer does not fail
		addText()
		pieces = append(pieces, io.LimitReader(file.Data, length))
		size += length
	}
	_ = form.Close()
	addText()
	return body{io.MultiReader(pieces...), size, form.FormDataContentType()}, nil
}

// mostMessageBytes bounds a reply in JSON.
const mostMessageBytes = 16 << 10

// do copies a reply while it checks it, since any web server or proxy may answer with the status 200.
func (c Client) do(ctx context.Context, w io.Writer, method, path string, b body, expected check) error {
	if w == nil {
		return newError(fhe.ErrInvalid, "the destination is nil; give a writer")
	}
	reply, err := c.send(ctx, method, path, b)
	if err != nil {
		return err
	}
	defer func() { _ = reply.Close() }() // it was only read
	written := &counter{to: w}
	if err := expected(io.TeeReader(reply, written)); err != nil {
		return cmp.Or(written.err, ctx.Err(), newError(ErrUnreachable, "its reply broke off, or is not the file that was "+
			"asked for (%s); check the URL, and try again", printable.Short(err.Error(), 1000)))
	}
	return nil
}

// base refuses a URL that would send the token or the files in the clear.
func (c Client) base() (*url.URL, error) {
	base, err := url.Parse(c.URL)
	switch {
	case err != nil || base.Host == "" || base.User != nil || base.Scheme != "http" && base.Scheme != "https":
		return nil, newError(fhe.ErrInvalid, "Client.URL is no http or https URL without a user; "+
			"give one such as http://127.0.0.1:8750")
	case base.Scheme == "http" && !isLoopback(base.Hostname()):
		return nil, newError(fhe.ErrInsecure, "others could read and change what goes to %s; use https", base.Host)
	case !fitsHeader(c.Token):
		return nil, newError(fhe.ErrInvalid, "Client.Token has a space or a character that no token has; copy it again")
	}
	base.Host = strings.ToLower(base.Host) // net/http keeps only a "localhost" in small letters from a proxy
	return base, nil
}

// send returns the body of a reply that is no refusal.
func (c Client) send(ctx context.Context, method, path string, b body) (io.ReadCloser, error) {
	base, err := c.base()
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, method, base.JoinPath("v1", path).String(), nil)
	if err != nil {
		return nil, newError(fhe.ErrInvalid, "%v", err)
	}
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	if b.contents != nil {
		lent := &loan{contents: b.contents}
		defer lent.recall()
		request.Body, request.ContentLength = io.NopCloser(lent), b.bytes
		request.Header.Set("Content-Type", b.contentType)
		request.Header.Set("Expect", "100-continue") // a refusal or a receipt may come before the body goes
	}
	client := *cmp.Or(c.HTTP, http.DefaultClient)
	client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	reply, err := client.Do(request)
	if err != nil {
		return nil, cmp.Or(ctx.Err(), newError(ErrUnreachable, "%s: %v; check the URL, and that the service is running",
			base.Host, cmp.Or(errors.Unwrap(err), err)))
	}
	if reply.StatusCode == http.StatusOK || reply.StatusCode == http.StatusCreated {
		return reply.Body, nil
	}
	defer func() { _ = reply.Body.Close() }() // it was only read
	return nil, parseFailure(reply.StatusCode, reply.Body)
}

func parseFailure(status int, reply io.Reader) error {
	var f failure
	if json.NewDecoder(io.LimitReader(reply, mostMessageBytes)).Decode(&f) != nil || f.Text == "" {
		return newError(ErrUnreachable, "the reply has the status %d, and is not a service's; check the URL", status)
	}
	return failure{f.Kind, printable.Short(f.Text, 1000)}
}

// loan lends the caller's files to net/http, which may read on after an early reply.
type loan struct {
	mu       sync.Mutex
	contents io.Reader
}

func (l *loan) Read(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.contents.Read(p)
}

func (l *loan) recall() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.contents = bytes.NewReader(nil)
}
