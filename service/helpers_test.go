package service_test

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/service"
)

const (
	askToken    = "0123456789abcdef-ask"
	uploadToken = "0123456789abcdef-upload"
	// weight is the service's secret.
	weight = 7.3191
)

// column has the numbers from one up to another, modulo 10.
func column(from, to int) map[string]circuit.Source {
	var rows [][]float64
	for i := from; i < to; i++ {
		rows = append(rows, []float64{float64(i % 10)})
	}
	return map[string]circuit.Source{"x": circuit.Table(rows, "dose")}
}

func compile(t testing.TB, job circuit.Job, expression string) *circuit.Plan {
	t.Helper()
	var err error
	job.Outputs, err = circuit.Parse(expression)
	require.NoError(t, err)
	plan, err := circuit.Compile(t.Context(), job)
	require.NoError(t, err)
	return plan
}

// planConfig serves a weighted sum of squares.
func planConfig(t testing.TB) service.Config {
	plain := map[string]circuit.Values{"w": circuit.Vector(weight)}
	job := circuit.Job{Encrypted: column(0, 10), Plain: plain, MaxRows: 32, Tolerance: 1e-3, Insecure: true}
	return service.Config{Plan: compile(t, job, "sum(x * x * w)"), Plain: plain}
}

func stored(t testing.TB, object io.WriterTo) []byte {
	t.Helper()
	var file bytes.Buffer
	_, err := object.WriteTo(&file)
	require.NoError(t, err)
	return file.Bytes()
}

func hashOf(file []byte) string { return fmt.Sprintf("%x", sha256.Sum256(file)) }

func files(contents ...[]byte) (data []circuit.DataFile) {
	for _, file := range contents {
		data = append(data, circuit.DataFile{Data: bytes.NewReader(file)})
	}
	return data
}

// target is a plan or a schema.
type target interface {
	GenerateKeys(context.Context, ...fhe.KeyOption) (*fhe.SecretKey, *fhe.EvalKeys, error)
	Encrypt(context.Context, io.Writer, fhe.Encrypter, map[string]circuit.Source) error
}

type owner struct {
	t      testing.TB
	target target
	secret *fhe.SecretKey
	keys   *fhe.EvalKeys
}

func newOwner(t testing.TB, of target) owner {
	t.Helper()
	secret, keys, err := of.GenerateKeys(t.Context())
	require.NoError(t, err)
	return owner{t, of, secret, keys}
}

func (o owner) encrypt(from, to int) []byte {
	o.t.Helper()
	var file bytes.Buffer
	require.NoError(o.t, o.target.Encrypt(o.t.Context(), &file, o.secret, column(from, to)))
	return file.Bytes()
}

func (o owner) uploadKeys(client service.Client) service.Receipt {
	o.t.Helper()
	receipt, err := client.UploadKeys(o.t.Context(), bytes.NewReader(stored(o.t, o.keys)))
	require.NoError(o.t, err)
	return receipt
}

func (o owner) decrypt(plan *circuit.Plan, result io.Reader) float64 {
	o.t.Helper()
	results, err := plan.Decrypt(o.t.Context(), o.secret, result)
	require.NoError(o.t, err)
	return results[0].Floats[0]
}

// running is a service on a port of its own.
type running struct {
	service.Client
	t       testing.TB
	address string
	// stop returns once all is closed.
	stop func()
}

func start(t testing.TB, config service.Config) running {
	t.Helper()
	config.Options = append(config.Options, fhe.OnBackend("cpu"))
	handler, err := service.NewHandler(config)
	require.NoError(t, err)
	listener, err := handler.Listen("127.0.0.1:0", nil)
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	served := make(chan error)
	go func() { served <- handler.Serve(ctx, listener) }()
	r := running{t: t, address: listener.Addr().String()}
	// A connection that was opened and never used would hold up the end for some seconds.
	r.HTTP = &http.Client{Transport: http.DefaultTransport.(*http.Transport).Clone()}
	r.URL, r.Token = "http://"+r.address, config.AskToken
	r.stop = sync.OnceFunc(func() {
		r.HTTP.CloseIdleConnections()
		cancel()
		require.NoError(t, <-served)
		require.NoError(t, handler.Close())
	})
	t.Cleanup(r.stop)
	return r
}

func (r running) as(token string) service.Client {
	r.Token = token
	return r.Client
}

// wire is a request that is sent by hand.
type wire struct {
	net.Conn
	t       testing.TB
	replies *bufio.Reader
}

// begin sends the head of a request.
func (r running) begin(request string, headers ...string) wire {
	r.t.Helper()
	conn, err := net.Dial("tcp", r.address)
	require.NoError(r.t, err)
	r.t.Cleanup(func() { _ = conn.Close() })
	if !strings.Contains(strings.Join(headers, ""), "Host:") {
		headers = append(headers, "Host: "+r.address)
	}
	_, err = fmt.Fprintf(conn, "%s HTTP/1.1\r\n%s\r\n\r\n", request, strings.Join(headers, "\r\n"))
	require.NoError(r.t, err)
	return wire{conn, r.t, bufio.NewReader(conn)}
}

func length(bytes int) string { return fmt.Sprint("Content-Length: ", bytes) }

// admitted sends a head, and waits until the service has begun to read the body.
func (r running) admitted(request string, headers ...string) wire {
	r.t.Helper()
	w := r.begin(request, append(headers, "Expect: 100-continue")...)
	w.expect(http.StatusContinue, "")
	return w
}

func (w wire) send(body []byte) wire {
	w.t.Helper()
	_, err := w.Write(body)
	require.NoError(w.t, err)
	return w
}

func (w wire) expect(status int, pattern string) {
	w.t.Helper()
	reply, err := http.ReadResponse(w.replies, nil)
	require.NoError(w.t, err)
	text, err := io.ReadAll(reply.Body)
	require.NoError(w.t, err)
	require.Equal(w.t, status, reply.StatusCode, "%s", text)
	require.Regexp(w.t, pattern, string(text))
}

func (r running) put(path string, file []byte) wire {
	r.t.Helper()
	return r.begin("PUT /v1/"+path, length(len(file))).send(file)
}

func names(t testing.TB, folder string) (all []string) {
	t.Helper()
	entries, err := os.ReadDir(folder)
	require.NoError(t, err)
	for _, entry := range entries {
		if entry.Name() != ".lock" { // that of Windows
			all = append(all, entry.Name())
		}
	}
	return all
}
