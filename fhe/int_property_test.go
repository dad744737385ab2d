package fhe_test

import (
	"errors"
	"flag"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/radixfhe/radixfhe/fhe"
)

// intTwin is a tensor with the values that it must have.
type intTwin struct {
	tensor *fhe.IntTensor
	values []int64
}

// intCircuit grows by random steps on the twins that it has.
type intCircuit struct {
	intWorld
	draw  *rapid.T
	twins []intTwin
}

func (c *intCircuit) number(name string, lo, hi int) int {
	return rapid.IntRange(lo, hi).Draw(c.draw, name)
}

// vector is random, or as large as it can be.
func (c *intCircuit) vector(length int) []int64 {
	if seed := rapid.Uint64().Draw(c.draw, "values"); seed%4 != 1 {
		return c.modulus.random(seed, length)
	}
	return slices.Repeat([]int64{int64(c.modulus) / 2}, length)
}

// twin favours the latest, so that circuits grow deep.
func (c *intCircuit) twin() intTwin {
	return c.twins[len(c.twins)-1-c.number("age", 0, len(c.twins)-1)]
}

func (c *intCircuit) operand(length int) (fhe.IntOperand, []int64) {
	switch c.number("operand", 0, 5) {
	case 3:
		values := c.vector(length)
		return fhe.Ints(values), values
	case 4:
		values := c.vector(1)
		return fhe.Ints(values), values
	case 5:
		power := int64(1) << c.number("power of two", 0, 40)
		return fhe.IntConst(power), []int64{power}
	}
	y := c.twin()
	return y.tensor, y.values
}

func (c *intCircuit) step() (result *fhe.IntTensor, want []int64, err error) {
	x, t := c.twin(), c.modulus
	y, other := c.operand(len(x.values))
	switch want = x.values; rapid.SampledFrom([]string{"mul", "add", "sub", "square", "dot", "cubic", "rotate", "sum", "neg", "rescale", "mod-down"}).Draw(c.draw, "step") {
	case "mul":
		result, err = c.Mul(x.tensor, y)
		want = pairwise(t.mul, want, other)
	case "add":
		result, err = c.Add(x.tensor, y)
		want = pairwise(t.add, want, other)
	case "sub":
		result, err = c.Sub(x.tensor, y)
		want = pairwise(t.sub, want, other)
	case "square":
		result, err = c.Square(x.tensor)
		want = pairwise(t.mul, want, want)
	case "dot":
		z := c.twin()
		result, err = c.Dot([]fhe.IntTerm{{x.tensor, y}, {y, z.tensor}, {z.tensor, fhe.IntConst(-6)}})
		want = pairwise(t.add, pairwise(t.mul, pairwise(t.add, want, z.values), other), pairwise(t.mul, z.values, []int64{-6}))
	case "cubic":
		coefficients := c.vector(4)
		result, err = c.Evaluate(c.draw.Context(), x.tensor, coefficients)
		want = []int64{0}
		for _, coefficient := range slices.Backward(coefficients) {
			want = pairwise(t.add, pairwise(t.mul, want, x.values), []int64{coefficient})
		}
	case "rotate":
		step := c.number("by", -9, 9)
		result, err = c.Rotate(x.tensor, step)
		want = rotatedInts(want, step)
	case "sum":
		result, err = c.SumSlots(x.tensor)
		want = []int64{0}
		for _, value := range x.values {
			want[0] = t.add(want[0], value)
		}
	case "neg":
		result, err = c.Neg(x.tensor)
		want = pairwise(t.sub, []int64{0}, want)
	case "rescale":
		result, err = c.Rescale(x.tensor, c.number("bits", 0, 60))
	case "mod-down":
		result, err = c.ModDown(x.tensor, c.number("bits", 0, 60))
	}
	return result, want, err
}

// seedRapid fixes the seed for one test, unless the command line gives one.
func seedRapid(t *testing.T) {
	t.Helper()
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		require.NoError(t, seed.Set("1"))
		t.Cleanup(func() { require.NoError(t, seed.Set("0")) })
	}
}

func TestIntRandomCircuits(t *testing.T) {
	seedRapid(t)
	if checks := flag.Lookup("rapid.checks").Value; testing.Short() { // rapid then runs a fifth, too few to reach a refusal
		usual := checks.String()
		require.NoError(t, checks.Set("500"))
		t.Cleanup(func() { require.NoError(t, checks.Set(usual)) })
	}
	var worlds []intWorld
	for _, config := range []fhe.IntConfig{
		{Modulus: 65537, LogQ: 200}, {Modulus: 257, LogQ: 150, LogP: 12}, {Modulus: 3 * 5 * 7 * 11, LogQ: 160},
		{MaxResult: 1 << 58, LogQ: 380}, {Modulus: 3, LogQ: 90, SecretWeight: 16},
	} {
		config.LogN, config.Insecure = 10, true
		worlds = append(worlds, newIntWorld(t, "cpu", config, fhe.SlotSums(1024), fhe.Rotations(-1, -2, -4, -8)))
	}
	done, refused := 0, 0
	rapid.Check(t, func(draw *rapid.T) {
		c := &intCircuit{draw: draw}
		c.intWorld = worlds[c.number("world", 0, len(worlds)-1)]
		c.t = draw
		length := min(rapid.SampledFrom([]int{5, 1, 8, 512, 600, 1024}).Draw(draw, "length"), c.Params().Slots())
		for _, encrypt := range []func(...[]int64) (*fhe.IntTensor, error){c.secret.EncryptInts, must(c.secret.PublicKey()).EncryptInts} {
			values := c.vector(length)
			c.twins = append(c.twins, intTwin{must(encrypt(values)), values})
			c.holds(c.twins[len(c.twins)-1].tensor, values)
		}
		for range 10 {
			result, want, err := c.step()
			if errors.Is(err, fhe.ErrModulusExhausted) {
				refused++
				continue
			}
			require.NoError(draw, err)
			c.holds(result, want)
			// Every tensor that an evaluator makes must also pass the checks of the reader.
			c.holds(fileCopy[fhe.IntTensor](must(c.Shrink(result))), want)
			c.twins, done = append(c.twins, intTwin{result, want}), done+1
		}
	})
	summary := fmt.Sprintf("%d steps done and %d refused", done, refused)
	t.Log(summary)
	require.True(t, refused > 0 && done > 2*refused, summary)
}
