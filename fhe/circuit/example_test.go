package circuit_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"math"

	"github.com/radixfhe/radixfhe/fhe/circuit"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func ExampleEval() {
	x := circuit.Var("x")
	evaluation, err := circuit.Eval(context.Background(), circuit.Job{
		Outputs:   []circuit.Output{x.Mean(0).As("mean"), x.Column("age").Std().As("spread")},
		Encrypted: map[string]circuit.Source{"x": circuit.Table([][]float64{{31, 1.80}, {45, 1.62}, {56, 1.71}}, "age", "height")},
		Tolerance: 0.001,
	})
	check(err)
	for _, result := range evaluation.Results {
		fmt.Println(result.Name, result.Floats)
	}
	// Output:
	// mean [44 1.71]
	// spread [10.231]
}

func ExampleParse() {
	outputs, err := circuit.Parse("amounts = x.cents * x.count", "total = sum(amounts)")
	check(err)
	orders := circuit.Values{Shape: []int{2, 2}, Columns: []string{"cents", "count"}, Ints: []int64{1999, 3, 250, -2}}
	evaluation, err := circuit.Eval(context.Background(), circuit.Job{Scheme: circuit.BGV, Outputs: outputs, Encrypted: map[string]circuit.Source{"x": orders}})
	check(err)
	fmt.Println(evaluation.Results[0].Ints, evaluation.Results[1].Ints)
	// Output: [5997 -500] [5497]
}

func ExampleArray_Apply() {
	evaluation, err := circuit.Eval(context.Background(), circuit.Job{
		Outputs:   []circuit.Output{circuit.Var("x").Apply("cos", math.Cos, 0, 4).As("y")},
		Encrypted: map[string]circuit.Source{"x": circuit.Vector(0, math.Pi/3, math.Pi)},
		Tolerance: 1e-4,
	})
	check(err)
	fmt.Printf("%.3f\n", evaluation.Results[0].Floats)
	// Output: [1.000 0.500 -1.000]
}

// A plan needs no data, and says what it will cost.
func ExampleCompile() {
	plan, err := circuit.Compile(context.Background(), circuit.Job{
		Outputs: []circuit.Output{circuit.Var("x").Sub(circuit.Var("x").Mean(0)).As("centred")},
		Shapes:  map[string][]int{"x": {1_000_000, 30}},
		Ranges:  map[string]circuit.Range{"x": {Lo: 0, Hi: 5000}},
	})
	check(err)
	report := plan.Report()
	fmt.Println(report.Security, report.Passes, report.Outputs[0].Shape, report.Outputs[0].MaxError < 1e-6)
	// Output: 128 2 [1000000 30] true
}

func ExamplePlan_Run() {
	ctx := context.Background()
	plan, err := circuit.Compile(ctx, circuit.Job{
		Outputs: []circuit.Output{circuit.Var("salary").Mean().As("mean")},
		Shapes:  map[string][]int{"salary": {1}},
		Ranges:  map[string]circuit.Range{"salary": {Lo: 0, Hi: 1e6}},
		MaxRows: 1000, Tolerance: 0.01,
	})
	check(err)

	var request, reply bytes.Buffer
	secret, keys, err := plan.GenerateKeys(ctx) // the owner
	check(err)
	check(plan.Encrypt(ctx, &request, secret, map[string]circuit.Source{"salary": circuit.Vector(52_000, 61_500, 48_200)}))

	worker, err := plan.NewWorker(keys, nil) // the server
	check(err)
	defer worker.Close()
	check(plan.Run(ctx, &reply, bytes.NewReader(request.Bytes()), worker))

	results, err := plan.Decrypt(ctx, secret, &reply) // the owner
	check(err)
	fmt.Println(results[0].Floats)
	// Output: [53900]
}
