package fhe_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
)

func TestFileGoldenBytes(t *testing.T) {
	for name, empty := range fileKinds {
		object, file := empty(), fileGolden(name)
		require.NoError(t, fileLoad(object, file), name)
		require.True(t, bytes.Equal(file, must(object.MarshalBinary())), name)
		require.EqualValues(t, len(file), must(object.WriteTo(io.Discard)), name)
		require.EqualValues(t, len(file), must(fhe.Inspect(bytes.NewReader(file))).Bytes, name)
	}
}

func TestFileGoldenMeaning(t *testing.T) {
	secret := fileLoadGolden[fhe.SecretKey]("secret")
	w := world{Evaluator: must(fhe.NewEvaluator(fileLoadGolden[fhe.EvalKeys]("eval"), fhe.OnBackend("cpu"))), t: t, secret: secret}
	defer w.Close()
	require.Equal(t, *fileLoadGolden[fhe.Params]("params"), secret.Params())
	w.holds(must(w.Conjugate(must(w.Rotate(must(w.Square(fileLoadGolden[fhe.Tensor]("fresh"))), 1)))), []float64{4, 1}, []float64{0.25, 9})
	w.is(must(fileLoadGolden[fhe.PublicKey]("public").Encrypt([]float64{3, -1})), 3, -1)
	require.Less(t, w.distance(fileLoadGolden[fhe.Tensor]("product"), func(i int) complex128 { return []complex128{-1, 4, 2i}[i] }), 1e-5)

	ints := intWorld{must(fhe.NewIntEvaluator(fileLoadGolden[fhe.EvalKeys]("int-eval"), fhe.OnBackend("cpu"))), t, fileLoadGolden[fhe.SecretKey]("int-secret"), 12289}
	defer ints.Close()
	x, values := fileLoadGolden[fhe.IntTensor]("int-fresh"), make([]int64, 1024)
	for i := range values {
		values[i] = int64(i) - 500
	}
	ints.is(must(ints.Mul(x, must(ints.RotateRows(x, 1)))),
		pairwise(ints.modulus.mul, values, slices.Concat(rotatedInts(values[:512], 1), rotatedInts(values[512:], 1)))...)
	ints.is(fileLoadGolden[fhe.IntTensor]("int-product"), 10000, 4, 9)
	ints.is(fileLoadGolden[fhe.IntTensor]("int-polynomial"), 5, -6, 7)
}

// fileRefusals returns a check that a file is refused, and that the receiver then holds what it held.
func fileRefusals(t *testing.T, name string) func(file []byte, what ...any) {
	t.Helper()
	object, golden := fileKinds[name](), fileGolden(name)
	require.NoError(t, fileLoad(object, golden))
	t.Cleanup(func() { require.True(t, bytes.Equal(golden, must(object.MarshalBinary())), "%s has changed", name) })
	return func(file []byte, what ...any) {
		if err := fileLoad(object, file); !errors.Is(err, fhe.ErrBadFile) {
			t.Errorf("%s %v: %v", name, what, err)
		}
	}
}

func TestFileDamage(t *testing.T) {
	for name := range fileKinds {
		refused, file := fileRefusals(t, name), fileGolden(name)
		for at := range file {
			// The middle of a large file is all alike, so there a sample will do.
			if len(file) > 8000 && at > 400 && at < len(file)-16 && at%251 != 0 && !testdev.Full() {
				continue
			}
			refused(file[:at], "cut at", at)
			file[at] ^= 1 << (at % 8)
			refused(file, "flipped at", at)
			require.ErrorIs(t, failure(fhe.Inspect(bytes.NewReader(file))), fhe.ErrBadFile)
			file[at] ^= 1 << (at % 8)
		}
		header, contents := fileOpen(file)
		refused(fileSeal(header, contents[:len(contents)-1]), "with short contents")
		refused(fileSeal(header, append(contents, 0)), "with long contents")
		for other := range fileKinds {
			if otherHeader, _ := fileOpen(fileGolden(other)); otherHeader.Kind != header.Kind {
				refused(fileGolden(other), "given", other)
			}
		}
	}
}

