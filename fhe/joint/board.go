package joint

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/internal/atomicfile"
	"github.com/radixfhe/radixfhe/internal/fileend"
)

// rounds is how many messages each party posts.
const rounds = 3

const messageSuffix = ".message"

// board is a folder with a file for each party and round.
type board struct {
	*agreement
	folder string
	// posted has the names of the messages that were there when it was listed, or that were posted since.
	posted map[string]bool
}

func (a *agreement) nameOf(round, party int) string {
	return fmt.Sprintf("round%d-%s%s", round, a.Parties[party], messageSuffix)
}

// listBoard takes a folder that does not exist yet for an empty board. It passes over files that are hidden,
// or that are not named as messages are.
func (a *agreement) listBoard(folder string) (*board, error) {
	if folder == "" {
		return nil, fault.New(fault.ErrInvalid, "the board has no name; give a folder that the parties share")
	}
	entries, err := os.ReadDir(folder)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var expected []string
	for party := range a.Parties {
		for round := 1; round <= rounds; round++ {
			expected = append(expected, a.nameOf(round, party))
		}
	}
	b := &board{agreement: a, folder: folder, posted: map[string]bool{}}
	for _, entry := range entries {
		name := entry.Name()
		if strings.HasPrefix(name, ".") || !strings.HasSuffix(name, messageSuffix) {
			continue
		}
		if !slices.Contains(expected, name) {
			return nil, fault.New(fault.ErrMismatch, "%s is a second copy of a message, or from none of %s; "+
				"remove it, and give each key generation a board of its own", filepath.Join(folder, name),
				listed(a.Parties))
		}
		b.posted[name] = true
	}
	return b, nil
}

func (b *board) pathOf(round, party int) string {
	return filepath.Join(b.folder, b.nameOf(round, party))
}

func (b *board) has(round, party int) bool { return b.posted[b.nameOf(round, party)] }

// missing names the parties that have not posted in a round.
func (b *board) missing(round int) (names []string) {
	for party, name := range b.Parties {
		if !b.has(round, party) {
			names = append(names, name)
		}
	}
	return names
}

// post makes a message appear whole or not at all. It replaces none.
func (b *board) post(round, party int, fill func(io.Writer) error) error {
	if err := atomicfile.Create(b.pathOf(round, party), 0o666, fill); err != nil {
		return fmt.Errorf("the board cannot take a message: %w; see to its space and its rights, and try again", err)
	}
	b.posted[b.nameOf(round, party)] = true
	return nil
}

// head is what a message begins with.
type head struct {
	setup digest
	round int
	party string
	// basis hashes all messages of the round before, and so ties the message to one key generation.
	basis digest
}

// fingerprintOf gives the joint key's fingerprint from the basis of round 3.
func fingerprintOf(basis digest) fhe.Fingerprint { return fhe.Fingerprint(basis[:]) }

// writeMessage stores a message with the body that a function writes.
func (a *agreement) writeMessage(
	to io.Writer, round, party int, basis digest, body func(*envelope.Writer) error,
) error {
	header := envelope.Header{Kind: envelope.Message, Params: a.Params.Fingerprint()}
	if round == rounds {
		header.Key = fingerprintOf(basis)
	}
	w := envelope.NewWriter(to, header)
	w.Bytes(a.identity[:])
	w.Int(round)
	w.Blob([]byte(a.Parties[party]))
	w.Bytes(basis[:])
	w.Fail(body(w))
	_, err := w.Close()
	return err
}

func readHead(r *envelope.Reader) (h head) {
	r.Bytes(h.setup[:])
	h.round = r.Int("round", 1, rounds)
	h.party = readName(r)
	r.Bytes(h.basis[:])
	return h
}

// message is one that is being read.
type message struct {
	*envelope.Reader
	file *os.File
	// hash has the bytes of the file that were read. In round 3 its reader gives it those that are signed.
	hash hash.Hash
}

// open reads the head of a message, and refuses one that does not belong where it lies. Any basis passes
// if that is not known yet. The caller closes or abandons the message.
func (b *board) open(round, party int, basis digest) (*message, error) {
	path := b.pathOf(round, party)
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fault.New(fault.ErrBadFile, "%s is no plain file; remove it from the board", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	m, from := &message{file: file, hash: sha256.New()}, io.Reader(file)
	if round < rounds {
		from = io.TeeReader(file, m.hash) // which cannot seek, so what is discarded is hashed too
	}
	m.Reader = envelope.NewReader(from, envelope.Message)
	switch h := readHead(m.Reader); {
	case m.Err() != nil:
	case h.setup != b.identity || m.Params != b.Params.Fingerprint():
		m.Fail(fault.New(fault.ErrMismatch, "it was made for another plan, schema or set of parties; "+
			"all parties need the same file, and each key generation a board of its own"))
	case h.round != round || h.party != b.Parties[party]:
		m.Fail(fault.New(fault.ErrMismatch, "it is %s's message of round %d, under another name; remove it",
			h.party, h.round))
	case basis != digest{} && h.basis != basis:
		m.Fail(fault.New(fault.ErrMismatch, "it answers other messages of round %d than these, and so belongs to "+
			"another key generation; give each a board of its own", round-1))
	}
	if m.Err() != nil {
		return nil, m.abandon()
	}
	return m, nil
}

// checkHead refuses a message that does not belong where it lies, and leaves its body unread.
func (b *board) checkHead(round, party int, basis digest) error {
	m, err := b.open(round, party, basis)
	if err != nil {
		return err
	}
	return m.abandon()
}

// close reads the end, which must be that of the file.
func (m *message) close() error {
	if _, err := m.Close(); err == nil {
		m.Fail(fileend.Check(m.file))
	}
	return m.abandon()
}

// abandon closes the file, and returns the first error in reading it.
func (m *message) abandon() error {
	_ = m.file.Close() // it was only read
	switch err := m.Err(); {
	case errors.Is(err, fault.ErrBadFile):
		return fmt.Errorf("%s: %w (once it is removed, its party's next keygen posts the same again)",
			m.file.Name(), err)
	case err != nil:
		return fmt.Errorf("%s: %w", m.file.Name(), err)
	}
	return nil
}
