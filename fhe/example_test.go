package fhe_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"

	"github.com/radixfhe/radixfhe/fhe"
)

func Example() {
	params, err := fhe.NewParams(fhe.Config{Depth: 1, MaxAbs: 10})
	if err != nil {
		log.Fatal(err)
	}
	secret, err := fhe.GenerateKey(params)
	if err != nil {
		log.Fatal(err)
	}
	keys, err := secret.EvalKeys()
	if err != nil {
		log.Fatal(err)
	}
	x, err := secret.Encrypt([]float64{1.5, 4}, []float64{2, 3})
	if err != nil {
		log.Fatal(err)
	}

	eval, err := fhe.NewEvaluator(keys)
	if err != nil {
		log.Fatal(err)
	}
	y, err := eval.Mul(x, x)
	eval.Close()
	if err != nil {
		log.Fatal(err)
	}

	values, err := secret.Decrypt(y)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.4f\n", values)
	// Output: [[2.2500 16.0000] [4.0000 9.0000]]
}

// The other examples leave out their checks of errors.
func setUp(depth int, sets ...fhe.KeySet) (*fhe.SecretKey, *fhe.Evaluator) {
	params, _ := fhe.NewParams(fhe.Config{Depth: depth, MaxAbs: 10})
	secret, _ := fhe.GenerateKey(params)
	keys, _ := secret.EvalKeys(sets...)
	eval, _ := fhe.NewEvaluator(keys)
	return secret, eval
}

func ExampleNewParams() {
	params, _ := fhe.NewParams(fhe.Config{Depth: 5, LogScale: 45})
	fmt.Println(params)
	// Output: CKKS, scale 2^45, logN=14, logQ=291, logP=100, 128-bit security
}

func ExamplePublicKey_Encrypt() {
	secret, eval := setUp(0)
	defer eval.Close()
	public, _ := secret.PublicKey()
	x, _ := public.Encrypt([]float64{1, 2, 3})
	values, _ := secret.Decrypt(x)
	fmt.Printf("%.3f\n", values[0])

	_, err := public.Encrypt([]float64{1, 200})
	fmt.Println(errors.Is(err, fhe.ErrOutOfRange))
	// Output:
	// [1.000 2.000 3.000]
	// true
}

func ExampleEvaluator_Mul() {
	secret, eval := setUp(1)
	defer eval.Close()
	x, _ := secret.Encrypt([]float64{1, 2, 3})
	y, _ := eval.Mul(x, fhe.Const(0.3), fhe.PlainScale(20))
	values, _ := secret.Decrypt(y)
	fmt.Printf("%.3f for %d bits\n", values[0], x.LogQ()-y.LogQ())
	// Output: [0.300 0.600 0.900] for 20 bits
}

func ExampleEvaluator_Rotate() {
	secret, eval := setUp(0, fhe.Rotations(1))
	defer eval.Close()
	x, _ := secret.Encrypt([]float64{1, 2, 3, 4})
	y, _ := eval.Rotate(x, 1)
	values, _ := secret.Decrypt(y)
	fmt.Printf("%.3f\n", values[0])
	// Output: [2.000 3.000 4.000 1.000]
}

func ExampleEvaluator_Dot() {
	secret, eval := setUp(1, fhe.SlotSums(3))
	defer eval.Close()
	x, _ := secret.Encrypt([]float64{1, 2, 3})
	y, _ := eval.Dot([]fhe.Term{{X: x, Y: x}, {X: x, Y: fhe.Real([]float64{1, 0, -1})}})
	total, _ := eval.SumSlots(y)
	values, _ := secret.Decrypt(total)
	fmt.Printf("%.3f\n", values[0])
	// Output: [12.000]
}

func ExampleEvaluator_Evaluate() {
	secret, eval := setUp(5)
	defer eval.Close()
	exp, _ := fhe.Approximate(math.Exp, -2, 2, 1e-6)
	x, _ := secret.EncryptPlain(fhe.Real([]float64{0, 1}), fhe.Within(-2, 2))
	y, _ := eval.Evaluate(context.Background(), x, exp)
	values, _ := secret.Decrypt(y)
	fmt.Printf("%.4f\n", values[0])
	// Output: [1.0000 2.7183]
}

func ExampleEvaluator_Apply() {
	m, _ := fhe.NewMatrix([][]float64{{1, 1, 1}, {0, 2, -1}})
	secret, eval := setUp(1, m.Keys())
	defer eval.Close()
	x, _ := secret.Encrypt([]float64{1, 2, 3})
	y, _ := eval.Apply(context.Background(), x, m)
	values, _ := secret.Decrypt(y)
	fmt.Printf("%.3f\n", values[0])
	// Output: [6.000 1.000]
}

func ExampleNewRehearsal() {
	params, _ := fhe.NewParams(fhe.Config{Depth: 2})
	rehearsal, _ := fhe.NewRehearsal(params)
	x, _ := params.Placeholder(fhe.Sketch{Count: 1, Len: 100})
	x, _ = rehearsal.Square(x)
	x, _ = rehearsal.SumSlots(x)
	keys, _ := params.KeySize(rehearsal.KeysUsed().Only())
	fmt.Println(keys, "keys,", x.SpareBits(), "bits to spare")
	// Output: 8 keys, 53 bits to spare
}

func ExampleEvaluator_Rescale() {
	secret, eval := setUp(2)
	defer eval.Close()
	x, _ := secret.Encrypt([]float64{1.5})
	y, _ := eval.Mul(x, x, fhe.RescaleBy(0))
	_, _ = eval.Rescale(y, 37, fhe.Into(y))
	_, _ = eval.ModDown(y, 13, fhe.Into(y))
	values, _ := secret.Decrypt(y)
	fmt.Printf("%.4f at scale 2^%d, for %d bits\n", values, y.LogScale(), x.LogQ()-y.LogQ())
	// Output: [[2.2500]] at scale 2^43, for 50 bits
}

func ExampleEvaluator_RotateEach() {
	secret, eval := setUp(1, fhe.Rotations(1, 2))
	defer eval.Close()
	x, _ := secret.Encrypt([]float64{1, 2, 3, 4})
	rotated, _ := eval.RotateEach(x, []int{1, 2})
	for _, y := range rotated {
		values, _ := secret.Decrypt(y)
		fmt.Printf("%.0f\n", values[0])
	}
	// Output:
	// [2 3 4 1]
	// [3 4 1 2]
}

func ExampleOnBackend() {
	params, _ := fhe.NewParams(fhe.Config{Depth: 1})
	secret, _ := fhe.GenerateKey(params)
	keys, _ := secret.EvalKeys()
	eval, _ := fhe.NewEvaluator(keys, fhe.OnBackend("cpu"), fhe.Threads(1))
	defer eval.Close()
	fmt.Println(eval.Device().Backend, eval.Device().Threads)
	// Output: cpu 1
}
