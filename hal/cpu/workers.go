package cpu

import "github.com/radixfhe/radixfhe/hal/cpu/internal/vec"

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
