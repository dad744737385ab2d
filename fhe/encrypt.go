package fhe

import (
	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// Encrypter is a *SecretKey or a *PublicKey. Stored tensors from the first take half the bytes.
type Encrypter interface {
	Params() Params
	Fingerprint() Fingerprint
	EncryptPlain(values *Plain, options ...EncryptOption) (*Tensor, error)
	EncryptIntPlain(values *IntPlain, options ...IntEncryptOption) (*IntTensor, error)
	admits(other origin) error
}

// EncryptOption changes how values are encrypted.
type EncryptOption func(*encryption)

type encryption struct {
	lo, hi      float64
	scale, logQ int
}

// Within declares the range of the values, in place of ±MaxAbs. For complex ones it holds for both
// parts. The range is public.
func Within(lo, hi float64) EncryptOption { return func(e *encryption) { e.lo, e.hi = lo, hi } }

// AtScale encrypts at the scale 2^logScale.
func AtScale(logScale int) EncryptOption { return func(e *encryption) { e.scale = logScale } }

// AtLogQ encrypts with a modulus of that many bits, for a smaller ciphertext.
func AtLogQ(logQ int) EncryptOption { return func(e *encryption) { e.logQ = logQ } }

var errNotCKKS = fault.New(ErrMismatch, "the parameters are for BGV; use the calls for integers, or make parameters with NewParams")

func (p Params) encryption(options []EncryptOption, isComplex bool) (encryption, ckks.Box, error) {
	e := encryption{-p.maxAbs, p.maxAbs, p.logScale, p.LogQ()}
	for _, option := range options {
		if option != nil {
			option(&e)
		}
	}
	box, err := declare(e.lo, e.hi, isComplex)
	switch {
	case p.modulus != 0:
		err = errNotCKKS
	case e.logQ < 1 || e.logQ > p.LogQ() || e.scale < -ckks.MaxScale || e.scale > ckks.MaxScale:
		err = fault.New(ErrInvalid, "a modulus of %d bits at scale 2^%d is beyond the parameters, whose LogQ is %d", e.logQ, e.scale, p.LogQ())
	}
	return e, box, err
}

func (o origin) encrypt(
	values *Plain, options []EncryptOption, public bool, seal func(rlwe.Message, int) (rlwe.Value, *rlwe.Seed, error),
) (*Tensor, error) {
	e, box, err := o.params.encryption(options, values != nil && values.isComplex)
	if err != nil {
		return nil, fault.In("encrypt", err)
	}
	meta, message, err := ckks.Fresh(o.params.lattice, values.open(), box, e.scale, e.logQ, public)
	if err != nil {
		return nil, fault.In("encrypt", err)
	}
	value, seed, err := seal(message, e.logQ)
	if err != nil {
		return nil, fault.In("encrypt", err)
	}
	return newTensor(&tensorState{o, ckks.NewCipher(value, meta), seed}), nil
}

// Encrypt returns a batch with one ciphertext for each vector. The vectors are equally long, and
// their values within ±MaxAbs.
func (k *SecretKey) Encrypt(vectors ...[]float64) (*Tensor, error) {
	return k.EncryptPlain(Real(vectors...))
}

// EncryptPlain is Encrypt for any kind of values, with options.
func (k *SecretKey) EncryptPlain(values *Plain, options ...EncryptOption) (*Tensor, error) {
	secret, err := k.open()
	if err != nil {
		return nil, fault.In("encrypt", err)
	}
	return k.encrypt(values, options, false, secret.Encrypt)
}

// Encrypt is like SecretKey.Encrypt. Its error is some eight bits larger.
func (k *PublicKey) Encrypt(vectors ...[]float64) (*Tensor, error) {
	return k.EncryptPlain(Real(vectors...))
}

// EncryptPlain is Encrypt for any kind of values, with options.
func (k *PublicKey) EncryptPlain(values *Plain, options ...EncryptOption) (*Tensor, error) {
	if k == nil || k.public == nil {
		return nil, fault.In("encrypt", errNoPublicKey)
	}
	return k.encrypt(values, options, true, k.seal)
}

var errNoPublicKey = fault.New(ErrReleased, "the public key is empty; make one with SecretKey.PublicKey")

func (k *PublicKey) seal(message rlwe.Message, logQ int) (rlwe.Value, *rlwe.Seed, error) {
	value, err := k.public.Encrypt(k.params.LogN(), message, logQ)
	return value, nil, err
}

// Sketch describes a tensor that a rehearsal is to assume.
type Sketch struct {
	Count, Len int
	// Complex, Big and Public say that it would be encrypted from Complex or Big, or with the public key.
	Complex, Big, Public bool
}

// Placeholder returns a tensor without contents, as encryption would make it, for [NewRehearsal].
func (p Params) Placeholder(sketch Sketch, options ...EncryptOption) (*Tensor, error) {
	e, box, err := p.encryption(options, sketch.Complex)
	if err == nil && (sketch.Count < 1 || sketch.Len < 1 || sketch.Len > p.Slots()) {
		err = fault.New(ErrInvalid, "%d vectors of %d values are no batch for %d slots", sketch.Count, sketch.Len, p.Slots())
	}
	if err != nil {
		return nil, fault.In("placeholder", err)
	}
	o := ckks.Op{Work: rlwe.On(nil)}
	meta := ckks.FreshMeta(p.lattice, sketch.Len, box, e.scale, sketch.Public, sketch.Big)
	cipher := o.Result(rlwe.Value{Shape: bigint.Shape{Count: sketch.Count, Parts: 2, Bits: e.logQ}}, meta)
	if o.Err != nil {
		return nil, fault.In("placeholder", o.Err)
	}
	return newTensor(&tensorState{origin: origin{params: p}, Cipher: cipher}), nil
}
