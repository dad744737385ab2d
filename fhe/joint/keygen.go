package joint

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Status says how far a party has come.
type Status struct {
	// Posted lists the rounds, of 1 to 3, whose messages this call put on the board.
	Posted []int
	// Done says that the party's key is complete, and that all of its messages are on the board.
	Done bool
	// Fingerprint is that of the joint key, once the party is done. It vouches for every message, so
	// the parties should compare it by some other way than the board.
	Fingerprint fhe.Fingerprint
	// Waiting names the parties whose messages of Round are not on the board yet. Those of round 3 are needed
	// only by EvalKeys.
	Round   int
	Waiting []string
}

// Keygen does every round of making keys that the party can do with the messages on the board. Each party
// calls it until it is done, which takes three calls if they take turns.
//
// The party's key is the file at keyPath, which the first call creates with mode 0600. Its answers are
// counted in the file [CountPath] beside it. The board is a folder that the parties share by any means.
//
// A party answers each round once: it notes what it answers in its key before it posts, posts the same bytes
// again if its message is lost, and refuses a message that has changed. So a call may be killed at any point.
func Keygen(ctx context.Context, setup Setup, party, keyPath, board string) (Status, error) {
	g, err := beginGeneration(setup, party, keyPath, board)
	if err != nil {
		return Status{}, fault.In("joint keys", err)
	}
	defer g.own.wipe()
	status, err := g.run(ctx)
	return status, fault.In("joint keys", err)
}

// generation is one call of Keygen.
type generation struct {
	*transcript
	own     *holding
	keyPath string
	// made has the party's messages of rounds 1 and 2, if this call had to make them.
	made [rounds - 1][]byte
}

func beginGeneration(setup Setup, name, keyPath, board string) (*generation, error) {
	a, err := setup.agreed()
	if err != nil {
		return nil, err
	}
	party, err := a.numberOf(name)
	if err != nil {
		return nil, err
	}
	if err := checkKeyPath(keyPath, board); err != nil {
		return nil, err
	}
	g := &generation{keyPath: keyPath}
	if g.transcript, err = a.newTranscript(board); err != nil {
		return nil, err
	}
	g.keysAgreed = true
	g.own, err = a.loadHolding(keyPath)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		g.own = a.newHolding(party)
	case err != nil:
		return nil, err
	case g.own.party != party:
		g.own.wipe()
		return nil, fault.New(fault.ErrMismatch, "%s is the key of %s, not of %s; each party keeps a key of its own",
			keyPath, a.Parties[g.own.party], name)
	}
	for i := range g.digests {
		copy(g.digests[i], g.own.digests[i])
	}
	return g, nil
}

// checkKeyPath refuses a key that would lie on the board, for all to read, or that could not be kept.
func checkKeyPath(keyPath, board string) error {
	folder := filepath.Dir(keyPath)
	if info, err := os.Stat(keyPath); err == nil && !info.Mode().IsRegular() || keyPath == "" {
		return fault.New(fault.ErrInvalid, "%q is no plain file, and the party's key must be kept in one", keyPath)
	}
	if target, err := filepath.EvalSymlinks(keyPath); err == nil {
		folder = filepath.Dir(target)
	}
	folder, err := filepath.Abs(folder)
	if err == nil {
		folder, err = filepath.EvalSymlinks(folder)
	}
	if err != nil {
		return fault.New(fault.ErrInvalid, "the folder of %s does not exist; create it, or choose another path",
			keyPath)
	}
	shared, err := os.Stat(board)
	for ; err == nil; folder = filepath.Dir(folder) {
		if info, _ := os.Stat(folder); os.SameFile(info, shared) {
			return fault.New(fault.ErrInvalid,
				"%s lies in the board, where all parties can read it; keep the key elsewhere", keyPath)
		}
		if folder == filepath.Dir(folder) {
			break
		}
	}
	return nil
}

// run reads all that it can before it changes anything, so that a refusal changes nothing.
func (g *generation) run(ctx context.Context) (status Status, err error) {
	if err := g.survey(ctx); err != nil {
		return Status{}, err
	}
	if err := os.MkdirAll(g.folder, 0o777); err != nil {
		return Status{}, err
	}
	for round := 1; round <= rounds; round++ {
		if err := ctx.Err(); err != nil {
			return Status{}, err
		}
		isNew, isLost := g.own.round < round, !g.has(round, g.own.party)
		if (isNew || isLost) && g.lacksMessagesFor(round, isNew) {
			status.Round, status.Waiting = round-1, g.missing(round-1)
			return status, nil
		}
		if isNew {
			err = g.commit(ctx, round)
		}
		if isLost && err == nil {
			err = g.publish(ctx, round)
			status.Posted = append(status.Posted, round)
		}
		if err != nil {
			return Status{}, err
		}
	}
	status.Done, status.Fingerprint = true, g.own.fingerprint()
	status.Round, status.Waiting = rounds, g.missing(rounds)
	return status, nil
}

