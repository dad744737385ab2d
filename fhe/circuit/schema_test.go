package circuit_test

import (
	"bytes"
	"context"
	"io"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

var clinicColumns = []string{"id", "arm", "smoker", "age", "bmi", "cost", "dose", "visits", "note"}

// clinic has made-up rows from one number up to another. Their magnitudes differ by ten powers of ten.
func clinic(from, to int) circuit.Values {
	var rows [][]float64
	var notes []string
	for i := from; i < to; i++ {
		bmi := float64(180+i*37%200) / 10
		if i%5 == 3 {
			bmi = math.NaN()
		}
		rows = append(rows, []float64{
			float64(i), float64(i * i % 3), float64(i / 2 % 2), float64(20 + i*7%30), bmi,
			float64(i * 7919 % 900_000), float64(1+i%9) / 1e5, float64(i % 4), float64(i - from),
		})
		notes = append(notes, strings.Repeat("!", i+1))
	}
	table := circuit.Table(rows, clinicColumns...)
	table.Categories = map[string][]string{"arm": {"=drug", "placebo", "none"}, "smoker": {"False", "True"}, "note": notes}
	return table
}

// clinicColumn returns the values of a column in the rows that a condition keeps, without gaps.
func clinicColumn(rows int, name string, keep func(row []float64) bool) (values []float64) {
	for row := range slices.Chunk(clinic(0, rows).Floats, len(clinicColumns)) {
		if x := row[slices.Index(clinicColumns, name)]; !math.IsNaN(x) && (keep == nil || keep(row)) {
			values = append(values, x)
		}
	}
	return values
}

func clinicConfig() circuit.SchemaConfig {
	return circuit.SchemaConfig{Sample: clinic(0, 200), MaxRows: 1000, BlockRows: 64, Insecure: true}
}

var clinicSchema = sync.OnceValues(func() (*circuit.Schema, error) {
	return circuit.NewSchema(context.Background(), clinicConfig())
})

// archive is an owner with a schema, its keys, and the files that were encrypted so far.
type archive struct {
	t      *testing.T
	schema *circuit.Schema
	secret *fhe.SecretKey
	keys   *fhe.EvalKeys
	files  [][]byte
	rows   int
}

func readSchema(text string) (*circuit.Schema, error) {
	return circuit.ReadSchema(fhe.AllowInsecure(strings.NewReader(text)))
}

// newArchive takes a schema through its file, and encrypts clinic in files of some lengths.
func newArchive(t *testing.T, made *circuit.Schema, lengths ...int) *archive {
	t.Helper()
	schema, err := readSchema(string(stored(t, made)))
	require.NoError(t, err)
	require.Equal(t, made.Report().ID, schema.Report().ID)
	a := &archive{t: t, schema: schema}
	a.secret, a.keys, err = schema.GenerateKeys(t.Context(), fhe.InsecureTestSeed(3))
	require.NoError(t, err)
	public, err := a.secret.PublicKey()
	require.NoError(t, err)
	for i, n := range lengths {
		var file bytes.Buffer
		key := []fhe.Encrypter{public, a.secret}[i%2]
		require.NoError(t, schema.Encrypt(t.Context(), &file, key, asX(clinic(a.rows, a.rows+n))))
		a.files, a.rows = append(a.files, file.Bytes()), a.rows+n
	}
	return a
}

// plan returns the two parties of a question, with a plan that has been through its file.
func (a *archive) plan(job circuit.Job, texts ...string) *parties {
	a.t.Helper()
	job.Schema, job.Outputs = a.schema, parse(a.t, texts...)
	plan, err := circuit.Compile(a.t.Context(), job)
	require.NoError(a.t, err, texts)
	p := &parties{t: a.t, secret: a.secret, keys: a.keys}
	p.plan, err = circuit.ReadPlan(fhe.AllowInsecure(bytes.NewReader(stored(a.t, plan))))
	require.NoError(a.t, err)
	require.Equal(a.t, a.schema.Params(), p.plan.Params())
	p.worker, err = p.plan.NewWorker(a.keys, job.Plain)
	require.NoError(a.t, err)
	a.t.Cleanup(p.worker.Close)
	return p
}

func (a *archive) ask(job circuit.Job, texts ...string) []circuit.Result {
	a.t.Helper()
	p := a.plan(job, texts...)
	return p.decrypt(p.runFiles(a.files...))
}

func sureSchema(t *testing.T, config circuit.SchemaConfig) *circuit.Schema {
	t.Helper()
	schema, err := circuit.NewSchema(t.Context(), config)
	require.NoError(t, err)
	return schema
}

func generalSchema(t *testing.T) *circuit.Schema {
	t.Helper()
	schema, err := clinicSchema()
	require.NoError(t, err)
	return schema
}

func TestSchemaDescribesItsSample(t *testing.T) {
	t.Parallel()
	schema := generalSchema(t)
	text := string(stored(t, schema))
	require.Contains(t, text, "This file is public")
	require.Contains(t, text, `"columns": [
    {"name": "arm", "kind": "category", "labels": ["=drug", "none", "placebo"]},
    {"name": "smoker", "kind": "boolean"},
    {"name": "age", "kind": "number", "range": [20, 50], "step": 1},
    {"name": "bmi", "kind": "number", "range": [10, 40], "step": 0.1, "missing": true},
    {"name": "cost", "kind": "number", "range": [0, 900000], "step": 1},
    {"name": "dose", "kind": "number", "range": [0.00001, 0.00009], "step": 0.00001},
    {"name": "visits", "kind": "number", "range": [0, 3], "step": 1}
  ]`)
	require.Regexp(t, `(?s)"id" is left out.*"note" is left out`, strings.Join(schema.Report().Notes, "\n"))
}

func TestOneUploadAnswersManyQuestions(t *testing.T) {
	t.Parallel()
	a, job := newArchive(t, generalSchema(t), 70, 1, 40), circuit.Job{Tolerance: 1e-3}
	of := func(name string, keep func([]float64) bool) []float64 { return clinicColumn(a.rows, name, keep) }
	mean := func(values []float64) float64 { return sum(values) / float64(len(values)) }
	inArm := func(code float64) func([]float64) bool { return func(row []float64) bool { return row[1] == code } }

	got := a.ask(job, "mean(x.bmi, by=x.arm)", "count(x, by=x.smoker)", "sum(x.cost)")
	require.InDelta(t, mean(of("bmi", inArm(0))), got[0].Floats[0], 1e-3)
	require.True(t, math.IsNaN(got[0].Floats[1]), "no square is 2 modulo 3")
	require.InDelta(t, mean(of("bmi", inArm(1))), got[0].Floats[2], 1e-3)
	require.Equal(t, []float64{56, 55}, got[1].Floats)
	require.InDelta(t, sum(of("cost", nil)), got[2].Floats[0], 1e-3)

	got = a.ask(job, "mean(x.visits, where=x.age > 30)")
	require.InDelta(t, mean(of("visits", func(row []float64) bool { return row[3] > 30 })), got[0].Floats[0], 1e-3)

	got = a.ask(circuit.Job{Tolerance: 1e-9}, "sum(x.dose)")
	require.InDelta(t, sum(of("dose", nil)), got[0].Floats[0], 1e-9)

	job.Plain = map[string]circuit.Values{"w": circuit.Table([][]float64{{1, 0, 2}, {-3, 1, 0}})}
	got = a.ask(job, "x[['visits', 'age']] @ w", "x.age - mean(x.age)")
	ages, visits := of("age", nil), of("visits", nil)
	requireNear(t, fill([]int{a.rows, 3}, func(at []int) float64 {
		return []float64{visits[at[0]] - 3*ages[at[0]], ages[at[0]], 2 * visits[at[0]]}[at[1]]
	}), got[0], 1e-3)
	requireNear(t, fill([]int{a.rows}, func(at []int) float64 { return ages[at[0]] - mean(ages) }), got[1], 1e-3)
}

// Each layout gathers columns in another way: from lanes of one ciphertext, of several, or from none.
func TestColumnsComeOutOfEveryLayout(t *testing.T) {
	t.Parallel()
	const picks, products = "x[['visits', 'cost', 'age', 'dose', 'age']]", "x[['age', 'visits']].T @ x[['visits', 'age', 'dose']]"
	for _, c := range []struct{ maxRows, blockRows int }{{23, 0}, {100, 2}, {1000, 256}, {1000, 512}} {
		config := clinicConfig()
		config.MaxRows, config.BlockRows = c.maxRows, c.blockRows
		config.Questions, config.Tolerance = parse(t, picks, products), 1e-6
		a := newArchive(t, sureSchema(t, config), 4, 7)
		got := a.ask(circuit.Job{}, picks, products)
		table := func(names ...string) array {
			return fill([]int{a.rows, len(names)}, func(at []int) float64 { return clinicColumn(a.rows, names[at[1]], nil)[at[0]] })
		}
		requireNear(t, table("visits", "cost", "age", "dose", "age"), got[0], 1e-6, c)
		requireNear(t, table("age", "visits").transpose().dot(table("visits", "age", "dose")), got[1], 1e-6, c)
	}
}

func TestQuestionsThatDoNotFitSayWhatWould(t *testing.T) {
	t.Parallel()
	config := clinicConfig()
	config.Questions, config.Tolerance = parse(t, "mean(tanh(x.visits))"), 0.01
	schema := sureSchema(t, config)
	for _, c := range []struct {
		job           circuit.Job
		text, message string
	}{
		{circuit.Job{}, "mean(tanh(x.visits))", "it fits with Job.Tolerance 0.01, or a schema that is made with this"},
		{circuit.Job{}, "sum(x.cost > 5)", `needs a modulus of \d+ bits, and the schema has \d+, at any tolerance`},
		{circuit.Job{}, "max(x.age)", `quantile\(column, \[0, 1\]\) gives`},
		{circuit.Job{}, "rotate(x.age, 1)", "needs a fixed number of rows"},
		{circuit.Job{}, "sum(x.note)", `no column "note"`},
		{circuit.Job{Plain: map[string]circuit.Values{"w": circuit.Scalar(1)}}, "w", "no result uses the schema's table"},
		{circuit.Job{MaxRows: 5}, "sum(x.age)", "the schema fixes the most rows"},
		{circuit.Job{Share: 5}, "sum(x.age)", "the schema fixes how often"},
		{circuit.Job{Scheme: circuit.BGV}, "sum(x.age)", "the schema fixes the scheme"},
		{circuit.Job{Steps: map[string]float64{"x.age": 2}}, "sum(x.age)", "the schema fixes the ranges, steps"},
		{circuit.Job{Encrypted: asX(clinic(0, 2))}, "sum(x.age)", "the schema fixes the encrypted inputs"},
	} {
		c.job.Schema, c.job.Outputs = schema, parse(t, c.text)
		_, err := circuit.Compile(t.Context(), c.job)
		require.Error(t, err, c.text)
		require.Regexp(t, c.message, err.Error())
	}
}

func TestSchemaRefusesWrongValuesWithTheirRow(t *testing.T) {
	t.Parallel()
	a := newArchive(t, generalSchema(t))
	for _, c := range []struct {
		column  string
		value   float64
		message string
	}{
		{"arm", 3, `row 70, column arm of x is "other", which is none of its labels`},
		{"age", 30.5, "row 70, column age of x is 30.5, no multiple of the schema's step"},
		{"age", 51, "row 70, column age of x is 51, outside the schema's range"},
		{"arm", math.NaN(), "row 70, column arm of x is missing, and the schema allows no gap"},
		{"age", math.NaN(), "row 70, column age of x is NaN"},
	} {
		table := clinic(0, 80)
		table.Categories["arm"] = append(table.Categories["arm"], "other")
		table.Floats[69*len(clinicColumns)+slices.Index(clinicColumns, c.column)] = c.value
		err := a.schema.Encrypt(t.Context(), io.Discard, a.secret, asX(table))
		require.ErrorIs(t, err, fhe.ErrOutOfRange)
		require.ErrorContains(t, err, c.message)
	}
}

func TestDataOfAnotherSchemaIsRefused(t *testing.T) {
	t.Parallel()
	a := newArchive(t, generalSchema(t), 5)
	edited, err := readSchema(strings.Replace(string(stored(t, a.schema)), "[20, 50]", "[20, 70]", 1))
	require.NoError(t, err)
	p := a.plan(circuit.Job{}, "sum(x.age)")
	p.refusesFiles("the data belongs to the schema "+edited.Report().ID, a.files[0], newArchive(t, edited, 5).files[0])
	p.refusesFiles("are the same data", a.files[0], a.files[0])

	own := newParties(t, openJob(100), "sum(x.a)")
	own.refusesFiles("this plan to none", a.files[0])
	p.refusesFiles("encrypt it with that", own.encrypt(asX(counting(0, 3))))

	_, _, err = p.plan.GenerateKeys(t.Context())
	require.ErrorContains(t, err, "needs none of its own")
	require.ErrorContains(t, p.plan.Encrypt(t.Context(), io.Discard, a.secret, asX(clinic(0, 2))), "needs none of its own")
}

func TestSchemaLeavesRoomForSharing(t *testing.T) {
	t.Parallel()
	config := clinicConfig()
	config.Share, config.Questions, config.Tolerance = 100, parse(t, "std(x.age)"), 1e-3
	a := newArchive(t, sureSchema(t, config), 30, 30)
	p := a.plan(circuit.Job{Tolerance: 1e-3}, "mean(x.age)")
	got, err := p.plan.DecryptForSharing(t.Context(), a.secret, bytes.NewReader(p.runFiles(a.files...)))
	require.NoError(t, err)
	require.InDelta(t, 34.5, got[0].Floats[0], 1e-3)
}

// countingReader counts the bytes that are read, and not those that are passed over.
type countingReader struct {
	*bytes.Reader
	count int
}

func (r *countingReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.count += n
	return n, err
}

type noSeeking struct{ io.Reader }

func (noSeeking) Seek(int64, int) (int64, error) { return 0, io.ErrClosedPipe }

// The schema has few rows in large ciphertexts, since a file is checked in blocks of 256 KiB.
func TestPlansReadOnlyTheirColumnsAndLimbs(t *testing.T) {
	t.Parallel()
	schema, err := readSchema(`{"radixfhe_schema": 1, "max_rows": 9, "insecure": true, "columns": [
		{"name": "age", "kind": "number", "range": [0, 99]}, {"name": "visits", "kind": "number", "range": [0, 3]}],
		"encryption": {"log_n": 13, "log_q": 4000, "log_p": 100, "scale": 50,
			"block_rows": 4, "lanes": 1, "key_bits": 110, "sum_bits": 110}}`)
	require.NoError(t, err)
	a := newArchive(t, schema, 3)
	p, file := a.plan(circuit.Job{Tolerance: 1e-3}, "sum(x.visits)"), &countingReader{Reader: bytes.NewReader(a.files[0])}
	var result, piped bytes.Buffer
	require.NoError(t, p.plan.Run(t.Context(), &result, file, p.worker))
	require.InDelta(t, 3, p.decrypt(result.Bytes())[0].Floats[0], 1e-3)
	require.Less(t, file.count, len(a.files[0])/6, "its column is a third of the file")

	require.NoError(t, p.plan.Run(t.Context(), &piped, noSeeking{bytes.NewReader(a.files[0])}, p.worker))
	require.True(t, bytes.Equal(result.Bytes(), piped.Bytes()))

	for _, cut := range []int{len(a.files[0]) / 5, len(a.files[0]) / 2, len(a.files[0]) - 9} {
		_, err = p.tryFiles(a.files[0][:cut])
		require.ErrorIs(t, err, fhe.ErrBadFile)
	}
	a.files[0][len(a.files[0])/3+1000] ^= 1
	_, err = p.tryFiles(a.files[0])
	require.ErrorContains(t, err, "damaged")
}

// A column without gaps is present by the table's ones, which a gathering adds in the clear.
// Columns of very different sizes take finer data together than each does alone.
func TestColumnsWithAndWithoutGapsAreGatheredInAnyOrder(t *testing.T) {
	t.Parallel()
	schema, err := clinicSchema()
	require.NoError(t, err)
	a := newArchive(t, schema, 70, 9)
	for _, names := range [][]string{{"age", "bmi"}, {"bmi", "cost", "age"}, {"visits", "cost", "dose", "bmi"}} {
		table := "x[['" + strings.Join(names, "', '") + "']]"
		got := a.ask(circuit.Job{Tolerance: 1e-3}, "count("+table+", 0)", "corr("+table+")")
		for i, name := range names {
			require.EqualValues(t, len(clinicColumn(a.rows, name, nil)), got[0].Floats[i], name)
			require.InDelta(t, 1, got[1].Floats[i*len(names)+i], 1e-3, name)
		}
	}
}
