package bench

import (
	"cmp"
	"math/cmplx"
	"math/rand/v2"
	"strings"

	"github.com/radixfhe/radixfhe/fhe"
)

const (
	paperSlots = 4
	// paperBits is what the paper's rescale and mod-down drop.
	paperBits = 15
	dotTerms  = 64
	// referenceError covers the float64 arithmetic that a result is compared with.
	referenceError = 0x1p-45
)

// batch is vectors in the clear.
type batch [][]complex128

func randomBatch(count, slots int, bound float64) batch {
	vectors := make(batch, count)
	for i := range vectors {
		vectors[i] = make([]complex128, slots)
		for j := range vectors[i] {
			vectors[i][j] = complex(bound*(2*rand.Float64()-1), bound*(2*rand.Float64()-1))
		}
	}
	return vectors
}

func (b batch) at(i, j int) complex128 { return b[i%len(b)][j%len(b[0])] }

func (b batch) distance(want func(i, j int) complex128) (largest float64) {
	for i, vector := range b {
		for j, z := range vector {
			largest = max(largest, cmplx.Abs(z-want(i, j)))
		}
	}
	return largest
}

// ckksWorld has keys, and two batches on the device. After an error it makes nothing more.
type ckksWorld struct {
	*fhe.Evaluator
	secret *fhe.SecretKey
	logQ   int
	a, b   batch
	x, y   *fhe.Tensor
	err    error
}

func (s *Suite) ckksParams() (fhe.Params, error) {
	config, err := fhe.Preset(s.config.Preset)
	if config.Insecure = config.SecretWeight > 0; err != nil {
		return fhe.Params{}, err
	}
	return fhe.NewParams(config)
}

func (s *Suite) newCKKS(params fhe.Params, slots, logQ int, keysFor func(*fhe.SecretKey) (*fhe.EvalKeys, error)) *ckksWorld {
	w := &ckksWorld{logQ: logQ, a: randomBatch(s.config.Batch, slots, params.MaxAbs()), b: randomBatch(s.config.Batch, slots, params.MaxAbs())}
	var keys *fhe.EvalKeys
	if w.secret, w.err = fhe.GenerateKey(params); w.err == nil {
		keys, w.err = keysFor(w.secret)
	}
	if w.err == nil {
		w.Evaluator, w.err = fhe.NewEvaluator(keys, s.options...)
	}
	return w
}

// load encrypts values onto the device.
func (w *ckksWorld) load(values *fhe.Plain) (x *fhe.Tensor) {
	if w.err == nil {
		x, w.err = w.secret.EncryptPlain(values, fhe.AtLogQ(w.logQ))
	}
	if w.err == nil {
		x, w.err = w.Load(x, fhe.Into(x))
	}
	return x
}

func (w *ckksWorld) close() {
	if w != nil && w.Evaluator != nil {
		w.x.Release()
		w.y.Release()
		w.Close()
		w.secret.Destroy()
	}
}

// time makes a trial of an operation whose slot j of item i is to be want(i, j).
func (w *ckksWorld) time(t *Trial, op func() (*fhe.Tensor, error), want func(i, j int) complex128) {
	var result *fhe.Tensor
	t.run = func() (err error) {
		result.Release()
		result, err = op()
		if err == nil && w.Evaluator != nil {
			err = w.Sync()
		}
		return err
	}
	t.check = func() (float64, float64, error) {
		got, err := w.secret.DecryptComplex(result)
		return batch(got).distance(want), result.MaxError() + referenceError, err
	}
	release := t.release
	t.release = func() {
		result.Release()
		release()
	}
}

func (s *Suite) prepareCKKS(t *Trial) error {
	params, err := s.ckksParams()
	if err != nil {
		return err
	}
	if op := t.row.Op; op == "keygen" || op == "encrypt" || op == "decrypt" {
		s.dropWorlds()
		w := &ckksWorld{logQ: cmp.Or(s.config.LogQ, params.LogQ())}
		return cmp.Or(onHost(t), w.owner(t, params))
	}
	if s.ckks == nil {
		slots := params.Slots()
		if strings.HasPrefix(s.config.Preset, "paper") {
			slots = paperSlots
		}
		w := s.newCKKS(params, slots, cmp.Or(s.config.LogQ, params.LogQ()), func(k *fhe.SecretKey) (*fhe.EvalKeys, error) {
			return k.EvalKeys(fhe.Rotations(1), fhe.Conjugation())
		})
		s.ckks, w.x, w.y = w, w.load(fhe.Complex(w.a...)), w.load(fhe.Complex(w.b...))
	}
	switch w := s.ckks; {
	case w.err != nil:
	case strings.HasPrefix(t.row.Op, "dot"):
		w.dot(t)
	default:
		w.elementary(t)
	}
	return s.ckks.err
}

