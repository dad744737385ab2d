package joint

import (
	"crypto/hpke"
	"math/bits"
	"slices"

	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// Shamir's sharing needs inverses, which a modulus of 2^k lacks. So t of n parties share the secret by
// replication (Ito, Saito and Nishizeki, 1987): each party, as a dealer, cuts its own secret into uniform parts,
// one for each set of n − t + 1 parties. Any t parties meet every set, and any t − 1 miss one.
//
// Each set gets a seed, which is sealed to its members, and its part is that seed's expansion. The last set's
// part must complete the sum. It travels under its seed's expansion as a one-time pad: the message has the
// dealer's secret less the expansions of all seeds.

// set has a bit for each party in it.
type set uint64

func (s set) has(party int) bool { return s>>party&1 == 1 }

// first is the member with the least number.
func (s set) first() int { return bits.TrailingZeros64(uint64(s)) }

func (a *agreement) isReplicated() bool { return a.Threshold < len(a.Parties) }

// setSize is also the most parties outside a coalition that is one short of the threshold.
func (a *agreement) setSize() int { return len(a.Parties) - a.Threshold + 1 }

// sets lists those that hold a part, in ascending order.
func (a *agreement) sets() (sets []set) {
	for s := range set(1) << len(a.Parties) {
		if bits.OnesCount64(uint64(s)) == a.setSize() {
			sets = append(sets, s)
		}
	}
	return sets
}

func (a *agreement) setsOf(party int) []set {
	return slices.DeleteFunc(a.sets(), func(s set) bool { return !s.has(party) })
}

func (a *agreement) lastSet() set { return slices.Max(a.sets()) }

func (h *holding) holdsLastPart() bool { return h.isReplicated() && h.lastSet().has(h.party) }

// Seeds are sealed by HPKE (RFC 9180), with a hybrid that keeps up with the lattice against quantum computers.
var sealingKEM = hpke.MLKEM1024P384()

// mostSealedBytes is above a sealing key, and above the sealed seeds of the 35 sets that a party may be in.
const mostSealedBytes = 4096

const seedBytes = len(rlwe.Seed{})

// sealingKey returns the key to which others seal this party's seeds.
func (h *holding) sealingKey() (hpke.PrivateKey, error) {
	var seed rlwe.Seed
	defer clear(seed[:])
	h.draw(&seed, "sealing key")
	return sealingKEM.NewPrivateKey(seed[:])
}

// dealtSeed fills the seed that this party deals to a set.
func (h *holding) dealtSeed(seed *rlwe.Seed, basis digest, s set) {
	h.draw(seed, "seed of a set", basis[:], number(int(s)))
}

// expand sets limbs to the start of a seed's uniform polynomial.
func expand(limbs []uint32, seed *rlwe.Seed) {
	source := rlwe.Derive(seed, hashOf("part"))
	defer source.Wipe()
	source.Uniform(limbs)
}

// sealedFor ties what is sealed to its key generation, its dealer and its recipient.
func sealedFor(basis digest, dealer, recipient int) []byte {
	info := hashOf("sealed", basis[:], number(dealer), number(recipient))
	return info[:]
}

// seal returns this party's seeds for the sets of each party, sealed to that one.
func (h *holding) seal(basis digest, to []hpke.PublicKey) ([][]byte, error) {
	sealed := make([][]byte, len(to))
	seeds := make([]byte, len(h.setsOf(h.party))*seedBytes) // all parties are in equally many sets
	defer clear(seeds)
	for recipient, key := range to {
		clear(seeds)
		for i, s := range h.setsOf(recipient) {
			h.dealtSeed((*rlwe.Seed)(seeds[i*seedBytes:]), basis, s)
		}
		var err error
		info := sealedFor(basis, h.party, recipient)
		sealed[recipient], err = hpke.Seal(key, hpke.HKDFSHA384(), hpke.AES256GCM(), info, seeds)
		if err != nil {
			return nil, fault.New(fault.ErrBadFile, "nothing can be sealed to the key of %s (%v); "+
				"start again with a new board", h.Parties[recipient], err)
		}
	}
	return sealed, nil
}

func (a *agreement) readSealed(r *envelope.Reader) (sealed [][]byte) {
	for range a.Parties {
		sealed = append(sealed, r.Blob("sealed seeds", mostSealedBytes))
	}
	return sealed
}

// paddedLastPart returns this party's secret less the expansions of all its seeds, modulo 2^LogQ.
func (h *holding) paddedLastPart(basis digest) []uint32 {
	n := h.lattice.N()
	rest := make([]uint32, wordsOf(n, h.lattice.LogQ))
	for i := range rest {
		signed := int32(h.secret[i%n]<<30) >> 30
		rest[i] = uint32(signed >> min(32*(i/n), 31))
	}
	var seed rlwe.Seed
	part := make([]uint32, len(rest))
	defer clear(part)
	for _, s := range h.sets() {
		h.dealtSeed(&seed, basis, s)
		expand(part, &seed)
		clear(seed[:])
		rlwe.SubLimbs(rest, part, n)
	}
	return rest
}

// receive opens what each dealer sealed to this party, and keeps it.
func (h *holding) receive(t *transcript) error {
	key, err := h.sealingKey()
	if err != nil {
		return err
	}
	each := len(h.setsOf(h.party)) * seedBytes
	h.seeds = make([]byte, len(h.Parties)*each)
	for dealer, sealed := range t.sealed {
		info := sealedFor(t.digests.basis(2), dealer, h.party)
		seeds, err := hpke.Open(key, hpke.HKDFSHA384(), hpke.AES256GCM(), info, sealed[h.party])
		copy(h.seeds[dealer*each:][:each], seeds)
		clear(seeds)
		if err != nil || len(seeds) != each {
			return fault.New(fault.ErrBadFile,
				"%s: what it seals to %s does not open; start again with a new board and new keys",
				t.pathOf(2, dealer), h.Parties[h.party])
		}
	}
	if h.holdsLastPart() {
		h.lastPart = t.lastPart.limbs
	}
	return nil
}

// shareFor returns what this party brings to a decryption by those who are present, modulo 2^bits. Their shares
// add up to the joint secret: the first member who is present answers for a set. The caller destroys it.
func (h *holding) shareFor(present set, bits int) (*rlwe.Secret, error) {
	if !h.isReplicated() {
		return h.ownSecret(nil)
	}
	n, sets := h.lattice.N(), h.setsOf(h.party)
	return rlwe.LoadShare(h.lattice, nil, bits, func(sum []uint32) {
		part := make([]uint32, len(sum))
		defer clear(part)
		for i, s := range sets {
			if (s & present).first() != h.party {
				continue
			}
			for dealer := range h.Parties {
				expand(part, (*rlwe.Seed)(h.seeds[(dealer*len(sets)+i)*seedBytes:]))
				rlwe.AddLimbs(sum, part, n)
			}
			if s == h.lastSet() {
				rlwe.AddLimbs(sum, h.lastPart, n)
			}
		}
	})
}
