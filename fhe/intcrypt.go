package fhe

import (
	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe/internal/bgv"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// IntEncryptOption changes how integers are encrypted.
type IntEncryptOption func(*intEncryption)

type intEncryption struct {
	declared bgv.Range
	logQ     int
	err      error
}

// IntWithin declares a public range for the values. Results then carry a range too, and are the true
// integers: an operation whose result could wrap is refused.
func IntWithin(lo, hi int64) IntEncryptOption {
	return func(e *intEncryption) { e.declared, e.err = declareInts(lo, hi) }
}

// IntAtLogQ encrypts with a modulus of that many bits, for a smaller ciphertext.
func IntAtLogQ(logQ int) IntEncryptOption { return func(e *intEncryption) { e.logQ = logQ } }

// freshInts returns what encryption makes, without its contents.
func (p Params) freshInts(count int, layout bgv.Layout, public bool, options []IntEncryptOption) (bgv.Cipher, error) {
	e := intEncryption{logQ: p.LogQ()}
	for _, option := range options {
		if option != nil {
			option(&e)
		}
	}
	switch {
	case p.modulus == 0:
		return bgv.Cipher{}, errNotBGV
	case e.err != nil:
		return bgv.Cipher{}, e.err
	case e.logQ < 1 || e.logQ > p.LogQ():
		return bgv.Cipher{}, fault.New(ErrInvalid, "a modulus of %d bits is beyond the parameters, whose LogQ is %d", e.logQ, p.LogQ())
	case count < 1:
		return bgv.Cipher{}, fault.New(ErrInvalid, "the batch has %d vectors; give at least one", count)
	}
	meta, err := p.scheme().Fresh(layout, e.declared, e.logQ, public)
	return bgv.Cipher{Value: rlwe.Value{Shape: bigint.Shape{Count: count, Parts: 2, Bits: e.logQ}}, Meta: meta}, err
}

// comeBack refuses values that decryption would not return as they are.
func (p *IntPlain) comeBack(declared bgv.Range, t int64) error {
	switch {
	case declared.Known:
		return p.plain.Within(declared, "widen the range given to IntWithin")
	case p.unsigned:
		return p.plain.Within(bgv.Between(0, t-1), "raise IntConfig.MaxResult or the modulus")
	}
	return p.plain.Within(bgv.Between(-t/2, t/2), "raise IntConfig.MaxResult or the modulus, or use Uints")
}

func (o origin) encryptInts(
	values *IntPlain, options []IntEncryptOption, public bool, seal func(rlwe.Message, int) (rlwe.Value, *rlwe.Seed, error),
) (*IntTensor, error) {
	plain, state := values.open(), &intState{origin: o}
	err := plain.Err
	if err == nil {
		state.Cipher, err = o.params.freshInts(plain.Count, plain.Layout, public, options)
	}
	if err == nil {
		err = values.comeBack(state.Values, int64(o.params.modulus))
	}
	if err == nil {
		state.Value, state.seed, err = seal(o.params.scheme().Message(plain, state.Bits), state.Bits)
	}
	if err != nil {
		return nil, fault.In("encrypt", err)
	}
	return newIntTensor(state), nil
}

// EncryptInts returns a batch with one ciphertext for each vector. The vectors are equally long, and
// their values below half the plaintext modulus in magnitude.
func (k *SecretKey) EncryptInts(vectors ...[]int64) (*IntTensor, error) {
	return k.EncryptIntPlain(Ints(vectors...))
}

// EncryptIntPlain is EncryptInts for any kind of integers, with options.
func (k *SecretKey) EncryptIntPlain(values *IntPlain, options ...IntEncryptOption) (*IntTensor, error) {
	secret, err := k.open()
	if err != nil {
		return nil, fault.In("encrypt", err)
	}
	return k.encryptInts(values, options, false, secret.Encrypt)
}

// EncryptInts is like SecretKey.EncryptInts, and leaves about ten fewer bits spare.
func (k *PublicKey) EncryptInts(vectors ...[]int64) (*IntTensor, error) {
	return k.EncryptIntPlain(Ints(vectors...))
}

// EncryptIntPlain is EncryptInts for any kind of integers, with options.
func (k *PublicKey) EncryptIntPlain(values *IntPlain, options ...IntEncryptOption) (*IntTensor, error) {
	if k == nil || k.public == nil {
		return nil, fault.In("encrypt", errNoPublicKey)
	}
	return k.encryptInts(values, options, true, k.seal)
}

// IntSketch describes a tensor of integers that a rehearsal is to assume.
type IntSketch struct {
	Count, Len int
	// Coefficients and Public say that it would be encrypted as coefficients, or with the public key.
	Coefficients, Public bool
}

// IntPlaceholder returns a tensor without contents, as encryption would make it, for [NewIntRehearsal].
func (p Params) IntPlaceholder(sketch IntSketch, options ...IntEncryptOption) (*IntTensor, error) {
	cipher, err := p.freshInts(sketch.Count, bgv.Layout{Len: sketch.Len, Coefficients: sketch.Coefficients}, sketch.Public, options)
	if err != nil {
		return nil, fault.In("placeholder", err)
	}
	return newIntTensor(&intState{origin: origin{params: p}, Cipher: cipher}), nil
}

// DecryptInts returns the vectors of a tensor: within its range, or if it has none as the residues of
// least magnitude.
func (k *SecretKey) DecryptInts(t *IntTensor) ([][]int64, error) {
	secret, err := k.open()
	if err != nil {
		return nil, fault.In("decrypt", err)
	}
	state, err := t.open()
	if err == nil {
		err = k.admits(state.origin)
	}
	if err != nil {
		return nil, fault.In("decrypt", err)
	}
	items, err := k.params.scheme().Decrypt(secret, state.Cipher)
	return items, fault.In("decrypt", err)
}

// DecryptUints is DecryptInts with residues from 0 on. It refuses a tensor whose range has negative values.
func (k *SecretKey) DecryptUints(t *IntTensor) ([][]uint64, error) {
	if lo, _, _ := t.Range(); lo < 0 {
		return nil, fault.In("decrypt", fault.New(ErrMismatch, "the values may be as low as %d; use DecryptInts", lo))
	}
	items, err := k.DecryptInts(t)
	var unsigned [][]uint64
	for _, item := range items {
		values := make([]uint64, len(item))
		for i, value := range item {
			values[i] = uint64(value) + k.params.modulus&uint64(value>>63)
		}
		unsigned = append(unsigned, values)
	}
	return unsigned, err
}
