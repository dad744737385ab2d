package circuit

import (
	"math"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ir"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/layout"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ndarray"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/internal/hostmemory"
)

// This file holds what layout.Model says that a step needs against what the host has.

func hostMemory() int64 {
	have, err := hostmemory.Limit()
	if err != nil {
		return math.MaxInt64 // the step itself reports why the CPU cannot be opened
	}
	return have
}

// checkMemory refuses a step that needs more than the host has.
func checkMemory(need int64) error {
	if have := hostMemory(); need > have {
		return tooLarge(need, have)
	}
	return nil
}

func tooLarge(need, have int64) error {
	return fault.New(fhe.ErrOutOfMemory, "it needs about %d MiB, and this machine allows %d MiB; use a larger machine, or plan with fewer rows, a looser tolerance or narrower ranges",
		need>>20+1, have>>20)
}

// checkArrays refuses a graph whose arrays in the clear do not fit the memory: the plain ones with their
// ranges, and with withData set a few of the largest encrypted one. Small ones always pass, so that
// the steps after planning give their own sizes.
func checkArrays(g *ir.Graph, withData bool) error {
	const small = 64 << 20
	var plain, largest int64
	for _, n := range g.Nodes {
		size := int64(min(ndarray.Size(n.Shape), 1<<40))
		if n.Kind != ir.Encrypted {
			plain += size
		}
		if n.Kind != ir.Encrypted || withData {
			largest = max(largest, size)
		}
	}
	if need := layout.Collected(8*plain + 24*largest); need > small {
		return checkMemory(hostmemory.ProcessBytes + need)
	}
	return nil
}

// valueBytes is the size of the values of a shape in the clear, which BGV also has as integers.
func (p *Plan) valueBytes(shape []int) int64 {
	size := int64(min(ndarray.Size(shape), 1<<56))
	if p.file.Exact {
		return 16 * size
	}
	return 8 * size
}

// decryptBytes is what the results of so many rows add to the base, in pieces and joined.
func (p *Plan) decryptBytes(rows int) int64 {
	var values int64
	for _, r := range p.file.Results {
		values += p.valueBytes(r.ShapeFor(rows)) + p.valueBytes(r.Shape)
	}
	if p.file.Finishing != nil {
		const withBounds = 8 // for each value two ends, in a few steps
		values = withBounds * min(values, 1<<56)
	}
	return p.model.Decrypt(values)
}

// hasPublicData reports whether a task has inputs from the public key, which are twice as large.
func (p *Plan) hasPublicData(o order) bool {
	doubled := func(tensors []byte, block bool) bool {
		return int64(len(tensors)) > p.model.StoredBytes(p.file.Program.Loads(block))*3/2
	}
	if o.kind == taskBlocks {
		return len(o.parts) > 0 && doubled(o.parts[0].tensors, true)
	}
	return o.kind == taskOnce && o.pass == 0 && doubled(o.shared, false)
}

// limitsFor refuses a run that is too large. It returns limits if the device's own would crowd out the
// rest, as a CPU takes all of the host's memory for its own.
func limitsFor(d layout.Demand, device hal.Info) ([]fhe.EvaluatorOption, error) {
	left := hostMemory() - d.Host
	if device.Backend != "cpu" || device.MemoryBytes < left {
		return nil, checkMemory(d.Host)
	} else if err := checkMemory(d.Least()); err != nil || left >= 2*(d.Work+d.Scratch+d.Prepared) {
		return nil, err
	}
	return []fhe.EvaluatorOption{fhe.MemoryLimit(left), fhe.KeyMemory(keptBytes(d, left))}, nil
}

// keptBytes is the room for prepared keys and weights, of what a worker's host part leaves. A deep network would fill
// any, and they only save time, so the system and other programs keep a share.
func keptBytes(d layout.Demand, left int64) int64 {
	spare := left - d.Work - min(d.Scratch, left/3)
	return max(min(spare/4*3, left/2), 1)
}

// blocksTogether is how many blocks a device takes as one batch. A GPU needs several to be kept busy, as
// far as a quarter of its memory holds them. A CPU does best with one, which stays in its cache, unless
// several can share the transforms of a factor.
func (p *Plan) blocksTogether(d layout.Demand, device hal.Info) int {
	const most = 8
	if device.Backend == "cpu" && !p.file.Program.SharesFactors() {
		return 1
	}
	each := d.Work + d.Scratch + 4*p.model.StoredBytes(p.file.Program.Loads(true))
	return int(max(min(device.MemoryBytes/4/each, most), 1))
}

// evalDemand adds what Eval holds during its run: the inputs, both files if they are small, and what
// the owner's steps take.
func (p *Plan) evalDemand() layout.Demand {
	m := p.model
	d := m.Run(1)
	for _, in := range p.file.Inputs {
		if !in.Plain {
			d.Host += layout.Collected(p.valueBytes(in.Shape))
		}
	}
	d.Host += m.Encrypt(1) + p.decryptBytes(p.file.Rows.Max) + spooledBytes(m.DataBytes()) + spooledBytes(m.ResultBytes())
	return d
}
