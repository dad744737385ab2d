//go:build !nogpu

package vulkan

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/hal"
)

func TestArenaAgainstABitmap(t *testing.T) {
	const words = 512
	rng := rand.New(rand.NewPCG(1, 2))
	a := &arena{block: block{words: words}, gaps: []span{{0, words}}}
	used := make([]bool, words)
	var live []span
	mark := func(s span, to bool) {
		require.NotContains(t, used[s.start:][:s.words], to)
		copy(used[s.start:], slices.Repeat([]bool{to}, s.words))
	}
	for step := 0; step < 3000 || len(live) > 0; step++ {
		if size := 1 + rng.IntN(40); step < 3000 && rng.IntN(5) < 3 {
			if taken := a.take(size); taken != nil {
				require.Equal(t, size, taken.words)
				mark(taken.span, true)
				live = append(live, taken.span)
			}
		} else if len(live) > 0 {
			i := rng.IntN(len(live))
			a.put(live[i])
			mark(live[i], false)
			live = slices.Delete(live, i, i+1)
		}
		var gaps []span
		for i := range used {
			switch {
			case used[i]:
			case i > 0 && !used[i-1]:
				gaps[len(gaps)-1].words++
			default:
				gaps = append(gaps, span{i, 1})
			}
		}
		require.True(t, slices.Equal(gaps, a.gaps), "want %v, got %v", gaps, a.gaps)
	}
	require.True(t, a.empty())
}

func TestBuffersShareAllocations(t *testing.T) {
	eachPath(t, func(t *testing.T, a *adapter) {
		w := watch(t, a)
		device := open(t, a)
		idle := w.live["vkDeviceMemory"]
		buffers := make([]hal.Buffer, 5000)
		for i := range buffers {
			var err error
			buffers[i], err = device.Alloc(1 + i)
			require.NoError(t, err)
			require.NoError(t, device.Write(buffers[i], i, []uint32{uint32(i)}))
		}
		require.LessOrEqual(t, w.live["vkDeviceMemory"], idle+5)
		for i := 0; i < len(buffers); i += 37 {
			got := []uint32{0}
			require.NoError(t, device.Read(got, buffers[i], i))
			require.EqualValues(t, i, got[0])
		}
		for _, buffer := range buffers {
			buffer.Free()
		}
		require.Equal(t, idle+1, w.live["vkDeviceMemory"], "one spare arena")

		allocations := w.calls["AllocateMemory"]
		require.NoError(t, doubling(device, 1))
		require.Equal(t, allocations, w.calls["AllocateMemory"])
	})
}

func TestLimitOnAllocations(t *testing.T) {
	a := asDiscrete(find(t, "vulkan"))
	a.maxBlocks = 3
	w := watch(t, a)
	device := open(t, a)
	require.NoError(t, doubling(device, 1)) // leaves a spare arena, which must give way
	var last hal.Buffer
	for range 2 {
		var err error
		last, err = device.Alloc(sharedWords + 1)
		require.NoError(t, err)
	}
	require.Equal(t, 3, w.live["vkDeviceMemory"])
	require.ErrorIs(t, doubling(device, 1), hal.ErrOutOfMemory)
	last.Free()
	require.NoError(t, doubling(device, 1))
}
