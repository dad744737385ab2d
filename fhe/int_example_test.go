package fhe_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/radixfhe/radixfhe/fhe"
)

func ExampleNewIntEvaluator() {
	params := must(fhe.NewIntParams(fhe.IntConfig{Depth: 1, MaxResult: 1_000_000}))
	secret := must(fhe.GenerateKey(params))
	eval := must(fhe.NewIntEvaluator(must(secret.EvalKeys(fhe.SlotSums(3))), fhe.OnBackend("cpu")))
	defer eval.Close()

	prices, counts := must(secret.EncryptInts([]int64{1999, 250, -500})), must(secret.EncryptInts([]int64{3, 40, 1}))
	amounts := must(eval.Mul(prices, counts))
	fmt.Println(must(secret.DecryptInts(amounts)), must(secret.DecryptInts(must(eval.SumSlots(amounts)))))
	// Output: [[5997 10000 -500]] [[15497]]
}

func ExampleIntWithin() {
	secret := must(fhe.GenerateKey(must(fhe.NewIntParams(fhe.IntConfig{Depth: 1, Modulus: 65537}))))
	eval := must(fhe.NewIntEvaluator(must(secret.EvalKeys()), fhe.OnBackend("cpu")))
	defer eval.Close()

	wrapped := must(eval.Square(must(secret.EncryptInts([]int64{300}))))
	fmt.Println(must(secret.DecryptInts(wrapped)))

	_, err := eval.Square(must(secret.EncryptIntPlain(fhe.IntConst(300), fhe.IntWithin(0, 300))))
	fmt.Println(errors.Is(err, fhe.ErrOutOfRange))
	// Output:
	// [[24463]]
	// true
}

func ExampleIntEvaluator_Evaluate() {
	secret := must(fhe.GenerateKey(must(fhe.NewIntParams(fhe.IntConfig{Depth: 2}))))
	eval := must(fhe.NewIntEvaluator(must(secret.EvalKeys()), fhe.OnBackend("cpu")))
	defer eval.Close()

	x := must(secret.EncryptInts([]int64{-2, 0, 10}))
	y := must(eval.Evaluate(context.Background(), x, []int64{1, -4, 0, 2})) // 1 − 4x + 2x³
	fmt.Println(must(secret.DecryptInts(y)))
	// Output: [[-7 1 1961]]
}

func ExampleIntPlain_Coefficients() {
	secret := must(fhe.GenerateKey(must(fhe.NewIntParams(fhe.IntConfig{Depth: 1, Modulus: 1001}))))
	eval := must(fhe.NewIntEvaluator(must(secret.EvalKeys()), fhe.OnBackend("cpu")))
	defer eval.Close()

	p := must(secret.EncryptIntPlain(fhe.Ints([]int64{1, 2}).Coefficients())) // 1 + 2X
	fmt.Println(must(secret.DecryptInts(must(eval.Square(p)))))
	// Output: [[1 4 4]]
}

func ExampleFindModulus() {
	fmt.Println(fhe.FindModulus(15, 1_000_000))
	// Output: 1179649 <nil>
}
