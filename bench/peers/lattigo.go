package main

import (
	"math/rand/v2"
	"slices"

	"github.com/tuneinsight/lattigo/v6/core/rlwe"
	"github.com/tuneinsight/lattigo/v6/schemes/bgv"
	"github.com/tuneinsight/lattigo/v6/schemes/ckks"
)

func primes(first, count, bits int) []int {
	return append([]int{first}, slices.Repeat([]int{bits}, count)...)
}

// chains have the rings and the moduli of the presets, with the widest P that stays secure.
var chains = map[string]ckks.ParametersLiteral{
	"n14":   {LogN: 14, LogQ: primes(50, 7, 40), LogP: primes(53, 1, 53), LogDefaultScale: 40},
	"n15":   {LogN: 15, LogQ: primes(55, 13, 45), LogP: primes(56, 3, 56), LogDefaultScale: 45},
	"paper": {LogN: 16, LogQ: primes(60, 17, 57), LogP: primes(61, 8, 61), LogDefaultScale: 57},
}

type ckksPeer struct {
	ckks.Parameters
	secret  *rlwe.SecretKey
	public  *rlwe.Encryptor
	encoder *ckks.Encoder
	eval    *ckks.Evaluator
	x, y    *rlwe.Ciphertext
}

func newCKKSPeer(preset string) *ckksPeer {
	p := &ckksPeer{Parameters: must(ckks.NewParametersFromLiteral(chains[preset]))}
	generator := rlwe.NewKeyGenerator(p)
	p.secret = generator.GenSecretKeyNew()
	// Above a scale of 2^53 the encoder would take big floats by default. Ours uses float64, and so does this.
	p.public, p.encoder = rlwe.NewEncryptor(p, generator.GenPublicKeyNew(p.secret)), ckks.NewEncoder(p.Parameters, 53)
	keys := rlwe.NewMemEvaluationKeySet(generator.GenRelinearizationKeyNew(p.secret), generator.GenGaloisKeyNew(p.GaloisElement(1), p.secret))
	p.eval = ckks.NewEvaluator(p.Parameters, keys)
	p.x, p.y = p.encrypt(), p.encrypt()
	return p
}

func randomSlots(count int) []complex128 {
	values := make([]complex128, count)
	for i := range values {
		values[i] = complex(2*rand.Float64()-1, 2*rand.Float64()-1)
	}
	return values
}

func (p *ckksPeer) encode() *rlwe.Plaintext {
	plaintext := ckks.NewPlaintext(p.Parameters, p.MaxLevel())
	check(p.encoder.Encode(randomSlots(p.MaxSlots()), plaintext))
	return plaintext
}

func (p *ckksPeer) encrypt() *rlwe.Ciphertext { return must(p.public.EncryptNew(p.encode())) }

// operation returns Lattigo's counterpart of a row. Its outputs are allocated once.
func (p *ckksPeer) operation(op string) func() {
	out, lower := ckks.NewCiphertext(p.Parameters, 1, p.MaxLevel()), ckks.NewCiphertext(p.Parameters, 1, p.MaxLevel()-1)
	values, plaintext, decryptor := randomSlots(p.MaxSlots()), p.encode(), rlwe.NewDecryptor(p, p.secret)
	if op == "dot-prepared" || op == "dot-plain" {
		return p.dot(out)
	}
	few, ring := ckks.NewPlaintext(p.Parameters, p.MaxLevel()), p.RingQ().SubRings[0]
	few.LogDimensions.Cols = 2
	return map[string]func(){
		"add":       func() { check(p.eval.Add(p.x, p.y, out)) },
		"imult":     func() { check(p.eval.Mul(p.x, 1i, out)) },
		"addconst":  func() { check(p.eval.Add(p.x, 0.3+0.7i, out)) },
		"rescale":   func() { check(p.eval.Rescale(p.x, lower)) },
		"multconst": func() { check(p.eval.Mul(p.x, 0.3, out)) },
		"multconstvec": func() {
			check(p.encoder.Encode(values[:4], few))
			check(p.eval.Mul(p.x, few, out))
		},
		"rotate": func() { check(p.eval.Rotate(p.x, 1, out)) },
		"mult":   func() { check(p.eval.MulRelin(p.x, p.y, out)) },
		"mult-rescale": func() {
			check(p.eval.MulRelin(p.x, p.y, out))
			check(p.eval.Rescale(out, lower))
		},
		"ntt": func() { ring.NTT(p.x.Value[0].Coeffs[0], out.Value[0].Coeffs[0]) },
		"keygen": func() {
			generator := rlwe.NewKeyGenerator(p)
			secret, _ := generator.GenKeyPairNew()
			generator.GenRelinearizationKeyNew(secret)
		},
		"encrypt": func() {
			check(p.encoder.Encode(values, plaintext))
			check(p.public.Encrypt(plaintext, out))
		},
		"decrypt": func() {
			decryptor.Decrypt(p.x, plaintext)
			check(p.encoder.Decode(plaintext, values))
		},
	}[op]
}

// dot is a sum of 64 products with encoded vectors. Lattigo's ciphertexts are always transformed.
func (p *ckksPeer) dot(out *rlwe.Ciphertext) func() {
	var xs []*rlwe.Ciphertext
	var plaintexts []*rlwe.Plaintext
	plaintext := p.encode()
	for range 64 {
		xs, plaintexts = append(xs, p.x.CopyNew()), append(plaintexts, plaintext.CopyNew())
	}
	lower := ckks.NewCiphertext(p.Parameters, 1, p.MaxLevel()-1)
	return func() {
		check(p.eval.Mul(xs[0], plaintexts[0], out))
		for k := 1; k < len(xs); k++ {
			check(p.eval.MulThenAdd(xs[k], plaintexts[k], out))
		}
		check(p.eval.Rescale(out, lower))
	}
}

// bgvProduct is mult-rescale in BGV, at n15 with t = 65537.
func bgvProduct() func() {
	chain := chains["n15"]
	params := must(bgv.NewParametersFromLiteral(bgv.ParametersLiteral{LogN: chain.LogN, LogQ: chain.LogQ, LogP: chain.LogP, PlaintextModulus: 65537}))
	generator := rlwe.NewKeyGenerator(params)
	secret := generator.GenSecretKeyNew()
	encrypt := func() *rlwe.Ciphertext {
		values, plaintext := make([]uint64, params.MaxSlots()), bgv.NewPlaintext(params, params.MaxLevel())
		for i := range values {
			values[i] = rand.Uint64N(params.PlaintextModulus())
		}
		check(bgv.NewEncoder(params).Encode(values, plaintext))
		return must(rlwe.NewEncryptor(params, secret).EncryptNew(plaintext))
	}
	x, y, eval := encrypt(), encrypt(), bgv.NewEvaluator(params, rlwe.NewMemEvaluationKeySet(generator.GenRelinearizationKeyNew(secret)))
	out, lower := bgv.NewCiphertext(params, 1, params.MaxLevel()), bgv.NewCiphertext(params, 1, params.MaxLevel()-1)
	return func() {
		check(eval.MulRelin(x, y, out))
		check(eval.Rescale(out, lower))
	}
}
