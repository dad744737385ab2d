package joint

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/inside"
	"github.com/radixfhe/radixfhe/fhe/internal/parties"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// Group says who holds a key, and how it may be used.
type Group struct {
	// Parties has 2 to 64 names, each of up to 32 ASCII letters, digits, hyphens and underscores.
	Parties []string
	// Threshold is how many parties it takes to decrypt: all by default, or of up to 8 any number from 2 on.
	// Making the keys takes them all.
	Threshold int
	// Share is how many results each party may answer for, in the life of the key.
	Share int
}

func (g Group) threshold() int { return cmp.Or(g.Threshold, len(g.Parties)) }

// Setup is what the parties agree on before they make keys. It is public.
type Setup struct {
	Group
	// ID names the plan or the schema, or whatever else the keys are for.
	ID [16]byte
	// Params have the number of parties in their configuration.
	Params fhe.Params
	// Keys names the evaluation keys, as for fhe.SecretKey.EvalKeys. Only making keys needs it.
	Keys fhe.KeySet
}

// within reaches inside the types of package fhe.
var within = inside.FHE.(inside.Access[
	fhe.Params, fhe.KeySet, fhe.SecretKey, fhe.PublicKey, fhe.EvalKeys, fhe.Tensor, fhe.IntTensor,
])

// digest is a SHA-256 hash. Zeros stand for one that is not known yet.
type digest = [sha256.Size]byte

// hashOf gives different lists, and different purposes, independent hashes.
func hashOf(purpose string, fields ...[]byte) digest {
	hash := sha256.New()
	hash.Write([]byte("radixfhe joint 1: " + purpose + "\x00"))
	for _, field := range fields {
		hash.Write(number(len(field)))
		hash.Write(field)
	}
	return digest(hash.Sum(nil))
}

func number(x int) []byte { return binary.LittleEndian.AppendUint64(nil, uint64(x)) }

// agreement is a Setup that was checked. Parties are numbered in the order of their names in it.
type agreement struct {
	Setup
	lattice rlwe.Params
	// identity hashes all but the keys, which the messages of round 1 list.
	identity digest
}

func (s Setup) agreed() (*agreement, error) {
	if err := parties.Check(s.Parties, s.Threshold, s.Share); err != nil {
		return nil, err
	}
	if s.Params.Parties() != len(s.Parties) {
		return nil, fault.New(fault.ErrMismatch, "there are %d parties, and the parameters (%v) are not for so many; "+
			"set Parties in their configuration", len(s.Parties), s.Params)
	}
	s.Parties, s.Threshold = slices.Clone(s.Parties), s.threshold()
	params := s.Params.Fingerprint()
	names := []byte(strings.Join(s.Parties, ","))
	identity := hashOf("setup", s.ID[:], params[:], names, number(s.Threshold), number(s.Share))
	return &agreement{Setup: s, lattice: within.Lattice(s.Params), identity: identity}, nil
}

// numberOf finds a party by its name.
func (a *agreement) numberOf(name string) (int, error) {
	party := slices.Index(a.Parties, name)
	if party < 0 {
		return 0, fault.New(fault.ErrMismatch, "there is no party %.40q; the parties are %s", name, listed(a.Parties))
	}
	return party, nil
}

func listed(names []string) string { return strings.Join(names, ", ") }

// readName reads the name of a party, which is then safe to print.
func readName(r *envelope.Reader) string {
	name := string(r.Blob("name", parties.LongestName))
	if r.Err() == nil && !parties.IsName(name) {
		r.Refuse("it has a name that no party can have")
		return ""
	}
	return name
}
