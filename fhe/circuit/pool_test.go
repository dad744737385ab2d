package circuit_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

func (p *parties) tryFiles(data ...[]byte) ([]byte, error) {
	var files []circuit.DataFile
	for _, contents := range data {
		files = append(files, circuit.DataFile{Data: bytes.NewReader(contents)})
	}
	var result bytes.Buffer
	err := p.plan.RunFiles(p.t.Context(), &result, files, p.worker)
	return result.Bytes(), err
}

func (p *parties) runFiles(data ...[]byte) []byte {
	p.t.Helper()
	result, err := p.tryFiles(data...)
	require.NoError(p.t, err)
	return result
}

func (p *parties) refusesFiles(message string, data ...[]byte) {
	p.t.Helper()
	_, err := p.tryFiles(data...)
	require.ErrorIs(p.t, err, fhe.ErrMismatch)
	require.ErrorContains(p.t, err, message)
}

func (p *parties) encryptOnly(name string, values circuit.Values) []byte {
	p.t.Helper()
	var file bytes.Buffer
	require.NoError(p.t, p.plan.EncryptOnly(p.t.Context(), &file, p.secret, map[string]circuit.Source{name: values}))
	return file.Bytes()
}

// counting has the rows from one number up to another. Row i is i mod 7, and i mod 10.
func counting(from, to int) circuit.Values {
	var rows [][]float64
	for i := from; i < to; i++ {
		rows = append(rows, []float64{float64(i % 7), float64(i % 10)})
	}
	return circuit.Table(rows, "a", "b")
}

// encryptRows cuts counting into files of some lengths. Every other one is from the public key.
func (p *parties) encryptRows(lengths ...int) (files [][]byte, rows int) {
	p.t.Helper()
	public, err := p.secret.PublicKey()
	require.NoError(p.t, err)
	for i, n := range lengths {
		var file bytes.Buffer
		key := []fhe.Encrypter{p.secret, public}[i%2]
		require.NoError(p.t, p.plan.Encrypt(p.t.Context(), &file, key, asX(counting(rows, rows+n))))
		files, rows = append(files, file.Bytes()), rows+n
	}
	return files, rows
}

func openJob(rows int) circuit.Job {
	return circuit.Job{Encrypted: asX(counting(0, 10)), MaxRows: rows, Tolerance: 1e-4, Insecure: true}
}

func TestFilesOfAnyLengthPoolTheirRows(t *testing.T) {
	t.Parallel()
	p := newParties(t, openJob(2000), "mean(x.b)", "variance(x.b, ddof=1)", "sum(x.a*x.b)", "x.b - mean(x.b)")
	files, rows := p.encryptRows(1, 700, 33, 512, 4)
	products, centred := 0.0, array{shape: []int{rows}}
	for i := range rows {
		products += float64(i % 7 * (i % 10))
		centred.data = append(centred.data, float64(i%10)-4.5)
	}
	got := p.decrypt(p.runFiles(files...))
	require.InDelta(t, 4.5, got[0].Floats[0], 1e-4)
	require.InDelta(t, 8.25*1250/1249, got[1].Floats[0], 1e-4)
	require.InDelta(t, products, got[2].Floats[0], 1e-4)
	requireNear(t, centred, got[3], 1e-4)
}

func TestRowsOfSeveralFilesKeepTheirPlaces(t *testing.T) {
	t.Parallel()
	for _, text := range []string{"x + 1", "(x + 1).T"} {
		p := newParties(t, openJob(3000), text)
		files, rows := p.encryptRows(3, 1500, 600)
		want := fill([]int{rows, 2}, func(at []int) float64 { return float64(at[0]%(7+3*at[1]) + 1) })
		if text != "x + 1" {
			want = fill([]int{2, rows}, func(at []int) float64 { return float64(at[1]%(7+3*at[0]) + 1) })
		}
		requireNear(t, want, p.decrypt(p.runFiles(files...))[0], 1e-4)
	}
}

func TestOrderOfFilesDoesNotChangeTheResult(t *testing.T) {
	t.Parallel()
	p := newParties(t, openJob(2000), "variance(x, 0)")
	files, _ := p.encryptRows(600, 5, 41)
	result := p.runFiles(files...)
	slices.Reverse(files)
	require.True(t, bytes.Equal(result, p.runFiles(files...)))
}

// Files of one row all put it in the same slot, whose sum then has far more terms than there are full blocks.
func TestTheMostFilesOfOneRowEach(t *testing.T) {
	t.Parallel()
	for _, scheme := range []circuit.Scheme{circuit.CKKS, circuit.BGV} {
		job := openJob(100)
		job.Scheme, job.MaxFiles = scheme, 40
		p := newParties(t, job, "sum(x.b*x.b)")
		var files [][]byte
		for range 41 {
			files = append(files, p.encrypt(asX(counting(9, 10))))
		}
		require.InDelta(t, 40*81, p.decrypt(p.runFiles(files[:40]...))[0].Floats[0], 1e-4, scheme)
		p.refusesFiles("there are 41 files, and the plan is for 40", files...)
	}
}

