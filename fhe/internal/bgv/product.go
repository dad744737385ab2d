package bgv

import (
	"math/big"
	"math/bits"
	"slices"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// Term is X·Y or X·Plain. Operands with the same address are known to be equal.
type Term struct {
	X, Y  *Cipher
	Plain *Plain
}

// Automatic leaves it to the noise how many bits a product drops.
const Automatic = -1

// Before a product of ciphertexts every bit of noise that is dropped gains one of budget. Before one
// with a plain vector it only saves work, and so waits for a whole limb.
const (
	leastBeforeProduct = 3
	leastBeforePlain   = 32
)

type groupKind int

const (
	ofCiphers groupKind = iota
	ofPlains
	ofConstants
)

// groupKey is what the terms share that are summed in one go.
type groupKey struct {
	kind   groupKind
	factor uint64
	bits   int
}

type group struct {
	groupKey
	terms []Term
	meta  Meta
}

// Dot returns a sum of products. Those of ciphertexts with one factor and modulus share a
// relinearisation, which also drops that many bits.
func (o *Op) Dot(drop int, terms ...Term) Cipher {
	for _, t := range terms {
		if t.Plain != nil {
			o.usable(t.Plain)
		}
	}
	if o.Err != nil {
		return *terms[0].X
	}
	return o.scoped(func() Cipher {
		groups := o.groups(terms, drop == Automatic)
		sums := make([]Cipher, len(groups))
		for i, g := range groups {
			switch g.kind {
			case ofCiphers:
				sums[i] = o.cipherProducts(g, drop)
			case ofPlains:
				sums[i] = o.Rescale(o.plainProducts(g), max(drop, 0))
			case ofConstants:
				sums[i] = o.Rescale(o.constantProducts(g, len(groups) > 1), max(drop, 0))
			}
		}
		// The fullest comes first, so that the others bear the cost of matching it.
		slices.SortStableFunc(sums, func(a, b Cipher) int { return b.fullness().Exponent - a.fullness().Exponent })
		total := sums[0]
		for mark, i := o.Mark(), 1; i < len(sums); i++ {
			total = o.Add(total, sums[i])
			o.FreeSince(mark, total.Value)
		}
		return total
	})
}

// groups sorts terms in the order of first appearance, with their operands settled if it may.
func (o *Op) groups(terms []Term, settle bool) (groups []*group) {
	type use struct {
		operand *Cipher
		least   int
	}
	ready, byKey := map[use]*Cipher{}, map[groupKey]*group{}
	operand := func(c *Cipher, least int) *Cipher {
		if !settle {
			return c
		}
		if ready[use{c, least}] == nil {
			ready[use{c, least}] = new(o.settled(*c, least))
		}
		return ready[use{c, least}]
	}
	for _, t := range terms {
		var key groupKey
		var m Meta
		switch {
		case t.Plain == nil:
			t.X, t.Y = operand(t.X, leastBeforeProduct), operand(t.Y, leastBeforeProduct)
			m = o.product(t.X.Meta, t.Y.Meta, t.X == t.Y)
			key = groupKey{ofCiphers, m.Factor, min(t.X.Bits, t.Y.Bits)}
		case t.Plain.isConstant():
			m, key = o.product(t.X.Meta, o.describe(t.Plain), false), groupKey{ofConstants, t.X.Factor, t.X.Bits}
		default:
			t.X = operand(t.X, leastBeforePlain)
			m, key = o.product(t.X.Meta, o.describe(t.Plain), false), groupKey{ofPlains, t.X.Factor, t.X.Bits}
		}
		if g := byKey[key]; g != nil {
			noise := g.meta.Noise.plus(m.Noise)
			g.terms, g.meta = append(g.terms, t), o.sum(g.meta, m)
			g.meta.Noise = noise
			continue
		}
		byKey[key] = &group{key, []Term{t}, m}
		groups = append(groups, byKey[key])
	}
	return groups
}

// cipherProducts takes one pass more than CKKS, for the factor T. Bits are dropped by the rounding
// that ends the key switch.
func (o *Op) cipherProducts(g *group, drop int) Cipher {
	g.meta.Noise = g.meta.Noise.plus(o.keyRows())
	after := func(k int) Meta { return o.dropped(g.meta, k, o.keyRounding()) }
	if drop == Automatic {
		// A drop costs about a bit of budget, which the last product may not have.
		drop = bestDrop(g.meta.Noise, o.keyRounding())
		if m := after(drop); m.Needs() > g.bits-drop {
			drop = 0
		}
	}
	m := after(drop)
	if o.Fail(m.fits(g.bits - drop)); o.Err != nil {
		return *g.terms[0].X
	}
	terms, timesT := make([]rlwe.Term, len(g.terms)), map[*Cipher]rlwe.Value{}
	for i, t := range g.terms {
		if _, known := timesT[t.X]; known || t.X.Count < t.Y.Count {
			t.X, t.Y = t.Y, t.X
		}
		if _, known := timesT[t.Y]; !known {
			timesT[t.Y] = o.Combine(rlwe.Scaled{Value: o.Shift(t.Y.Value, 0, g.bits), Factor: new(big.Int).SetUint64(o.T)})
		}
		terms[i] = rlwe.Term{A: rlwe.Factor{Value: t.X.Value}, B: rlwe.Factor{Value: timesT[t.Y]}}
	}
	return Cipher{o.DotRelinearised(bigint.Window{Bits: g.bits - drop, Shift: drop}, terms...), m}
}

func (o *Op) plainProducts(g *group) Cipher {
	o.Fail(g.meta.fits(g.bits))
	terms, encoded := make([]rlwe.Term, len(g.terms)), map[*Plain]rlwe.Value{}
	for i, t := range g.terms {
		if _, known := encoded[t.Plain]; !known {
			encoded[t.Plain] = o.Embed(o.message(t.Plain, 1, newModulus(1), bits.Len64(o.T)))
		}
		terms[i] = rlwe.Term{A: rlwe.Factor{Value: t.X.Value}, B: rlwe.Factor{Value: encoded[t.Plain]}}
	}
	return Cipher{o.Dots(bigint.Window{Bits: g.bits}, terms)[0], g.meta}
}

// constantProducts may leave a lone constant in the factor, if a match with other sums is to follow:
// that multiplies anyway, and so the noise pays once.
func (o *Op) constantProducts(g *group, matched bool) Cipher {
	if t := g.terms[0]; matched && len(g.terms) == 1 {
		if inverse := o.inverse(o.residue(t.Plain.Values.Lo)); inverse != 0 {
			g.meta.Factor, g.meta.Noise = o.mul(t.X.Factor, inverse), t.X.Noise
			return Cipher{t.X.Value, g.meta}
		}
	}
	terms := make([]rlwe.Scaled, len(g.terms))
	for i, t := range g.terms {
		terms[i] = rlwe.Scaled{Value: t.X.Value, Factor: big.NewInt(o.centred(o.residue(t.Plain.Values.Lo)))}
	}
	return o.result(o.Combine(terms...), g.meta)
}
