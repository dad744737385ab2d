package joint

import (
	"context"
	"crypto/sha256"
	"io"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// writeRound writes the party's message. The same key and the same messages before it give the same bytes.
func (g *generation) writeRound(ctx context.Context, to io.Writer, round int) error {
	basis := g.digests.basis(round)
	return g.writeMessage(to, round, g.own.party, basis, func(w *envelope.Writer) error {
		if round == 1 {
			return g.writeFirst(w)
		}
		// The noise depends on all that is answered, so no two questions are ever answered with the same.
		noise := g.own.source("noise", basis[:])
		defer noise.Wipe()
		secret, err := g.own.ownSecret(noise)
		if err != nil {
			return err
		}
		defer secret.Destroy()
		if round == 2 {
			return g.writeSecond(w, secret)
		}
		return g.writeThird(ctx, w, secret)
	})
}

func (g *generation) writeFirst(w *envelope.Writer) error {
	var contribution rlwe.Seed
	g.own.draw(&contribution, "contribution")
	w.Bytes(contribution[:])
	g.verifyWith[g.own.party] = g.own.verifyingKey()
	w.Bytes(g.verifyWith[g.own.party][:])
	writeShapes(w, g.keys)
	if !g.isReplicated() {
		return nil
	}
	key, err := g.own.sealingKey()
	if err != nil {
		return err
	}
	g.sealTo[g.own.party] = key.PublicKey()
	w.Blob(key.PublicKey().Bytes())
	return nil
}

// writeSecond also adds the message to the transcript, which then need not read it from the board.
func (g *generation) writeSecond(w *envelope.Writer, secret *rlwe.Secret) error {
	codec := polyCodec{n: g.lattice.N()}
	emit := codec.emitTo(w)
	if err := secret.PublicShare(new(g.digests.seedOf(rlwe.KeyID{})), emit); err != nil {
		return err
	}
	if key, isMade := g.relinearisationKey(); isMade {
		ephemeral, emitted := g.ephemeral(), 0
		defer clear(ephemeral)
		err := secret.RelinearisationFirst(g.emptyKey(key), ephemeral, func(limbs []uint32, bits int) error {
			g.relinearisationSum(emitted).add(limbs, codec.n)
			emitted++
			return emit(limbs, bits)
		})
		if err != nil {
			return err
		}
	}
	if !g.isReplicated() {
		return nil
	}
	g.sealed[g.own.party] = g.own.sealed
	for _, sealed := range g.own.sealed {
		w.Blob(sealed)
	}
	padded := g.own.paddedLastPart(g.digests.basis(2))
	g.lastPart.add(padded, codec.n)
	return emit(padded, g.lattice.LogQ)
}

func (g *generation) writeThird(ctx context.Context, w *envelope.Writer, secret *rlwe.Secret) (err error) {
	codec, shares := polyCodec{n: g.lattice.N()}, sha256.New()
	emit, ephemeral := codec.emitTo(io.MultiWriter(w, shares)), g.ephemeral()
	defer clear(ephemeral)
	var sums [][]uint32
	for _, h := range g.relinearisation {
		sums = append(sums, h.limbs)
	}
	for i, key := range g.keys {
		if err = ctx.Err(); err != nil {
			return err
		}
		if key.id.Kind == rlwe.Relinearisation {
			err = secret.RelinearisationSecond(key.bits(), sums, ephemeral, emit)
		} else {
			err = secret.SwitchShare(key.id, g.emptyKey(key), emit)
		}
		if err != nil {
			return err
		}
		fhe.ReportProgress(ctx, fhe.Progress{Task: "keys", Done: i + 1, Total: len(g.keys)})
	}
	w.Bytes(g.sign(shares))
	return nil
}

// ephemeral returns the secret u of the relinearisation key's two rounds, for the caller to wipe.
func (g *generation) ephemeral() []uint32 {
	basis := g.digests.basis(2)
	source := g.own.source("ephemeral", basis[:])
	defer source.Wipe()
	u := make([]uint32, g.lattice.N())
	source.Ternary(u)
	return u
}

// emptyKey returns a key with its public seed, and no rows yet.
func (t *transcript) emptyKey(shape keyShape) *rlwe.SwitchKey {
	return &rlwe.SwitchKey{Digits: shape.digits, Seed: t.digests.seedOf(shape.id)}
}
