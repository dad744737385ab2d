package bench

import (
	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/devices"
)

// onHost labels a row of the owner's side, which runs on the CPU whatever the device.
func onHost(t *Trial) error {
	host, err := devices.Open("cpu", hal.Options{})
	if err != nil {
		return err
	}
	info := host.Info()
	t.row.Backend, t.row.Device, t.row.Software, t.row.Threads = info.Backend, info.Name, false, info.Threads
	return host.Close()
}

// owner sets up keygen (a secret, a public and a relinearisation key), or encrypt (with the public
// key) or decrypt, which use all slots and include the encoding.
func (w *ckksWorld) owner(t *Trial, params fhe.Params) (err error) {
	values := randomBatch(t.count, params.Slots(), params.MaxAbs())
	if t.row.Op == "keygen" {
		keygen(t, params, values[:1])
		return nil
	}
	if w.secret, err = fhe.GenerateKey(params); err != nil {
		return err
	}
	t.release = w.secret.Destroy
	public, err := w.secret.PublicKey()
	if err != nil {
		return err
	}
	encrypt := func() (*fhe.Tensor, error) { return public.EncryptPlain(fhe.Complex(values...), fhe.AtLogQ(w.logQ)) }
	if t.row.Op == "encrypt" {
		w.time(t, encrypt, values.at)
		return nil
	}
	x, err := encrypt()
	var got batch
	t.run = func() (err error) {
		got, err = w.secret.DecryptComplex(x)
		return err
	}
	t.check = func() (float64, float64, error) { return got.distance(values.at), x.MaxError(), nil }
	return err
}

func keygen(t *Trial, params fhe.Params, values batch) {
	var secret *fhe.SecretKey
	var public *fhe.PublicKey
	var keys *fhe.EvalKeys
	t.count, t.row.Batch = 1, 1
	t.run = func() (err error) {
		secret.Destroy()
		if secret, err = fhe.GenerateKey(params); err == nil {
			public, err = secret.PublicKey()
		}
		if err == nil {
			keys, err = secret.EvalKeys()
		}
		return err
	}
	// The keys are right if they encrypt, square and decrypt.
	t.check = func() (float64, float64, error) {
		defer secret.Destroy()
		eval, err := fhe.NewEvaluator(keys, fhe.OnBackend("cpu"))
		if err != nil {
			return 0, 0, err
		}
		defer eval.Close()
		x, err := public.EncryptPlain(fhe.Complex(values...))
		defer x.Release()
		if err == nil {
			_, err = eval.Square(x, fhe.Into(x))
		}
		var got batch
		if err == nil {
			got, err = secret.DecryptComplex(x)
		}
		return got.distance(func(i, j int) complex128 { return values.at(i, j) * values.at(i, j) }), x.MaxError() + referenceError, err
	}
}
