package bigint

import (
	"errors"
	"slices"

	"github.com/radixfhe/radixfhe/hal"
)

// span is a slice of a batch.
type span struct {
	first, count, total int
}

// within returns the items that an operand with that count contributes.
func (s span) within(count int) (first, length int) {
	if count == s.total || count > s.count {
		return s.first % count, s.count
	}
	return 0, count
}

func (s span) polys(p hal.Polys) hal.Polys {
	if p.Parts == 0 {
		return p
	}
	first, count := s.within(p.Count)
	return itemsOf(p, first, count)
}

func (s span) residues(r hal.Residues) hal.Residues {
	r.First, r.Count = s.within(r.Count)
	return r
}

// scratchBytes is what the residues of one slice should stay within.
func (r *Ring) scratchBytes() int64 { return min(768<<20, r.info.MemoryBytes/3, r.info.MaxBufferBytes) }

// inSlices covers a batch in slices that fit the device, given the scratch bytes of an item and the
// counts of the operands. What work allocates is released after each slice.
func (c *call) inSlices(counts []int, itemBytes int64, work func(span)) {
	total, budget := c.broadcast(counts...), c.scratchBytes()
	// A CPU gains little from wide launches, and more from its cache if an item fits there.
	if c.info.Threads > 0 && itemBytes < c.info.CacheBytes {
		budget = c.info.CacheBytes / 4
	} else if c.info.Threads > 0 {
		budget /= 2
	}
	size := int(max(1, min(budget/itemBytes, int64(total))))
	// A slice holds whole rounds of each operand, or lies within one.
	straddles := func(count int) bool { return count != total && count%size != 0 && size%count != 0 }
	for first := 0; first < total && c.err == nil; {
		for slices.ContainsFunc(counts, straddles) {
			size--
		}
		mark := len(c.held)
		work(span{first, min(size, total-first), total})
		c.releaseFrom(mark)
		first += size
		if errors.Is(c.err, hal.ErrOutOfMemory) && size > 1 {
			c.pool.trim(0)
			c.err, first, size = nil, 0, size/2
		}
	}
}
