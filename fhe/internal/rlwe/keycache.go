package rlwe

import (
	"errors"
	"slices"
	"sync"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/hal"
)

// keyForm is how a device keeps a key between its uses.
type keyForm int

const (
	// absent takes no memory. Each use expands the key's seed, uploads the key and transforms it.
	absent keyForm = iota
	// uploaded takes about two fifths of prepared. Each use transforms the key, and needs no transfer.
	uploaded
	prepared
)

// cachedKey has the contents of its form from its next use on.
type cachedKey struct {
	*SwitchKey
	layout bigint.Layout // at any width
	form   keyForm
	bits   int                 // of the widest ciphertext that the contents serve
	bytes  [prepared + 1]int64 // in each form
	uses   int
	rows   *bigint.Poly
	gadget *bigint.Gadget
}

// keyCache keeps keys on one device, within a budget.
//
// Keys are prepared as they come. When the room is used up, a GPU keeps the least used ones only as
// uploaded, since the bus is far slower than a transform. No key is put out for another: a bootstrap
// visits its keys in a cycle, so that would always be the next one.
//
// A key is prepared only as wide as its first use, since moduli shrink as a job goes on, and a schema's
// keys are far wider than most questions. A wider use takes at least half as many bits again, which about
// doubles the size, so that all earlier forms together cost less than the last.
type keyCache struct {
	ring   *bigint.Ring
	budget int64

	mu       sync.Mutex
	room     int64 // the budget, or less after an allocation has failed
	reserved int64 // for prepared plaintexts
	keyBytes int64
	keys     map[*SwitchKey]*cachedKey
	order    []*cachedKey // as they came
	closed   bool
}

func newKeyCache(ring *bigint.Ring, budget int64) *keyCache {
	return &keyCache{ring: ring, budget: budget, room: budget, keys: map[*SwitchKey]*cachedKey{}}
}

func (c *keyCache) free() int64 { return c.room - c.reserved - c.keyBytes }

// keepsUploaded is false for the CPU, which has the rows of every key anyway.
func (c *keyCache) keepsUploaded() bool { return c.ring.Device().Backend != "cpu" }

// place gives a key the best form that there is room for, for ciphertexts of at least that many bits.
func (c *keyCache) place(key *SwitchKey, bits int) *cachedKey {
	k := c.keys[key]
	if k == nil {
		k = &cachedKey{SwitchKey: key}
		k.layout, _ = c.ring.FoldedLayout(key.Digits) // whether it folds does not bear on its size
		c.keys[key] = k
		c.order = append(c.order, k)
	}
	if k.form == absent {
		c.setWidth(k, bits)
	} else if k.bits < bits {
		c.setForm(k, absent)
		c.setWidth(k, min(max(bits, k.bits*3/2), key.Digits.Bits))
	}
	switch {
	case k.bytes[prepared]-k.bytes[k.form] <= c.free():
		c.setForm(k, prepared)
	case k.form == absent && c.keepsUploaded() && c.makeRoom(k.bytes[uploaded]):
		c.setForm(k, uploaded)
	}
	return k
}

// setWidth is for an absent key.
func (c *keyCache) setWidth(k *cachedKey, bits int) {
	k.bits = bits
	shape := k.shapeFor(bits)
	k.bytes[uploaded] = int64(4*shape.Parts*shape.Limbs()) << c.ring.LogN()
	k.bytes[prepared] = c.ring.PreparedBytes(shape, k.layout)
}

// setForm releases what the new form has no use for.
func (c *keyCache) setForm(k *cachedKey, form keyForm) {
	c.keyBytes += k.bytes[form] - k.bytes[k.form]
	k.form = form
	if form != prepared {
		k.gadget.Release()
		k.gadget = nil
	}
	if form == absent {
		k.rows.Release()
		k.rows = nil
	}
}

// makeRoom turns prepared keys into uploaded ones until so many bytes are free. If that cannot be
// enough, it changes nothing and reports false.
func (c *keyCache) makeRoom(bytes int64) bool {
	reachable := c.free()
	for _, k := range c.order {
		if k.form == prepared && c.keepsUploaded() {
			reachable += k.bytes[prepared] - k.bytes[uploaded]
		}
	}
	if reachable < bytes {
		return false
	}
	for c.free() < bytes {
		c.setForm(c.leastUsed(prepared), uploaded)
	}
	return true
}

