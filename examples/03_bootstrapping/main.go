// This example iterates the logistic map on encrypted values, far past what its modulus allows. A
// bootstrap gives the modulus back whenever it runs low.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/bootstrap"
)

func main() {
	if err := iterate(bootstrap.Config{Slots: 2, Real: true, Precision: 16, LogScale: 34, UsableBits: 280}, 40); err != nil {
		log.Fatal(err)
	}
}

func iterate(config bootstrap.Config, steps int) error {
	plan, err := bootstrap.NewPlan(config)
	if err != nil {
		return err
	}
	secret, err := fhe.GenerateKey(plan.Params())
	if err != nil {
		return err
	}
	defer secret.Destroy()
	keys, err := secret.EvalKeys(plan.Keys())
	if err != nil {
		return err
	}
	eval, err := fhe.NewEvaluator(keys)
	if err != nil {
		return err
	}
	defer eval.Close()

	x, err := secret.EncryptPlain(fhe.Real([]float64{0.05, 0.7}), fhe.Within(0, 1))
	ctx, logistic, bootstraps := context.Background(), fhe.Powers(0, 1, -1), 0
	for step := 0; step < steps && err == nil; step++ {
		if x.LogQ()-logistic.Depth()*x.LogScale() < plan.InputLogQ() {
			x, err = plan.Bootstrap(ctx, eval, x)
			bootstraps++
		}
		if err == nil {
			x, err = eval.Evaluate(ctx, x, logistic)
		}
	}
	if err != nil {
		return err
	}
	values, err := secret.Decrypt(x)
	if err != nil {
		return err
	}
	fmt.Printf("after %d steps of x ← x·(1 − x): %.3f\n", steps, values[0])
	fmt.Println("more than one bootstrap:", bootstraps > 1)
	return nil
}
