package fhe

import (
	"github.com/radixfhe/radixfhe/fhe/internal/bgv"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Rotate moves value i+step to place i, cyclically over the length. A negative step goes right. Unless
// the length is a power of two up to N/2, it takes a product with plain masks, and the keys that
// [Rotations] describes; above N/2 also that of [Conjugation].
func (e *IntEvaluator) Rotate(x *IntTensor, step int, options ...IntOption) (*IntTensor, error) {
	rotated, err := e.RotateEach(x, []int{step}, options...)
	if err != nil {
		return nil, err
	}
	return rotated[0], nil
}

// RotateEach returns a rotation of x for each step. Those that need no masks share part of their work.
func (e *IntEvaluator) RotateEach(x *IntTensor, steps []int, options ...IntOption) ([]*IntTensor, error) {
	return e.several("rotate", options, func(c *intCall) []bgv.Cipher { return c.Rotate(*c.cipher(x), c.drop, steps...) })
}

// RotateRows takes vectors of N values as two rows, and rotates each. It needs no masks.
func (e *IntEvaluator) RotateRows(x *IntTensor, step int, options ...IntOption) (*IntTensor, error) {
	return e.unary("rotate rows", x, options, func(c *intCall, x bgv.Cipher) bgv.Cipher { return c.RotateRows(x, step) })
}

// SwapRows exchanges the two rows of vectors of N values. It needs the key of [Conjugation].
func (e *IntEvaluator) SwapRows(x *IntTensor, options ...IntOption) (*IntTensor, error) {
	return e.unary("swap rows", x, options, (*intCall).SwapRows)
}

// SumSlots returns the sum of each vector, as a single value. It needs the keys of [SlotSums].
func (e *IntEvaluator) SumSlots(x *IntTensor, options ...IntOption) (*IntTensor, error) {
	return e.unary("sum slots", x, options, func(c *intCall, x bgv.Cipher) bgv.Cipher { return c.Fold(x, 1, c.drop) })
}

// Fold shortens each vector to a length that is a power of two: value j becomes the sum of values j,
// j+length, and so on. If the length of x is no power of two, it may take a product with a mask.
func (e *IntEvaluator) Fold(x *IntTensor, length int, options ...IntOption) (*IntTensor, error) {
	return e.unary("fold", x, options, func(c *intCall, x bgv.Cipher) bgv.Cipher { return c.Fold(x, length, c.drop) })
}

// Repeat lengthens each vector, whose length is a power of two, by repeating it. It computes nothing.
func (e *IntEvaluator) Repeat(x *IntTensor, length int, options ...IntOption) (*IntTensor, error) {
	return e.unary("repeat", x, options, func(c *intCall, x bgv.Cipher) bgv.Cipher { return c.Repeat(x, length) })
}

// SumBatch returns the sum of the items, as a batch of one.
func (e *IntEvaluator) SumBatch(x *IntTensor, options ...IntOption) (*IntTensor, error) {
	return e.FoldBatch(x, 1, options...)
}

// FoldBatch shortens a batch to a count that divides its own: item i becomes the sum of items i,
// i+count, and so on.
func (e *IntEvaluator) FoldBatch(x *IntTensor, count int, options ...IntOption) (*IntTensor, error) {
	return e.unary("sum batch", x, options, func(c *intCall, x bgv.Cipher) bgv.Cipher { return c.SumItems(x, count) })
}

// Concat joins batches of equally long vectors into one.
func (e *IntEvaluator) Concat(batches []*IntTensor, options ...IntOption) (*IntTensor, error) {
	return e.one("concat", options, func(c *intCall) bgv.Cipher {
		ciphers := make([]bgv.Cipher, len(batches))
		for i, batch := range batches {
			ciphers[i] = *c.cipher(batch)
		}
		if len(batches) == 0 {
			c.Fail(fault.New(ErrInvalid, "there are no tensors"))
		}
		if c.Err != nil {
			return bgv.Cipher{}
		}
		return c.Concat(ciphers...)
	})
}

// Load returns x on the evaluator's device. Operations do that by themselves; this is for moving the
// transfer ahead of them.
func (e *IntEvaluator) Load(x *IntTensor, options ...IntOption) (*IntTensor, error) {
	return e.unary("load", x, options, func(_ *intCall, x bgv.Cipher) bgv.Cipher { return x })
}
