package rlwe

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math/big"
	"slices"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// KeyKind says what a switching key is for. The values are stored in files.
type KeyKind uint8

// The kinds of key. The key of an automorphism σ switches from s to σ⁻¹(s), so that σ comes last
// and several of them share the transform of the digits.
const (
	Relinearisation KeyKind = iota + 1
	Conjugation
	Rotation
	ToSparse
	FromSparse
	// FromRotated and FromRotatedSparse serve SumRotated, where σ comes first. They switch to s from
	// σ(s), and from σ of the ephemeral secret.
	FromRotated
	FromRotatedSparse
)

// KeyID names a switching key. Step is that of a rotation to the left, in [1, N/2).
// FromRotatedSparse also has the step 0.
type KeyID struct {
	Kind KeyKind
	Step int
}

// IsSparse reports whether the key leads to or from the ephemeral secret of a bootstrap.
func (id KeyID) IsSparse() bool {
	return id.Kind == ToSparse || id.Kind == FromSparse || id.Kind == FromRotatedSparse
}

// IsSound reports whether the kind is known, and has a step only if it takes one.
func (id KeyID) IsSound() bool {
	rotates := id.Kind == Rotation || id.Kind == FromRotated
	known := id.Kind >= Relinearisation && id.Kind <= FromRotatedSparse
	return known && (rotates == (id.Step > 0) || id.Kind == FromRotatedSparse)
}

func (id KeyID) String() string {
	switch id.Kind {
	case Relinearisation:
		return "relinearisation"
	case Conjugation:
		return "conjugation"
	case Rotation:
		return fmt.Sprintf("rotation by %d", id.Step)
	case FromRotated:
		return fmt.Sprintf("bootstrapping step %d", id.Step)
	case FromRotatedSparse:
		return fmt.Sprintf("raising step %d", id.Step)
	case ToSparse, FromSparse:
	}
	return "bootstrapping"
}

// galois returns the exponent of the key's automorphism, or with a negative sign of its inverse.
func (id KeyID) galois(logN, sign int) int {
	if id.Kind == Conjugation {
		return -1
	}
	exponent := big.NewInt(int64(sign * id.Step & (1<<(logN-1) - 1)))
	return int(exponent.Exp(big.NewInt(5), exponent, big.NewInt(2<<logN)).Int64())
}

// Widths gives the widest ciphertext, in bits, that each of some keys serves.
type Widths map[KeyID]int

// Need makes a key at least that wide.
func (w Widths) Need(id KeyID, bits int) { w[id] = max(w[id], bits) }

// SortedIDs lists keys in the one order in which they are made and stored.
func SortedIDs[V int | *SwitchKey](keys map[KeyID]V) []KeyID {
	return slices.SortedFunc(maps.Keys(keys), func(a, b KeyID) int { return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Step, b.Step)) })
}

// SwitchKey has rows (b, a) with b + a·to = e + 2^(ExtraBits + i·DigitBits)·from. The a of row i is
// stream i of the seed, and Rows has b alone, unless Params.StoresA.
type SwitchKey struct {
	Digits bigint.Digits
	Seed   Seed
	Rows   []*bigint.Poly
}

// Keys is a set of switching keys.
type Keys map[KeyID]*SwitchKey

// CheckWidths refuses keys that would be out of range or insecure.
func (p Params) CheckWidths(widths Widths) error {
	for _, id := range SortedIDs(widths) {
		bits := widths[id]
		if bits < 1 || bits > p.LogQ {
			return fault.New(fault.ErrInvalid, "the key for %v is to serve %d bits; use 1 to LogQ, which is %d", id, bits, p.LogQ)
		}
		if !id.IsSound() {
			return fault.New(fault.ErrInvalid, "there is no key of kind %d with the step %d", id.Kind, id.Step)
		}
		if id.IsSparse() && p.Parties > 0 {
			return fault.New(fault.ErrInvalid, "a bootstrap needs a sparse secret, which has no joint form; "+
				"take a modulus that is wide enough without one")
		}
		if id.Kind == FromRotatedSparse && raisedLogP > p.mostLogP(id.Kind, bits) {
			return fault.New(fault.ErrInsecure, "the key for %v needs %d bits above its %d; lower LogQ", id, raisedLogP, bits)
		}
		if bits > p.KeyBits() {
			return fault.New(fault.ErrInsecure, "the key for %v is to serve %d bits, and with these narrow keys security allows %d", id, bits, p.KeyBits())
		}
		if id.Kind == ToSparse && p.Security > 0 && (p.Security > 128 || p.LogN < SparseMinLogN || bits+MinLogP > SparseModulusBits) {
			return fault.New(fault.ErrInsecure, "bootstrapping needs 128-bit security, LogN of %d or more, and an input of at most %d bits",
				SparseMinLogN, SparseModulusBits-MinLogP)
		}
	}
	return nil
}

