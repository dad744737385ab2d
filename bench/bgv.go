package bench

import (
	"cmp"
	"math/rand/v2"

	"github.com/radixfhe/radixfhe/fhe"
)

const plainModulus = 65537

// bgvWorld has keys, and two batches with all slots on the device. After an error it makes nothing more.
type bgvWorld struct {
	*fhe.IntEvaluator
	secret *fhe.SecretKey
	public *fhe.PublicKey
	logQ   int
	a, b   [][]uint64
	x, y   *fhe.IntTensor
	err    error
}

func (s *Suite) newBGV() *bgvWorld {
	w := &bgvWorld{}
	preset, _ := fhe.Preset(s.config.Preset) // Open has checked the name
	var modulus uint64
	var params fhe.Params
	var keys *fhe.EvalKeys
	if modulus, w.err = fhe.FindModulus(preset.LogN, plainModulus); w.err == nil {
		params, w.err = fhe.NewIntParams(fhe.IntConfig{
			Modulus: modulus, LogN: preset.LogN, LogQ: preset.LogQ, LogP: preset.LogP, Insecure: preset.SecretWeight > 0, SecretWeight: preset.SecretWeight,
		})
	}
	if w.err == nil {
		w.secret, w.err = fhe.GenerateKey(params)
	}
	if w.err == nil {
		w.public, w.err = w.secret.PublicKey()
	}
	if w.err == nil {
		keys, w.err = w.secret.EvalKeys(fhe.Rotations(1))
	}
	if w.err == nil {
		w.IntEvaluator, w.err = fhe.NewIntEvaluator(keys, s.options...)
	}
	w.logQ = cmp.Or(s.config.LogQ, params.LogQ())
	w.a, w.x = w.load(s.config.Batch)
	w.b, w.y = w.load(s.config.Batch)
	return w
}

func (w *bgvWorld) load(count int) (vectors [][]uint64, x *fhe.IntTensor) {
	if w.err != nil {
		return nil, nil
	}
	vectors = make([][]uint64, count)
	for i := range count * w.Params().Slots() {
		vectors[i%count] = append(vectors[i%count], rand.Uint64N(w.Params().Modulus()))
	}
	if x, w.err = w.secret.EncryptIntPlain(fhe.Uints(vectors...), fhe.IntAtLogQ(w.logQ)); w.err == nil {
		x, w.err = w.Load(x, fhe.IntInto(x))
	}
	return vectors, x
}

func (w *bgvWorld) close() {
	if w != nil && w.IntEvaluator != nil {
		w.x.Release()
		w.y.Release()
		w.Close()
		w.secret.Destroy()
	}
}

func (s *Suite) prepareBGV(t *Trial) error {
	if t.row.Op == "encrypt" || t.row.Op == "decrypt" {
		s.dropWorlds() // the owner's side needs the memory that earlier operations have kept
	}
	if s.bgv == nil {
		s.bgv = s.newBGV()
	}
	w := s.bgv
	if w.err != nil {
		return w.err
	}
	type tensor = *fhe.IntTensor
	x, y, a, b, modulus, row := w.x, w.y, w.a, w.b, w.Params().Modulus(), w.Params().Slots()/2
	same, product := func(i, j int) uint64 { return a[i][j] }, func(i, j int) uint64 { return a[i][j] * b[i][j] }
	var result tensor
	var got [][]uint64
	c := map[string]struct {
		run  func() (tensor, error)
		want func(i, j int) uint64
	}{
		"negate":       {func() (tensor, error) { return w.Neg(x) }, func(i, j int) uint64 { return modulus - a[i][j] }},
		"add":          {func() (tensor, error) { return w.Add(x, y) }, func(i, j int) uint64 { return a[i][j] + b[i][j] }},
		"sub":          {func() (tensor, error) { return w.Sub(x, y) }, func(i, j int) uint64 { return a[i][j] + modulus - b[i][j] }},
		"multconstvec": {func() (tensor, error) { return w.Mul(x, fhe.Uints(b...), fhe.IntRescaleBy(0)) }, product},
		"rotate":       {func() (tensor, error) { return w.RotateRows(x, 1) }, func(i, j int) uint64 { return a[i][j/row*row+(j+1)%row] }},
		"mult":         {func() (tensor, error) { return w.Mul(x, y, fhe.IntRescaleBy(0)) }, product},
		"mult-rescale": {func() (tensor, error) { return w.Mul(x, y) }, product},
		"encrypt":      {func() (tensor, error) { return w.public.EncryptIntPlain(fhe.Uints(a...), fhe.IntAtLogQ(w.logQ)) }, same},
		"decrypt": {func() (_ tensor, err error) {
			got, err = w.secret.DecryptUints(x)
			return nil, err
		}, same},
	}[t.row.Op]
	t.row.Scheme, t.release = "bgv", func() { result.Release() }
	t.run = func() (err error) {
		result.Release()
		result, err = c.run()
		return cmp.Or(err, w.Sync())
	}
	t.check = func() (distance, _ float64, err error) {
		if result != nil {
			got, err = w.secret.DecryptUints(result)
		}
		for i, vector := range got {
			for j, value := range vector {
				distance = max(distance, float64((value+modulus-c.want(i, j)%modulus)%modulus))
			}
		}
		return distance, 0, err
	}
	if t.row.Op == "encrypt" || t.row.Op == "decrypt" {
		return onHost(t)
	}
	return nil
}
