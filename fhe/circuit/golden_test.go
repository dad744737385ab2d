package circuit_test

import (
	"bytes"
	"flag"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

var update = flag.Bool("update", false, "write the golden files anew, which breaks the promise that they test")

// A golden file is a plan, its two keys, data and their result, one after the other.
func TestStoredJobsGiveTheSameBytes(t *testing.T) {
	x, w := array{[]int{2, 2}, []float64{1, 2, 3, -4}}, array{[]int{2}, []float64{1, 2}}
	plain := map[string]circuit.Values{"w": w.values()}
	for scheme, c := range map[circuit.Scheme]struct {
		text string
		want array
	}{
		circuit.CKKS: {"mean(sigmoid(x / 8) * log(w), 0)", array{[]int{2}, []float64{0, 0.325682}}},
		circuit.BGV:  {"sum(x * x * w, 0)", array{[]int{2}, []float64{10, 40}}},
	} {
		path := filepath.Join("testdata", string(scheme)+".golden")
		if *update {
			p := newParties(t, circuit.Job{Scheme: scheme, Encrypted: asX(x.values()), Plain: plain, MaxRows: 2, Tolerance: 0.01, Insecure: true}, c.text)
			data := p.encrypt(asX(x.values()))
			require.NoError(t, os.WriteFile(path, slices.Concat(stored(t, p.plan), stored(t, p.secret), stored(t, p.keys), data, p.run(data)), 0o644))
		}
		golden, err := os.ReadFile(path)
		require.NoError(t, err)
		file, p := bytes.NewReader(golden), &parties{t: t, secret: new(fhe.SecretKey), keys: new(fhe.EvalKeys)}
		p.plan, err = circuit.ReadPlan(fhe.AllowInsecure(file))
		require.NoError(t, err)
		for _, key := range []io.ReaderFrom{p.secret, p.keys} {
			_, err = key.ReadFrom(fhe.AllowInsecure(file))
			require.NoError(t, err)
		}
		worker, err := p.plan.NewWorker(p.keys, plain)
		require.NoError(t, err)
		result := p.run(golden[len(golden)-file.Len():], worker)
		worker.Close()
		require.True(t, bytes.HasPrefix(golden, stored(t, p.plan)) && bytes.HasSuffix(golden, result), scheme)
		requireNear(t, c.want, p.decrypt(result)[0], 0.01)
	}
}
