package joint

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
	"github.com/radixfhe/radixfhe/internal/atomicfile"
	"github.com/radixfhe/radixfhe/internal/fileend"
)

// holding is the contents of a party's key file.
type holding struct {
	*agreement
	party int
	// secret has the party's own ternary secret, in two bits of each word.
	secret []uint32
	// root gives all other randomness of making keys, so that a message can be made again with the same bytes.
	root *rlwe.Seed

	// round is the last for which the party has fixed its message.
	round int
	// digests has those of the party's own messages, and of all that it has answered.
	digests digests

	// The rest is for a threshold. Sealed is part of the message of round 2, and has randomness of its own.
	sealed [][]byte
	// seeds has, from round 3 on, each dealer's for each of the party's sets.
	seeds []byte
	// lastPart is, for a member of the last set, the sum of all dealers' padded parts.
	lastPart []uint32
}

const secretBits = 2

func (a *agreement) emptyHolding() *holding {
	return &holding{agreement: a, secret: make([]uint32, a.lattice.N()), root: new(rlwe.Seed), digests: a.newDigests()}
}

// newHolding draws a party's secrets from crypto/rand.
func (a *agreement) newHolding(party int) *holding {
	h := a.emptyHolding()
	h.party = party
	var random *rlwe.Source
	random.Ternary(h.secret)
	random.Secret(h.root)
	return h
}

func (h *holding) wipe() {
	clear(h.secret)
	clear(h.root[:])
	clear(h.seeds)
}

// source returns the randomness for one purpose, for the caller to wipe.
func (h *holding) source(purpose string, fields ...[]byte) *rlwe.Source {
	return rlwe.Derive(h.root, hashOf(purpose, fields...))
}

// draw fills a seed, which is zeros, with the one for a purpose.
func (h *holding) draw(seed *rlwe.Seed, purpose string, fields ...[]byte) {
	source := h.source(purpose, fields...)
	defer source.Wipe()
	source.Secret(seed)
}

// ownSecret returns the party's own secret, which takes its noise from a source. The caller destroys it.
func (h *holding) ownSecret(noise *rlwe.Source) (*rlwe.Secret, error) {
	return rlwe.LoadSecret(h.lattice, noise, func(limbs []uint32) { copy(limbs, h.secret) })
}

func (h *holding) isDone() bool { return h.round == rounds }

// fingerprint is that of the joint key, and zeros until the party is done.
func (h *holding) fingerprint() fhe.Fingerprint {
	if !h.isDone() {
		return fhe.Fingerprint{}
	}
	return fingerprintOf(h.digests.basis(rounds))
}

func (h *holding) write(to io.Writer) error {
	header := envelope.Header{Kind: envelope.PartyKey, Params: h.Params.Fingerprint(), Key: h.fingerprint()}
	w := envelope.NewWriter(to, header)
	w.Bytes(h.identity[:])
	w.Int(h.round)
	w.Blob([]byte(h.Parties[h.party]))
	packed := make([]byte, len(h.secret)/8*secretBits)
	defer clear(packed)
	envelope.Pack(packed, h.secret, secretBits)
	w.Bytes(packed)
	w.Bytes(h.root[:])
	for _, ofRound := range h.digests {
		for _, one := range ofRound {
			w.Bytes(one[:])
		}
	}
	for _, sealed := range h.sealed {
		w.Blob(sealed)
	}
	w.Bytes(h.seeds)
	if h.lastPart != nil {
		codec := polyCodec{n: h.lattice.N()}
		w.Fail(codec.emitTo(w)(h.lastPart, h.lattice.LogQ))
	}
	_, err := w.Close()
	return err
}

// store takes the key's file from the round before to this one. It refuses if another call has got there first:
// that call's message may be on the board by now, and only its key answers for it.
func (h *holding) store(path string) error {
	overtaken := fault.New(fault.ErrMismatch, "another keygen has changed %s meanwhile; "+
		"let it end, and give this command again", path)
	put := atomicfile.Create
	if h.round > 1 {
		defer lockFolder(filepath.Dir(CountPath(path)))()
		stored, err := h.loadHolding(path)
		if err != nil {
			return err
		}
		defer stored.wipe()
		if stored.round != h.round-1 || stored.digests[0][h.party] != h.digests[0][h.party] {
			return overtaken
		}
		put = atomicfile.Replace
	}
	switch err := put(path, 0o600, h.write); {
	case errors.Is(err, fs.ErrExist):
		return overtaken
	case err != nil:
		return fmt.Errorf("the party's key cannot be stored: %w; see to its folder's space and rights, and try again",
			err)
	}
	return nil
}

// readKeyHead reads what is public about a party's key.
func readKeyHead(r *envelope.Reader) (h head) {
	r.Bytes(h.setup[:])
	h.round = r.Int("round", 1, rounds)
	h.party = readName(r)
	return h
}

// readHolding reads all of a key file. The caller wipes the result.
func (a *agreement) readHolding(from io.Reader) (*holding, error) {
	h := a.emptyHolding()
	r := envelope.NewReader(from, envelope.PartyKey)
	stated := readKeyHead(r)
	if stated.setup != a.identity || r.Params != a.Params.Fingerprint() {
		r.Fail(fault.New(fault.ErrMismatch, "the key was made for another plan, schema or set of parties; "+
			"use the key that belongs to this one, or another path for a new key"))
	}
	var err error
	h.round = stated.round
	h.party, err = a.numberOf(stated.party)
	r.Fail(err)
	h.readSecrets(r)
	if !h.knowsWhatItAnswered() || r.Key != h.fingerprint() {
		r.Refuse("its rounds and its fingerprint do not fit together")
	}
	if _, err := r.Close(); err == nil {
		r.Fail(fileend.Check(from))
	}
	if r.Err() != nil {
		h.wipe()
		return nil, r.Err()
	}
	return h, nil
}

func (h *holding) readSecrets(r *envelope.Reader) {
	packed := make([]byte, len(h.secret)/8*secretBits)
	defer clear(packed)
	r.Bytes(packed)
	envelope.Unpack(h.secret, packed, secretBits)
	if !h.lattice.IsSecret(h.secret) {
		r.Refuse("its secret is not uniform and ternary")
	}
	r.Bytes(h.root[:])
	for _, ofRound := range h.digests {
		for party := range ofRound {
			r.Bytes(ofRound[party][:])
		}
	}
	if !h.isReplicated() || h.round == 1 {
		return
	}
	h.sealed = h.readSealed(r)
	if !h.isDone() {
		return
	}
	h.seeds = make([]byte, len(h.Parties)*len(h.setsOf(h.party))*seedBytes)
	r.Bytes(h.seeds)
	if h.holdsLastPart() {
		codec := polyCodec{n: h.lattice.N()}
		h.lastPart = codec.read(r, h.lattice.LogQ)
	}
}

// knowsWhatItAnswered reports whether the key has the digests that its round calls for, and no others.
func (h *holding) knowsWhatItAnswered() bool {
	for i, ofRound := range h.digests {
		for party, one := range ofRound {
			round := i + 1
			isDue := round < h.round || round == h.round && party == h.party
			if isDue != (one != digest{}) {
				return false
			}
		}
	}
	return true
}

// loadHolding names the file in its errors.
func (a *agreement) loadHolding(path string) (*holding, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // it was only read
	h, err := a.readHolding(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return h, nil
}
