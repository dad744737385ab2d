package fhe

import (
	"cmp"
	"runtime"

	"github.com/radixfhe/radixfhe/fhe/internal/bgv"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/hal"
)

// IntEvaluator computes on BGV tensors. It aligns different moduli by itself, and drops the bits of
// the modulus that hold only noise.
type IntEvaluator struct {
	*session
	scheme *bgv.Scheme
}

func newIntEvaluator(s *session, err error) (*IntEvaluator, error) {
	if err == nil && s.params.modulus == 0 {
		s.close()
		err = errNotBGV
	}
	if err != nil {
		return nil, fault.In("evaluator", err)
	}
	return &IntEvaluator{s, s.params.scheme()}, nil
}

// NewIntEvaluator opens the device that RADIXFHE_BACKEND names, or else the best one.
func NewIntEvaluator(keys *EvalKeys, options ...EvaluatorOption) (*IntEvaluator, error) {
	return newIntEvaluator(newSession(keys, options))
}

// NewIntRehearsal is [NewRehearsal] for BGV, on tensors from [Params.IntPlaceholder].
func NewIntRehearsal(params Params, options ...EvaluatorOption) (*IntEvaluator, error) {
	return newIntEvaluator(newRehearsal(params, options))
}

// Close is [Evaluator.Close].
func (e *IntEvaluator) Close() { e.open().close() }

func (e *IntEvaluator) open() *session { return cmp.Or(e, new(IntEvaluator)).session }

// Params is [Evaluator.Params].
func (e *IntEvaluator) Params() Params { return e.open().belongs().params }

// Fingerprint is [Evaluator.Fingerprint].
func (e *IntEvaluator) Fingerprint() Fingerprint { return e.open().belongs().key }

// Device is [Evaluator.Device].
func (e *IntEvaluator) Device() hal.Info { return e.open().device() }

// Sync is [Evaluator.Sync].
func (e *IntEvaluator) Sync() error { return e.open().sync() }

// PrepareKeys is [Evaluator.PrepareKeys].
func (e *IntEvaluator) PrepareKeys() error { return e.open().prepareKeys() }

// KeysUsed is [Evaluator.KeysUsed].
func (e *IntEvaluator) KeysUsed() KeySet { return e.open().keysUsed() }

// IntOption changes one operation.
type IntOption func(*intCall)

// IntInto puts the result in dst, as [Into] does.
func IntInto(dst *IntTensor) IntOption { return func(c *intCall) { c.into = dst } }

// IntRescaleBy drops just that many bits from a product, and none from its operands. Pow, Evaluate and
// operations without a product ignore it.
func IntRescaleBy(bits int) IntOption { return func(c *intCall) { c.drop = c.dropCount(bits) } }

// intCall is one operation of an evaluator.
type intCall struct {
	bgv.Op
	session *session
	into    *IntTensor
	drop    int
	opened  map[*IntTensor]*bgv.Cipher
}

// dropCount checks a count of bits, and keeps it from overflowing.
func (c *intCall) dropCount(bits int) int {
	if bits < 0 {
		c.Fail(fault.New(ErrInvalid, "the modulus cannot drop by %d bits; give 0 or more", bits))
	}
	return max(clampBits(bits), 0)
}

// cipher opens an operand on the evaluator's device, once, so that it is also transformed once.
func (c *intCall) cipher(t *IntTensor) *bgv.Cipher {
	if c.opened[t] == nil {
		state, err := t.open()
		if err == nil {
			err = c.session.accepts(state.origin, state.Value)
		}
		c.Fail(err)
		c.opened[t] = &bgv.Cipher{Value: c.Import(state.Value), Meta: state.Meta}
	}
	return c.opened[t]
}

// several runs an operation whose steps give some results.
func (e *IntEvaluator) several(name string, options []IntOption, steps func(*intCall) []bgv.Cipher) ([]*IntTensor, error) {
	if e.open() == nil {
		return nil, fault.In(name, fault.New(ErrReleased, "the evaluator is empty; make one with NewIntEvaluator"))
	}
	defer runtime.KeepAlive(e.session)
	c := &intCall{Op: bgv.Op{Work: e.engine.Begin(), Scheme: e.scheme}, session: e.session, drop: bgv.Automatic, opened: map[*IntTensor]*bgv.Cipher{}}
	defer c.End()
	for _, option := range options {
		if option != nil {
			option(c)
		}
	}
	results := steps(c)
	for _, result := range results {
		c.Fail(c.CheckRange(result.Values))
	}
	if c.into != nil && len(results) != 1 {
		c.Fail(fault.New(ErrInvalid, "IntInto takes one result, and there are %d", len(results)))
	}
	tensors := make([]*IntTensor, len(results))
	for i, result := range results {
		tensors[i] = newIntTensor(&intState{origin: e.origin, Cipher: bgv.Cipher{Value: c.Keep(result.Value), Meta: result.Meta}})
	}
	if c.Err != nil {
		return nil, fault.In(name, c.Err)
	}
	if c.into != nil {
		c.into.replace(tensors[0].peek())
		tensors[0] = c.into
	}
	return tensors, nil
}

func (e *IntEvaluator) one(name string, options []IntOption, steps func(*intCall) bgv.Cipher) (*IntTensor, error) {
	tensors, err := e.several(name, options, func(c *intCall) []bgv.Cipher { return []bgv.Cipher{steps(c)} })
	if err != nil {
		return nil, err
	}
	return tensors[0], nil
}

// unary calls steps only if x is sound.
func (e *IntEvaluator) unary(name string, x *IntTensor, options []IntOption, steps func(*intCall, bgv.Cipher) bgv.Cipher) (*IntTensor, error) {
	return e.one(name, options, func(c *intCall) bgv.Cipher {
		if first := c.cipher(x); c.Err == nil {
			return steps(c, *first)
		}
		return bgv.Cipher{}
	})
}
