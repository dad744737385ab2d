package bootstrap_test

import (
	"context"
	"fmt"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/bootstrap"
)

func ExampleNewPlan() {
	plan, _ := bootstrap.NewPlan(bootstrap.Config{Slots: 1024, Precision: 20, UsableBits: 300})
	fmt.Println(plan.Params().Security(), plan.UsableBits(), plan.MaxError() <= 0x1p-20)
	// Output: 128 300 true
}

func ExamplePlan_Bootstrap() {
	// A toy ring keeps the example quick. Leave out Insecure for real data.
	plan, _ := bootstrap.NewPlan(bootstrap.Config{Slots: 2, Real: true, Insecure: true})
	secret, _ := fhe.GenerateKey(plan.Params())
	keys, _ := secret.EvalKeys(plan.Keys())
	eval, _ := fhe.NewEvaluator(keys)
	defer eval.Close()

	x, _ := secret.EncryptPlain(fhe.Real([]float64{0.5, -0.25}), fhe.AtLogQ(plan.InputLogQ()))
	y, _ := plan.Bootstrap(context.Background(), eval, x)
	values, _ := secret.Decrypt(y)
	fmt.Printf("%.5f with %d more bits\n", values[0], y.LogQ()-x.LogQ())
	// Output: [0.50000 -0.25000] with 200 more bits
}
