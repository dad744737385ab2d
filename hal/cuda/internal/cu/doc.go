// Package cu is the CUDA back end, written against a table of driver calls. Package cuda fills the
// table from NVIDIA's library, and package cudatest from the test double.
package cu
