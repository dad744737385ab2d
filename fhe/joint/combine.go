package joint

import (
	"math/bits"
	"slices"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/internal/bgv"
	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// Combine adds up the parts of all parties that decrypt together, in any order. It needs no secret.
func (r *Result) Combine(parts ...*Part) (*Opened, error) {
	batches, err := r.flooded()
	if err == nil {
		err = r.checkParts(batches, parts)
	}
	if err != nil {
		return nil, fault.In("combine", err)
	}
	opened, err := r.open(batches, parts)
	return opened, fault.In("combine", err)
}

func (r *Result) checkParts(batches []flooded, parts []*Part) error {
	if len(parts) == 0 {
		return fault.New(fault.ErrMissingKey, "there are no parts; it takes those of %d of %s",
			r.agreed.Threshold, listed(r.agreed.Parties))
	}
	if slices.ContainsFunc(parts, (*Part).isEmpty) {
		return errNoPart
	}
	wanted := r.emptyPart("", parts[0].with)
	var given []string
	for _, p := range parts {
		if err := p.differsFrom(wanted, parts[0].party); err != nil {
			return err
		}
		if slices.Contains(given, p.party) {
			return fault.New(fault.ErrMismatch, "a part of %s is given twice; give one of each of %s",
				p.party, listed(p.with))
		}
		fits := func(words []uint32, b flooded) bool { return len(words) == b.words() }
		if !slices.EqualFunc(p.batches, batches, fits) {
			return fault.New(fault.ErrMismatch, "the part of %s has another size than the result calls for; "+
				"all parties need the same plan or rehearsal", p.party)
		}
		given = append(given, p.party)
	}
	if _, err := r.agreed.present(wanted.with); err != nil {
		return err
	}
	isGiven := func(name string) bool { return slices.Contains(given, name) }
	if missing := slices.DeleteFunc(slices.Clone(wanted.with), isGiven); len(missing) > 0 {
		return fault.New(fault.ErrMissingKey, "the parts are for a decryption by %s, and there is none of %s; "+
			"it takes them all, or new ones for another set of at least %d",
			listed(wanted.with), listed(missing), r.agreed.Threshold)
	}
	return nil
}

// differsFrom refuses a part that names anything else than is wanted. The first party's part gave the set.
func (p *Part) differsFrom(wanted *Part, first string) error {
	switch {
	case p.plan != wanted.plan:
		return fault.New(fault.ErrMismatch,
			"the part of %s is for the plan %x, and this is %x; ask for one for this plan",
			p.party, p.plan, wanted.plan)
	case p.key != wanted.key || p.params != wanted.params:
		return fault.New(fault.ErrMismatch, "the part of %s is from the key %v, and the result belongs to %v; "+
			"ask for one from that key", p.party, p.key, wanted.key)
	case p.result != wanted.result:
		return fault.New(fault.ErrMismatch,
			"the part of %s is for another result; all parties must answer for the same file", p.party)
	case !slices.Equal(p.with, wanted.with):
		return fault.New(fault.ErrMismatch, "the part of %s is for a decryption by %s, and that of %s for one by %s; "+
			"all must name the same parties", p.party, listed(p.with), first, listed(wanted.with))
	}
	return nil
}

// open adds the parts to b in each ciphertext (b, a). The sum is the flooded phase, which is what decryption
// with a secret of zero reads.
func (r *Result) open(batches []flooded, parts []*Part) (*Opened, error) {
	host, err := rlwe.Host(r.agreed.lattice.LogN)
	if err != nil {
		return nil, err
	}
	zero, err := rlwe.LoadSecret(r.agreed.lattice, nil, func([]uint32) {})
	if err != nil {
		return nil, err
	}
	o := &Opened{
		zero:  within.NewSecretKey(r.agreed.Params, r.key, zero),
		reals: map[digest]*fhe.Tensor{}, ints: map[digest]*fhe.IntTensor{},
	}
	w := rlwe.On(host)
	for i, b := range batches {
		sum, logN := w.Shift(b.value, 0, b.bits), bits.TrailingZeros(uint(b.coefficients))
		for _, p := range parts {
			part := bigint.Subring{Count: sum.Count, LogN: logN, Bits: b.bits, Limbs: p.batches[i]}
			encode := func() bigint.Subring { return part }
			sum = w.AddMessage(sum, rlwe.Message{Count: sum.Count, Bits: b.bits, Encode: encode})
		}
		sum = w.Keep(sum)
		w.End()
		if b.real != nil {
			o.reals[b.digest] = within.NewTensor(r.agreed.Params, r.key, ckks.NewCipher(sum, b.real.Meta))
		} else {
			o.ints[b.digest] = within.NewIntTensor(r.agreed.Params, r.key, bgv.Cipher{Value: sum, Meta: b.exact.Meta})
		}
	}
	if w.Err != nil {
		return nil, w.Err
	}
	return o, nil
}

// Opened decrypts the tensors of one result, and no others. Its methods are those of fhe.SecretKey, and the
// values that they return are safe to show to anyone.
type Opened struct {
	zero  *fhe.SecretKey
	reals map[digest]*fhe.Tensor
	ints  map[digest]*fhe.IntTensor
}

func (o *Opened) orEmpty() *Opened {
	if o == nil {
		return new(Opened)
	}
	return o
}

// decryptWith finds a tensor among those that were opened, and decodes that.
func decryptWith[T tensor, V float64 | complex128 | fhe.BigComplex | int64 | uint64](
	opened map[digest]T, t T, decode func(T) ([][]V, error),
) ([][]V, error) {
	name, err := digestOf(t)
	if err != nil {
		return nil, err
	}
	sum, found := opened[name]
	if !found {
		return nil, fault.In("decrypt",
			fault.New(fault.ErrMismatch, "the tensor is not of the result that the parties answered for"))
	}
	return decode(sum)
}

// Decrypt returns the vectors of a real tensor.
func (o *Opened) Decrypt(t *fhe.Tensor) ([][]float64, error) {
	return decryptWith(o.orEmpty().reals, t, o.orEmpty().zero.Decrypt)
}

// DecryptComplex is Decrypt for any CKKS tensor.
func (o *Opened) DecryptComplex(t *fhe.Tensor) ([][]complex128, error) {
	return decryptWith(o.orEmpty().reals, t, o.orEmpty().zero.DecryptComplex)
}

// DecryptBig is DecryptComplex without the error of float64.
func (o *Opened) DecryptBig(t *fhe.Tensor) ([][]fhe.BigComplex, error) {
	return decryptWith(o.orEmpty().reals, t, o.orEmpty().zero.DecryptBig)
}

// DecryptInts returns the vectors of a BGV tensor, exactly.
func (o *Opened) DecryptInts(t *fhe.IntTensor) ([][]int64, error) {
	return decryptWith(o.orEmpty().ints, t, o.orEmpty().zero.DecryptInts)
}

// DecryptUints is DecryptInts with residues from 0 on.
func (o *Opened) DecryptUints(t *fhe.IntTensor) ([][]uint64, error) {
	return decryptWith(o.orEmpty().ints, t, o.orEmpty().zero.DecryptUints)
}
