package job

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/output"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/report"
	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/fhe/joint"
)

// readSetup reads a plan or a schema that is for joint keys.
func readSetup(path string) (joint.Setup, error) {
	t, err := readTarget(path)
	if err != nil {
		return joint.Setup{}, err
	}
	setup, err := t.Joint()
	if err != nil {
		return joint.Setup{}, fmt.Errorf("%s: %w", path, err)
	}
	return setup, nil
}

// PartyKeygen does the rounds of making joint keys that a party can do now.
func PartyKeygen(ctx context.Context, planPath, party, keyPath, board string) (report.Rounds, error) {
	setup, err := readSetup(planPath)
	if err != nil {
		return report.Rounds{}, err
	}
	status, err := joint.Keygen(ctx, setup, party, keyPath, board)
	return report.NewRounds(party, status), err
}

// JointKeys makes the public key, the evaluation keys or both from a board, and returns their fingerprint.
func JointKeys(ctx context.Context, planPath, board string, to KeyFiles) (fingerprint fhe.Fingerprint, err error) {
	var files []output.File
	for _, path := range []string{to.Eval, to.Public} {
		if path != "" {
			files = append(files, output.File{Path: path})
		}
	}
	if err := output.Check([]string{planPath}, files...); err != nil {
		return fingerprint, err
	}
	setup, err := readSetup(planPath)
	if err != nil {
		return fingerprint, err
	}
	if to.Eval != "" {
		_, bytes := setup.Params.KeySize(setup.Keys)
		if err := checkKeys(circuit.Report{KeyBytes: bytes}); err != nil {
			return fingerprint, err
		}
		keys, err := joint.EvalKeys(ctx, setup, board)
		if err != nil {
			return fingerprint, err
		}
		fingerprint, files[0].Fill = keys.Fingerprint(), storing(keys)
	}
	if to.Public != "" {
		public, err := joint.PublicKey(ctx, setup, board)
		if err != nil {
			return fingerprint, err
		}
		fingerprint, files[len(files)-1].Fill = public.Fingerprint(), storing(public)
	}
	return fingerprint, output.Write(ctx, files...)
}

// IsPartyKey reports whether a file is a party's key, damaged or not. It leaves a pipe unread.
func IsPartyKey(path string) bool {
	if !isRegular(path) {
		return false
	}
	var stored fhe.FileInfo
	_ = read(path, func(file *os.File) (err error) { // whoever loads the key reports its faults
		stored, err = joint.Inspect(file)
		return err
	})
	return stored.Kind == fhe.KindPartyKey
}

// readJointResult returns a plan for joint keys, and its result.
func readJointResult(ctx context.Context, planPath, resultPath string) (*circuit.Plan, *circuit.JointResult, error) {
	plan, err := readPlan(planPath)
	if err != nil {
		return nil, nil, err
	}
	if _, err := plan.Joint(); err != nil {
		return nil, nil, fmt.Errorf("%s: it is for a single owner, "+
			"who decrypts one result with --key and the secret key", planPath)
	}
	var result *circuit.JointResult
	err = readWhole(resultPath, func(r io.Reader) (err error) {
		result, err = plan.ReadJointResult(ctx, r)
		return err
	})
	return plan, result, err
}

// Question names the files with which a party answers for a result.
type Question struct {
	Plan, Key, Result, Part string
	// With names the parties that decrypt together, and is empty for all.
	With []string
	// Keys, Data and Plain are those of the run. With them the party checks the result, on those Backends.
	Keys     string
	Data     []string
	Plain    Inputs
	Backends string
	// Consent is shown what the result reveals, and may refuse.
	Consent func(report.Disclosure) error
}

// Answer writes a party's partial decryption. A refusal counts no answer.
func (q Question) Answer(ctx context.Context) (report.Answer, error) {
	inputs := slices.Concat(q.Data, q.Plain.Paths(), []string{q.Plan, q.Key, joint.CountPath(q.Key), q.Result, q.Keys})
	if err := output.Check(inputs, output.File{Path: q.Part}); err != nil {
		return report.Answer{}, err
	}
	plan, result, err := readJointResult(ctx, q.Plan, q.Result)
	if err != nil {
		return report.Answer{}, err
	}
	setup, err := plan.Joint()
	if err != nil {
		return report.Answer{}, err
	}
	key, err := joint.LoadKey(setup, q.Key)
	if err != nil {
		return report.Answer{}, err
	}
	defer key.Destroy()
	if err := key.CanAnswer(result.Ciphertexts(), q.With...); err != nil {
		return report.Answer{}, err
	}
	if q.Keys != "" {
		if err := q.check(ctx, plan, result); err != nil {
			return report.Answer{}, err
		}
	}
	answer := report.Answer{Party: key.Party(), Share: setup.Share}
	answer.Disclosure = report.NewDisclosure(plan.Report(), result.Report(), len(q.Data), q.With)
	if err := q.Consent(answer.Disclosure); err != nil {
		return report.Answer{}, err
	}
	// The file is open before the answer is counted, so that a folder without rights costs none.
	err = output.Write(ctx, output.File{Path: q.Part, Fill: func(w io.Writer) error {
		part, err := key.Answer(ctx, result.Ciphertexts(), q.With...)
		if err != nil {
			return err
		}
		return storing(part)(w)
	}})
	if err != nil {
		return report.Answer{}, err
	}
	answer.Answers, err = key.Answers()
	return answer, err
}

func (q Question) check(ctx context.Context, plan *circuit.Plan, result *circuit.JointResult) error {
	compute := func(ctx context.Context, _ *circuit.Plan, keys *fhe.EvalKeys, plain map[string]circuit.Values,
		_ io.Writer, data []circuit.DataFile,
	) error {
		return result.Check(ctx, data, q.Backends, keys, plain)
	}
	return runWith(ctx, plan, q.Keys, q.Data, q.Plain, compute,
		func(fill func(io.Writer) error) error { return fill(io.Discard) })
}

// Combine reads a result with the parts of all parties that decrypt it.
func Combine(ctx context.Context, planPath, resultPath string, partPaths []string,
	note func(...string)) (report.Outcome, error) {
	plan, result, err := readJointResult(ctx, planPath, resultPath)
	if err != nil {
		return report.Outcome{}, err
	}
	parts := make([]*joint.Part, len(partPaths))
	for i, path := range partPaths {
		parts[i] = new(joint.Part)
		if err := readInto(path, parts[i]); err != nil {
			return report.Outcome{}, err
		}
	}
	results, err := result.Combine(ctx, parts...)
	return outcome(plan.Report(), "cpu", results, note), err
}
