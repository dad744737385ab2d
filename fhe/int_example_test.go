package fhe_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/radixfhe/radixfhe/fhe"
)

func ExampleNewIntEvaluator() {
	params := orExit(fhe.NewIntParams(fhe.IntConfig{Depth: 1, MaxResult: 1_000_000}))
	secret := orExit(fhe.GenerateKey(params))
	eval := orExit(fhe.NewIntEvaluator(orExit(secret.EvalKeys(fhe.SlotSums(3))), fhe.OnBackend("cpu")))
	defer eval.Close()

	prices, counts := orExit(secret.EncryptInts([]int64{1999, 250, -500})), orExit(secret.EncryptInts([]int64{3, 40, 1}))
	amounts := orExit(eval.Mul(prices, counts))
	fmt.Println(orExit(secret.DecryptInts(amounts)), orExit(secret.DecryptInts(orExit(eval.SumSlots(amounts)))))
	// Output: [[5997 10000 -500]] [[15497]]
}

func ExampleIntWithin() {
	secret := orExit(fhe.GenerateKey(orExit(fhe.NewIntParams(fhe.IntConfig{Depth: 1, Modulus: 65537}))))
	eval := orExit(fhe.NewIntEvaluator(orExit(secret.EvalKeys()), fhe.OnBackend("cpu")))
	defer eval.Close()

	wrapped := orExit(eval.Square(orExit(secret.EncryptInts([]int64{300}))))
	fmt.Println(orExit(secret.DecryptInts(wrapped)))

	_, err := eval.Square(orExit(secret.EncryptIntPlain(fhe.IntConst(300), fhe.IntWithin(0, 300))))
	fmt.Println(errors.Is(err, fhe.ErrOutOfRange))
	// Output:
	// [[24463]]
	// true
}

func ExampleIntEvaluator_Evaluate() {
	secret := orExit(fhe.GenerateKey(orExit(fhe.NewIntParams(fhe.IntConfig{Depth: 2}))))
	eval := orExit(fhe.NewIntEvaluator(orExit(secret.EvalKeys()), fhe.OnBackend("cpu")))
	defer eval.Close()

	x := orExit(secret.EncryptInts([]int64{-2, 0, 10}))
	y := orExit(eval.Evaluate(context.Background(), x, []int64{1, -4, 0, 2})) // 1 − 4x + 2x³
	fmt.Println(orExit(secret.DecryptInts(y)))
	// Output: [[-7 1 1961]]
}

func ExampleIntPlain_Coefficients() {
	secret := orExit(fhe.GenerateKey(orExit(fhe.NewIntParams(fhe.IntConfig{Depth: 1, Modulus: 1001}))))
	eval := orExit(fhe.NewIntEvaluator(orExit(secret.EvalKeys()), fhe.OnBackend("cpu")))
	defer eval.Close()

	p := orExit(secret.EncryptIntPlain(fhe.Ints([]int64{1, 2}).Coefficients())) // 1 + 2X
	fmt.Println(orExit(secret.DecryptInts(orExit(eval.Square(p)))))
	// Output: [[1 4 4]]
}

func ExampleFindModulus() {
	fmt.Println(fhe.FindModulus(15, 1_000_000))
	// Output: 1179649 <nil>
}
