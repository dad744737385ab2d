package joint

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/hpke"
	"slices"
	"sync"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// The messages have these bodies:
//
//	round 1: a fresh contribution to the seeds; a key to verify round 3 with; the keys and their shapes;
//	         with a threshold, a key to seal to
//	round 2: a share of the public key; the first round of the relinearisation key; with a threshold, the deal
//	round 3: a share of each row of each evaluation key; a signature

// keyShape describes an evaluation key. Messages list the shapes, so that a later release can read a board.
type keyShape struct {
	id     rlwe.KeyID
	digits bigint.Digits
}

func (s keyShape) bits() int { return s.digits.Shape().Bits }

// shapes lists the evaluation keys in their stored order, in which that for relinearisation is the first.
func (a *agreement) shapes() (shapes []keyShape, err error) {
	widths := within.Widths(a.Params, a.Keys)
	if err := a.lattice.CheckWidths(widths); err != nil {
		return nil, err
	}
	for _, id := range rlwe.SortedIDs(widths) {
		shapes = append(shapes, keyShape{id, a.lattice.KeyDigits(id, widths[id])})
	}
	return shapes, nil
}

func writeShapes(w *envelope.Writer, shapes []keyShape) {
	w.Int(len(shapes))
	for _, s := range shapes {
		for _, field := range []int{int(s.id.Kind), s.id.Step, s.digits.Bits, s.digits.DigitBits, s.digits.ExtraBits} {
			w.Int(field)
		}
	}
}

var errOtherKeys = fault.New(fault.ErrMismatch, "it lists other evaluation keys, or other shapes of them; "+
	"all parties need the same plan or schema, and the same release of radixfhe")

// readShapes takes any sound shapes of the keys that are wanted.
func (a *agreement) readShapes(r *envelope.Reader, wanted []keyShape) (shapes []keyShape) {
	if r.Uint64() != uint64(len(wanted)) {
		r.Fail(errOtherKeys)
	}
	for _, want := range wanted {
		for _, field := range []int{int(want.id.Kind), want.id.Step, want.digits.Bits} {
			if r.Uint64() != uint64(field) {
				r.Fail(errOtherKeys)
			}
		}
		digitBits := r.Int("digit's width", 1, bigint.MaxBits)
		extraBits := r.Int("key's extra width", 1, bigint.MaxBits)
		digits := rlwe.Digits(want.id.Kind, want.digits.Bits, digitBits, extraBits)
		if err := a.lattice.CheckDigits(want.id, digits); err != nil {
			r.Refuse("a key is not sound (%v)", err)
		}
		shapes = append(shapes, keyShape{want.id, digits})
	}
	return shapes
}

// digests has one for each party's message, of rounds 1 and 2.
type digests [rounds - 1][]digest

func (a *agreement) newDigests() digests {
	return digests{make([]digest, len(a.Parties)), make([]digest, len(a.Parties))}
}

// basis is what the messages of a round name. It is zeros for round 1, and while a message before is unknown.
func (d digests) basis(round int) digest {
	if round == 1 || slices.Contains(d[round-2], digest{}) {
		return digest{}
	}
	fields := [][]byte{number(round)}
	for _, one := range d[round-2] {
		fields = append(fields, one[:])
	}
	return hashOf("basis", fields...)
}

// seedOf returns the public seed of a key's a. The zero KeyID stands for the public key. The basis of round 2
// covers the setup and a fresh contribution of each party.
func (d digests) seedOf(id rlwe.KeyID) rlwe.Seed {
	basis := d.basis(2)
	return hashOf("seed", basis[:], number(int(id.Kind)), number(id.Step))
}

// transcript is what was read of rounds 1 and 2.
type transcript struct {
	*board
	// digests may also have those of messages that are known, but not on the board.
	digests digests
	keys    []keyShape
	// keysAgreed says that messages must have just these shapes.
	keysAgreed bool
	verifyWith [][ed25519.PublicKeySize]byte
	sealTo     []hpke.PublicKey
	// sealed has, for each dealer, what it sealed to each party.
	sealed [][][]byte

	// These are sums over the messages of round 2. Relinearisation has h₀ and h₁ for each row in turn.
	public, lastPart *sum
	relinearisation  []*sum
}

