package fhe_test

import (
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/hal"
)

// smallInts is quick, and has room for a few products.
var smallInts = fhe.IntConfig{LogN: 10, LogQ: 240, Modulus: 65537, Insecure: true}

// intWorld is a BGV key with an evaluator.
type intWorld struct {
	*fhe.IntEvaluator
	t       require.TestingT
	secret  *fhe.SecretKey
	modulus residues
}

func newIntWorld(t *testing.T, backend string, config fhe.IntConfig, sets ...fhe.KeySet) intWorld {
	t.Helper()
	secret := must(fhe.GenerateKey(must(fhe.NewIntParams(config)), fhe.InsecureTestSeed(1)))
	eval := must(fhe.NewIntEvaluator(must(secret.EvalKeys(sets...)), fhe.OnDevice(openDevice(t, backend, hal.Options{}))))
	t.Cleanup(eval.Close)
	return intWorld{eval, t, secret, residues(secret.Params().Modulus())}
}

func (w intWorld) of(values ...int64) *fhe.IntTensor { return must(w.secret.EncryptInts(values)) }

func (w intWorld) within(lo, hi int64, values ...int64) *fhe.IntTensor {
	return must(w.secret.EncryptIntPlain(fhe.Ints(values), fhe.IntWithin(lo, hi)))
}

// holds checks the values, and that the noise is within its tracked bound.
func (w intWorld) holds(x *fhe.IntTensor, want ...[]int64) {
	require.LessOrEqual(w.t, must(fhe.NoiseShare(w.secret, x)), 1+1e-9, "noise of %v", x)
	got, err := w.secret.DecryptInts(x)
	require.NoError(w.t, err)
	require.Equal(w.t, want, got, "%v", x)
}

func (w intWorld) is(x *fhe.IntTensor, want ...int64) { w.holds(x, want) }

// residues is the reference for arithmetic modulo t, on the residues of least magnitude.
type residues int64

func (t residues) reduce(x *big.Int) int64 {
	half := big.NewInt(int64(t) / 2)
	return x.Mod(x.Add(x, half), big.NewInt(int64(t))).Int64() - half.Int64()
}

func (t residues) add(x, y int64) int64 { return t.reduce(big.NewInt(x + y)) }

func (t residues) sub(x, y int64) int64 { return t.add(x, -y) }

func (t residues) mul(x, y int64) int64 {
	return t.reduce(new(big.Int).Mul(big.NewInt(x), big.NewInt(y)))
}

func (t residues) random(seed uint64, n int) []int64 {
	rng, values := rand.New(rand.NewPCG(seed, 0)), make([]int64, n)
	for i := range values {
		values[i] = rng.Int64N(int64(t)) - int64(t)/2
	}
	return values
}

// pairwise applies f as the evaluator does, with a single value standing for all.
func pairwise(f func(x, y int64) int64, x, y []int64) []int64 {
	values := make([]int64, max(len(x), len(y)))
	for i := range values {
		values[i] = f(x[i%len(x)], y[i%len(y)])
	}
	return values
}

func rotatedInts(x []int64, step int) []int64 {
	step = (step%len(x) + len(x)) % len(x)
	return append(append([]int64{}, x[step:]...), x[:step]...)
}