// lacksMessagesFor reports whether the party must wait. To make its message of round 2 again, its key is enough.
func (g *generation) lacksMessagesFor(round int, isNew bool) bool {
	return len(g.missing(max(round-1, 1))) > 0 && (round == 2 && isNew || round == 3)
}

// survey reads and checks the messages on the board, as far as those before them are known. Of one that the party
// has not answered and cannot answer yet, it checks just the head.
func (g *generation) survey(ctx context.Context) error {
	if err := g.compose(ctx, 1); err != nil {
		return err
	}
	isOther := func(name string) bool { return name != g.Parties[g.own.party] }
	isLastDue := !g.own.isDone() || !g.has(rounds, g.own.party)
	writesLast := isLastDue && !slices.ContainsFunc(g.missing(2), isOther)
	if writesLast {
		g.sumRelinearisation()
	}
	if writesLast && g.own.holdsLastPart() {
		g.lastPart = new(sum)
	}
	for round := 1; round < rounds; round++ {
		basis := g.digests.basis(round)
		var whole []int
		for party := range g.Parties {
			switch isKnown := g.digests[round-1][party] != (digest{}); {
			case !g.has(round, party) || round > 1 && basis == digest{}:
			case round == 1 || writesLast || isKnown || party == g.own.party:
				whole = append(whole, party)
			default:
				if err := g.checkHead(round, party, basis); err != nil {
					return err
				}
			}
		}
		if err := g.take(ctx, round, whole); err != nil {
			return err
		}
	}
	return g.checkLastRound()
}

// take reads the messages of some parties, and refuses any but the one that the party knows, if it knows one.
func (g *generation) take(ctx context.Context, round int, parties []int) error {
	got, err := g.readAll(ctx, round, parties)
	if err != nil {
		return err
	}
	for _, party := range parties {
		switch known := g.digests[round-1][party]; {
		case party == g.own.party && got[party] != known:
			return fault.New(fault.ErrMismatch,
				"%s was not made with the key %s as it is now; give the key that made it, "+
					"or let all parties start again with a new board and new keys", g.pathOf(round, party), g.keyPath)
		case known != digest{} && got[party] != known:
			return fault.New(fault.ErrMismatch,
				"%s is not the message that %s has answered, and a second answer could give its secret away; "+
					"put the first one back, or let all parties start again with a new board and new keys",
				g.pathOf(round, party), g.Parties[g.own.party])
		}
		g.digests[round-1][party] = got[party]
	}
	return nil
}

// checkLastRound reads the party's own message, and of the others, which it does not need, just the heads.
func (g *generation) checkLastRound() (err error) {
	basis := g.digests.basis(rounds)
	for party := 0; party < len(g.Parties) && err == nil; party++ {
		switch {
		case !g.has(rounds, party):
		case party == g.own.party && basis != digest{}:
			err = g.checkSigned(party)
		default:
			err = g.checkHead(rounds, party, basis)
		}
	}
	return err
}

// compose keeps the party's message of round 1 or 2, and its digest.
func (g *generation) compose(ctx context.Context, round int) error {
	if g.made[round-1] != nil {
		return nil
	}
	var message bytes.Buffer
	if round == 2 {
		message.Grow(g.mostBytesOfSecond())
	}
	if err := g.writeRound(ctx, &message, round); err != nil {
		return err
	}
	got, known := sha256.Sum256(message.Bytes()), &g.digests[round-1][g.own.party]
	if *known != (digest{}) && got != *known {
		return fault.New(fault.ErrMismatch, "%s would now give another message of round %d than before; "+
			"go on with the evaluation keys and the release of radixfhe that began", g.keyPath, round)
	}
	g.made[round-1], *known = message.Bytes(), got
	return nil
}

// commit fixes the party's message of a round, by storing in its key all that the message depends on.
func (g *generation) commit(ctx context.Context, round int) (err error) {
	own := g.own
	switch round {
	case 2:
		if g.isReplicated() {
			own.sealed, err = own.seal(g.digests.basis(2), g.sealTo)
		}
		if err == nil {
			err = g.compose(ctx, 2)
		}
	case 3:
		if err = g.checkLastRound(); err == nil && g.isReplicated() {
			err = own.receive(g.transcript)
		}
		if err == nil {
			err = beginCount(g.keyPath)
		}
	}
	if err != nil {
		return err
	}
	own.round = round
	if round > 1 {
		own.digests[round-2] = slices.Clone(g.digests[round-2])
	}
	if round < rounds {
		own.digests[round-1][own.party] = g.digests[round-1][own.party]
	}
	return own.store(g.keyPath)
}

// publish posts a message that commit has fixed.
func (g *generation) publish(ctx context.Context, round int) error {
	party := g.own.party
	if round == rounds {
		return g.post(round, party, func(w io.Writer) error { return g.writeRound(ctx, w, round) })
	}
	if err := g.compose(ctx, round); err != nil {
		return err
	}
	return g.post(round, party, func(w io.Writer) error {
		_, err := w.Write(g.made[round-1])
		return err
	})
}
