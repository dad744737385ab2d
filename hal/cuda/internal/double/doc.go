// Package double stands in for NVIDIA's driver and a T4, in tests only.
//
// It interprets the PTX that it is given, and puts off all work until something waits for it, so a
// wait that is missing gives wrong data. It refuses what the real driver refuses, and also what that
// would let pass by luck: see Driver.Err.
package double
