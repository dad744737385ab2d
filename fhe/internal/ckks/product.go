package ckks

import (
	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
	"github.com/radixfhe/radixfhe/fhe/internal/slots"
)

// Factor is a ciphertext, a plaintext that is encoded, or a Plain that is not yet.
type Factor struct {
	Cipher
	Plain    *Plain
	Prepared *bigint.Prepared
}

// Term is a ciphertext X times any Y.
type Term struct {
	X, Y Factor
}

// Times is a product of ciphertexts.
func Times(x, y Cipher) Term { return Term{Factor{Cipher: x}, Factor{Cipher: y}} }

// TimesPlain is a product with a plain operand.
func TimesPlain(x Cipher, p *Plain) Term { return Term{Factor{Cipher: x}, Factor{Plain: p}} }

// Goal sets the scales of a product.
type Goal struct {
	// PlainScale is the least scale of a plain factor, unless a lower one is exact.
	PlainScale int
	// Scale gives the result's scale from that of the product, and the usual choice. Nil takes the usual.
	Scale func(product, usual int) int
}

// To rescales a product to a scale, if it is above that.
func To(scale, plainScale int) Goal {
	return Goal{plainScale, func(product, _ int) int { return min(product, scale) }}
}

// Usual keeps the scale of the operands.
func (o *Op) Usual() Goal { return Goal{PlainScale: o.Scale} }

// product describes x·y.
func (o *Op) product(x, y *Meta, square bool) Meta {
	length := o.commonLen(x.Len, y.Len)
	m := Meta{Len: length, Scale: x.Scale + y.Scale, Values: x.Values.mul(y.Values), Padding: x.Padding.mul(y.Padding)}
	if square {
		m.Values, m.Padding = x.Values.square(), x.Padding.square()
	}
	m.Error = x.errorIn(length).Times(y.Bound()).Plus(y.errorIn(length).Times(x.Bound())).Plus(Uniform(times(x.Error.Full, y.Error.Full)))
	return m
}

// scales returns the scale at which all terms meet, and the usual one of their sum.
func (o *Op) scales(terms []Term, plainScale int) (common, usual int) {
	common, usual = -MaxScale, -MaxScale
	for _, t := range terms {
		x, y := t.X.Scale, t.Y.Scale
		if t.Y.Plain != nil && o.usable(t.Y.Plain) {
			y = t.Y.Plain.ExactScale(plainScale)
		}
		if common = max(common, x+y); t.Y.Parts == 2 {
			x = max(min(x, y), min(o.Scale, x+y))
		}
		usual = max(usual, x)
	}
	return common, min(usual, common)
}

// sums holds the terms of a Dot by how they are computed.
type sums struct {
	tensors, plains []rlwe.Term
	constants       []rlwe.Scaled
}

// add puts a term at the common scale into its group, and describes it.
func (s *sums) add(o *Op, t Term, scale, logQ int) (product, other Meta) {
	x, y := t.X, t.Y
	square := y.Plain == nil && x.id == y.id
	switch {
	case y.Plain != nil && y.Plain.Count == 1 && y.Plain.Len == 1:
		other = y.Plain.meta(scale-x.Scale, y.Plain.Values)
		z := y.Plain.at(0, 0)
		s.constants = append(s.constants, rlwe.Scaled{Value: x.Value, Factor: slots.Round(z.Re, other.Scale)})
		if z.Im.Sign() != 0 {
			s.constants = append(s.constants, rlwe.Scaled{Value: o.Monomial(x.Value, o.Params.N()/2), Factor: slots.Round(z.Im, other.Scale)})
		}
		return o.product(&x.Meta, &other, false), other
	case y.Plain != nil && (y.Parts == 0 || x.Scale+y.Scale != scale):
		y = Factor{Cipher: o.Encode(y.Plain, scale-x.Scale)}
	case x.Scale+y.Scale != scale && x.Parts == y.Parts && x.Bits < y.Bits:
		x = Factor{Cipher: o.raised(x.Cipher, scale-y.Scale, logQ)}
	case x.Scale+y.Scale != scale:
		y = Factor{Cipher: o.raised(y.Cipher, scale-x.Scale, logQ)}
	}
	term := rlwe.Term{A: rlwe.Factor{Value: x.Value, Prepared: x.Prepared}, B: rlwe.Factor{Value: y.Value, Prepared: y.Prepared}}
	if y.Parts == 2 {
		s.tensors = append(s.tensors, term)
	} else {
		s.plains = append(s.plains, term)
	}
	return o.product(&x.Meta, &y.Meta, square), y.Meta
}

// modulus returns the widest modulus in which every term is right at the common scale.
func (o *Op) modulus(terms []Term, scale int) int {
	logQ := o.Params.LogQ
	for _, t := range terms {
		bits := t.X.Bits
		if t.Y.Parts == 2 {
			bits = min(min(bits, t.Y.Bits)+scale-t.X.Scale-t.Y.Scale, max(bits, t.Y.Bits))
		}
		logQ = min(logQ, bits)
	}
	return logQ
}

// Dot returns a sum of products, with one relinearisation.
func (o *Op) Dot(goal Goal, terms ...Term) Cipher {
	return o.Scoped(func() Cipher { return o.dot(goal, terms) })
}

func (o *Op) dot(goal Goal, terms []Term) Cipher {
	common, scale := o.scales(terms, goal.PlainScale)
	if goal.Scale != nil {
		scale = goal.Scale(common, scale)
	}
	if scale > common || scale < -MaxScale || common > MaxScale {
		o.Fail(fault.New(fault.ErrInvalid, "a product at scale 2^%d cannot be rescaled to 2^%d", common, scale))
	}
	if o.Err != nil {
		return terms[0].X.Cipher
	}
	logQ, dropped := o.modulus(terms, common), common-scale
	var groups sums
	total, operands := Meta{Len: 1, Scale: scale}, make([]*Meta, 0, 2*len(terms))
	for i := range terms {
		product, other := groups.add(o, terms[i], common, logQ)
		total, operands = o.sum(&total, &product), append(operands, &terms[i].X.Meta, &other)
	}
	if total.Needs()+dropped > logQ {
		total.Scale = common
		o.Fail(exhausted(&total, logQ))
	}

	window := bigint.Window{Bits: logQ - dropped, Shift: dropped}
	var parts []rlwe.Value
	if groups.tensors != nil {
		parts = append(parts, o.DotRelinearised(window, groups.tensors...))
		total.Error = total.Error.Plus(o.Switching(dropped, total.Len, scale))
	}
	if groups.plains != nil {
		parts = append(parts, o.Dots(window, groups.plains)[0])
		total.Error = total.Error.Plus(o.rounding(dropped, total.Len, scale))
	}
	if groups.constants != nil {
		groups.constants[0].Value = o.Shift(groups.constants[0].Value, 0, logQ)
		parts = append(parts, o.Shift(o.Combine(groups.constants...), -dropped, window.Bits))
		total.Error = total.Error.Plus(o.rounding(dropped, total.Len, scale))
	}
	for _, part := range parts[1:] {
		parts[0] = o.Work.Add(parts[0], part)
	}
	return o.Result(parts[0], total, operands...)
}
