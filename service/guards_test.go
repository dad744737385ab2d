package service_test

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/service"
)

func TestEachTokenHasItsOwnRight(t *testing.T) {
	t.Parallel()
	config, o := schemaConfig(t)
	config.AskToken, config.UploadToken = askToken, uploadToken
	s, file, sum := start(t, config), o.encrypt(0, 10), question(t, config.Schema, "sum(x.dose)")
	for _, token := range []string{"", "wrong", askToken + "x", uploadToken, askToken} {
		client := s.as(token)
		_, err := client.Upload(t.Context(), bytes.NewReader(file))
		for right, err := range map[string]error{uploadToken: err, askToken: client.Ask(t.Context(), io.Discard, sum)} {
			if token == right {
				assert.NoError(t, err)
			} else {
				assert.ErrorIs(t, err, service.ErrDenied, token)
			}
		}
		assert.Equal(t, token == askToken || token == uploadToken, client.FetchSchema(t.Context(), io.Discard) == nil)
	}
	s.begin("GET /v1/health").expect(http.StatusOK, `^\{"status":"ok"\}\n$`)
	s.begin("POST /v1/ask", length(1000)).expect(http.StatusUnauthorized, `"kind":"denied"`) // with no byte of its body
	s.stop()

	config.UploadToken = ""
	s = start(t, config)
	s.begin("PUT /v1/data/"+hashOf(file), "Authorization: Bearer ").expect(http.StatusUnauthorized, "right to upload")
}

func TestANameIsNeverAPath(t *testing.T) {
	t.Parallel()
	config, o := schemaConfig(t)
	outer := t.TempDir()
	config.Store = outer + "/store"
	s, file := start(t, config), o.encrypt(0, 1)
	for _, name := range []string{"a%2Fx", "..%5Cx", "x%00", hashOf(file) + "%0A", "..%5C" + hashOf(file)[3:]} {
		s.begin("PUT /v1/data/"+name, length(len(file))).expect(http.StatusBadRequest, "64 small hexadecimal digits")
	}
	for _, name := range []string{"a/b", "../x", "./" + hashOf(file), "/x", "..%2Fx", "%2E%2E", "..%2F" + hashOf(file)[3:]} {
		s.begin("PUT /v1/data/"+name, length(len(file))).expect(http.StatusNotFound, "no such route")
	}
	assert.Equal(t, []string{"store"}, names(t, outer))
	assert.Empty(t, names(t, config.Store))
	assert.ErrorIs(t, s.Run(t.Context(), io.Discard, "../plan", nil), fhe.ErrInvalid)
}

func TestABodyPastTheLimitIsRefused(t *testing.T) {
	t.Parallel()
	config, o := schemaConfig(t)
	small, large := o.encrypt(0, 16), o.encrypt(0, 17)
	config.Limits.BodyBytes = int64(len(large)) - 1
	s := start(t, config)
	_, err := s.upload(large)
	assert.ErrorIs(t, err, service.ErrRefused)
	unsized := s.begin("PUT /v1/data/"+hashOf(large), "Transfer-Encoding: chunked")
	unsized.send(fmt.Appendf(nil, "%x\r\n%s\r\n", len(large), large)).expect(http.StatusRequestEntityTooLarge, "fewer rows")
	assert.Empty(t, names(t, config.Store))
	_, err = s.upload(small)
	require.NoError(t, err)
	s.stop()

	config.Limits.BodyBytes = 100
	err = start(t, config).Ask(t.Context(), io.Discard, question(t, config.Schema, "sum(x.dose)"))
	assert.ErrorContains(t, err, "result has more than 100 bytes")
}

func TestAStalledClientIsCutOff(t *testing.T) {
	t.Parallel()
	config, o := schemaConfig(t)
	config.Limits.Stall = 2 * time.Second
	s, file := start(t, config), o.encrypt(0, 10)
	s.admitted("PUT /v1/data/"+hashOf(file), length(len(file))).send(file[:200]).expect(http.StatusRequestEntityTooLarge, "stalled")
	assert.Empty(t, names(t, config.Store))
}

