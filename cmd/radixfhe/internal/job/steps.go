package job

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/input"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/output"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/report"
	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/fhe/joint"
	"github.com/radixfhe/radixfhe/internal/fileend"
)

// WritePlan plans the request, and stores the plan.
func (r Request) WritePlan(ctx context.Context, in Inputs, path string) (*circuit.Plan, error) {
	sources := in.Paths()
	if r.Schema != "" {
		sources = append(sources, r.Schema)
	}
	if err := output.Check(sources, output.File{Path: path}); err != nil {
		return nil, err
	}
	plan, err := r.plan(ctx, in)
	if err != nil {
		return nil, err
	}
	return plan, output.Write(ctx, output.File{Path: path, Fill: storing(plan)})
}

// KeyFiles says where keys go. Public may be empty.
type KeyFiles struct {
	Secret, Eval, Public string
	Force                bool // replace a file at Secret
}

// Keygen makes the keys of a plan or a schema. After an error in making or filling any file, none has changed.
func Keygen(ctx context.Context, planPath string, to KeyFiles) error {
	files := []output.File{{Path: to.Secret, Secret: true, Force: to.Force}, {Path: to.Eval}}
	if to.Public != "" {
		files = append(files, output.File{Path: to.Public})
	}
	if err := output.Check([]string{planPath}, files...); err != nil {
		return err
	}
	plan, err := readTarget(planPath)
	if err != nil {
		return err
	}
	secret, keys, err := plan.GenerateKeys(ctx)
	if err != nil {
		return err
	}
	defer secret.Destroy()
	files[0].Fill, files[1].Fill = storing(secret), storing(keys)
	if to.Public != "" {
		public, err := secret.PublicKey()
		if err != nil {
			return err
		}
		files[2].Fill = storing(public)
	}
	return output.Write(ctx, files...)
}

// forStep loads the inputs that encrypt takes, or the plain ones that run does.
func (in Inputs) forStep(ctx context.Context, plan circuit.Report, plain bool) (loaded, error) {
	l, err := in.load(ctx, plan.Scheme == circuit.BGV, func(b binding, data *input.Data) (*source, error) { return forPlan(ctx, plan, b, data) })
	if err != nil {
		return l, err
	}
	if plain {
		if err := in.addWeights(l.plain, plan); err != nil {
			return l, err
		}
	}
	for _, wanted := range plan.Inputs {
		if _, given := l.plain[wanted.Name]; wanted.Plain == plain && !given && l.encrypted[wanted.Name] == nil && in.wants(wanted.Name) {
			return l, errkind.Invalid("the %s needs the input %s; give %s%s",
				nounOf(plan), wanted.Name, spell(wanted.Name, plain), in.orOnly(plain))
		}
		if s, ok := l.encrypted[wanted.Name].(*source); ok && wanted.Streamed && s.data.Rows > plan.MaxRows {
			return l, errkind.Mismatch("%s: it has %d rows, more than the %d rows that the %s is for; "+
				"make a %[4]s with a larger --max-rows", s.data.Path, s.data.Rows, plan.MaxRows, nounOf(plan))
		}
	}
	return l, nil
}

// Encrypt encrypts the inputs with a secret or a public key.
func Encrypt(ctx context.Context, planPath, keyPath string, in Inputs, to string) error {
	if err := output.Check(append(in.Paths(), planPath, keyPath), output.File{Path: to}); err != nil {
		return err
	}
	plan, err := readTarget(planPath)
	if err != nil {
		return err
	}
	key, err := readEncrypter(keyPath)
	if err != nil {
		return err
	}
	if secret, ok := key.(*fhe.SecretKey); ok {
		defer secret.Destroy()
	}
	encrypt, described := plan.Encrypt, plan.Report()
	own, isPlan := plan.(*circuit.Plan)
	if isPlan && in.Only != nil {
		encrypt = own.EncryptOnly
	} else if !isPlan && in.Only == nil { // so that a file without a name is the table, whatever that is called
		in.Only = []string{described.Inputs[0].Name}
	}
	if in.Only != nil {
		in, err = in.narrowed(described)
	}
	var l loaded
	if err == nil {
		l, err = in.forStep(ctx, described, false)
	}
	if err != nil {
		return err
	}
	fill := func(w io.Writer) error { return encrypt(ctx, w, key, l.encrypted) }
	return output.Write(ctx, output.File{Path: to, Fill: fill})
}