func TestFileFieldsAreChecked(t *testing.T) {
	float := func(x float64) int64 { return int64(math.Float64bits(x)) }
	// Each case sets one field, counted in words from the start of the contents.
	for name, cases := range map[string][][2]int64{
		"params":      {{0, 9}, {0, 18}, {1, 0}, {1, 8192}, {2, 11}, {3, 513}, {4, 128}, {4, 100}, {5, 0}, {5, 70}, {6, 0}, {6, float(math.NaN())}, {7, 3}},
		"int-secret":  {{7, 12288}, {7, 1}, {7, 1<<60 + 1}, {7, 0}, {5, 30}, {3, 64}},
		"secret":      {{8, 2}, {3, 64}},
		"eval":        {{8, 1 << 40}, {8, 4}, {8, 2}, {9, 0}, {9, 2}, {9, 6}, {10, 1}, {11, 71}, {12, 36}, {12, 1}, {13, 39}, {18, 1}, {28, 0}, {28, 512}},
		"product":     {{8, 0}, {8, 1 << 24}, {8, -1}, {9, 71}, {10, 2}, {11, 0}, {11, 513}, {12, 40}, {13, float(1e9)}, {14, float(1e9)}, {21, float(-1)}, {22, float(math.Inf(1))}},
		"int-product": {{11, 1025}, {12, 2}, {13, 0}, {13, 12289}, {14, float(0.25)}, {15, 80}, {16, 10001}, {17, 12289}, {17, math.MaxInt64}, {18, 0}, {19, 12289}},
	} {
		refused := fileRefusals(t, name)
		for _, c := range cases {
			header, contents := fileOpen(fileGolden(name))
			binary.LittleEndian.PutUint64(contents[8*c[0]:], uint64(c[1]))
			refused(fileSeal(header, contents), "with field", c)
		}
	}
	header, contents := fileOpen(fileGolden("secret"))
	clear(contents[fileParamsBytes:])
	fileRefusals(t, "secret")(fileSeal(header, contents), "of zeros")
}

func TestFileTamperingShowsAtDecryption(t *testing.T) {
	header, contents := fileOpen(fileGolden("int-fresh"))
	contents[len(contents)-1024*80/8+4*1024] ^= 0x80 // bit 39 of a coefficient
	var x fhe.IntTensor
	require.NoError(t, fileLoad(&x, fileSeal(header, contents)))
	require.ErrorContains(t, failure(fileLoadGolden[fhe.SecretKey]("int-secret").DecryptInts(&x)), "damaged")
}

func TestFileInsecureNeedsAnOption(t *testing.T) {
	for name, empty := range fileKinds {
		require.ErrorIs(t, empty().UnmarshalBinary(fileGolden(name)), fhe.ErrInsecure, name)
	}
	require.ErrorIs(t, failure(fhe.LoadSecretKey(filepath.Join("testdata", "v1", "secret.bin"))), fhe.ErrInsecure)
}

// fileSecure returns one object of each kind, with 128-bit security, and empty ones to match.
func fileSecure() (full, empty []fileObject) {
	params := must(fhe.NewParams(fhe.Config{Depth: 1, LogScale: 30, MaxAbs: 2}))
	secret, ints := must(fhe.GenerateKey(params)), must(fhe.GenerateKey(must(fhe.NewIntParams(fhe.IntConfig{}))))
	return []fileObject{secret, must(secret.PublicKey()), must(secret.EvalKeys(fhe.Rotations(1))), &params, must(secret.Encrypt([]float64{1})), must(ints.EncryptInts([]int64{1}))},
		[]fileObject{new(fhe.SecretKey), new(fhe.PublicKey), new(fhe.EvalKeys), new(fhe.Params), new(fhe.Tensor), new(fhe.IntTensor)}
}

// fileFullDisk takes that many bytes.
type fileFullDisk int

var errFileFull = errors.New("no space left")

func (room *fileFullDisk) Write(p []byte) (int, error) {
	n := min(len(p), int(*room))
	if *room -= fileFullDisk(n); n < len(p) {
		return n, errFileFull
	}
	return n, nil
}

