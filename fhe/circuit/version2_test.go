package circuit_test

import (
	"bytes"
	"encoding/json"
	"io"
	"math"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/fhe/internal/sealed"
)

// recorded is a job of testdata/v2, with the value of each expression in the clear.
type recorded struct {
	circuit.Job
	encrypted, plain map[string]array
	texts            []string
	clear            []array
	// table is the encrypted input x, if that has labels, and gaps its missing values.
	table circuit.Values
	gaps  []int
	// outputs stands for texts, where those cannot say it.
	outputs []circuit.Output
}

func constant(x float64) array { return array{nil, []float64{x}} }

func square(x float64) float64 { return x * x }

func version2Statistics() recorded {
	x := randomTable(40, 3)
	means := x.reduce(0, mean)
	return recorded{
		Job:       circuit.Job{MaxRows: 700, Tolerance: 0.05, Share: 2},
		encrypted: map[string]array{"x": x},
		texts:     []string{"mean(x, 0)", "std(x, 0, ddof=1)", "(x[['c2', 'c0']] + 0.5)[:, 1] - mean(x.c0) - 0.5"},
		clear: []array{
			means, x.reduce(0, variance).each(func(v float64) float64 { return math.Sqrt(v * 40 / 39) }),
			x.with(means, minus).reduce(1, func(row []float64) float64 { return row[0] }),
		},
	}
}

func version2Witnesses() recorded {
	x, n := uniform(1, 5), array{[]int{3}, []float64{1, 2, 3}}
	return recorded{
		Job:       circuit.Job{MaxRows: 600, Tolerance: 0.05, Ranges: map[string]circuit.Range{"x": {-4, 4}}, Steps: map[string]float64{"n": 1}},
		encrypted: map[string]array{"x": x, "n": n},
		texts:     []string{"(n > 2) + 0.25", "exp(assume(x, -1, 1))[None, :]"},
		clear:     []array{n.each(func(v float64) float64 { return truth(v > 2) + 0.25 }), {[]int{1, 5}, x.each(math.Exp).data}},
	}
}

func version2Movement() recorded {
	x, v := uniform(1, 5, 3), array{[]int{3}, []float64{1e6 + 0.125, -2, 0.5}}
	long := uniform(1, 512)
	return recorded{
		Job:       circuit.Job{MaxRows: 9, Tolerance: 1e-12},
		encrypted: map[string]array{"x": x, "v": v, "long": long},
		texts:     []string{"rotate(x, 2) - x[[4, 0, 1, 1, 3]]", "concat(v, sum(x, 1))", "sum(concat(long, long * 2))", "sum(concat(long, long) + 1)", "x.T[[2, 0, 1]]"},
		clear: []array{
			x.rows(5, func(i int) int { return (i + 2) % 5 }).with(x.rows(5, func(i int) int { return []int{4, 0, 1, 1, 3}[i] }), minus),
			v.concat(x.reduce(1, sum)), constant(3 * sum(long.data)), constant(2*sum(long.data) + 1024),
			x.transpose().rows(3, func(i int) int { return (i + 2) % 3 }),
		},
	}
}

func version2Recipe() recorded {
	x, w := uniform(1, 2, 3), array{[]int{3}, []float64{0.5, 2, 1.25}}
	times := func(f func(w float64) float64) array { return x.with(w.each(f), times) }
	return recorded{
		Job:       circuit.Job{Tolerance: 1e-4, Ranges: map[string]circuit.Range{"d": {-2, 2}}},
		encrypted: map[string]array{"x": x},
		plain:     map[string]array{"w": w, "d": constant(1.5)},
		texts: []string{
			"x * (sigmoid(w) + tanh(w) - exp(w) / sqrt(w) * log(w) + gelu(w) + silu(w))",
			"x * (abs(w - 1) + relu(w - 1) + sign(w - 1) + (w > 1.5) + (w == 2) + maximum(w, 1) + poly(w, 1, 2) + w ** 2)",
			"x + (max(w) + mean(w) + variance(w) + std(w) + argmax(w) + sort(w)[0] + sum(reshape(concat(w, w), [2, 3]) @ w)) + d",
			"(x / assume(w, 0.25, 4)).T + d",
		},
		clear: []array{
			times(func(w float64) float64 {
				return sigmoid(w) + math.Tanh(w) - math.Exp(w)/math.Sqrt(w)*math.Log(w) + functions["gelu"](w) + functions["silu"](w)
			}),
			times(func(w float64) float64 {
				return math.Abs(w-1) + max(w-1, 0) + math.Copysign(1, w-1) + 2*truth(w == 2) + max(w, 1) + 1 + 2*w + w*w
			}),
			x.with(constant(2+1.25+0.375+math.Sqrt(0.375)+1+0.5+2*5.8125+1.5), plus),
			x.with(w, over).transpose().with(constant(1.5), plus),
		},
	}
}

