package cluster

import (
	"encoding/json"
	"errors"
	"math"
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

func FuzzTicket(f *testing.F) {
	name := hash(strings.Repeat("0f", 32))
	sound := ticket{protocol, name, name, setup{name, name, name}}
	data, err := json.Marshal(sound)
	require.NoError(f, err)
	f.Add(sound.subject(taskPrefix), data)
	f.Add(sound.subject(taskPrefix), []byte(`{"protocol":2}`))
	f.Add(taskPrefix+"*.>", data)
	f.Fuzz(func(t *testing.T, subject string, data []byte) {
		got, err := parseTicket(subject, data)
		if got != (ticket{}) { // these become parts of subjects
			require.Regexp(t, `^[0-9a-f]{128}$`, string(got.Job+got.Task))
		}
		if err != nil {
			require.NotEmpty(t, newFailure(err).Kind, "it must fail its job at once")
			return
		}
		require.Regexp(t, `^[0-9a-f]{192}$`, string(got.Plan+got.Keys+got.Plain))
		data, err = json.Marshal(got)
		require.NoError(t, err)
		again, err := parseTicket(got.subject(taskPrefix), data)
		require.NoError(t, err)
		require.Equal(t, got, again)
	})
}

func FuzzFailure(f *testing.F) {
	f.Add([]byte(`{"kind":"file","text":"cut\u001b[2J\nshort"}`))
	f.Add([]byte(`{"kind":7}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		err := parseFailure(data)
		require.ErrorIs(t, err, ErrTaskFailed)
		require.NotErrorIs(t, err, fhe.ErrDeviceLost)
		require.Less(t, len(err.Error()), mostNoteBytes)
		require.False(t, strings.ContainsFunc(err.Error(), unicode.IsControl))
	})
}

// What parses goes on to a worker, which must take it or refuse it.
func FuzzPlain(f *testing.F) {
	job := short(f)
	for _, w := range []circuit.Values{weights["w"], circuit.Vector(math.NaN(), 0), {Shape: []int{2}, Ints: []int64{1 << 60, 0}}, {Shape: []int{-1, 1 << 30}}} {
		data, err := packPlain(job.Plan.Report(), map[string]circuit.Values{"w": w, "unused": w})
		require.NoError(f, err)
		require.NotContains(f, string(data), "unused")
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		plain, err := parsePlain(data)
		if err == nil {
			var worker *circuit.Worker
			worker, err = job.Plan.NewWorker(job.Keys, plain, fhe.OnBackend("cpu"))
			worker.Close()
		}
		require.True(t, err == nil || newFailure(err).Kind != "", "it must fail its job at once: %v", err)
	})
}

func FuzzURL(f *testing.F) {
	f.Add("nats://me:pass@one:4222,tls://two")
	f.Fuzz(func(t *testing.T, list string) {
		servers, _, err := splitURL(list)
		require.True(t, err == nil || errors.Is(err, fhe.ErrInvalid))
		require.NotContains(t, strings.Join(servers, ""), "@")
	})
}