// elementary sets up the paper's operations, whose products are not rescaled, and mult-rescale.
func (w *ckksWorld) elementary(t *Trial) {
	type tensor = *fhe.Tensor
	x, y, a, b, whole := w.x, w.y, w.a.at, w.b.at, fhe.RescaleBy(0)
	each := randomBatch(len(w.a), 1, w.Params().MaxAbs())
	one, constants, vectors := fhe.Complex(each[0]), fhe.Complex(each...), fhe.Complex(w.b...)
	factor := real(each[0][0])
	c := map[string]struct {
		run  func() (tensor, error)
		want func(i, j int) complex128
	}{
		"negate":            {func() (tensor, error) { return w.Neg(x) }, func(i, j int) complex128 { return -a(i, j) }},
		"add":               {func() (tensor, error) { return w.Add(x, y) }, func(i, j int) complex128 { return a(i, j) + b(i, j) }},
		"sub":               {func() (tensor, error) { return w.Sub(x, y) }, func(i, j int) complex128 { return a(i, j) - b(i, j) }},
		"imult":             {func() (tensor, error) { return w.MulI(x) }, func(i, j int) complex128 { return a(i, j) * 1i }},
		"moddown":           {func() (tensor, error) { return w.ModDown(x, paperBits) }, a},
		"rescale":           {func() (tensor, error) { return w.Rescale(x, paperBits) }, a},
		"addconst":          {func() (tensor, error) { return w.Add(x, one) }, func(i, j int) complex128 { return a(i, j) + each[0][0] }},
		"addconst-pairwise": {func() (tensor, error) { return w.Add(x, constants) }, func(i, j int) complex128 { return a(i, j) + each[i][0] }},
		"multconst":         {func() (tensor, error) { return w.Mul(x, fhe.Const(factor), whole) }, func(i, j int) complex128 { return a(i, j) * complex(factor, 0) }},
		"multconstvec":      {func() (tensor, error) { return w.Mul(x, vectors, whole) }, func(i, j int) complex128 { return a(i, j) * b(i, j) }},
		"conjugate":         {func() (tensor, error) { return w.Conjugate(x) }, func(i, j int) complex128 { return cmplx.Conj(a(i, j)) }},
		"rotate":            {func() (tensor, error) { return w.Rotate(x, 1) }, func(i, j int) complex128 { return a(i, j+1) }},
		"mult":              {func() (tensor, error) { return w.Mul(x, y, whole) }, func(i, j int) complex128 { return a(i, j) * b(i, j) }},
		"mult-rescale":      {func() (tensor, error) { return w.Mul(x, y) }, func(i, j int) complex128 { return a(i, j) * b(i, j) }},
	}[t.row.Op]
	w.time(t, c.run, c.want)
}

// dot sets up one sum of products of ciphertexts with prepared plain vectors, in all slots.
func (w *ckksWorld) dot(t *Trial) {
	a, b := randomBatch(dotTerms, w.Params().Slots(), 1), randomBatch(dotTerms, w.Params().Slots(), 1)
	var held []interface{ Release() }
	prepare := func(operand fhe.Operand) (prepared *fhe.Prepared) {
		if w.err == nil {
			prepared, w.err = w.Prepare(operand)
		}
		held = append(held, prepared)
		return prepared
	}
	terms := make([]fhe.Term, dotTerms)
	for k := range terms {
		x := w.load(fhe.Complex(a[k]))
		if terms[k], held = (fhe.Term{X: x, Y: prepare(fhe.Complex(b[k]))}), append(held, x); t.row.Op == "dot-prepared" {
			terms[k].X = prepare(x)
		}
	}
	t.count, t.row.Batch, t.release = 1, 1, func() {
		for _, value := range held {
			value.Release()
		}
	}
	w.time(t, func() (*fhe.Tensor, error) { return w.Dot(terms) }, func(_, j int) (sum complex128) {
		for k := range terms {
			sum += a[k][j] * b[k][j]
		}
		return sum
	})
}
