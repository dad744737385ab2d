// Package basis forwards to internal/basis.
package basis

import "github.com/radixfhe/radixfhe/internal/basis"

// New is basis.New.
var New = basis.New
