package circuit

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ndarray"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/program"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/parties"
	"github.com/radixfhe/radixfhe/fhe/joint"
)

const noJointBootstrap = "a bootstrap needs a sparse secret, which has no joint form"

// checkParties refuses parties that cannot hold the key of a job, or of a schema.
func (j *Job) checkParties() error {
	switch {
	case len(j.Parties) == 0 && j.Threshold != 0:
		return fault.New(fault.ErrInvalid, "Job.Threshold counts parties, and there are none; name them in Job.Parties")
	case len(j.Parties) == 0:
		return nil
	case j.Share == 0:
		return fault.New(fault.ErrInvalid, "joint keys need Job.Share: how many results each party may ever answer for")
	case j.UsableBits > 0:
		return fault.New(fault.ErrInvalid, "%s; leave out Job.UsableBits or Job.Parties", noJointBootstrap)
	}
	return parties.Check(j.Parties, j.Threshold, j.Share)
}

// floodings is Job.Share as it counts for the variance of the noise that decryptions add. Under joint keys
// each party adds its own, and that also covers the answers which other parties count.
func (j *Job) floodings() int {
	n := len(j.Parties)
	if n == 0 || j.Threshold == 0 {
		return j.Share * max(n, 1)
	}
	return j.Share * n * (n - j.Threshold + 1)
}

// whyNoBootstrap adds to the error of a job that is too deep for any ring.
func (j *Job) whyNoBootstrap(err error) error {
	if len(j.Parties) == 0 || j.Scheme == BGV || !errors.Is(err, fault.ErrModulusExhausted) {
		return err
	}
	return fmt.Errorf("%w (it cannot bootstrap under joint keys: %s)", err, noJointBootstrap)
}

var errNotJoint = fault.New(fault.ErrMismatch,
	"it is for a single owner's key; for joint keys make it again with Job.Parties")

// Joint returns what package joint needs to make the keys of a plan with [Job.Parties], and to load a party's.
func (p *Plan) Joint() (joint.Setup, error) {
	if p.isEmpty() {
		return joint.Setup{}, failed("joint keys", errNoPlan)
	}
	c := p.file
	if len(c.Parties) == 0 {
		return joint.Setup{}, failed("joint keys", errNotJoint)
	}
	group := joint.Group{Parties: slices.Clone(c.Parties), Threshold: c.Threshold, Share: c.Share}
	setup := joint.Setup{Group: group, ID: c.ID, Params: c.Params, Keys: p.keys}
	if c.Schema != nil {
		setup.ID = c.Schema.ID
	}
	return setup, nil
}

// Joint is [Plan.Joint] for a schema with [SchemaConfig.Parties]. All plans against it give the same.
func (s *Schema) Joint() (joint.Setup, error) {
	if s.isEmpty() {
		return joint.Setup{}, failed("joint keys", errNoSchema)
	}
	return s.upload.Joint()
}

// JointResult is what [Plan.Run] wrote under joint keys. It is held in memory, so that a party answers for
// just the bytes that it has checked.
type JointResult struct {
	plan        *Plan
	stored      []byte
	rows        int
	key         fhe.Fingerprint
	ciphertexts *joint.Result
}

var errNoJointResult = fault.New(fault.ErrReleased, "the result is empty; read one with Plan.ReadJointResult")

// ReadJointResult reads the result of a plan with [Job.Parties]. It works out the ciphertexts' noise again,
// and refuses a plan that claims less.
func (p *Plan) ReadJointResult(ctx context.Context, from io.Reader) (*JointResult, error) {
	setup, err := p.Joint()
	if err != nil {
		return nil, err
	}
	r := &JointResult{plan: p}
	if r.ciphertexts, err = joint.NewResult(setup, p.file.ID); err != nil {
		return nil, err
	}
	var stored bytes.Buffer
	if from != nil {
		from = io.TeeReader(from, &stored)
	}
	if err := r.read(ctx, from, &stored); err != nil {
		return nil, failed("read result", err)
	}
	r.stored = stored.Bytes()
	return r, nil
}

func (r *JointResult) read(ctx context.Context, from io.Reader, stored *bytes.Buffer) (err error) {
	// The stored bytes as they grow, the ciphertexts, the parts and their sums.
	const copies = 6
	p, c := r.plan, r.plan.file
	var rehearsed []*fhe.Tensor
	if !c.Exact {
		if rehearsed, err = p.rehearsedOutputs(ctx); err != nil {
			return err
		}
	}
	in := p.open(from, envelope.Result)
	most := p.mostBytes(slices.Concat(c.Program.Sent(false), c.Program.Sent(true)))
	for b, blocks := (part{rows: 1}), 0; b.rows > 0 && in.Err() == nil; blocks++ {
		b, _ = readPart(in, c.Rows.Held(), most)
		if b.rows < 0 || b.rows > 0 && blocks >= c.Rows.MostBlocks() {
			in.Refuse("its blocks are not those of the plan")
		}
		in.Fail(ctx.Err())
		in.Fail(checkMemory(p.model.Base() + copies*int64(stored.Len())))
		if in.Err() == nil {
			in.Fail(r.add(b, in.Key, rehearsed))
		}
	}
	in.Int("end", -1, -1)
	r.key = in.Key
	r.rows, err = p.finishParts(in)
	return err
}

