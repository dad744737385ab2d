package fhe

import (
	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Rotate moves value i+step to place i, cyclically over the length. A negative step goes right.
// If the length is no power of two, it takes two keys, and a product with plain masks.
func (e *Evaluator) Rotate(x *Tensor, step int, options ...Option) (*Tensor, error) {
	return e.unary("rotate", x, options, func(c *call, x ckks.Cipher) ckks.Cipher { return c.Rotate(x, c.goal, step)[0] })
}

// RotateEach returns a rotation of x for each step. They share part of their work.
func (e *Evaluator) RotateEach(x *Tensor, steps []int, options ...Option) ([]*Tensor, error) {
	return e.several("rotate", options, func(c *call) []ckks.Cipher {
		if first := c.cipher(x); c.Err == nil {
			return c.Rotate(first, c.goal, steps...)
		}
		return nil
	})
}

// SumSlots returns the sum of each vector, as a single value. It needs the keys of [SlotSums].
func (e *Evaluator) SumSlots(x *Tensor, options ...Option) (*Tensor, error) {
	return e.unary("sum slots", x, options, func(c *call, x ckks.Cipher) ckks.Cipher { return c.Fold(x, 1, c.goal) })
}

// Fold shortens each vector to a length that is a power of two: value j becomes the sum of values j,
// j+length, and so on. If the length of x is no power of two, it may take a product with a mask.
func (e *Evaluator) Fold(x *Tensor, length int, options ...Option) (*Tensor, error) {
	return e.unary("fold", x, options, func(c *call, x ckks.Cipher) ckks.Cipher { return c.Fold(x, length, c.goal) })
}

// Repeat lengthens each vector, whose length is a power of two, by repeating it. It computes nothing.
func (e *Evaluator) Repeat(x *Tensor, length int, options ...Option) (*Tensor, error) {
	return e.unary("repeat", x, options, func(c *call, x ckks.Cipher) ckks.Cipher { return c.Repeat(x, length) })
}

// SumBatch returns the sum of the items, as a batch of one.
func (e *Evaluator) SumBatch(x *Tensor, options ...Option) (*Tensor, error) {
	return e.FoldBatch(x, 1, options...)
}

// FoldBatch shortens a batch to a count that divides its own: item i becomes the sum of items i,
// i+count, and so on.
func (e *Evaluator) FoldBatch(x *Tensor, count int, options ...Option) (*Tensor, error) {
	return e.unary("sum batch", x, options, func(c *call, x ckks.Cipher) ckks.Cipher { return c.SumItems(x, count) })
}

// Concat joins batches of equally long vectors into one.
func (e *Evaluator) Concat(batches []*Tensor, options ...Option) (*Tensor, error) {
	return e.one("concat", options, func(c *call) ckks.Cipher {
		ciphers := make([]ckks.Cipher, len(batches))
		for i, batch := range batches {
			ciphers[i] = c.cipher(batch)
		}
		if len(batches) == 0 {
			c.Fail(fault.New(ErrInvalid, "there are no tensors"))
		}
		if c.Err != nil {
			return ckks.Cipher{}
		}
		return c.Concat(ciphers...)
	})
}

// Load returns x on the evaluator's device. Operations do that by themselves; this is for moving
// the transfer ahead of them.
func (e *Evaluator) Load(x *Tensor, options ...Option) (*Tensor, error) {
	return e.unary("load", x, options, func(_ *call, x ckks.Cipher) ckks.Cipher { return x })
}
