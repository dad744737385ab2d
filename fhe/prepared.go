package fhe

import (
	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// Prepared is an operand that was encoded and transformed once, for many products of tensors with
// plain vectors. It gives the same bits as the operand itself, and takes several times its memory.
type Prepared struct {
	from    *session
	operand ckks.Factor
}

// Prepare transforms an operand for this evaluator. A plain one is encoded as PlainScale says.
func (e *Evaluator) Prepare(operand Operand, options ...Option) (*Prepared, error) {
	// All prepared operands share one layout, which suits this many terms with plain values up to 2^plainBits.
	const terms, plainBits = 128, 8
	var prepared *Prepared
	_, err := e.several("prepare", options, func(c *call) []ckks.Cipher {
		factor := c.factor(operand)
		if factor.Plain != nil && c.Err == nil {
			factor.Cipher = c.Encode(factor.Plain, factor.Plain.ExactScale(c.goal.PlainScale))
		}
		factor.Cipher = c.Keep(factor.Cipher)
		factor.Prepared = c.Work.Prepare(factor.Value, e.params.LogQ(), e.params.logScale+plainBits, terms).Prepared
		prepared = &Prepared{e.session, factor}
		return nil
	})
	if err != nil {
		prepared.Release()
		return nil, err
	}
	return prepared, nil
}

// Release returns the operand's memory at once.
func (p *Prepared) Release() {
	if p != nil {
		p.operand.Poly.Release()
		p.operand.Prepared.Release()
	}
}

func (p *Prepared) factor(c *call) ckks.Factor {
	if p == nil || p.from == nil {
		c.Fail(errNoTensor)
		return ckks.Factor{}
	}
	factor := p.operand
	if p.from == c.session {
		return factor
	}
	if factor.Plain != nil {
		return ckks.Factor{Plain: factor.Plain}
	}
	c.Fail(c.session.accepts(p.from.origin, rlwe.Value{Poly: factor.Poly}))
	return ckks.Factor{Cipher: factor.Cipher}
}
