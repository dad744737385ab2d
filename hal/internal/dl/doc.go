// Package dl loads a driver's shared library at run time, without cgo, and calls into it.
//
// With the build tag nogpu it is empty, so that a binary needs no dynamic loader.
package dl
