package fhe_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"

	"github.com/radixfhe/radixfhe/fhe"
)

// An owner sends keys and data in one stream, and a server reads them in turn.
func ExampleTensor_WriteTo() {
	secret := must(fhe.GenerateKey(must(fhe.NewParams(fhe.Config{Depth: 1, MaxAbs: 4}))))
	var stream bytes.Buffer
	must(must(secret.EvalKeys()).WriteTo(&stream))
	must(must(secret.Encrypt([]float64{1.5, 3})).WriteTo(&stream))

	var keys fhe.EvalKeys
	var x fhe.Tensor
	must(keys.ReadFrom(&stream))
	must(x.ReadFrom(&stream))
	eval := must(fhe.NewEvaluator(&keys, fhe.OnBackend("cpu")))
	defer eval.Close()

	fmt.Printf("%.2f\n", must(secret.Decrypt(must(eval.Square(&x)))))
	// Output: [[2.25 9.00]]
}

func ExampleSecretKey_Save() {
	dir := must(os.MkdirTemp("", "keys"))
	defer func() { _ = os.RemoveAll(dir) }()
	path := filepath.Join(dir, "owner.key")

	secret := must(fhe.GenerateKey(must(fhe.NewParams(fhe.Config{}))))
	fmt.Println(secret.Save(path))
	fmt.Println(must(fhe.LoadSecretKey(path)).Fingerprint() == secret.Fingerprint())
	// Output:
	// <nil>
	// true
}

func ExampleInspect() {
	secret := must(fhe.GenerateKey(must(fhe.NewParams(fhe.Config{LogN: 13, LogQ: 120, LogP: 63}))))
	stored := must(must(secret.EvalKeys(fhe.Rotations(1))).MarshalBinary())

	info := must(fhe.Inspect(bytes.NewReader(stored)))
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
	params := must(fhe.NewParams(fhe.Config{Depth: 1, LogScale: 60, MaxAbs: 4}))
	secret := must(fhe.GenerateKey(params))
	eval := must(fhe.NewEvaluator(must(secret.EvalKeys()), fhe.OnBackend("cpu")))
	defer eval.Close()
	result := must(eval.Square(must(secret.Encrypt([]float64{1.5, 3}))))

	// The owner rehearses the same steps, and so knows the error without trusting the server.
	rehearsal := must(fhe.NewRehearsal(params))
	rehearsed := must(rehearsal.Square(must(params.Placeholder(fhe.Sketch{Count: 1, Len: 2}))))
	sharing := must(fhe.NewSharing(rehearsed, 1))

	fmt.Printf("%.2f\n", must(secret.DecryptForSharing(result, sharing)))
	// Output: [[2.25 9.00]]
}
