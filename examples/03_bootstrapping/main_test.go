package main

func Example() {
	main()
	// Output:
	// after 40 steps of x ← x·(1 − x): [0.016 0.022]
	// more than one bootstrap: true
}