func (a *agreement) newTranscript(folder string) (*transcript, error) {
	keys, err := a.shapes()
	if err != nil {
		return nil, err
	}
	b, err := a.listBoard(folder)
	if err != nil {
		return nil, err
	}
	return &transcript{
		board: b, digests: a.newDigests(), keys: keys,
		verifyWith: make([][ed25519.PublicKeySize]byte, len(a.Parties)),
		sealTo:     make([]hpke.PublicKey, len(a.Parties)), sealed: make([][][]byte, len(a.Parties)),
	}, nil
}

// relinearisationKey returns the shape of that key, if it is among those to be made.
func (t *transcript) relinearisationKey() (keyShape, bool) {
	if len(t.keys) == 0 || t.keys[0].id.Kind != rlwe.Relinearisation {
		return keyShape{}, false
	}
	return t.keys[0], true
}

// sumRelinearisation lets the messages of round 2 add up to what round 3 needs of them.
func (t *transcript) sumRelinearisation() {
	if key, isMade := t.relinearisationKey(); isMade {
		for range 2 * key.digits.Rows() {
			t.relinearisation = append(t.relinearisation, new(sum))
		}
	}
}

// relinearisationSum is nil unless sumRelinearisation was called.
func (t *transcript) relinearisationSum(i int) *sum {
	if t.relinearisation == nil {
		return nil
	}
	return t.relinearisation[i]
}

// readAll takes the messages of some parties in round 1 or 2, and returns a digest in the place of each party.
// Those of round 2 are large, and a hash runs on one core, so it reads a few of them side by side.
func (t *transcript) readAll(ctx context.Context, round int, parties []int) ([]digest, error) {
	sideBySide := 4
	if round == 1 {
		sideBySide = 1 // the first settles the shapes for the others
	}
	got, errs := make([]digest, len(t.Parties)), make([]error, len(t.Parties))
	for some := range slices.Chunk(parties, sideBySide) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		var readers sync.WaitGroup
		for _, party := range some {
			readers.Go(func() { got[party], errs[party] = t.read(round, party) })
		}
		readers.Wait()
		if err := cmp.Or(errs...); err != nil {
			return nil, err
		}
	}
	return got, nil
}

func (t *transcript) read(round, party int) (digest, error) {
	m, err := t.open(round, party, t.digests.basis(round))
	if err != nil {
		return digest{}, err
	}
	if round == 1 {
		t.readFirst(m.Reader, party)
	} else {
		t.readSecond(m.Reader, party)
	}
	if err := m.close(); err != nil {
		return digest{}, err
	}
	return digest(m.hash.Sum(nil)), nil
}

func (t *transcript) readFirst(r *envelope.Reader, party int) {
	var contribution rlwe.Seed
	r.Bytes(contribution[:]) // it counts through the message's digest
	r.Bytes(t.verifyWith[party][:])
	keys := t.readShapes(r, t.keys)
	if t.keysAgreed && !slices.Equal(keys, t.keys) {
		r.Fail(errOtherKeys)
	}
	if r.Err() == nil {
		t.keys, t.keysAgreed = keys, true
	}
	if !t.isReplicated() {
		return
	}
	var err error
	if t.sealTo[party], err = sealingKEM.NewPublicKey(r.Blob("sealing key", mostSealedBytes)); err != nil {
		r.Refuse("its sealing key is not sound")
	}
}

func (t *transcript) readSecond(r *envelope.Reader, party int) {
	codec := polyCodec{n: t.lattice.N()}
	codec.add(t.public, r, t.lattice.LogQ)
	if key, isMade := t.relinearisationKey(); isMade {
		for i := range 2 * key.digits.Rows() {
			codec.add(t.relinearisationSum(i), r, key.bits())
		}
	}
	if t.isReplicated() {
		t.sealed[party] = t.readSealed(r)
		codec.add(t.lastPart, r, t.lattice.LogQ)
	}
}

// mostBytesOfSecond bounds the size of a message of round 2.
func (t *transcript) mostBytesOfSecond() int {
	bits := t.lattice.LogQ
	if t.isReplicated() {
		bits *= 2
	}
	if key, isMade := t.relinearisationKey(); isMade {
		bits += 2 * key.digits.Rows() * key.bits()
	}
	headAndSealed := (1 + len(t.Parties)) * mostSealedBytes
	return int(envelope.Size(int64(t.lattice.N()/8*bits + headAndSealed)))
}
