package service_test

import (
	"bytes"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/service"
)

func TestASecondServiceLeavesAStoreAlone(t *testing.T) {
	t.Parallel()
	config, o := schemaConfig(t)
	config.Limits.Stall = time.Hour
	s, file := start(t, config), o.encrypt(0, 10)
	slow := s.admitted("PUT /v1/data/"+hashOf(file), length(len(file))).send(file[:200])
	_, err := service.NewHandler(config)
	assert.ErrorContains(t, err, "another service has the store")
	slow.send(file[200:]).expect(http.StatusCreated, `"added":true`)
}

func TestAReceiptMeansThatTheFileIsOnDisk(t *testing.T) {
	t.Parallel()
	config, o := schemaConfig(t)
	s, file, sum := start(t, config), o.encrypt(0, 60), question(t, config.Schema, "sum(x.dose)")
	_, err := s.upload(file)
	require.NoError(t, err)
	for _, harm := range []func(string) error{os.Remove, func(path string) error { return os.Truncate(path, 100) }} {
		require.NoError(t, harm(filepath.Join(config.Store, hashOf(file)+".enc")))
		require.Error(t, s.Ask(t.Context(), io.Discard, sum), "no answer leaves the file out")
		receipt, err := s.upload(file) // twice its rows would pass the schema's
		require.NoError(t, err)
		assert.True(t, receipt.Added)
		assert.InDelta(t, 270, s.answer(o, sum), 1e-3)
	}
}

func TestNoReplyNamesAPath(t *testing.T) {
	t.Parallel()
	config, o := schemaConfig(t)
	config.Limits.Stall = time.Hour
	s, file := start(t, config), o.encrypt(0, 10)
	slow := s.admitted("PUT /v1/data/"+hashOf(file), length(len(file)))
	require.NoError(t, os.Mkdir(filepath.Join(config.Store, hashOf(file)+".enc"), 0o700))
	slow.send(file).expect(http.StatusInternalServerError, `cannot use its disk: [^/\\]*$`)
}

// net/http answers these by itself, and would wait for their bodies for ever.
func TestNoStalledRequestKeepsItsConnection(t *testing.T) {
	t.Parallel()
	config := planConfig(t)
	config.Limits.Stall = 500 * time.Millisecond
	s := start(t, config)
	for _, w := range []wire{s.begin("OPTIONS *", length(10)), s.begin("PUT /v1/plan", length(10), "Expect: more")} {
		require.NoError(t, w.SetDeadline(time.Now().Add(time.Minute)))
		_, err := io.Copy(io.Discard, w.replies)
		assert.NotErrorIs(t, err, os.ErrDeadlineExceeded)
	}
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

// A refusal comes while a large body is on its way. If the service then hung up, the client could lose the reply.
func TestARefusalIsSentBeforeTheRestOfABodyIsDropped(t *testing.T) {
	t.Parallel()
	config, _ := schemaConfig(t)
	handler, err := service.NewHandler(config)
	require.NoError(t, err)
	defer func() { require.NoError(t, handler.Close()) }()
	body, reply := &io.LimitedReader{R: zeros{}, N: 4 << 20}, httptest.NewRecorder()
	handler.ServeHTTP(reply, httptest.NewRequest(http.MethodPut, "/v1/data/"+hashOf(nil), body))
	assert.Equal(t, http.StatusBadRequest, reply.Code)
	assert.True(t, reply.Flushed)
	assert.Zero(t, body.N)
}

// endless is a body that never stalls, and says when it is being read.
type endless struct{ reading chan struct{} }

func (e endless) Read(p []byte) (int, error) {
	select {
	case e.reading <- struct{}{}:
	default:
	}
	return copy(p, "\n"), nil
}

// unflushed is a reply of a server that has no deadlines, and sends nothing early.
type unflushed struct{ http.ResponseWriter }

func TestCloseEndsARequestThatIsStillSending(t *testing.T) {
	t.Parallel()
	config := planConfig(t)
	config.Store = t.TempDir()
	first := start(t, config)
	hash := newOwner(t, config.Plan).uploadKeys(first.Client).Hash
	first.stop()
	handler, err := service.NewHandler(config)
	require.NoError(t, err)
	body, reply := endless{make(chan struct{})}, httptest.NewRecorder()
	request := httptest.NewRequest(http.MethodPost, "/v1/run/"+hash, body)
	request.Header.Set("Content-Type", "multipart/form-data; boundary=b")
	go handler.ServeHTTP(unflushed{reply}, request)
	<-body.reading
	require.NoError(t, handler.Close())
	assert.Equal(t, http.StatusServiceUnavailable, reply.Code)
}

// public stands in for a listener that other machines could reach. It opens no port.
type public struct{ closed bool }

func (*public) Accept() (net.Conn, error) { return nil, net.ErrClosed }
func (*public) Addr() net.Addr            { return &net.TCPAddr{Port: 8750} }

func (p *public) Close() error {
	p.closed = true
	return nil
}

func TestServeRefusesAListenerThatListenWould(t *testing.T) {
	t.Parallel()
	config := planConfig(t)
	config.AskToken = askToken
	handler, err := service.NewHandler(config)
	require.NoError(t, err)
	listener := new(public)
	assert.ErrorIs(t, handler.Serve(t.Context(), listener), fhe.ErrInsecure)
	assert.True(t, listener.closed)
	require.NoError(t, handler.Close())
}

func TestAClientTakesNoOtherReplyForItsFile(t *testing.T) {
	t.Parallel()
	config, o := schemaConfig(t)
	sum, data := question(t, config.Schema, "sum(x.dose)"), o.encrypt(0, 1)
	plan, schema := string(stored(t, sum)), string(stored(t, config.Schema))
	for _, body := range []string{"", "<html>Sign in</html>", `{"ok":true}`, plan[:len(plan)-1], plan + "x", schema + "x", string(data)} {
		client := (&canned{status: http.StatusOK, body: body}).client("http://localhost")
		assert.ErrorIs(t, client.FetchPlan(t.Context(), io.Discard), service.ErrUnreachable)
		assert.ErrorIs(t, client.FetchSchema(t.Context(), io.Discard), service.ErrUnreachable)
		assert.ErrorIs(t, client.Ask(t.Context(), io.Discard, sum), service.ErrUnreachable)
		assert.ErrorIs(t, client.Run(t.Context(), io.Discard, hashOf(nil), files(data)), service.ErrUnreachable)
	}
}

// failingEnd is a file whose reading fails after its last byte.
type failingEnd struct {
	io.Reader
	io.Seeker
}

func TestAFailedReadIsNoEndOfAFile(t *testing.T) {
	t.Parallel()
	data := bytes.NewReader(newOwner(t, planConfig(t).Plan).encrypt(0, 1))
	file := failingEnd{io.MultiReader(data, iotest.ErrReader(os.ErrPermission)), data}
	_, err := new(canned).client("http://localhost").Upload(t.Context(), file)
	assert.ErrorIs(t, err, os.ErrPermission)
}

func TestReadingAQuestionHasALimitOfTime(t *testing.T) {
	t.Parallel()
	config, _ := schemaConfig(t)
	config.Limits.Time = time.Nanosecond
	err := start(t, config).Ask(t.Context(), io.Discard, question(t, config.Schema, "sum(x.dose)"))
	assert.ErrorIs(t, err, service.ErrRefused)
	assert.ErrorContains(t, err, "more than 1ns to read")
}