// add appends the ciphertexts of a block, or of what has none.
func (r *JointResult) add(b part, key fhe.Fingerprint, rehearsed []*fhe.Tensor) error {
	steps, batches := r.plan.file.Program, program.Batches{}
	sent := steps.Sent(b.rows > 0)
	if err := r.plan.unpack(batches, sent, b.tensors); err != nil {
		return err
	}
	for _, step := range sent {
		output := slices.IndexFunc(steps.Outputs, func(o program.Output) bool { return o.Step == step })
		for _, item := range batches[step] {
			err := errForeign
			if t, isExact := item.(*fhe.IntTensor); isExact && t.Fingerprint() == key {
				err = r.ciphertexts.AddInts(t)
			} else if t, isReal := item.(*fhe.Tensor); isReal && t.Fingerprint() == key {
				err = r.ciphertexts.Add(t, rehearsed[output])
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// JointReport says how much a result reveals. [Plan.Report] has the names of what it holds.
type JointReport struct {
	// Rows is how many the result says it was computed from. Check confirms it.
	Rows int `json:"rows"`
	// Values counts all that decryption reads, witnesses too.
	Values int `json:"values"`
}

// Report says how much the result reveals.
func (r *JointResult) Report() JointReport {
	if r == nil || r.plan == nil {
		return JointReport{}
	}
	c := r.plan.file
	report := JointReport{Rows: r.rows}
	for _, result := range c.Results {
		report.Values += ndarray.Size(result.ShapeFor(r.rows))
	}
	for _, w := range c.Witnesses {
		if w.Block {
			report.Values += r.rows
		} else {
			report.Values += w.Rows
		}
	}
	return report
}

// Ciphertexts returns what a party answers for, with joint.Key.Answer.
func (r *JointResult) Ciphertexts() *joint.Result {
	if r == nil {
		return nil
	}
	return r.ciphertexts
}

// Check runs the plan as [Plan.RunFilesOn] does, and returns fhe.ErrMismatch unless that gives the result's
// bytes. Without it, a party that answers may be decrypting anything: raw rows look like any other result.
// The keys should be those that the party has made from the board itself.
func (r *JointResult) Check(
	ctx context.Context, files []DataFile, backends string,
	keys *fhe.EvalKeys, plain map[string]Values, options ...fhe.EvaluatorOption,
) error {
	if r == nil || r.plan == nil {
		return failed("check", errNoJointResult)
	}
	again := sha256.New()
	if err := r.plan.RunFilesOn(ctx, again, files, backends, keys, plain, options...); err != nil {
		return err
	}
	if stored := sha256.Sum256(r.stored); !bytes.Equal(again.Sum(nil), stored[:]) {
		return failed("check",
			fault.New(fault.ErrMismatch, "the plan gives another result from these files, so this one "+
				"may hold anything; answer for it only if all the files and plain inputs of its run reproduce it"))
	}
	return nil
}

// Combine is [Plan.Decrypt] with the parts of all parties that decrypt together in place of a key. The results
// are within the tolerance, or exact under BGV, and give nothing of the key away.
func (r *JointResult) Combine(ctx context.Context, parts ...*joint.Part) ([]Result, error) {
	if r == nil || r.plan == nil {
		return nil, failed("decrypt", errNoJointResult)
	}
	opened, err := r.ciphertexts.Combine(parts...)
	if err != nil {
		return nil, err
	}
	key := openedResult{opened, r}
	results, err := (&decryption{Plan: r.plan, key: key}).all(ctx, bytes.NewReader(r.stored))
	return results, failed("decrypt", err)
}

// openedResult stands in for the secret key of one result.
type openedResult struct {
	*joint.Opened
	of *JointResult
}

func (o openedResult) Params() fhe.Params           { return o.of.plan.file.Params }
func (o openedResult) Fingerprint() fhe.Fingerprint { return o.of.key }

// decrypter is a secret key, or what the parts of a joint decryption add up to.
type decrypter interface {
	Params() fhe.Params
	Fingerprint() fhe.Fingerprint
	DecryptComplex(*fhe.Tensor) ([][]complex128, error)
	DecryptBig(*fhe.Tensor) ([][]fhe.BigComplex, error)
	DecryptUints(*fhe.IntTensor) ([][]uint64, error)
}
