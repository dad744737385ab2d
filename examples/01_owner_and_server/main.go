// A server computes statistics and a model's scores on a table that it cannot read.
package main

import (
	"bytes"
	"context"
	"fmt"
	"log"

	"github.com/radixfhe/radixfhe/examples/data"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

func main() {
	ctx := context.Background()
	rows, _ := data.Tumours()
	weights, bias := data.TumourModel()
	table := map[string]circuit.Source{"x": circuit.Table(rows)}
	model := map[string]circuit.Values{"w": circuit.Vector(weights...), "b": circuit.Scalar(bias)}

	// Both sides have the plan. It holds shapes and coarse ranges, and neither the table nor the model.
	outputs := must(circuit.Parse("mean = mean(x, 0)", "variance = variance(x, 0)", "score = sigmoid(matmul(x, w) + b)"))
	plan := must(circuit.Compile(ctx, circuit.Job{Outputs: outputs, Encrypted: table, Plain: model, Tolerance: 1e-4}))

	// The owner keeps the secret key, and sends the others with the encrypted table.
	var request, reply bytes.Buffer
	secret, keys, err := plan.GenerateKeys(ctx)
	check(err)
	check(plan.Encrypt(ctx, &request, secret, table))

	// The server.
	worker := must(plan.NewWorker(keys, model))
	defer worker.Close()
	check(plan.Run(ctx, &reply, bytes.NewReader(request.Bytes()), worker))

	// The owner again.
	for _, result := range must(plan.Decrypt(ctx, secret, &reply)) {
		fmt.Printf("%-8s %v: %.2f\n", result.Name, result.Shape, result.Floats[:8])
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
