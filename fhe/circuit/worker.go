package circuit

import (
	"bytes"
	"context"
	"slices"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/graph"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/program"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/hal"
)

// Task is a piece of a run, with all the ciphertexts that it needs and their checksums. Any [Worker]
// of the plan with the same keys and plain inputs gives the same answer to it, byte for byte, so it
// may be sent elsewhere, done twice, or looked up by its hash.
type Task []byte

// Executor answers tasks. A [Worker] is one, and so is anything that passes them on to a Worker.
// After an error that is fhe.ErrDeviceLost a run leaves its task to the other executors.
type Executor interface {
	Execute(ctx context.Context, task Task) (answer []byte, err error)
}

// The kinds of task.
const (
	taskBlocks  = iota // computes blocks, and adds up their sums
	taskCombine        // adds up the sums of earlier tasks
	taskOnce           // does that too, and then the work that is not for each block
)

// order is the contents of a task.
type order struct {
	kind, pass int
	// rows counts those of all blocks. It is known from the second pass on, and needed no earlier.
	rows   int
	shared []byte
	parts  []part
}

// mostParts bounds the blocks or the sums in a task.
const mostParts = 64

// bufferFor has room for an envelope with the parts, and that many bytes more.
func bufferFor(parts []part, size int) *bytes.Buffer {
	for _, b := range parts {
		size += len(b.tensors)
	}
	return bytes.NewBuffer(make([]byte, 0, envelope.Size(int64(size+64*mostParts))))
}

func (p *Plan) task(o order, key fhe.Fingerprint) Task {
	task := bufferFor(o.parts, len(o.shared))
	w := p.create(task, envelope.Data, key)
	for _, number := range []int{o.kind, o.pass, o.rows, len(o.parts)} {
		w.Int(number)
	}
	w.Blob(o.shared)
	for _, b := range o.parts {
		b.write(w)
	}
	_, _ = w.Close() // a buffer does not fail
	return task.Bytes()
}

// Worker computes a plan's tasks on one device. It has the evaluation keys, and never the secret
// key. It is safe for concurrent use.
type Worker struct {
	plan    *Plan
	key     fhe.Fingerprint
	plains  program.Plains
	engine  program.Engine
	session interface {
		Device() hal.Info
		Close()
	}
	// noPublicData is set if the memory holds only the smaller data that the secret key makes.
	noPublicData error
}

// NewWorker checks the plain inputs against the plan, and opens the device that the options or
// RADIXFHE_BACKEND name. A run that would not fit the host's memory is fhe.ErrOutOfMemory. Where
// that is scarce, a worker on the CPU keeps fewer keys prepared, and takes no other device.
func (p *Plan) NewWorker(keys *fhe.EvalKeys, plain map[string]Values, options ...fhe.EvaluatorOption) (*Worker, error) {
	if keys == nil {
		return nil, failed("run", errNoKey)
	} else if err := p.admits(keys.Params()); err != nil {
		return nil, failed("run", err)
	}
	return p.newWorker(keys, plain, p.runDemand(1), p.runDemand(2), options)
}

// newWorker takes the demands for data from the secret key and from the public key.
func (p *Plan) newWorker(keys *fhe.EvalKeys, plain map[string]Values, secret, public demand, options []fhe.EvaluatorOption) (*Worker, error) {
	w := &Worker{plan: p, key: keys.Fingerprint()}
	if err := w.prepare(plain); err != nil {
		return nil, failed("run", err)
	}
	if err := w.open(keys, options); err != nil {
		return nil, err
	}
	// Only an open evaluator tells which device the options name.
	limits, err := public.fit(w.Device())
	if w.noPublicData = err; err != nil {
		limits, err = secret.fit(w.Device())
	}
	if err != nil {
		w.Close()
		return nil, failed("run", err)
	} else if limits != nil {
		w.Close()
		if err := w.open(keys, slices.Concat(limits, options, []fhe.EvaluatorOption{fhe.OnDevice(), fhe.OnBackend("cpu")})); err != nil {
			return nil, err
		}
	}
	return w, nil
}

func (w *Worker) open(keys *fhe.EvalKeys, options []fhe.EvaluatorOption) (err error) {
	p := w.plan
	if p.exact() {
		engine := &program.Integers{Program: p.contents.Program}
		engine.Evaluator, err = fhe.NewIntEvaluator(keys, options...)
		w.engine, w.session = engine, engine.Evaluator
	} else {
		engine := &program.Reals{Program: p.contents.Program, Bootstrap: p.bootstrap}
		engine.Evaluator, err = fhe.NewEvaluator(keys, append([]fhe.EvaluatorOption{fhe.AllowAnyError()}, options...)...)
		w.engine, w.session = engine, engine.Evaluator
	}
	return err
}

func (w *Worker) prepare(plain map[string]Values) (err error) {
	c, inputs := &w.plan.contents, map[string]graph.Data{}
	for i := range c.Inputs {
		in := &c.Inputs[i]
		if values, given := plain[in.Name]; in.Plain && !given {
			return fault.New(fault.ErrInvalid, "the plan has the plain input %s, which is not given", in.Name)
		} else if in.Plain {
			if inputs[in.Name], err = readWhole(context.Background(), in, values, w.plan.exact()); err != nil {
				return err
			}
		}
	}
	reals, err := c.Recipe.Reals(inputs)
	for _, line := range reals {
		w.plains.Reals = append(w.plains.Reals, line.Data)
	}
	if err != nil || !w.plan.exact() {
		return err
	}
	residues, err := c.Recipe.Residues(inputs, w.plan.params.Modulus())
	for _, line := range residues {
		w.plains.Residues = append(w.plains.Residues, line.Data)
	}
	return err
}

