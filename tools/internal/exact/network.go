package exact

import (
	"math/bits"
	"slices"
)

// Twiddle names the constant of a butterfly: the given group of a stage, below the current node.
// In a stage within vectors, it is the group of the first lane.
type Twiddle struct {
	Stage, Group int
}

// Unit emits arithmetic on vector registers of type V. Results take the place of operands.
type Unit[V any] interface {
	Times(xs []*V, by []Twiddle)
	Centre(xs []*V)
	// Cross sets (x, y) to (x + y, x − y).
	Cross(x, y *V)
	// Exchange moves the partners of a stage within vectors into the same lanes of x and y, or back.
	Exchange(stage int, x, y *V)
}

// Direction tells the transform from its inverse.
type Direction bool

// The directions.
const (
	Forward Direction = false
	Inverse Direction = true
)

func (d Direction) String() string {
	if d == Inverse {
		return "inverse"
	}
	return "forward"
}

// Step is the stages from First to Last, which run between one load and one store.
type Step struct {
	First, Last int
}

// Network is stages of butterflies on a row of vectors, its slots. It follows the worst case of each
// slot through the code as that is emitted, centres where it must, and panics if a range is broken.
type Network[V any] struct {
	// Steps are in the order in which they run.
	Steps []Step

	unit       Unit[V]
	direction  Direction
	stages     int
	bounds     []bound
	finalBound bound
}

// NewPass returns a pass that takes stagesPerStep stages at a time, on ways vectors of each leg.
// Going forward it takes and leaves lazy residues, and going back tight ones.
func NewPass[V any](unit Unit[V], d Direction, stages, stagesPerStep, ways int) *Network[V] {
	n := &Network[V]{unit: unit, direction: d, stages: stages, finalBound: lazy}
	for first := 0; first < max(stages, 1); first += stagesPerStep {
		n.Steps = append(n.Steps, Step{first, min(first+stagesPerStep, stages) - 1})
	}
	if d == Inverse {
		slices.Reverse(n.Steps)
		n.finalBound = tight
	}
	n.bounds = slices.Repeat([]bound{n.finalBound}, ways<<stages)
	return n
}

// NewTail returns the six stages on a block of that many vectors. Going forward it leaves centred
// residues, as sums of products need.
func NewTail[V any](unit Unit[V], d Direction, slots int) *Network[V] {
	n := NewPass(unit, d, 6, 3, 1)
	n.bounds = n.bounds[:slots]
	if d == Forward {
		n.finalBound = centred
	}
	return n
}

// half is the distance between the slots of a butterfly. It is 0 in a stage within vectors.
func (n *Network[V]) half(stage int) int { return len(n.bounds) >> (stage + 1) }

// Batches divides the slots into sets of at most size, each of which can run a step by itself.
// Neighbours stay together where they can.
func (n *Network[V]) Batches(step Step, size int) (batches [][]int) {
	varying := 0
	for stage := step.First; stage <= step.Last; stage++ {
		varying |= max(n.half(stage), 1)
	}
	for 1<<bits.OnesCount(uint(varying)) < size {
		varying |= varying + 1
	}
	for first := range n.bounds {
		if first&varying != 0 {
			continue
		}
		var batch []int
		for slot := range n.bounds {
			if slot&^varying == first {
				batch = append(batch, slot)
			}
		}
		batches = append(batches, batch)
	}
	return batches
}

// value is a slot while it is in a register.
type value[V any] struct {
	register *V
	bound    *bound
}

type butterfly[V any] struct {
	x, y    value[V]
	twiddle Twiddle
}

// Run emits a step on a batch, whose slots are in data. It is called once for each, in order.
func (n *Network[V]) Run(step Step, batch []int, data []V) {
	values := make([]value[V], len(batch))
	for i, slot := range batch {
		values[i] = value[V]{&data[i], &n.bounds[slot]}
	}
	for i := range step.Last - step.First + 1 {
		if n.direction == Forward {
			n.spread(n.butterflies(step.First+i, batch, values))
		} else {
			n.merge(n.butterflies(step.Last-i, batch, values))
		}
	}
	if step == n.Steps[len(n.Steps)-1] {
		n.centre(slices.DeleteFunc(values, func(v value[V]) bool { return *v.bound <= n.finalBound })...)
	}
}

func (n *Network[V]) butterflies(stage int, batch []int, values []value[V]) (list []butterfly[V]) {
	half := max(n.half(stage), 1)
	for i, slot := range batch {
		if slot&half == 0 {
			partner := values[slices.Index(batch, slot+half)]
			list = append(list, butterfly[V]{values[i], partner, Twiddle{stage, slot << stage / len(n.bounds)}})
		}
	}
	return list
}

// spread emits (x, y) → (x + w·y, x − w·y). From lazy residues, five stages reach 3.98·2^50, which
// Times still takes. Centring x in the last stage makes both results lazy again.
func (n *Network[V]) spread(list []butterfly[V]) {
	n.exchange(list)
	n.times(list)
	for _, b := range list {
		if b.twiddle.Stage == n.stages-1 && n.finalBound == lazy {
			n.centre(b.x)
		}
		n.cross(b)
	}
}

// merge emits (x, y) → (x + y, w·(x − y)). Sums double, so they are centred when Times needs it.
func (n *Network[V]) merge(list []butterfly[V]) {
	for _, b := range list {
		for *b.x.bound+*b.y.bound > timesMax {
			if *b.x.bound > *b.y.bound {
				n.centre(b.x)
			} else {
				n.centre(b.y)
			}
		}
		n.cross(b)
	}
	n.times(list)
	n.exchange(list)
}

func (n *Network[V]) exchange(list []butterfly[V]) {
	for _, b := range list {
		if n.half(b.twiddle.Stage) > 0 {
			return
		}
		// Mixing the lanes spreads the larger bound over both vectors.
		if n.direction == Inverse && *b.x.bound > timesMax/2 {
			n.centre(b.x)
		}
		n.unit.Exchange(b.twiddle.Stage, b.x.register, b.y.register)
		larger := max(*b.x.bound, *b.y.bound)
		*b.x.bound, *b.y.bound = larger, larger
	}
}

func (n *Network[V]) cross(b butterfly[V]) {
	n.unit.Cross(b.x.register, b.y.register)
	sum := b.x.bound.plus(*b.y.bound)
	*b.x.bound, *b.y.bound = sum, sum
}

func (n *Network[V]) times(list []butterfly[V]) {
	registers, twiddles := make([]*V, len(list)), make([]Twiddle, len(list))
	for i, b := range list {
		registers[i], twiddles[i], *b.y.bound = b.y.register, b.twiddle, b.y.bound.times()
	}
	n.unit.Times(registers, twiddles)
}

func (n *Network[V]) centre(values ...value[V]) {
	registers := make([]*V, len(values))
	for i, v := range values {
		registers[i], *v.bound = v.register, centred
	}
	n.unit.Centre(registers)
}
