package joint

import (
	"os"
	"runtime"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
)

// Whoever can write to the board can also mend a checksum.
func TestTheFingerprintVouchesForTheLastRound(t *testing.T) {
	w := newWorld(t, tiny(t, true, 2, 0)).finish()
	path := w.message(3, "south")
	good := readFile(t, path)
	for _, at := range []uint32{200, uint32(len(good) - 500)} { // in the first key, and in the last
		writeFile(t, path, patched(t, good, at, []byte("another share"), 0))
		_, err := EvalKeys(t.Context(), w.Setup, w.board())
		require.ErrorIs(t, err, fhe.ErrBadFile)
		require.ErrorContains(t, err, "round3-south.message")
		require.ErrorContains(t, err, "changed since south signed it")
		_, err = w.try("south")
		require.ErrorContains(t, err, "changed since south signed it")
	}
	require.NoError(t, os.Remove(path))
	w.call("south")
	require.Equal(t, good, readFile(t, path))
}

// A party does not add up or store the polynomials that it has no use for, and must hash them all the same.
func TestEveryPolynomialOfRoundTwoIsInTheFingerprint(t *testing.T) {
	setup := tiny(t, true, 2, 0)
	params, err := fhe.NewIntParams(fhe.IntConfig{LogN: 12, LogQ: 1100, LogP: 1200, Parties: 2, Insecure: true})
	require.NoError(t, err)
	setup.Params, setup.Keys = params, fhe.KeySet{}.Only() // the public key's share is more than two blocks
	w := newWorld(t, setup).finish()
	path := w.message(2, "south")
	writeFile(t, path, patched(t, readFile(t, path), 300_000, []byte("another share"), 0))
	_, err = w.try("north")
	require.ErrorContains(t, err, "is not the message that north has answered")
}

// Each call seals with randomness of its own, so the key of a call that comes second would not fit the board.
func TestACallThatWasOvertakenLeavesTheKeyAlone(t *testing.T) {
	w := newWorld(t, tiny(t, true, 3, 2))
	for round := 1; round <= 2; round++ {
		slow, err := beginGeneration(w.Setup, "north", w.keyPath("north"), w.board())
		require.NoError(t, err)
		require.NoError(t, slow.survey(t.Context()))
		require.Contains(t, w.call("north").Posted, round)
		before := w.snapshot()
		require.ErrorContains(t, slow.commit(t.Context(), round), "another keygen has changed")
		require.Equal(t, before, w.snapshot())
		w.call("south", "west")
	}
	w.finish().requireWorking()
}

func TestCallsOfOnePartyMayRace(t *testing.T) {
	if runtime.GOOS != "linux" && runtime.GOOS != "darwin" {
		t.Skip("folders have no locks here")
	}
	w := newWorld(t, tiny(t, true, 3, 2))
	for range rounds {
		var racing sync.WaitGroup
		for range 3 {
			racing.Go(func() { _, _ = w.try("north") }) // all but one may be refused
		}
		racing.Wait()
		w.call("south", "west")
	}
	w.finish().requireWorking()
}
