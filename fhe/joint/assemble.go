package joint

import (
	"context"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// PublicKey makes the joint public key from a board on which all parties have posted round 2. It needs no
// secret, and gives everyone the same key. While a message is missing, the error is fhe.ErrMissingKey.
func PublicKey(ctx context.Context, setup Setup, board string) (*fhe.PublicKey, error) {
	t, err := readBoard(ctx, setup, board, 2)
	if err != nil {
		return nil, fault.In("joint keys", err)
	}
	seed, a := t.digests.seedOf(rlwe.KeyID{}), make([]uint32, len(t.public.limbs))
	seed.Expand(0, a)
	zero, err := hostPoly(t.lattice.LogN, t.lattice.LogQ, t.public.limbs, a)
	if err != nil {
		return nil, fault.In("joint keys", err)
	}
	return within.NewPublicKey(t.Params, t.fingerprint(), &rlwe.Public{Zero: rlwe.Of(zero), Seed: seed}), nil
}

// EvalKeys is PublicKey for the evaluation keys, which take round 3 too. It reports progress as
// fhe.WithProgress says.
func EvalKeys(ctx context.Context, setup Setup, board string) (*fhe.EvalKeys, error) {
	t, err := readBoard(ctx, setup, board, rounds)
	if err != nil {
		return nil, fault.In("joint keys", err)
	}
	keys := rlwe.Keys{}
	if err := t.addUpKeys(ctx, keys); err != nil {
		for _, key := range keys {
			for _, row := range key.Rows {
				row.Release()
			}
		}
		return nil, fault.In("joint keys", err)
	}
	return within.NewEvalKeys(t.Params, t.fingerprint(), keys), nil
}

func (t *transcript) fingerprint() fhe.Fingerprint { return fingerprintOf(t.digests.basis(rounds)) }

// readBoard reads rounds 1 and 2 of a board that is complete up to the last round that is needed: 2 for the public
// key, and 3 for the evaluation keys.
func readBoard(ctx context.Context, setup Setup, folder string, last int) (*transcript, error) {
	a, err := setup.agreed()
	if err != nil {
		return nil, err
	}
	t, err := a.newTranscript(folder)
	if err != nil {
		return nil, err
	}
	for round := 1; round <= last; round++ {
		if missing := t.missing(round); missing != nil {
			return nil, fault.New(fault.ErrMissingKey, "the board %s has no message of round %d from %s; "+
				"each party must run keygen until it is done", folder, round, listed(missing))
		}
	}
	all := make([]int, len(t.Parties))
	for party := range all {
		all[party] = party
	}
	if t.digests[0], err = t.readAll(ctx, 1, all); err != nil {
		return nil, err
	}
	if last == rounds {
		t.sumRelinearisation()
	} else {
		t.public = new(sum)
	}
	if t.digests[1], err = t.readAll(ctx, 2, all); err != nil {
		return nil, err
	}
	return t, nil
}

// addUpKeys reads the messages of round 3 side by side, and so holds little more than the keys.
func (t *transcript) addUpKeys(ctx context.Context, keys rlwe.Keys) error {
	var messages []*message
	for party := range t.Parties {
		m, err := t.open(rounds, party, t.digests.basis(rounds))
		if err != nil {
			return err
		}
		defer func() { _ = m.abandon() }() // its error was returned already
		messages = append(messages, m)
	}
	codec := &polyCodec{n: t.lattice.N()}
	for i, shape := range t.keys {
		key := t.emptyKey(shape)
		keys[shape.id] = key
		for row := range shape.digits.Rows() {
			if err := ctx.Err(); err != nil {
				return err
			}
			total, err := t.addUpRow(codec, messages, shape, row)
			if err != nil {
				return err
			}
			key.Rows = append(key.Rows, total)
		}
		fhe.ReportProgress(ctx, fhe.Progress{Task: "keys", Done: i + 1, Total: len(t.keys)})
	}
	for party, m := range messages {
		if err := t.closeSigned(m, party); err != nil {
			return err
		}
	}
	return nil
}

func (t *transcript) addUpRow(codec *polyCodec, messages []*message, shape keyShape, row int) (*bigint.Poly, error) {
	var b sum
	for _, m := range messages {
		if codec.add(&b, m.Reader, shape.bits()); m.Err() != nil {
			return nil, m.abandon()
		}
		m.hash.Write(codec.packed)
	}
	if t.lattice.StoresA(shape.id.Kind) {
		return hostPoly(t.lattice.LogN, shape.bits(), b.limbs, t.relinearisation[2*row+1].limbs)
	}
	return hostPoly(t.lattice.LogN, shape.bits(), b.limbs)
}
