package circuit

import (
	"bytes"
	"compress/flate"
	"context"
	"encoding/json"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
)

func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var (
	fuzzData  = map[string]Source{"x": Table([][]float64{{1, 2}, {3, 4}, {5, 6}})}
	fuzzPlain = map[string]Values{"w": Table([][]float64{{1, 2}, {0, -1}})}
)

func fuzzPlan(scheme Scheme) *Plan {
	outputs := sure(Parse("matmul(x - sum(x, 0), transpose(w) * 2)", "sum(x * x)"))
	return sure(Compile(context.Background(), Job{Scheme: scheme, Outputs: outputs, Encrypted: fuzzData, Plain: fuzzPlain, MaxRows: 4, Insecure: true}))
}

// FuzzExpression takes what parses through the planner too.
func FuzzExpression(f *testing.F) {
	for _, text := range []string{"m = mean(x, 0)", "sum(x[1] * w[0]) / 3", "-rotate(x.c0, 1) + 1e3", "assume(matmul(x, w), -9, 9)", "pow(x, 2) - variance(x)"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		outputs, err := Parse(text)
		if err != nil {
			require.ErrorIs(t, err, fhe.ErrInvalid)
			return
		}
		if plan, err := Compile(t.Context(), Job{Scheme: BGV, Outputs: outputs, Encrypted: fuzzData, Plain: fuzzPlain, Insecure: true}); err == nil {
			var file bytes.Buffer
			sure(plan.WriteTo(&file))
			require.Equal(t, plan.Report().ID, sure(ReadPlan(fhe.AllowInsecure(&file))).Report().ID)
		}
	})
}

// FuzzPlan gives any contents sound checksums. A plan that loads goes through all steps.
func FuzzPlan(f *testing.F) {
	plans := map[bool]*Plan{false: fuzzPlan(CKKS), true: fuzzPlan(BGV)}
	for exact, plan := range plans {
		f.Add(exact, sure(json.Marshal(plan.contents)))
	}
	f.Fuzz(func(t *testing.T, exact bool, contents []byte) {
		var packed, file bytes.Buffer
		packer := sure(flate.NewWriter(&packed, flate.NoCompression))
		sure(packer.Write(contents))
		require.NoError(t, packer.Close())
		plans[exact].packed = packed.Bytes()
		sure(plans[exact].WriteTo(&file))
		if _, err := ReadPlan(fhe.AllowInsecure(bytes.NewReader(file.Bytes()))); err != nil {
			require.ErrorIs(t, err, fhe.ErrBadFile)
			return
		}
		_ = use(t, file.Bytes(), fuzzData, fuzzPlain)
	})
}

// recorder keeps the tasks that it passes on.
type recorder struct {
	*Worker
	tasks [][]byte
}

func (r *recorder) Execute(ctx context.Context, task Task) ([]byte, error) {
	r.tasks = append(r.tasks, slices.Clone(task))
	return r.Worker.Execute(ctx, task)
}

// FuzzMessage replaces some bytes near either end of the data, the result or a task, where their
// fields are, and makes the checksums right.
func FuzzMessage(f *testing.F) {
	plan := fuzzPlan(CKKS)
	secret, keys, err := plan.GenerateKeys(f.Context(), fhe.InsecureTestSeed(1))
	require.NoError(f, err)
	worker := &recorder{Worker: sure(plan.NewWorker(keys, fuzzPlain, fhe.OnBackend("cpu")))}
	f.Cleanup(worker.Close)
	var data, result bytes.Buffer
	require.NoError(f, plan.Encrypt(f.Context(), &data, secret, fuzzData))
	require.NoError(f, plan.Run(f.Context(), &result, bytes.NewReader(data.Bytes()), worker))
	messages := append([][]byte{data.Bytes(), result.Bytes()}, worker.tasks...)
	for which := range messages {
		f.Add(uint8(which), int8(16), []byte{}, uint8(0))
		f.Add(uint8(which), int8(-8), []byte{4}, uint8(1))
	}
	f.Fuzz(func(t *testing.T, which uint8, offset int8, patch []byte, cut uint8) {
		index := int(which) % len(messages)
		r := envelope.NewReader(bytes.NewReader(messages[index]))
		contents := sure(io.ReadAll(r))
		at := (int(offset)%len(contents) + len(contents)) % len(contents)
		var file bytes.Buffer
		w := envelope.NewWriter(&file, r.Header)
		w.Bytes(slices.Concat(contents[:at], patch, contents[min(at+int(cut), len(contents)):]))
		sure(w.Close())
		var err error
		switch _, _ = Inspect(bytes.NewReader(file.Bytes())); index {
		case 0:
			err = plan.Run(t.Context(), io.Discard, bytes.NewReader(file.Bytes()), worker.Worker)
		case 1:
			_, err = plan.Decrypt(t.Context(), secret, bytes.NewReader(file.Bytes()))
		default:
			_, err = worker.Worker.Execute(t.Context(), file.Bytes())
		}
		if bytes.Equal(file.Bytes(), messages[index]) {
			require.NoError(t, err)
		}
	})
}
