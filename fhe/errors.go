package fhe

import (
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/hal"
)

// The kinds of error, for errors.Is. Each message also gives the cause and a remedy.
var (
	// ErrInvalid means that an argument is out of range.
	ErrInvalid = fault.ErrInvalid
	// ErrInsecure means that parameters fall short of their security level.
	ErrInsecure = fault.ErrInsecure
	// ErrMismatch means that operands differ in key, parameters, length or count.
	ErrMismatch = fault.ErrMismatch
	// ErrOutOfRange means that a value is not finite, or lies outside a declared range or a domain.
	ErrOutOfRange = fault.ErrOutOfRange
	// ErrModulusExhausted means that a result might not fit what is left of the modulus.
	ErrModulusExhausted = fault.ErrModulusExhausted
	// ErrPrecisionLost means that a result's error would exceed its values, or what was asked.
	ErrPrecisionLost = fault.ErrPrecisionLost
	// ErrMissingKey means that the evaluation keys lack one that an operation needs.
	ErrMissingKey = fault.ErrMissingKey
	// ErrReleased means that a value is nil, or was released, closed or destroyed.
	ErrReleased = fault.ErrReleased
	// ErrBadFile means that stored data is damaged, cut short, or of another kind.
	ErrBadFile = fault.ErrBadFile
	// ErrUnavailable means that the chosen back end has no driver or no device.
	ErrUnavailable = hal.ErrUnavailable
	// ErrOutOfMemory means that the device, or the host, has too little. It remains usable.
	ErrOutOfMemory = hal.ErrOutOfMemory
	// ErrDeviceLost means that the device failed for good, and with it the tensors that it held.
	ErrDeviceLost = hal.ErrDeviceLost
)