func version2Layers() recorded {
	x, kernel, dense := uniform(1, 2, 5, 5), uniform(0.5, 4, 1, 2, 2), uniform(0.2, 36, 3)
	sliding := window{[2]int{2, 2}, [2]int{2, 2}, [2]int{2, 2}, [4]int{1, 1, 1, 1}}
	pooling := window{[2]int{2, 2}, [2]int{2, 2}, [2]int{1, 1}, [4]int{}}
	quarter := fill([]int{2, 1, 2, 2}, func([]int) float64 { return 0.25 })
	features := array{[]int{36}, x.convolved(kernel, sliding, 2).each(square).data}
	return recorded{
		Job:       circuit.Job{Tolerance: 0.01},
		encrypted: map[string]array{"x": x},
		plain:     map[string]array{"k": kernel, "w": dense},
		texts:     []string{"reshape(conv2d(x, k, 2, 1, 2, 2) ** 2, -1) @ w", "avgpool(x, 2)", "sum(x, 2) @ w[:5]"},
		clear:     []array{features.dot(dense), x.convolved(quarter, pooling, 2), x.reduce(2, sum).dot(dense.rows(5, func(i int) int { return i }))},
	}
}

func version2Paired() recorded {
	x, w := uniform(1, 600, 2), uniform(1, 2, 2)
	return recorded{
		Job:       circuit.Job{Tolerance: 0.01},
		encrypted: map[string]array{"x": x},
		plain:     map[string]array{"w": w},
		texts:     []string{"x @ w + 1"},
		clear:     []array{x.dot(w).with(constant(1), plus)},
	}
}

func version2Matrices() recorded {
	x, y, w := uniform(1, 16, 16), uniform(0.5, 16, 16), uniform(0.2, 16, 16)
	return recorded{
		Job:       circuit.Job{Tolerance: 0.1},
		encrypted: map[string]array{"x": x, "y": y},
		plain:     map[string]array{"w": w},
		texts:     []string{"(x @ w) @ (y @ w).T"},
		clear:     []array{x.dot(w).dot(y.dot(w).transpose())},
	}
}

func version2Refresh() recorded {
	x := uniform(1, 2, 512)
	return recorded{
		Job:       circuit.Job{Tolerance: 0.02, UsableBits: 60},
		encrypted: map[string]array{"x": x},
		texts:     []string{"rotate(x, 0) ** 8"},
		clear:     []array{x.each(square).each(square).each(square)},
	}
}

func version2Integers() recorded {
	x, v, w := uniform(9, 30, 3).each(math.Round), uniform(9, 3).each(math.Round), uniform(5, 3, 2).each(math.Round)
	return recorded{
		Job:       circuit.Job{Scheme: circuit.BGV, MaxRows: 700},
		encrypted: map[string]array{"x": x, "v": v},
		plain:     map[string]array{"w": w},
		texts:     []string{"sum(x * x, 0)", "x @ w", "v @ w * [2, 3]"},
		clear:     []array{x.each(square).reduce(0, sum), x.dot(w), v.dot(w).with(array{[]int{2}, []float64{2, 3}}, times)},
	}
}

func version2Wrapping() recorded {
	x := array{[]int{3}, []float64{100, 2000, 31}}
	return recorded{
		Job:       circuit.Job{Scheme: circuit.BGV, Modulus: 12289},
		encrypted: map[string]array{"x": x},
		texts:     []string{"x * x"},
		clear:     []array{x.each(func(v float64) float64 { return math.Mod(v*v, 12289) })},
	}
}

func version2Groups() recorded {
	table := circuit.Table([][]float64{{1, 0, 1}, {0, 1, 3}, {1, 2, 5}, {0, 3, 7}, {1, 3, 0}, {0, 2, 5}}, "arm", "t", "y")
	table.Categories = map[string][]string{"arm": {"placebo", "drug"}}
	pair := func(drug, placebo float64) array { return array{[]int{2}, []float64{drug, placebo}} }
	return recorded{
		Job:   circuit.Job{MaxRows: 8, Tolerance: 0.01, Missing: map[string]bool{"x.y": true}, Steps: map[string]float64{"x.t": 1}},
		table: table,
		gaps:  []int{14},
		texts: []string{"sum(x.y, by=x.arm)", "std(x.y, by=x.arm)", "median(x.t, by=x.arm)", "lstsq(x.t, x.y)"},
		clear: []array{pair(6, 15), pair(2, math.Sqrt(8.0/3)), pair(2, 2), pair(2, 1)},
	}
}

