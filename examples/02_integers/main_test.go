package main

func Example() {
	main()
	// Output:
	// amounts: [5997 10000 899998800 -2500]
	// total:   900012297
	// 100 times the amounts could wrap: true
}
