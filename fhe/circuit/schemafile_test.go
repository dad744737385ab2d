package circuit_test

import (
	"bytes"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

const byHand = `{
  "radixfhe_schema": 1, "max_rows": 50, "insecure": true,
  "columns": [
    {"name": "arm", "kind": "category", "labels": ["placebo", "none", "=drug", "\u001b[0mé"]},
    {"name": "age", "kind": "number", "range": [0, 120], "step": 1}
  ]
}`

func TestSchemaIsWrittenByHand(t *testing.T) {
	t.Parallel()
	_, err := readSchema(byHand)
	require.ErrorContains(t, err, "complete it with")
	config, err := circuit.ReadSchemaConfig(fhe.AllowInsecure(strings.NewReader(byHand)))
	require.NoError(t, err)
	config.Questions, config.Ranges = parse(t, "sum(x.Age, by=x.arm)"), map[string]circuit.Range{"x.AGE": {Lo: 0, Hi: 99}}
	a := newArchive(t, sureSchema(t, config), 3)
	require.Equal(t, []float64{0, 20, 0, 27 + 34}, a.ask(circuit.Job{}, "sum(x.AGE, by=x.Arm)")[0].Floats)

	text := string(stored(t, a.schema))
	require.Contains(t, text, `["\u001b[0mé", "=drug", "none", "placebo"]`)
	require.Contains(t, text, "[0, 99]")
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	require.NoError(t, err)
	for _, saved := range []string{
		"\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"), wide, strings.ReplaceAll(text, "is public", "is open"),
		strings.Replace(text, `"none", "placebo"`, `"placebo","none"`, 1),
	} {
		same, err := readSchema(saved)
		require.NoError(t, err)
		require.Equal(t, a.schema.Report().ID, same.Report().ID)
	}
}

func goldenSchemaPath(name string) string { return filepath.Join("testdata", "schema1", name) }

func goldenSchemaFile(t testing.TB, name string) []byte {
	contents, err := os.ReadFile(goldenSchemaPath(name))
	require.NoError(t, err)
	return contents
}

func TestFaultsInASchemaAreNamed(t *testing.T) {
	t.Parallel()
	text := string(goldenSchemaFile(t, "clinic.schema"))
	_, err := circuit.ReadSchema(strings.NewReader(text))
	require.ErrorIs(t, err, fhe.ErrInsecure)
	for _, c := range [][3]string{
		{`"radixfhe_schema": 1`, `"radixfhe_schema": 2`, "update radixfhe"},
		{`"radixfhe_schema": 1,`, ``, "it is no schema"},
		{`{`, "\xe9{", "in UTF-8"},
		{`"boolean"},`, `"boolean"}`, "line 11: invalid character"},
		{`"max_rows": 1000`, `"max_rows": "many"`, "line 5: max_rows cannot be the string"},
		{`"max_rows": 1000`, `"max_rows": 0`, "max_rows is 0"},
		{`"missing"`, `"mising"`, `unknown field "mising"`},
		{`"step": 0.1`, `"step": 0.1, "Step": 1`, `gives "Step" a second time`},
		{`"boolean"`, `"bool"`, `"smoker" has the kind "bool"`},
		{`"boolean"`, `"boolean", "step": 1`, "only a number takes"},
		{`"smoker"`, `"arm"`, "column 2 has no name of its own"},
		{`"none"`, `"placebo"`, "a label twice"},
		{`[20, 50]`, `[50, 20]`, "no usable range"},
		{`[20, 50]`, `[null, 50]`, "has null in a list"},
		{`[20, 50]`, `[20]`, "no usable range"},
		{`[20, 50]`, `[20.1, 20.9]`, "no multiple of its step"},
		{`"step": 0.1`, `"step": -1`, "has the step -1"},
		{`"block_rows": 64`, `"block_rows": 65`, "no powers of two"},
		{`"block_rows": 64`, `"block_rows": 1024`, "do not fit together"},
		{`"insecure": true,`, ``, "insecure parameters"},
	} {
		require.Contains(t, text, c[0])
		_, err := readSchema(strings.Replace(text, c[0], c[1], 1))
		require.ErrorContains(t, err, c[2])
	}
}

