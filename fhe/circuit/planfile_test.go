package circuit

import (
	"bytes"
	"compress/flate"
	"encoding/json"
	"math/rand/v2"
	"regexp"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
)

// use goes through all steps with a plan, up to the first error.
func use(t *testing.T, file []byte, data map[string]Source, plain map[string]Values) error {
	t.Helper()
	plan, err := ReadPlan(fhe.AllowInsecure(bytes.NewReader(file)))
	if err != nil {
		return err
	}
	plan.Report()
	secret, keys, err := plan.GenerateKeys(t.Context())
	if err != nil {
		return err
	}
	worker, err := plan.NewWorker(keys, plain)
	if err != nil {
		return err
	}
	defer worker.Close()
	var request, reply bytes.Buffer
	if err = plan.Encrypt(t.Context(), &request, secret, data); err == nil {
		err = plan.Run(t.Context(), &reply, bytes.NewReader(request.Bytes()), worker)
	}
	if err == nil {
		_, err = plan.Decrypt(t.Context(), secret, &reply)
	}
	return err
}

// Checksums do not stop someone who writes a plan by hand.
func TestAlteredPlansDoNotPanic(t *testing.T) {
	random, numbers := rand.New(rand.NewPCG(1, 1)), regexp.MustCompile(`-?[0-9][0-9.e+-]*|true|"(add|dot|load|total|view|\*)"`)
	others := []string{"0", "1", "2", "-1", "-3", "7", "65536", "4611686018427387904", "null", `"total"`, `"refresh"`, `"ldexp"`, `"take"`, `"sum"`}
	data, plain := map[string]Source{"x": Table([][]float64{{1, 2}, {3, 4}, {5, 6}})}, map[string]Values{"w": Table([][]float64{{1, 2}, {0, -1}})}
	outputs, err := Parse("matmul(x - sum(x, 0), transpose(w) * 2)", "sum(x * x)")
	require.NoError(t, err)
	for _, scheme := range []Scheme{CKKS, BGV} {
		plan, err := Compile(t.Context(), Job{Scheme: scheme, Outputs: outputs, Encrypted: data, Plain: plain, MaxRows: 4, Insecure: true})
		require.NoError(t, err)
		text, err := json.Marshal(plan.contents)
		require.NoError(t, err)
		refused := 0
		for _, at := range numbers.FindAllIndex(text, -1) {
			var packed, file bytes.Buffer
			packer, err := flate.NewWriter(&packed, flate.NoCompression)
			require.NoError(t, err)
			_, err = packer.Write(slices.Concat(text[:at[0]], []byte(others[random.IntN(len(others))]), text[at[1]:]))
			require.NoError(t, err)
			require.NoError(t, packer.Close())
			plan.packed = packed.Bytes()
			_, err = plan.WriteTo(&file)
			require.NoError(t, err)
			if use(t, file.Bytes(), data, plain) != nil {
				refused++
			}
		}
		require.Greater(t, refused, 100)
	}
}