// Run computes the results from encrypted data.
func Run(ctx context.Context, planPath, keysPath string, dataPaths []string, in Inputs, compute Compute, to string) error {
	if err := output.Check(slices.Concat(in.Paths(), dataPaths, []string{planPath, keysPath}), output.File{Path: to}); err != nil {
		return err
	}
	plan, err := readPlan(planPath)
	if err != nil {
		return err
	}
	return runWith(ctx, plan, keysPath, dataPaths, in, compute, func(fill func(io.Writer) error) error {
		return output.Write(ctx, output.File{Path: to, Fill: fill})
	})
}

// runWith loads all that a run needs, and gives write the function that computes the result.
func runWith(
	ctx context.Context, plan *circuit.Plan, keysPath string, dataPaths []string, in Inputs,
	compute Compute, write func(fill func(io.Writer) error) error,
) error {
	if err := checkKeys(plan.Report()); err != nil {
		return err
	}
	l, err := in.forStep(ctx, plan.Report(), true)
	if err != nil {
		return err
	}
	data, closeData, err := openData(dataPaths)
	if err != nil {
		return err
	}
	defer closeData()
	if len(data) == 1 { // then all errors are about it, also those of a worker
		data[0].Name = ""
	}
	keys := new(fhe.EvalKeys)
	if err := readInto(keysPath, keys); err != nil {
		return err
	}
	err = write(func(w io.Writer) error {
		if err := compute(ctx, plan, keys, l.plain, w, data); err != nil {
			return err
		}
		for _, file := range data {
			if err := fileend.Check(file.Data); err != nil && file.Name != "" {
				return fmt.Errorf("%s: %w", file.Name, err)
			} else if err != nil {
				return err
			}
		}
		return nil
	})
	if len(data) == 1 && (errors.Is(err, fhe.ErrBadFile) || errors.Is(err, fhe.ErrMismatch)) {
		return fmt.Errorf("%s: %w", dataPaths[0], err)
	}
	return err
}

// Decrypt reads a result. For sharing, it adds the noise that hides the key.
func Decrypt(ctx context.Context, planPath, keyPath, resultPath string, share bool, note func(...string)) (report.Outcome, error) {
	plan, err := readPlan(planPath)
	if err != nil {
		return report.Outcome{}, err
	}
	secret := new(fhe.SecretKey)
	if err := readInto(keyPath, secret); err != nil {
		return report.Outcome{}, err
	}
	defer secret.Destroy()
	decrypt := plan.Decrypt
	switch planned := plan.Report(); {
	case share && planned.Scheme == circuit.CKKS && planned.Share == 0:
		return report.Outcome{}, errkind.Invalid("%s: it leaves no room for the noise that sharing needs; "+
			"make a new plan with --share TIMES", planPath)
	case share:
		decrypt = plan.DecryptForSharing
	case planned.Scheme == circuit.CKKS && planned.Share > 0:
		note("the plan is for sharing, and without --share these results are not: keep them from anyone who has the encrypted ones")
	}
	var results []circuit.Result
	err = readWhole(resultPath, func(r io.Reader) (err error) { results, err = decrypt(ctx, secret, r); return err })
	return outcome(plan.Report(), "cpu", results, note), err // a secret key never goes to another device
}

// Inspect describes any file that radixfhe writes, and verifies its checksums.
func Inspect(path string) (stored report.Stored, err error) {
	if isSchema(path) {
		schema, err := readSchema(path)
		stored.Schema = new(schema.Report())
		return stored, err
	}
	err = readWhole(path, func(r io.Reader) (err error) { stored.FileInfo, err = fhe.Inspect(r); return err })
	if err == nil && slices.Contains([]string{fhe.KindPartyKey, fhe.KindMessage, fhe.KindPart}, stored.Kind) {
		err = read(path, func(file *os.File) (err error) { stored.FileInfo, err = joint.Inspect(file); return err })
	}
	if err != nil || !slices.Contains([]string{fhe.KindPlan, fhe.KindData, fhe.KindResult}, stored.Kind) {
		return stored, err
	}
	err = read(path, func(file *os.File) error {
		info, err := circuit.Inspect(bufio.NewReader(file))
		stored.Job = &info
		return err
	})
	return stored, err
}
