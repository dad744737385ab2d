package joint

import (
	"crypto/ed25519"
	"hash"
	"io"

	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// The protocol takes for granted that messages arrive as they were sent. The parties make sure of that by comparing
// the fingerprint, which hashes rounds 1 and 2. Round 3 comes later, and a changed share of an evaluation key would
// change results unnoticed, even by a party that runs the plan again. So each party signs its shares (RFC 8032),
// with a key that it has named in round 1, and the fingerprint vouches for them too.

// signingKey returns the key for the party's message of round 3, for the caller to wipe. It opens no data.
func (h *holding) signingKey() ed25519.PrivateKey {
	var seed rlwe.Seed
	defer clear(seed[:])
	h.draw(&seed, "signing key")
	return ed25519.NewKeyFromSeed(seed[:])
}

func (h *holding) verifyingKey() [ed25519.PublicKeySize]byte {
	key := h.signingKey()
	defer clear(key)
	return [ed25519.PublicKeySize]byte(key[ed25519.SeedSize:])
}

// statement is what a party signs, given the hash of its shares.
func (t *transcript) statement(party int, shares hash.Hash) []byte {
	basis := t.digests.basis(rounds)
	statement := hashOf("shares", basis[:], number(party), shares.Sum(nil))
	return statement[:]
}

func (g *generation) sign(shares hash.Hash) []byte {
	key := g.own.signingKey()
	defer clear(key)
	return ed25519.Sign(key, g.statement(g.own.party, shares))
}

// closeSigned reads the end of a message of round 3, whose shares have gone into its hash.
func (t *transcript) closeSigned(m *message, party int) error {
	var signature [ed25519.SignatureSize]byte
	m.Bytes(signature[:])
	if !ed25519.Verify(t.verifyWith[party][:], t.statement(party, m.hash), signature[:]) {
		m.Refuse("it was changed since %s signed it", t.Parties[party])
	}
	return m.close()
}

// checkSigned reads all of a message of round 3, and keeps nothing.
func (t *transcript) checkSigned(party int) error {
	m, err := t.open(rounds, party, t.digests.basis(rounds))
	if err != nil {
		return err
	}
	var size int64
	for _, key := range t.keys {
		size += int64(key.digits.Rows()) * int64(t.lattice.N()/8*key.bits())
	}
	_, _ = io.CopyN(m.hash, m, size) // the message keeps an error, and one that is too short has no signature
	return t.closeSigned(m, party)
}