const goldenQuestion = "mean(x.bmi, by=x.arm)"

func writeGoldenSchema(t *testing.T) {
	config := clinicConfig()
	config.Questions, config.Tolerance = parse(t, goldenQuestion), 1e-3
	a := newArchive(t, sureSchema(t, config), 6, 4)
	p := a.plan(circuit.Job{Tolerance: 1e-3}, goldenQuestion)
	require.NoError(t, os.MkdirAll(goldenSchemaPath(""), 0o755))
	for name, contents := range map[string][]byte{
		"clinic.schema": stored(t, a.schema), "secret.bin": stored(t, a.secret), "keys.bin": stored(t, a.keys),
		"public.enc": a.files[0], "secret.enc": a.files[1], "plan.bin": stored(t, p.plan), "result.bin": p.runFiles(a.files...),
	} {
		require.NoError(t, os.WriteFile(goldenSchemaPath(name), contents, 0o644))
	}
}

// Data outlives its release: a stored plan gives the same bytes, and new plans and new files work with the old.
func TestStoredSchemaKeepsServing(t *testing.T) {
	if _, err := os.Stat(goldenSchemaPath("")); err != nil && *update {
		writeGoldenSchema(t)
	}
	file := func(name string) []byte { return goldenSchemaFile(t, name) }
	a := &archive{t: t, secret: new(fhe.SecretKey), keys: new(fhe.EvalKeys), files: [][]byte{file("public.enc"), file("secret.enc")}}
	p := &parties{t: t, plan: new(circuit.Plan), secret: a.secret}
	for name, object := range map[string]io.ReaderFrom{"secret.bin": a.secret, "keys.bin": a.keys, "plan.bin": p.plan} {
		_, err := object.ReadFrom(fhe.AllowInsecure(bytes.NewReader(file(name))))
		require.NoError(t, err)
	}
	var err error
	a.schema, err = readSchema(string(file("clinic.schema")))
	require.NoError(t, err)
	require.Equal(t, p.plan.Keys().String(), a.schema.Keys().String())
	p.worker, err = p.plan.NewWorker(a.keys, nil)
	require.NoError(t, err)
	defer p.worker.Close()
	require.True(t, bytes.Equal(file("result.bin"), p.runFiles(a.files...)))

	info, err := circuit.Inspect(bytes.NewReader(a.files[0]))
	require.NoError(t, err)
	require.Equal(t, a.schema.Report().ID, info.SchemaID)

	var later bytes.Buffer
	require.NoError(t, a.schema.Encrypt(t.Context(), &later, a.secret, asX(clinic(10, 20))))
	a.files = append(a.files, later.Bytes())
	placebo := clinicColumn(20, "bmi", func(row []float64) bool { return row[1] == 1 })
	for _, got := range [][]circuit.Result{p.decrypt(p.runFiles(a.files...)), a.ask(circuit.Job{Tolerance: 0.01}, goldenQuestion)} {
		require.True(t, math.IsNaN(got[0].Floats[1]))
		require.InDelta(t, sum(placebo)/float64(len(placebo)), got[0].Floats[2], 0.01)
	}
}

// FuzzSchema needs what is read to be written and read again as the same schema, and to be safe to plan against.
func FuzzSchema(f *testing.F) {
	f.Add(string(goldenSchemaFile(f, "clinic.schema")))
	f.Add(byHand)
	outputs, err := circuit.Parse("sum(x.age)")
	require.NoError(f, err)
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = circuit.ReadSchemaConfig(fhe.AllowInsecure(strings.NewReader(text))) // it must not panic
		schema, err := readSchema(text)
		if err != nil {
			return
		}
		again, err := readSchema(string(stored(t, schema)))
		require.NoError(t, err)
		require.Equal(t, schema.Report(), again.Report())
		if plan, err := circuit.Compile(t.Context(), circuit.Job{Schema: schema, Outputs: outputs, Tolerance: 1}); err == nil {
			require.Equal(t, schema.Report().ID, plan.Report().Schema)
		}
	})
}
