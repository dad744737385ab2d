package exact

import (
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestMulEqualsSchoolbook(t *testing.T) {
	const n = 32
	rng := rand.New(rand.NewPCG(1, 2))
	random := func(z *big.Int, _ int) { z.Lsh(z.SetInt64(int64(rng.Uint64())), uint(rng.IntN(70))) }
	p := New(n, random)
	for name, q := range map[string]Poly{
		"dense":  New(n, random),
		"sparse": New(4, random).Spread(n),
		"equal":  New(n, func(z *big.Int, _ int) { z.SetInt64(-77) }),
	} {
		want := Zero(n)
		for i := range n {
			for j := range n {
				term := new(big.Int).Mul(p[i], q[j])
				if i+j >= n {
					term.Neg(term)
				}
				want[(i+j)%n].Add(want[(i+j)%n], term)
			}
		}
		require.Equal(t, want.Limbs(300), p.Mul(q).Limbs(300), name)
	}
}