func version2Calibrated() recorded {
	x, w := uniform(1, 6, 3), uniform(1, 3, 2)
	kernel := array{[]int{1, 2}, []float64{1, -2}}
	return recorded{
		Job:       circuit.Job{Tolerance: 0.05, Calibrate: true, Ranges: map[string]circuit.Range{"x": {-100, 100}}},
		encrypted: map[string]array{"x": x},
		plain:     map[string]array{"w": w, "v": kernel.transpose()},
		texts:     []string{"tanh(x @ w) @ v"},
		clear:     []array{x.dot(w).each(math.Tanh).dot(kernel.transpose())},
	}
}

func version2Classes(t *testing.T) recorded {
	formula := sealed.Formula{Text: "classes(decided(split(a, b, c, 0.1)))", Title: "a stump", Names: []string{"low", "high"}}
	label, err := sealed.Build(formula, circuit.Var("x"), circuit.Var("column"), circuit.Var("threshold"))
	require.NoError(t, err)
	return recorded{
		Job:       circuit.Job{Tolerance: 0.1, Steps: map[string]float64{"x": 1}},
		encrypted: map[string]array{"x": {[]int{3, 2}, []float64{2, 0, 0, 1, 1, 2}}},
		plain:     map[string]array{"column": {[]int{2, 1}, []float64{0, 1}}, "threshold": {[]int{1}, []float64{1}}},
		outputs:   []circuit.Output{label.As("label")},
		clear:     []array{{[]int{3, 1}, []float64{0, 0, 1}}},
	}
}

// Stored jobs are never written again. A job for a new field is added here, and written with -update.
func TestVersion2JobsAreStored(t *testing.T) {
	for name, job := range map[string]func() recorded{
		"statistics": version2Statistics, "witnesses": version2Witnesses, "movement": version2Movement, "recipe": version2Recipe,
		"layers": version2Layers, "paired": version2Paired, "matrices": version2Matrices, "refresh": version2Refresh,
		"integers": version2Integers, "wrapping": version2Wrapping, "calibrated": version2Calibrated, "groups": version2Groups,
		"classes": func() recorded { return version2Classes(t) },
	} {
		if _, err := os.Stat(storedPath("v2/"+name, "job.json")); err != nil && *update {
			job().write(t, "v2/"+name)
		}
		require.FileExists(t, storedPath("v2/"+name, "job.json"))
		require.Contains(t, storedJobs["v2"], name)
	}
}

func (r recorded) write(t *testing.T, name string) {
	j := goldenJob{Encrypted: map[string]circuit.Values{}, Plain: map[string]circuit.Values{}}
	for input, values := range r.encrypted {
		j.Encrypted[input] = values.values()
	}
	if r.gaps != nil {
		j.Encrypted["x"], j.Gaps = r.table, map[string][]int{"x": r.gaps}
	}
	r.Encrypted = j.sources()
	for input, values := range r.plain {
		j.Plain[input] = values.values()
	}
	for _, clear := range r.clear {
		values := clear.values()
		for i := 0; i < len(clear.data) && r.Scheme == circuit.BGV; i++ {
			values.Ints = append(values.Ints, int64(clear.data[i]))
		}
		j.Clear = append(j.Clear, values)
	}
	r.Outputs, r.Plain, r.Insecure = append(parse(t, r.texts...), r.outputs...), j.Plain, true
	var err error
	j.plan, err = circuit.Compile(t.Context(), r.Job)
	require.NoError(t, err, name)
	j.secret, j.keys, err = j.plan.GenerateKeys(t.Context(), fhe.InsecureTestSeed(2))
	require.NoError(t, err)
	data := j.encrypt(t, j.secret)
	result := j.run(t, j.keys, data)
	j.Decrypted, err = j.plan.Decrypt(t.Context(), j.secret, bytes.NewReader(result))
	require.NoError(t, err)
	j.Keys = j.plan.Keys().String()
	j.Report, err = json.Marshal(j.plan.Report())
	require.NoError(t, err)
	j.requireRight(t, j.secret, result)
	record, err := json.Marshal(j)
	require.NoError(t, err)

	require.NoError(t, os.MkdirAll(storedPath(name, ""), 0o755))
	for file, object := range map[string]io.WriterTo{
		"plan.bin": j.plan, "secret.bin": j.secret, "keys.bin": j.keys,
		"data.bin": bytes.NewReader(data), "result.bin": bytes.NewReader(result), "job.json": bytes.NewReader(append(record, '\n')),
	} {
		require.NoError(t, os.WriteFile(storedPath(name, file), stored(t, object), 0o644))
	}
}
