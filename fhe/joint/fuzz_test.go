package joint

import (
	"bytes"
	"io"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
)

// patched returns a file with other bytes at some place of its contents, and with checksums that hold, so that
// the fuzzer gets past them. The contents lose as many bytes at their end as cut says.
func patched(t *testing.T, file []byte, at uint32, patch []byte, cut uint16) []byte {
	r := envelope.NewReader(bytes.NewReader(file))
	contents, err := io.ReadAll(r)
	require.NoError(t, err)
	place := int(at % uint32(len(contents)))
	contents = slices.Concat(contents[:place], patch, contents[min(place+len(patch), len(contents)):])
	var out bytes.Buffer
	w := envelope.NewWriter(&out, r.Header)
	w.Bytes(contents[:max(len(contents)-int(cut), 0)])
	_, err = w.Close()
	require.NoError(t, err)
	return out.Bytes()
}

func addPatches(f *testing.F, files int) {
	for which := range uint8(files) {
		f.Add(which, uint32(0), []byte{}, uint16(0))
		f.Add(which, uint32(32), []byte{2}, uint16(0))
		f.Add(which, uint32(48), []byte{0xff, 0xff, 0xff, 0x7f}, uint16(0))
		f.Add(which, uint32(141), []byte{1}, uint16(3))
	}
}

func requireOwnWords(t *testing.T, file []byte) {
	if info, err := Inspect(bytes.NewReader(file)); err == nil {
		require.Regexp(t, `^[\w, -]+$`, info.Contents[0])
	}
}

// No changed message makes keys, and a party that is done takes none for a round that it answered.
func FuzzMessage(f *testing.F) {
	base := goldenWorld(f, "ckks")
	addPatches(f, rounds)
	f.Fuzz(func(t *testing.T, which uint8, at uint32, patch []byte, cut uint16) {
		w, round := *base, int(which)%rounds+1
		w.t = t
		path := w.message(round, "south")
		good := readFile(t, path)
		changed := patched(t, good, at, patch, cut)
		writeFile(t, path, changed)
		defer writeFile(t, path, good)
		requireOwnWords(t, changed)
		_, keysErr := EvalKeys(t.Context(), w.Setup, w.board())
		status, err := w.try("north")
		require.Empty(t, status.Posted)
		isSame := bytes.Equal(good, changed)
		require.Equal(t, isSame, keysErr == nil, keysErr)
		if isSame || round < rounds {
			require.Equal(t, isSame, err == nil, err)
		}
	})
}

// A party that has not answered yet takes what it can, or refuses.
func FuzzFirstMessage(f *testing.F) {
	base := newWorld(f, goldenWorld(f, "ckks").Setup)
	base.call("north", "south", "west")
	require.NoError(f, os.Remove(base.message(2, "west")))
	addPatches(f, 1)
	f.Fuzz(func(t *testing.T, _ uint8, at uint32, patch []byte, cut uint16) {
		w := base.copied(t)
		writeFile(t, w.message(1, "south"), patched(t, readFile(t, w.message(1, "south")), at, patch, cut))
		before := w.snapshot()
		if status, err := w.try("north"); err != nil {
			require.Equal(t, before, w.snapshot())
		} else {
			require.Equal(t, []int{2}, status.Posted)
		}
	})
}

// The same holds for round 2, whose sums and sealed seeds the party then uses.
func FuzzSecondMessage(f *testing.F) {
	base := newWorld(f, goldenWorld(f, "ckks").Setup)
	base.call("north", "south", "west", "north")
	twin := base.copied(f)
	twin.call("south")
	good := readFile(f, twin.message(2, "south"))
	addPatches(f, 1)
	f.Fuzz(func(t *testing.T, _ uint8, at uint32, patch []byte, cut uint16) {
		w := base.copied(t)
		writeFile(t, w.message(2, "south"), patched(t, good, at, patch, cut))
		before := w.snapshot()
		if status, err := w.try("west"); err != nil {
			require.Equal(t, before, w.snapshot())
		} else {
			require.Equal(t, []int{3}, status.Posted)
		}
	})
}

func FuzzKey(f *testing.F) {
	w := goldenWorld(f, "ckks")
	a, q := must(w.agreed()), w.storedQuestion(w.file("tensor"))
	batches, err := q.flooded()
	require.NoError(f, err)
	files := [][]byte{w.file("north.key"), w.file("west.key")}
	addPatches(f, len(files))
	f.Fuzz(func(t *testing.T, which uint8, at uint32, patch []byte, cut uint16) {
		file := patched(t, files[int(which)%len(files)], at, patch, cut)
		requireOwnWords(t, file)
		own, err := a.readHolding(bytes.NewReader(file))
		if err != nil {
			return
		}
		var again bytes.Buffer
		require.NoError(t, own.write(&again))
		require.Equal(t, file, again.Bytes())
		if own.isDone() {
			_, err = own.decryptPartly(t.Context(), batches, 0b111)
			require.NoError(t, err)
		}
	})
}

func FuzzPart(f *testing.F) {
	var questions []question
	var firsts [][]byte
	var seconds []*Part
	for _, scheme := range []string{"ckks", "bgv"} {
		w := goldenWorld(f, scheme)
		questions = append(questions, w.storedQuestion(w.file("tensor")))
		firsts = append(firsts, w.file("first.part"))
		seconds = append(seconds, load[Part](f, w.file("second.part")))
	}
	addPatches(f, len(questions))
	f.Fuzz(func(t *testing.T, which uint8, at uint32, patch []byte, cut uint16) {
		i := int(which) % len(questions)
		file, part := patched(t, firsts[i], at, patch, cut), new(Part)
		requireOwnWords(t, file)
		if _, err := part.ReadFrom(bytes.NewReader(file)); err != nil {
			require.Zero(t, *part)
			return
		}
		require.Equal(t, file, stored(t, part))
		opened, err := questions[i].Combine(part, seconds[i])
		if err != nil {
			return
		}
		// A changed sum is refused, or lies within the range.
		if values, err := opened.Decrypt(questions[i].reals); err == nil {
			require.InDeltaSlice(t, make([]float64, len(squares)), values[0], 16.1)
		}
		if values, err := opened.DecryptInts(questions[i].ints); err == nil {
			require.Len(t, values[0], len(squares))
		}
	})
}

// Joint evaluation keys have a kind of entry of their own.
func FuzzEvalKeys(f *testing.F) {
	good := goldenWorld(f, "ckks").file("server.keys")
	addPatches(f, 1)
	f.Add(uint8(0), uint32(72), []byte{1}, uint16(0)) // the entry's kind
	f.Fuzz(func(t *testing.T, _ uint8, at uint32, patch []byte, cut uint16) {
		file, keys := patched(t, good, at, patch, cut), new(fhe.EvalKeys)
		if _, err := keys.ReadFrom(fhe.AllowInsecure(bytes.NewReader(file))); err != nil {
			require.ErrorIs(t, err, fhe.ErrBadFile)
			return
		}
		require.Equal(t, file, stored(t, keys))
	})
}