// SwitchKeys makes keys, and calls done after each.
func (s *Secret) SwitchKeys(ctx context.Context, widths Widths, done func()) (Keys, error) {
	w := s.begin()
	defer s.end(w)
	w.Fail(s.params.CheckWidths(widths))
	var ephemeral Value
	if slices.ContainsFunc(SortedIDs(widths), KeyID.IsSparse) {
		ephemeral = w.small(1, 1, 2, func(limbs []uint32) { s.source.sparse(limbs, SparseWeight) })
	}
	keys := Keys{}
	for _, id := range SortedIDs(widths) {
		if w.Fail(ctx.Err()); w.Err != nil {
			break
		}
		mark := w.Mark()
		from, to := s.ends(w, id, ephemeral)
		key := &SwitchKey{Digits: s.params.KeyDigits(id, widths[id]), Seed: s.source.Next()}
		s.switchRows(w, from, to, key, func(b Value) { key.Rows = append(key.Rows, w.publish(b).Poly) })
		keys[id] = key
		w.FreeSince(mark)
		done()
	}
	if len(keys) > 1 {
		w.ring.Trim() // keys of many widths leave scratch of as many sizes
	}
	return keys, w.Err
}

// ends returns the secrets between which a key switches.
func (s *Secret) ends(w *Work, id KeyID, ephemeral Value) (from, to Value) {
	from, to = s.value, s.value
	switch id.Kind {
	case Relinearisation:
		from = w.Dots(bigint.Window{Bits: s.params.LogN + 2}, []Term{{Factor{Value: from}, Factor{Value: from}}})[0]
	case Conjugation, Rotation:
		to = w.permute(to, id.galois(s.params.LogN, -1))
	case FromRotated:
		from = w.permute(from, id.galois(s.params.LogN, 1))
	case FromRotatedSparse:
		from = w.permute(ephemeral, id.galois(s.params.LogN, 1))
	case ToSparse:
		to = ephemeral
	case FromSparse:
		from = ephemeral
	}
	return from, to
}

// switchRows calls use with the b of each row of a key, of which it takes the digits and the seed.
func (s *Secret) switchRows(w *Work, from, to Value, key *SwitchKey, use func(b Value)) {
	digits, bits := key.Digits, key.Digits.Shape().Bits
	prepared := w.Prepare(to, bits, 2, 1)
	defer prepared.Prepared.Release()
	for row := range digits.Rows() {
		mark := w.Mark()
		masked := s.maskedNoise(w, w.uniform(&key.Seed, row, 1, bits), prepared)
		use(w.Add(masked, w.Shift(from, digits.ExtraBits+row*digits.DigitBits, bits)))
		w.FreeSince(mark)
	}
}

// shapeFor is that of the rows that a ciphertext of so many bits needs: the first, in their low bits.
func (k *SwitchKey) shapeFor(bits int) bigint.Shape {
	digits := k.Digits
	digits.Bits = bits
	return digits.Shape()
}

// upload returns those rows in a ring, each with its a.
func (k *SwitchKey) upload(ring *bigint.Ring, bits int) (*bigint.Poly, error) {
	shape := k.shapeFor(bits)
	return ring.FromLimbs(shape, func(_, part int, limbs []uint32) error {
		if row := k.Rows[part/2]; part%2 < row.Shape().Parts {
			low, err := row.Mod(shape.Bits)
			if err != nil {
				return err
			}
			defer low.Release()
			return low.ReadLimbs(0, part%2, limbs)
		}
		k.Seed.Expand(part/2, limbs)
		return nil
	})
}