// leastUsed returns nil if no key has that form. Of equals it returns the latest.
func (c *keyCache) leastUsed(form keyForm) (least *cachedKey) {
	for _, k := range c.order {
		if k.form == form && (least == nil || k.uses <= least.uses) {
			least = k
		}
	}
	return least
}

// reserve takes bytes out of the room for good, if it has them.
func (c *keyCache) reserve(bytes int64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed || !c.makeRoom(bytes) {
		return false
	}
	c.reserved += bytes
	return true
}

// keepsPrepared reports whether holding all of those keys at once takes no memory beyond the budget.
func (c *keyCache) keepsPrepared(keys []*SwitchKey) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, key := range keys {
		c.place(key, key.Digits.Bits) // it may change the form of one before it
	}
	return !slices.ContainsFunc(keys, func(key *SwitchKey) bool { return c.keys[key].form != prepared })
}

// gadget returns a key prepared for at least that many bits, for the caller to release. If the cache keeps
// that form too, then holding it takes no memory.
func (c *keyCache) gadget(key *SwitchKey, bits int) (gadget *bigint.Gadget, kept bool, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, false, errClosed
	}
	k := c.place(key, bits)
	k.uses++
	if err = c.load(k); err == nil && k.form == prepared {
		gadget, err = k.gadget.Clone()
	} else if err == nil {
		gadget, err = c.transform(k)
	}
	if errors.Is(err, hal.ErrOutOfMemory) {
		err = fault.New(hal.ErrOutOfMemory, "a prepared key takes %d MiB; release tensors, or use a larger device (%v)",
			k.bytes[prepared]>>20, err)
	}
	return gadget, k.form == prepared, err
}

// load gives a key the contents of its form.
func (c *keyCache) load(k *cachedKey) (err error) {
	switch {
	case k.form == uploaded && k.rows == nil:
		k.rows, err = k.upload(c.ring, k.bits)
	case k.form == prepared && k.gadget == nil:
		k.gadget, err = c.transform(k)
		k.rows.Release()
		k.rows = nil
	}
	return err
}

func (c *keyCache) transform(k *cachedKey) (*bigint.Gadget, error) {
	if k.rows != nil {
		return c.ring.NewGadget(k.rows, k.Digits)
	}
	rows, err := k.upload(c.ring, k.bits)
	if err != nil {
		return nil, err
	}
	defer rows.Release()
	return c.ring.NewGadget(rows, k.Digits)
}

// preload does now what the first use of each key would do.
func (c *keyCache) preload(keys []*SwitchKey) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return errClosed
	}
	for _, key := range keys {
		c.place(key, key.Digits.Bits) // it may change the form of one before it
	}
	for _, key := range keys {
		if err := c.load(c.keys[key]); err != nil {
			return err
		}
	}
	return nil
}

// retrying repeats work that ran out of memory, with less room for keys each time. The room stays as
// low as was needed, so that keys do not come and go. If no room at all is still too much, the keys
// were not at fault, and get their budget back.
func (c *keyCache) retrying(work func() error) error {
	err := work()
	for errors.Is(err, hal.ErrOutOfMemory) && c.shrink() {
		err = work()
	}
	if errors.Is(err, hal.ErrOutOfMemory) {
		c.restore()
	}
	return err
}

// shrink gives up a quarter or more of the keys' memory, and reports whether they had any.
func (c *keyCache) shrink() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.keyBytes == 0 {
		return false
	}
	c.room = c.reserved + c.keyBytes/4*3
	for c.free() < 0 {
		switch k := c.leastUsed(prepared); {
		case k == nil:
			c.setForm(c.leastUsed(uploaded), absent)
		case c.keepsUploaded():
			c.setForm(k, uploaded)
		default:
			c.setForm(k, absent)
		}
	}
	return true
}

// restore gives the keys their whole budget again.
func (c *keyCache) restore() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.room = c.budget
}

func (c *keyCache) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, k := range c.order {
		c.setForm(k, absent)
	}
	c.closed = true
}
