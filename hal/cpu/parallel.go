package cpu

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// bytesPerThread is about the work that pays for waking a thread.
	bytesPerThread = 256 << 10
	// linger is how long a thread polls before it sleeps. Waking one takes a tenth of a small launch.
	linger = 150 * time.Microsecond
)

// launch is a list of tasks, which its caller and any assistants claim one by one.
type launch struct {
	run            func(w *worker, task, next int)
	count, threads int
	claimed, seats atomic.Int64
	// Assistants hold busy for reading. The caller locks it for good, which also turns latecomers away.
	busy sync.RWMutex
}

// crew is the assistants that have finished a launch, and wait a moment for the next.
type crew struct {
	latest  atomic.Pointer[launch]
	waiting atomic.Int64
}

// poll reports whether ready came true within linger.
func poll(ready func() bool) bool {
	for start := time.Now(); !ready(); runtime.Gosched() {
		if time.Since(start) > linger {
			return false
		}
	}
	return true
}

// parallel runs tasks 0 to count−1, which together touch about that many bytes. Each is told which
// task its worker takes next, or −1, so that it can fetch that one's input.
func (d *device) parallel(count, bytes int, run func(w *worker, task, next int)) {
	l := &launch{run: run, count: count, threads: min(d.info.Threads, count, 1+bytes/bytesPerThread)}
	if l.threads > 1 {
		missing := l.threads - 1 - int(d.crew.waiting.Load())
		d.crew.latest.Store(l)
		defer d.crew.latest.CompareAndSwap(l, nil)
		for range missing {
			go d.assist(l)
		}
	}
	d.work(l)
	if !poll(l.busy.TryLock) {
		l.busy.Lock()
	}
}

func (d *device) assist(l *launch) {
	for found := true; found; d.crew.waiting.Add(-1) {
		if l.seats.Add(1) < int64(l.threads) && l.busy.TryRLock() {
			d.work(l)
			d.crew.waiting.Add(1) // before the caller goes on, so that it starts no other in this one's place
			l.busy.RUnlock()
		} else {
			d.crew.waiting.Add(1)
		}
		last := l
		found = poll(func() bool {
			l = d.crew.latest.Load()
			return l != nil && l != last && l.seats.Load()+1 < int64(l.threads)
		})
	}
}

func (d *device) work(l *launch) {
	w := d.takeWorker()
	defer d.returnWorker(w)
	claim := func() int { return int(l.claimed.Add(1)) - 1 }
	for task := claim(); task < l.count; {
		// Near the end, a task claimed early would leave another thread idle.
		early, next := int(l.claimed.Load())+l.threads <= l.count, -1
		if early {
			next = claim()
		}
		if next >= l.count {
			next = -1
		}
		l.run(w, task, next)
		if task = next; next < 0 {
			task = claim()
		}
	}
}