func TestStalledClientsHoldPlacesButNoWorker(t *testing.T) {
	t.Parallel()
	config, o := schemaConfig(t)
	config.Limits = service.Limits{Running: 1, Queue: 2, Stall: time.Hour}
	s, file, sum := start(t, config), o.encrypt(0, 10), question(t, config.Schema, "sum(x.dose)")
	slow := s.admitted("PUT /v1/data/"+hashOf(file), length(len(file))).send(file[:200])
	s.admitted("POST /v1/ask", length(1000))
	_, err := s.upload(o.encrypt(0, 4))
	require.NoError(t, err)
	assert.InDelta(t, 6, s.answer(o, sum), 1e-3)

	s.admitted("POST /v1/ask", length(1000))
	assert.ErrorIs(t, s.Ask(t.Context(), io.Discard, sum), service.ErrBusy)
	s.begin("GET /v1/health").expect(http.StatusOK, "ok")
	slow.send(file[200:]).expect(http.StatusCreated, `"added":true`)
	assert.InDelta(t, 51, s.answer(o, sum), 1e-3)
}

func TestAJobHasALimitOfTime(t *testing.T) {
	t.Parallel()
	config := planConfig(t)
	config.Limits.Time = time.Nanosecond
	s, o := start(t, config), newOwner(t, config.Plan)
	err := s.Run(t.Context(), io.Discard, o.uploadKeys(s.Client).Hash, files(o.encrypt(0, 5)))
	assert.ErrorIs(t, err, service.ErrRefused)
	assert.ErrorContains(t, err, "more than 1ns")
}

func TestStoppingLetsARequestFinish(t *testing.T) {
	t.Parallel()
	config, o := schemaConfig(t)
	config.Limits.Stall = time.Hour
	s, file := start(t, config), o.encrypt(0, 10)
	slow := s.admitted("PUT /v1/data/"+hashOf(file), length(len(file))).send(file[:200])
	go s.stop()
	require.Eventually(t, func() bool { return s.FetchSchema(t.Context(), io.Discard) != nil }, time.Minute, time.Millisecond)
	slow.send(file[200:]).expect(http.StatusCreated, "")
	s.stop()
	assert.Equal(t, []string{hashOf(file) + ".enc"}, names(t, config.Store))
}

func TestWebPagesCannotUseAServiceWithoutTokens(t *testing.T) {
	t.Parallel()
	s := start(t, planConfig(t))
	s.begin("GET /v1/plan", "Host: rebound.example:8750").expect(http.StatusUnauthorized, "no web page")
	s.begin("GET /v1/plan", "Origin: https://page.example").expect(http.StatusUnauthorized, "no web page")
	s.begin("GET /v1/plan", "Host: localhost:8750").expect(http.StatusOK, "")
}

// Each of these is refused before a port is opened.
func TestOtherAddressesTakeTLSAndAToken(t *testing.T) {
	t.Parallel()
	for token, certificate := range map[string]*tls.Certificate{"": {}, askToken: nil} {
		config := planConfig(t)
		config.AskToken = token
		handler, err := service.NewHandler(config)
		require.NoError(t, err)
		for _, address := range []string{":0", "0.0.0.0:0", "[::]:0"} {
			_, err = handler.Listen(address, certificate)
			assert.ErrorIs(t, err, fhe.ErrInsecure, address)
		}
		require.NoError(t, handler.Close())
	}
}

func TestBadConfigurationsAreErrors(t *testing.T) {
	t.Parallel()
	ofSchema, _ := schemaConfig(t)
	plan := planConfig(t)
	for pattern, config := range map[string]service.Config{
		"one plan or one schema": {},
		"folder for its data":    {Schema: ofSchema.Schema, Keys: ofSchema.Keys},
		"their own keys":         {Plan: plan.Plan, Keys: ofSchema.Keys},
		"16 or more":             {Plan: plan.Plan, AskToken: "secret"},
		"below zero":             {Plan: plan.Plan, Limits: service.Limits{Queue: -1}},
		"go up to":               {Plan: plan.Plan, Limits: service.Limits{Queue: math.MaxInt}},
		"needs about":            {Plan: plan.Plan, Plain: plan.Plain, Limits: service.Limits{MemoryBytes: 1 << 20}},
		"made for it":            {Schema: ofSchema.Schema, Keys: new(fhe.EvalKeys), Store: ofSchema.Store},
	} {
		_, err := service.NewHandler(config)
		assert.ErrorContains(t, err, pattern)
	}
	reply := httptest.NewRecorder()
	new(service.Handler).ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/v1/health", nil))
	assert.Equal(t, http.StatusInternalServerError, reply.Code)
}
