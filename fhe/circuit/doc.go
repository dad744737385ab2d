// Package circuit turns mathematics on shaped arrays into a plan for computing it under encryption.
//
// Describe results with [Var] and the methods of [Array], or as text with [Parse]. The meaning is
// NumPy's, broadcasting included. A [Job] adds the inputs and a tolerance. [Eval] then does
// everything in one process. Between a data owner and a server the steps are [Compile],
// [Plan.GenerateKeys], [Plan.Encrypt], [Plan.Run] and [Plan.Decrypt].
//
// Each result is within its tolerance, or there is an error. The exceptions are the caller's own
// promises: a wrong [Array.Assume], which only Eval can check, and values within the gap of
// [Array.Sign] or [Array.Greater]. Errors are of the kinds that package fhe lists.
package circuit