func TestTheLimitOnFilesHoldsWhereTheirBlocksWouldFit(t *testing.T) {
	t.Parallel()
	for most, message := range map[int]string{1: "all rows from one file", 2: "there are 3 files, and the plan is for 2"} {
		job := openJob(1000)
		job.MaxFiles = most
		p := newParties(t, job, "sum(x.a)")
		files, _ := p.encryptRows(1, 1, 1)
		p.refusesFiles(message, files...)
	}
}

func TestWorkForOneFileIsRefusedBeforeAnyUpload(t *testing.T) {
	t.Parallel()
	const remedy = "quantile(column, [0, 1])"
	job := openJob(8)
	job.MaxFiles, job.Outputs = 3, parse(t, "max(x.a)")
	_, err := circuit.Compile(t.Context(), job)
	require.ErrorContains(t, err, remedy)

	config := circuit.SchemaConfig{Sample: counting(0, 8), Questions: job.Outputs, Insecure: true}
	_, err = circuit.NewSchema(t.Context(), config)
	require.ErrorContains(t, err, remedy)
	config.Questions, config.MaxFiles = parse(t, "sum(x[:3].a)"), 1
	require.Equal(t, 1, sureSchema(t, config).Report().MaxFiles)
}

func TestFilesThatDoNotBelongTogetherAreRefused(t *testing.T) {
	t.Parallel()
	p := newParties(t, openJob(100), "variance(x.a, ddof=1)")
	files, _ := p.encryptRows(60, 1, 50)
	p.refusesFiles("file 1 and file 3 are the same data", files[0], files[1], files[0])
	p.refusesFiles("more than the 100 rows", files...)
	p.refusesFiles("has 1 rows, and the plan needs at least 2", files[1])

	otherKey, _ := newParties(t, openJob(100), "variance(x.a, ddof=1)").encryptRows(5)
	p.refusesFiles("and file 2 to the key", files[0], otherKey[0])
	otherPlan, _ := newParties(t, openJob(100), "sum(x.a)").encryptRows(5)
	p.refusesFiles("file 2: operands do not match: the data belongs to the plan", files[0], otherPlan[0])

	for rows, message := range map[int]string{0: "whose number of rows the plan fixes", 100: "all rows from one file"} {
		p = newParties(t, openJob(rows), "x[:3]")
		files, _ = p.encryptRows(10, 10)
		p.refusesFiles(message, files...)
	}
}

func TestOwnersEncryptTheirOwnInputs(t *testing.T) {
	t.Parallel()
	y := func(rows int) circuit.Values { return circuit.Vector(slices.Repeat([]float64{2}, rows)...) }
	for _, most := range []int{0, 1500} {
		t.Run(fmt.Sprint(most), func(t *testing.T) {
			t.Parallel()
			rows := max(10, most-800)
			job := openJob(most)
			job.Encrypted["y"], job.Encrypted["w"] = y(10), circuit.Vector(1, 3)
			p := newParties(t, job, "sum(x.b*y)*sum(w)")
			xFile, yFile := p.encryptOnly("x", counting(0, rows)), p.encryptOnly("y", y(rows))
			wFile := p.encryptOnly("w", circuit.Vector(2, 3))
			result := p.runFiles(xFile, yFile, wFile)
			require.InDelta(t, 45*float64(rows), p.decrypt(result)[0].Floats[0], 1e-4)
			require.True(t, bytes.Equal(result, p.runFiles(wFile, yFile, xFile)))

			p.refusesFiles("no file holds the input y", xFile, wFile)
			p.refusesFiles("hold the input w", xFile, yFile, wFile, p.encryptOnly("w", circuit.Vector(1, 1)))
			if most > 0 {
				p.refusesFiles("differ in their number of rows", xFile, p.encryptOnly("y", y(rows-1)), wFile)
				p.refusesFiles("which rows belong together", xFile, yFile, wFile, p.encryptOnly("y", y(3)))
			}
			err := p.plan.EncryptOnly(t.Context(), new(bytes.Buffer), p.secret, map[string]circuit.Source{"z": y(3)})
			require.ErrorContains(t, err, `no encrypted input "z"`)
		})
	}
}

func TestOneOwnersWeightsMeetTheRowsOfOthers(t *testing.T) {
	t.Parallel()
	job := openJob(100)
	job.Encrypted["w"] = circuit.Vector(0, 3)
	p := newParties(t, job, "sum(x @ w)")
	first, second := p.encryptOnly("x", counting(0, 30)), p.encryptOnly("x", counting(30, 70))
	result := p.runFiles(first, p.encryptOnly("w", circuit.Vector(1, 2)), second)
	require.InDelta(t, 210+2*315, p.decrypt(result)[0].Floats[0], 1e-4)
}
