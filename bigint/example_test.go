package bigint_test

import (
	"fmt"
	"log"
	"math/big"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/devices"
)

// This squares 2^100 + X^1023 in a ring of 1,024 coefficients, where X^1024 is −1.
func Example() {
	device, err := devices.Open("cpu", hal.Options{})
	if err != nil {
		log.Fatal(err)
	}
	ring, _ := bigint.NewRing(device, 10)
	defer ring.Close()

	coefficients := make([]*big.Int, 1024)
	for i := range coefficients {
		coefficients[i] = new(big.Int)
	}
	coefficients[0].Lsh(big.NewInt(1), 100)
	coefficients[1023].SetInt64(1)
	p, _ := ring.FromCoefficients(300, coefficients)
	square, _ := ring.Mul(p, p, 300)
	result, _ := square.Coefficients(0, 0)
	fmt.Println(result[0].BitLen(), result[1022], result[1023].BitLen())
	// Output: 201 -1 102
}