func TestFileCallsOnEveryKind(t *testing.T) {
	full, empty := fileSecure()
	_, secret := fileOpen(must(full[0].MarshalBinary()))
	for i, object := range full {
		file := must(object.MarshalBinary())
		require.Equal(t, i == 0, bytes.Contains(file, secret[fileParamsBytes:][:16]), "the secret in a %T", object)
		require.ErrorIs(t, empty[i].UnmarshalBinary(append(file, 0)), fhe.ErrBadFile)
		require.Error(t, failure(empty[i].MarshalBinary()), "%T is no longer empty", object)
		require.NoError(t, empty[i].UnmarshalBinary(file))
		require.True(t, bytes.Equal(file, must(empty[i].MarshalBinary())))

		n, err := object.WriteTo(new(fileFullDisk(len(file) - 1)))
		require.ErrorIs(t, err, errFileFull)
		require.EqualValues(t, len(file)-1, n)
		require.ErrorIs(t, failure(object.WriteTo(nil)), fhe.ErrInvalid)
		require.ErrorIs(t, failure(object.ReadFrom(nil)), fhe.ErrInvalid)
		require.ErrorIs(t, failure(object.ReadFrom(fhe.AllowInsecure(nil))), fhe.ErrInvalid)
	}
	for i, none := range []fileObject{(*fhe.SecretKey)(nil), (*fhe.PublicKey)(nil), (*fhe.EvalKeys)(nil), (*fhe.Params)(nil), (*fhe.Tensor)(nil), (*fhe.IntTensor)(nil)} {
		require.ErrorIs(t, none.UnmarshalBinary(must(full[i].MarshalBinary())), fhe.ErrInvalid)
		require.ErrorIs(t, fileLoad(none, must(full[i].MarshalBinary())), fhe.ErrInvalid)
		if _, byValue := none.(*fhe.Params); !byValue {
			require.ErrorIs(t, failure(none.MarshalBinary()), fhe.ErrReleased)
		}
	}
}

func TestFileSizes(t *testing.T) {
	w := newWorld(t, "cpu", small, fhe.Rotations(1, 2).UpTo(100))
	const half, framing = 300 * 1024 / 8, 400
	x := w.of(1)
	require.InDelta(t, half, must(x.WriteTo(io.Discard)), framing)
	require.InDelta(t, half, must(must(w.secret.PublicKey()).WriteTo(io.Discard)), framing)
	require.InDelta(t, 2*half*293/300, must(must(w.ModDown(x, 7)).WriteTo(io.Discard)), framing)
	_, size := w.Params().KeySize(fhe.Rotations(1, 2).UpTo(100))
	require.InDelta(t, size, must(w.keys.WriteTo(io.Discard)), framing)
}

func TestFileOfEveryBackend(t *testing.T) {
	cpu := newWorld(t, "cpu", small)
	onEveryBackend(t, func(t *testing.T, backend string) {
		t.Helper()
		w := newWorld(t, backend, small)
		x := must(w.encrypt([]float64{9}, []float64{2}, []float64{3}).Slice(1, 3))
		cpu.holds(must(cpu.Square(fileCopy(must(w.ModDown(must(w.Neg(fileCopy(x))), 45))))), []float64{4}, []float64{9})
	})
}

func TestFileOfAnotherKey(t *testing.T) {
	w, larger := newWorld(t, "cpu", small), small
	larger.LogN++
	for _, config := range []fhe.Config{small, larger} {
		stranger := fileCopy(must(must(fhe.GenerateKey(must(fhe.NewParams(config)))).Encrypt([]float64{1})))
		require.ErrorIs(t, failure(w.Load(stranger)), fhe.ErrMismatch)
		require.ErrorIs(t, failure(w.Add(w.of(1), stranger)), fhe.ErrMismatch)
		require.ErrorIs(t, failure(fileCopy(w.secret).Decrypt(stranger)), fhe.ErrMismatch)
	}
}

