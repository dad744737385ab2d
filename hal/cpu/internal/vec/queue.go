package vec

import "unsafe"

// Queue lists memory that will be read soon. Loops fetch it into the cache at a steady pace while
// they compute, which is what hides the time of memory behind that of arithmetic.
type Queue struct {
	walks     []walk
	next, end int // in bytes of walks
}

// walk is the piece at an address, and some more. Each step is the one before, with the bits of flip inverted.
type walk struct {
	at, step, flip uintptr
	more           int
}

const pieceBytes = 256

// Reset empties the queue.
func (q *Queue) Reset() { q.walks, q.next, q.end = q.walks[:0], 0, 0 }

// Mark names the end of the queue, for SkipTo.
func (q *Queue) Mark() int { return q.end }

// SkipTo gives up on what was queued before a mark.
func (q *Queue) SkipTo(mark int) { q.next = max(q.next, mark) }

func (q *Queue) add(w walk) {
	q.walks, q.end = append(q.walks, w), q.end+int(unsafe.Sizeof(w))
}

// Expect queues the first count elements.
func Expect[T uint32 | uint64](q *Queue, data []T, count int) {
	q.add(walk{at: uintptr(unsafe.Pointer(unsafe.SliceData(data))), step: pieceBytes, more: (count*int(unsafe.Sizeof(data[0])) - 1) / pieceBytes})
}

// ExpectBlocks queues count blocks that are stride elements apart. A block is one piece, or two.
func ExpectBlocks[T uint32 | uint64](q *Queue, data []T, count, stride int) {
	size := unsafe.Sizeof(data[0])
	w := walk{at: uintptr(unsafe.Pointer(unsafe.SliceData(data))), step: uintptr(stride) * size, more: count - 1}
	if Block*size > pieceBytes {
		w.step, w.flip, w.more = pieceBytes, pieceBytes^(w.step-pieceBytes), 2*count-1
	}
	q.add(w)
}
