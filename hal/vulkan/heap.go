//go:build !nogpu

package vulkan

import (
	"cmp"
	"slices"
)

// Buffers share arenas, since a device may allow just 4,096 allocations and each is slow. Arenas
// double from the smallest size to the largest. A buffer above sharedWords gets one of its own size,
// which bounds what an arena's unused end can waste.
const (
	smallestArenaWords = 4 << 20 / 4
	largestArenaWords  = 64 << 20 / 4
	sharedWords        = largestArenaWords / 8
)

// heap hands out aligned ranges of blocks.
type heap struct {
	logical
	kind      memoryType
	maxArenas int
	arenas    []*arena
}

// arena is a block with its free ranges, which ascend and never touch.
type arena struct {
	block
	shared bool
	gaps   []span
}

type span struct{ start, words int }

// allocation is a range of an arena.
type allocation struct {
	arena *arena
	span
	lastBatch uint64 // the serial of the latest batch that uses it
}

func (h *heap) alloc(words int) (*allocation, *failure) {
	words = aligned(words)
	size, shared := words, words <= sharedWords
	if shared {
		held := 0
		for _, a := range h.arenas {
			if !a.shared {
				continue
			}
			if taken := a.take(words); taken != nil {
				return taken, nil
			}
			held += a.words
		}
		size = max(words, min(max(held, smallestArenaWords), largestArenaWords))
	}
	a, f := h.grow(size, shared)
	if f.lacksMemory() {
		// The device is nearly full: give back the spare arena, and ask for no more than is needed.
		h.trim(0)
		a, f = h.grow(words, shared)
	}
	if f != nil {
		return nil, f
	}
	return a.take(words), nil
}

func (h *heap) grow(words int, shared bool) (*arena, *failure) {
	if len(h.arenas) >= h.maxArenas {
		// Drivers need not check this limit.
		return nil, vkErrorTooManyObjects.in("counting allocations")
	}
	b, f := h.newBlock(words, h.kind)
	if f != nil {
		return nil, f
	}
	a := &arena{block: b, shared: shared, gaps: []span{{0, words}}}
	h.arenas = append(h.arenas, a)
	return a, nil
}

// free keeps one empty arena, so that a buffer which comes and goes does not reach the driver each time.
func (h *heap) free(taken *allocation) {
	taken.arena.put(taken.span)
	if taken.arena.empty() {
		h.trim(1)
	}
}

// trim destroys the empty arenas, except for so many shared ones.
func (h *heap) trim(spare int) {
	h.arenas = slices.DeleteFunc(h.arenas, func(a *arena) bool {
		if !a.empty() {
			return false
		}
		if a.shared && spare > 0 {
			spare--
			return false
		}
		h.destroyBlock(a.block)
		return true
	})
}

func (a *arena) empty() bool { return len(a.gaps) == 1 && a.gaps[0].words == a.words }

// take returns the start of the first gap that is large enough, or nil.
func (a *arena) take(words int) *allocation {
	i := slices.IndexFunc(a.gaps, func(gap span) bool { return gap.words >= words })
	if i < 0 {
		return nil
	}
	gap := a.gaps[i]
	if a.gaps[i] = (span{gap.start + words, gap.words - words}); gap.words == words {
		a.gaps = slices.Delete(a.gaps, i, i+1)
	}
	return &allocation{arena: a, span: span{gap.start, words}}
}

// put returns a range, and merges it with the gaps on either side.
func (a *arena) put(s span) {
	from, _ := slices.BinarySearchFunc(a.gaps, s, func(x, y span) int { return cmp.Compare(x.start, y.start) })
	to := from
	if to < len(a.gaps) && a.gaps[to].start == s.start+s.words {
		s.words += a.gaps[to].words
		to++
	}
	if from > 0 && a.gaps[from-1].start+a.gaps[from-1].words == s.start {
		from--
		s = span{a.gaps[from].start, a.gaps[from].words + s.words}
	}
	a.gaps = slices.Replace(a.gaps, from, to, s)
}
