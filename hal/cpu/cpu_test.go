package cpu

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/cpu/internal/vec"
	"github.com/radixfhe/radixfhe/hal/haltest"
	"github.com/radixfhe/radixfhe/hal/haltest/testdev"
)

func open(tb testing.TB, options hal.Options) hal.Device {
	tb.Helper()
	device, err := Open(0, options)
	require.NoError(tb, err)
	tb.Cleanup(func() { require.NoError(tb, device.Close()) })
	return device
}

func TestConformance(t *testing.T) {
	level := haltest.Small
	if testdev.Full() {
		level = haltest.Full
	}
	for _, set := range vec.Sets() {
		t.Run(set.Name, func(t *testing.T) {
			t.Setenv("RADIXFHE_CPU", set.Name)
			device := open(t, hal.Options{Threads: 3})
			require.Contains(t, device.Info().Name, "("+set.Name+")")
			testdev.Conform(t, device, level)
		})
	}
}

// Small cases never stream by themselves, and a streamed pass may overwrite its source.
func TestConformanceWhenStreaming(t *testing.T) {
	usual := streamBytes
	streamBytes = 0
	t.Cleanup(func() { streamBytes = usual })
	sets := vec.Sets()
	if len(sets) == 1 {
		t.Skip("this processor runs only plain Go, which never streams")
	}
	for _, set := range sets[:len(sets)-1] {
		t.Run(set.Name, func(t *testing.T) {
			t.Setenv("RADIXFHE_CPU", set.Name)
			testdev.Conform(t, open(t, hal.Options{Threads: 3}), haltest.Small)
		})
	}
}

func TestMemoryLimit(t *testing.T) {
	device := open(t, hal.Options{MemoryBytes: 8 << 20})
	first, err := device.Alloc(3 << 19)
	require.NoError(t, err)
	_, err = device.Alloc(3 << 19)
	require.ErrorIs(t, err, hal.ErrOutOfMemory)
	first.Free()
	second, err := device.Alloc(3 << 19)
	require.NoError(t, err)
	second.Free()
}

func TestUnknownInstructionSetIsRefused(t *testing.T) {
	t.Setenv("RADIXFHE_CPU", "mmx")
	_, err := Open(0, hal.Options{})
	require.ErrorContains(t, err, `RADIXFHE_CPU is "mmx"`)
}

func TestFreedMemoryIsWiped(t *testing.T) {
	opened, err := Open(0, hal.Options{})
	require.NoError(t, err)
	buffer, err := opened.Alloc(4)
	require.NoError(t, err)
	require.NoError(t, opened.Write(buffer, 0, []uint32{1, 2, 3, 4}))
	d := opened.(*device)
	w := d.takeWorker()
	words, scratch := wordsOf(buffer), w.reserve(2)
	scratch[1] = 7
	d.returnWorker(w)
	buffer.Free()
	require.NoError(t, d.Close())
	require.Equal(t, make([]uint32, 4), words)
	require.Equal(t, make([]uint64, 2), scratch)
}