// Device describes where the worker computes.
func (w *Worker) Device() hal.Info {
	if w == nil || w.plan == nil {
		return hal.Info{}
	}
	return w.session.Device()
}

// Close frees the device.
func (w *Worker) Close() {
	if w != nil && w.plan != nil {
		w.session.Close()
	}
}

// Execute answers a task. It trusts nothing in it: a damaged or foreign one is an error, after which
// the worker goes on.
func (w *Worker) Execute(ctx context.Context, task Task) ([]byte, error) {
	if w == nil || w.plan == nil {
		return nil, fault.New(fault.ErrReleased, "the worker is empty; make one with Plan.NewWorker")
	}
	p := w.plan
	r := p.open(bytes.NewReader(task), envelope.Data)
	belongs(r, w.key)
	o := order{kind: r.Int("kind of task", taskBlocks, taskOnce), pass: r.Int("pass", 0, len(p.passes)-1), rows: r.Int("rows", 0, p.contents.Rows.Max)}
	o.parts = make([]part, r.Int("number of parts", 0, mostParts))
	o.shared = r.Blob("shared values", len(task))
	for i := range o.parts {
		o.parts[i], _ = readPart(r, p.contents.Rows.Block, len(task))
	}
	if _, err := r.Close(); err != nil {
		return nil, err
	} else if w.noPublicData != nil && p.hasPublicData(o) {
		return nil, w.noPublicData
	}
	j := execution{Worker: w, order: o, known: ciphers{}, sums: ciphers{}}
	defer j.known.release()
	defer j.sums.release()
	parts, err := j.do(ctx)
	if err != nil {
		return nil, err
	}
	answer := bufferFor(parts, 0)
	out := p.create(answer, envelope.Result, w.key)
	for _, b := range parts {
		b.write(out)
	}
	err = endParts(out, 0)
	return answer.Bytes(), err
}

// execution is a task in progress.
type execution struct {
	*Worker
	order
	known, sums ciphers
}

// do returns a part for each block, and last one with the sums or with what is to be shared.
func (j *execution) do(ctx context.Context) (parts []part, err error) {
	p, pass := j.plan, j.plan.passes[j.pass]
	if j.kind == taskBlocks {
		parts, err = j.blocks(ctx, pass)
	} else if summed := j.pass - min(j.kind-taskCombine, 1); summed >= 0 {
		err = j.combine(p.passes[summed].Sums)
	}
	if err != nil {
		return nil, err
	}
	last, steps := j.sums, pass.Sums
	if j.kind == taskOnce {
		last, steps, err = j.known, pass.After, j.once(ctx, pass)
	} else if len(j.parts) == 0 {
		err = errForeign
	}
	if err != nil {
		return nil, err
	}
	tensors, err := last.pack(steps)
	return append(parts, part{0, tensors}), err
}

func (j *execution) run(ctx context.Context, known ciphers, targets []int, live int) error {
	plains := j.plains
	plains.Live, plains.Rows = live, j.rows
	defer plains.Release()
	return j.plan.contents.Program.Run(ctx, j.engine, &plains, known, targets, func(step, steps int) {
		fhe.ReportProgress(ctx, fhe.Progress{Task: "compute", Done: step, Total: steps})
	})
}

// addUp moves some ciphertexts into the sums.
func (j *execution) addUp(from ciphers, steps []int) error {
	for _, i := range steps {
		if j.sums[i] == nil {
			j.sums[i] = from[i]
			delete(from, i)
			continue
		}
		sum, err := j.engine.Sum(j.sums[i], from[i])
		if err != nil {
			return err
		}
		j.sums[i].Release()
		j.sums[i] = sum
	}
	return nil
}

func (j *execution) combine(steps []int) error {
	terms := ciphers{}
	defer terms.release()
	for _, b := range j.parts {
		if err := j.plan.unpack(terms, steps, b.tensors); err != nil {
			return err
		} else if err := j.addUp(terms, steps); err != nil {
			return err
		}
	}
	return nil
}

func (j *execution) blocks(ctx context.Context, pass program.Pass) (parts []part, err error) {
	if err := j.plan.unpack(j.known, pass.After, j.shared); err != nil {
		return nil, err
	}
	for _, b := range j.parts {
		results, err := j.block(ctx, pass, b)
		if err != nil {
			return nil, err
		}
		parts = append(parts, part{b.rows, results})
	}
	return parts, nil
}

func (j *execution) block(ctx context.Context, pass program.Pass, b part) ([]byte, error) {
	steps := j.plan.contents.Program
	defer func() {
		for i, cipher := range j.known {
			if steps.Steps[i].Block {
				cipher.Release()
				delete(j.known, i)
			}
		}
	}()
	if err := j.plan.unpack(j.known, steps.Loads(true), b.tensors); err != nil {
		return nil, err
	} else if err := j.run(ctx, j.known, slices.Concat(pass.Sums, pass.Results), b.rows); err != nil {
		return nil, err
	}
	results, err := j.known.pack(pass.Results)
	if err != nil {
		return nil, err
	}
	return results, j.addUp(j.known, pass.Sums)
}

func (j *execution) once(ctx context.Context, pass program.Pass) error {
	if err := j.plan.unpack(j.known, pass.Before, j.shared); err != nil {
		return err
	}
	for _, i := range pass.Totals {
		s := &j.plan.contents.Program.Steps[i]
		total, err := j.engine.Step(ctx, s, []program.Cipher{j.sums[s.Args[0]]}, &j.plains)
		if err != nil {
			return err
		}
		j.known[i] = total
	}
	j.sums.release()
	return j.run(ctx, j.known, pass.After, 0)
}