func TestFileSave(t *testing.T) {
	params, path := must(fhe.NewParams(fhe.Config{})), filepath.Join(t.TempDir(), "owner.key")
	first, second := must(fhe.GenerateKey(params)), must(fhe.GenerateKey(params))
	private := func() {
		if runtime.GOOS != "windows" {
			require.Equal(t, fs.FileMode(0o600), must(os.Stat(path)).Mode().Perm())
		}
	}
	require.ErrorIs(t, failure(fhe.LoadSecretKey(path)), fs.ErrNotExist)
	require.NoError(t, first.Save(path))
	private()
	require.ErrorIs(t, second.Save(path), fs.ErrExist)
	require.Equal(t, first.Fingerprint(), must(fhe.LoadSecretKey(path)).Fingerprint())

	require.NoError(t, os.Chmod(path, 0o644))
	require.NoError(t, second.Save(path, fhe.Overwrite()))
	private()
	first.Destroy()
	require.ErrorIs(t, first.Save(path, fhe.Overwrite()), fhe.ErrReleased)
	require.Equal(t, second.Fingerprint(), must(fhe.LoadSecretKey(path)).Fingerprint())
	require.Len(t, must(os.ReadDir(filepath.Dir(path))), 1)
}

func TestFileKeysInANewProcess(t *testing.T) {
	const variable = "FHE_TEST_KEYS"
	if dir := os.Getenv(variable); dir != "" {
		var public fhe.PublicKey
		var keys fhe.EvalKeys
		stream := bytes.NewReader(must(os.ReadFile(filepath.Join(dir, "shared"))))
		must(public.ReadFrom(stream))
		must(keys.ReadFrom(stream))
		require.ErrorIs(t, failure(keys.ReadFrom(stream)), io.EOF)
		w := world{Evaluator: must(fhe.NewEvaluator(&keys, fhe.OnBackend("cpu"))), t: t, secret: must(fhe.LoadSecretKey(filepath.Join(dir, "secret")))}
		w.is(must(w.Rotate(must(w.Square(must(public.Encrypt([]float64{1, 2})))), 1)), 4, 1)
		w.is(must(w.Rotate(must(w.Square(w.of(1, 2))), 1)), 4, 1)
		return
	}
	dir := t.TempDir()
	full, _ := fileSecure()
	require.NoError(t, full[0].(*fhe.SecretKey).Save(filepath.Join(dir, "secret")))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "shared"), append(must(full[1].MarshalBinary()), must(full[2].MarshalBinary())...), 0o644))
	child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$", "-test.v")
	child.Env = append(os.Environ(), variable+"="+dir)
	output, err := child.CombinedOutput()
	require.NoError(t, err, "%s", output)
	require.Contains(t, string(output), "--- PASS: "+t.Name())
}

func TestFileKeysAbove4GiB(t *testing.T) {
	if !testdev.Full() {
		t.Skip("takes 9 GiB of memory; set RADIXFHE_FULL=1")
	}
	params := must(fhe.NewParams(fhe.Config{LogN: 16, LogQ: 1600, LogP: 110}))
	secret, steps := must(fhe.GenerateKey(params)), make([]int, 20)
	for i := range steps {
		steps[i] = i + 1
	}
	keys, written, rewritten := must(secret.EvalKeys(fhe.Rotations(steps...))), sha256.New(), sha256.New()
	from, to := io.Pipe()
	go func() { to.CloseWithError(failure(keys.WriteTo(io.MultiWriter(written, to)))) }()
	var loaded fhe.EvalKeys
	require.Greater(t, must(loaded.ReadFrom(from)), int64(4<<30))
	must(loaded.WriteTo(rewritten))
	require.Equal(t, written.Sum(nil), rewritten.Sum(nil))

	// The last key lies past 4 GiB.
	w := world{Evaluator: must(fhe.NewEvaluator(&loaded, fhe.OnBackend("cpu"))), t: t, secret: secret}
	defer w.Close()
	values := uniform(1, 32, -1, 1)
	w.is(must(w.Rotate(w.of(values...), 20)), slices.Concat(values[20:], values[:20])...)
}
