// Package fhe computes on encrypted numbers: approximately with CKKS, and exactly with BGV.
//
// The data's owner makes [Params] and a [SecretKey], and encrypts vectors into a [Tensor], a batch of
// ciphertexts. An [Evaluator] needs only [EvalKeys] to compute on tensors, on the device that
// RADIXFHE_BACKEND names. Every device gives the same bits. Package circuit plans all of this from
// the mathematics and a tolerance.
//
// The modulus is a power of two, 2^LogQ, and a value x is held as about x·2^LogScale. A product adds
// the scales, and a rescale takes any number of bits from both scale and modulus.
//
// A tensor carries a public range and an estimate of its error. An operation whose result might not
// fit, or would mean nothing, returns an error that says what to raise, and changes nothing.
//
// All types are safe for concurrent use.
package fhe
