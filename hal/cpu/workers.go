package cpu

import (
	"sync"
	"sync/atomic"

	"github.com/radixfhe/radixfhe/hal/cpu/internal/vec"
)

// worker is what one thread keeps from task to task.
type worker struct {
	*vec.Set
	ahead   vec.Queue
	scratch []uint64
	bases   [][]uint64
	rows    []vec.Scaled
	pass    vec.Pass
	row     vec.Row
	limb    vec.Limb
}

// reserve returns that many words of scratch, with any contents.
func (w *worker) reserve(words int) []uint64 {
	if len(w.scratch) < words {
		clear(w.scratch)
		w.scratch = vec.Aligned[uint64](words)
	}
	return w.scratch[:words]
}

func (d *device) takeWorker() *worker {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.idle) == 0 {
		return &worker{Set: d.set}
	}
	w := d.idle[len(d.idle)-1]
	d.idle = d.idle[:len(d.idle)-1]
	return w
}

func (d *device) returnWorker(w *worker) {
	w.Fence()
	clear(w.bases[:cap(w.bases)])
	clear(w.rows[:cap(w.rows)])
	d.mu.Lock()
	defer d.mu.Unlock()
	d.idle = append(d.idle, w)
}

// bytesPerThread is about the work that pays for waking a thread.
const bytesPerThread = 256 << 10

// parallel runs tasks 0 to count−1, which together touch about that many bytes. Each is told which
// task its worker takes next, or −1, so that it can fetch that one's input.
func (d *device) parallel(count, bytes int, run func(w *worker, task, next int)) {
	threads := min(d.info.Threads, count, 1+bytes/bytesPerThread)
	var state struct {
		claimed atomic.Int64
		done    sync.WaitGroup
	}
	claim := func() int { return int(state.claimed.Add(1)) - 1 }
	work := func() {
		w := d.takeWorker()
		defer d.returnWorker(w)
		for task := claim(); task < count; {
			// Near the end, a task claimed early would leave another thread idle.
			early, next := int(state.claimed.Load())+threads <= count, -1
			if early {
				next = claim()
			}
			if next >= count {
				next = -1
			}
			run(w, task, next)
			if task = next; next < 0 {
				task = claim()
			}
		}
	}
	for range threads - 1 {
		state.done.Go(work)
	}
	work()
	state.done.Wait()
}
