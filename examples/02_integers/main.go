// Exact integers with BGV: a server totals encrypted orders, to the cent.
package main

import (
	"errors"
	"fmt"
	"log"

	"github.com/radixfhe/radixfhe/fhe"
)

func main() {
	// The owner says how many products come in a row, and how large a result can be.
	params := must(fhe.NewIntParams(fhe.IntConfig{Depth: 1, MaxResult: 1e12}))
	secret := must(fhe.GenerateKey(params))
	keys := must(secret.EvalKeys(fhe.SlotSums(4)))

	// With public ranges, a result that could wrap around the modulus is refused.
	cents := must(secret.EncryptIntPlain(fhe.Ints([]int64{1999, 250, 74_999_900, 1250}), fhe.IntWithin(0, 1e8)))
	counts := must(secret.EncryptIntPlain(fhe.Ints([]int64{3, 40, 12, -2}), fhe.IntWithin(-1000, 1000)))

	// The server has the evaluation keys, which cannot decrypt.
	eval := must(fhe.NewIntEvaluator(keys))
	defer eval.Close()
	amounts := must(eval.Mul(cents, counts))
	total := must(eval.Shrink(must(eval.SumSlots(amounts))))

	fmt.Println("amounts:", must(secret.DecryptInts(amounts))[0])
	fmt.Println("total:  ", must(secret.DecryptInts(total))[0][0])

	_, err := eval.Mul(amounts, fhe.IntConst(100))
	fmt.Println("100 times the amounts could wrap:", errors.Is(err, fhe.ErrOutOfRange))
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
