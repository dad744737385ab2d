package service_test

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/service"
)

func newSchema(maxRows int) (*circuit.Schema, error) {
	questions, err := circuit.Parse("sum(x.dose * x.dose)", "sum(x.dose)")
	if err != nil {
		return nil, err
	}
	return circuit.NewSchema(context.Background(), circuit.SchemaConfig{
		Sample: column(0, 30)["x"], Questions: questions, MaxRows: maxRows, MaxFiles: 4, BlockRows: 16, Insecure: true,
	})
}

var doses = sync.OnceValues(func() (*circuit.Schema, error) { return newSchema(100) })

func schemaConfig(t testing.TB) (service.Config, owner) {
	t.Helper()
	schema, err := doses()
	require.NoError(t, err)
	o := newOwner(t, schema)
	return service.Config{Schema: schema, Keys: o.keys, Store: t.TempDir()}, o
}

func question(t testing.TB, schema *circuit.Schema, expression string) *circuit.Plan {
	t.Helper()
	return compile(t, circuit.Job{Schema: schema, Tolerance: 1e-3}, expression)
}

func (r running) upload(file []byte) (service.Receipt, error) {
	return r.Upload(r.t.Context(), bytes.NewReader(file))
}

func (r running) answer(o owner, plan *circuit.Plan) float64 {
	r.t.Helper()
	var result bytes.Buffer
	require.NoError(r.t, r.Ask(r.t.Context(), &result, plan))
	return o.decrypt(plan, &result)
}

func TestQuestionsCoverAllThatWasUploadedOnce(t *testing.T) {
	t.Parallel()
	config, o := schemaConfig(t)
	s, sum := start(t, config), question(t, config.Schema, "sum(x.dose)")
	var fetched bytes.Buffer
	require.NoError(t, s.FetchSchema(t.Context(), &fetched))
	require.Equal(t, stored(t, config.Schema), fetched.Bytes())
	require.ErrorIs(t, s.Ask(t.Context(), io.Discard, sum), service.ErrNotFound)

	var (
		all   sync.WaitGroup
		added atomic.Int64
	)
	first, second := o.encrypt(0, 23), o.encrypt(23, 30)
	for range 4 {
		all.Go(func() {
			receipt, err := s.upload(first)
			if assert.NoError(t, err) && receipt.Added {
				added.Add(1)
			}
		})
	}
	all.Wait()
	assert.EqualValues(t, 1, added.Load())
	assert.InDelta(t, 93, s.answer(o, sum), 1e-3)
	s.stop()

	leftover := filepath.Join(config.Store, "."+hashOf(second)+".enc.ABC.partial")
	require.NoError(t, os.WriteFile(leftover, second[:99], 0o600))
	s = start(t, config)
	require.NoFileExists(t, leftover)
	for i, file := range [][]byte{first, second} {
		receipt, err := s.upload(file)
		require.NoError(t, err)
		assert.Equal(t, i == 1, receipt.Added)
	}
	assert.InDelta(t, 135, s.answer(o, sum), 1e-3)
	assert.InDelta(t, 855, s.answer(o, question(t, config.Schema, "sum(x.dose * x.dose)")), 1e-3)
}

func TestNoUploadSpoilsLaterQuestions(t *testing.T) {
	t.Parallel()
	config, o := schemaConfig(t)
	s := start(t, config)
	other, err := newSchema(99)
	require.NoError(t, err)
	_, err = s.upload(o.encrypt(0, 90))
	require.NoError(t, err)
	for pattern, file := range map[string][]byte{
		"belongs to the key": newOwner(t, config.Schema).encrypt(0, 1), "schema": newOwner(t, other).encrypt(0, 1),
		"11 more pass the schema's 100": o.encrypt(0, 11),
	} {
		_, err := s.upload(file)
		assert.ErrorContains(t, err, pattern)
	}
	for range 3 {
		_, err = s.upload(o.encrypt(1, 2))
		require.NoError(t, err)
	}
	_, err = s.upload(o.encrypt(1, 2))
	assert.ErrorContains(t, err, "all 4 files")
	assert.Len(t, names(t, config.Store), 4)
	assert.InDelta(t, 408, s.answer(o, question(t, config.Schema, "sum(x.dose)")), 1e-3)
}

func TestAStoreIsHeldToItsSchemaKeysAndSize(t *testing.T) {
	t.Parallel()
	config, o := schemaConfig(t)
	file := o.encrypt(0, 5)
	config.Limits.StoreBytes = int64(len(file)) * 3 / 2
	s := start(t, config)
	_, err := s.upload(file)
	require.NoError(t, err)
	_, err = s.upload(o.encrypt(0, 5))
	assert.ErrorContains(t, err, "store is full")
	s.stop()

	strange := config
	strange.Keys = newOwner(t, config.Schema).keys
	_, err = service.NewHandler(strange)
	assert.ErrorIs(t, err, fhe.ErrMismatch)
	// A copy under another name would count twice.
	require.NoError(t, os.WriteFile(filepath.Join(config.Store, hashOf(nil)+".enc"), file, 0o600))
	_, err = service.NewHandler(config)
	assert.ErrorContains(t, err, "take the file out of the store")
	assert.Len(t, names(t, config.Store), 2)
}

func TestHostilePlansAreRefused(t *testing.T) {
	t.Parallel()
	config, o := schemaConfig(t)
	sum := question(t, config.Schema, "sum(x.dose)")
	config.Limits.MemoryBytes = sum.Report().RunMemoryBytes
	s := start(t, config)
	_, err := s.upload(o.encrypt(0, 10))
	require.NoError(t, err)

	other, err := newSchema(99)
	require.NoError(t, err)
	withPlain := circuit.Job{Schema: config.Schema, Plain: map[string]circuit.Values{"w": circuit.Vector(2)}, Tolerance: 1e-2}
	for plan, kind := range map[*circuit.Plan]error{
		question(t, other, "sum(x.dose)"): fhe.ErrMismatch,
		planConfig(t).Plan:                fhe.ErrMismatch,
		question(t, config.Schema, "x.dose[:, None] * [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]"): fhe.ErrOutOfMemory,
	} {
		assert.ErrorIs(t, s.Ask(t.Context(), io.Discard, plan), kind)
	}
	s.begin("POST /v1/ask", length(2<<20)).expect(http.StatusRequestEntityTooLarge, "1048576 bytes")
	assert.InDelta(t, 45, s.answer(o, sum), 1e-3)
	s.stop()

	config.Limits.MemoryBytes = 0
	s = start(t, config)
	assert.ErrorContains(t, s.Ask(t.Context(), io.Discard, compile(t, withPlain, "sum(x.dose * w)")), "plain inputs")
}

func TestAFileThatBeginsLikeAnotherIsKeptOut(t *testing.T) {
	t.Parallel()
	config, _ := schemaConfig(t)
	seeded := func() owner {
		secret, keys, err := config.Schema.GenerateKeys(t.Context(), fhe.InsecureTestSeed(1))
		require.NoError(t, err)
		return owner{t, config.Schema, secret, keys}
	}
	o := seeded()
	config.Keys = o.keys
	s := start(t, config)
	_, err := s.upload(o.encrypt(0, 23))
	require.NoError(t, err)
	for range 2 { // the second time after a restart
		_, err = s.upload(seeded().encrypt(0, 16))
		require.ErrorContains(t, err, "begins like a stored file")
		assert.InDelta(t, 93, s.answer(o, question(t, config.Schema, "sum(x.dose)")), 1e-3)
		s.stop()
		s = start(t, config)
	}
}
