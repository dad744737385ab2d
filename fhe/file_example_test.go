package fhe_test

import (
	"bytes"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/radixfhe/radixfhe/fhe"
)

// orExit keeps the examples short.
func orExit[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// An owner sends keys and data in one stream, and a server reads them in turn.
func ExampleTensor_WriteTo() {
	secret := orExit(fhe.GenerateKey(orExit(fhe.NewParams(fhe.Config{Depth: 1, MaxAbs: 4}))))
	var stream bytes.Buffer
	orExit(orExit(secret.EvalKeys()).WriteTo(&stream))
	orExit(orExit(secret.Encrypt([]float64{1.5, 3})).WriteTo(&stream))

	var keys fhe.EvalKeys
	var x fhe.Tensor
	orExit(keys.ReadFrom(&stream))
	orExit(x.ReadFrom(&stream))
	eval := orExit(fhe.NewEvaluator(&keys, fhe.OnBackend("cpu")))
	defer eval.Close()

	fmt.Printf("%.2f\n", orExit(secret.Decrypt(orExit(eval.Square(&x)))))
	// Output: [[2.25 9.00]]
}

func ExampleSecretKey_Save() {
	dir := orExit(os.MkdirTemp("", "keys"))
	defer func() { _ = os.RemoveAll(dir) }()
	path := filepath.Join(dir, "owner.key")

	secret := orExit(fhe.GenerateKey(orExit(fhe.NewParams(fhe.Config{}))))
	fmt.Println(secret.Save(path))
	fmt.Println(orExit(fhe.LoadSecretKey(path)).Fingerprint() == secret.Fingerprint())
	// Output:
	// <nil>
	// true
}

func ExampleInspect() {
	secret := orExit(fhe.GenerateKey(orExit(fhe.NewParams(fhe.Config{LogN: 13, LogQ: 120, LogP: 63}))))
	stored := orExit(orExit(secret.EvalKeys(fhe.Rotations(1))).MarshalBinary())

	info := orExit(fhe.Inspect(bytes.NewReader(stored)))
	fmt.Println(info.Kind, "for", info.Params)
	for _, line := range info.Contents {
		fmt.Println(line)
	}
	// Output:
	// evaluation keys for CKKS, scale 2^40, logN=13, logQ=120, logP=63, 128-bit security
	// relinearisation, up to logQ=120, in 2 digits
	// rotation by 1, up to logQ=120, in 2 digits
}

func ExampleSecretKey_DecryptForSharing() {
	params := orExit(fhe.NewParams(fhe.Config{Depth: 1, LogScale: 60, MaxAbs: 4}))
	secret := orExit(fhe.GenerateKey(params))
	eval := orExit(fhe.NewEvaluator(orExit(secret.EvalKeys()), fhe.OnBackend("cpu")))
	defer eval.Close()
	result := orExit(eval.Square(orExit(secret.Encrypt([]float64{1.5, 3}))))

	// The owner rehearses the same steps, and so knows the error without trusting the server.
	rehearsal := orExit(fhe.NewRehearsal(params))
	rehearsed := orExit(rehearsal.Square(orExit(params.Placeholder(fhe.Sketch{Count: 1, Len: 2}))))
	sharing := orExit(fhe.NewSharing(rehearsed, 1))

	fmt.Printf("%.2f\n", orExit(secret.DecryptForSharing(result, sharing)))
	// Output: [[2.25 9.00]]
}
