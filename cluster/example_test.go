package cluster_test

import (
	"bytes"
	"context"
	"fmt"

	"github.com/radixfhe/radixfhe/cluster"
	"github.com/radixfhe/radixfhe/cluster/embedded"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func Example() {
	ctx, stop := context.WithCancel(context.Background())

	// The owner plans, makes keys and encrypts.
	x, inputs := circuit.Var("x"), map[string]circuit.Source{"x": circuit.Vector(1, 2, 3, 4)}
	plan, err := circuit.Compile(ctx, circuit.Job{Outputs: []circuit.Output{x.Mul(x).Sum().As("squares")}, Encrypted: inputs})
	check(err)
	secret, keys, err := plan.GenerateKeys(ctx)
	check(err)
	var data, result bytes.Buffer
	check(plan.Encrypt(ctx, &data, secret, inputs))

	// The server and the workers would be on other machines.
	server, err := embedded.Start()
	check(err)
	config, served := cluster.Config{URL: server.URL()}, make(chan error)
	go func() { served <- cluster.Serve(ctx, config, cluster.Worker{}) }()

	job := cluster.Job{Plan: plan, Keys: keys}
	err = cluster.Run(ctx, config, job, &result, bytes.NewReader(data.Bytes()))
	check(err)

	results, err := plan.Decrypt(ctx, secret, &result)
	check(err)
	fmt.Printf("%s = %.3f\n", results[0].Name, results[0].Floats[0])

	stop()
	check(<-served)
	check(server.Close())
	// Output: squares = 30.000
}
