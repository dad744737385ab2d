package circuit

import (
	"math"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/graph"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/internal/hostmemory"
)

// The estimates of this file are of a process's peak, in bytes. The system kills a process that takes
// too much, so each step compares its estimate with the host's memory before it begins.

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

// admitSteps refuses a program that is too long to be planned in that much memory. A short one always
// passes, so that the steps after planning give their own sizes.
func admitSteps(have int64) func(steps int) error {
	const stepBytes, short = 3 << 10, 1 << 14
	return func(steps int) error {
		if need := hostmemory.ProcessBytes + stepBytes*int64(steps); steps > short && need > have {
			return fault.New(fhe.ErrOutOfMemory, "planning needs at least %d MiB, and this machine allows %d MiB; use a larger machine, fewer rows, or split the computation",
				need>>20, have>>20)
		}
		return nil
	}
}

// collected adds the garbage that lies in Go's heap between two collections.
func collected(bytes int64) int64 { return bytes + bytes/4 }

// polyBytes is the size of a polynomial as wide as a key.
func (p *Plan) polyBytes() int64 {
	return int64(p.params.LogQ()+p.params.LogP()+31) &^ 31 << (p.params.LogN() - 3)
}

// baseBytes has the process, the plan, and one ring's tables.
func (p *Plan) baseBytes() int64 {
	return hostmemory.ProcessBytes + 512*int64(len(p.contents.Program.Steps)+len(p.contents.Program.Tiles)) + 400<<p.params.LogN()
}

// keyBytes allows for whole limbs.
func (p *Plan) keyBytes() int64 {
	_, stored := p.params.KeySize(p.keys)
	return stored + stored/16
}

// secretBytes is what work with the secret or the public key takes beside its results.
func (p *Plan) secretBytes() int64 { return 26 * p.polyBytes() }

func (p *Plan) keygenBytes() int64 { return p.baseBytes() + p.keyBytes() + p.secretBytes() }

// valueBytes is the size of a value in the clear, which BGV also has as an integer.
func (p *Plan) valueBytes() int64 {
	if p.exact() {
		return 16
	}
	return 8
}

// inputBytes is the size of the plain inputs, or of what is read of the encrypted ones at a time.
func (p *Plan) inputBytes(plain bool) (bytes int64) {
	for _, in := range p.contents.Inputs {
		if in.Streamed && !plain {
			bytes += p.valueBytes() * int64(p.contents.Rows.Block) * int64(rowSize(in.Shape))
		} else if !in.Streamed && in.Plain == plain {
			bytes += p.valueBytes() * int64(graph.Size(in.Shape))
		}
	}
	return bytes
}

// encryptBytes is for one part of the data: its values, its ciphertexts, and their stored form, which
// has that many polynomials for each.
func (p *Plan) encryptBytes(stored int64) int64 {
	part := max(p.partBytes(p.contents.Program.Loads(false)), p.partBytes(p.contents.Program.Loads(true)))
	return p.secretBytes() + collected(2*p.inputBytes(false)+(2+stored)*part)
}

// decryptBytes is for the results of so many rows, in pieces and joined, and for one part of their file.
func (p *Plan) decryptBytes(rows int) int64 {
	values, steps := int64(0), p.contents.Program
	for _, r := range p.contents.Results {
		values += int64(graph.Size(r.shape(rows)) + graph.Size(r.Shape))
	}
	part := 2 * max(p.partBytes(stepsOf(steps.Sent(false))), p.partBytes(stepsOf(steps.Sent(true))))
	return collected(2*p.valueBytes()*values + 3*part)
}

// demand is the memory of a run with one worker.
type demand struct {
	// host has the keys, the plain inputs and the tasks. The rest is on the device.
	host, work int64
	// scratch shrinks to a third of the device, and prepared keys to whatever is left.
	scratch, prepared int64
}

// runDemand is for data that stores that many polynomials of each ciphertext.
func (p *Plan) runDemand(stored int64) demand {
	steps, keys, poly := p.contents.Program, p.keyBytes(), p.polyBytes()
	block, perTask := p.partBytes(steps.Loads(true)), int64(min(p.blocksPerTask(), p.blocks()))
	queued := int64(min(2, (p.blocks()-1)/int(perTask)+1))
	var tasks int64
	for k, pass := range p.passes {
		before, after := 2*p.partBytes(pass.Before), 2*p.partBytes(pass.After)
		sent := before
		if k == 0 {
			sent = stored * before / 2
		}
		// What is sent exists as it was read, in a task, and as the worker has read that; an answer likewise.
		tasks = max(tasks, 3*sent+before+3*after)
		if len(pass.Sums)+len(pass.Results) > 0 {
			answer := 2 * (perTask*p.partBytes(pass.Results) + p.partBytes(pass.Sums))
			tasks = max(tasks, (queued+2)*(perTask*stored*block+after+answer)+2*block+after)
		}
	}
	footprint := steps.Footprint(p.passes, p.params.LogQ())
	d := demand{
		host:     p.baseBytes() + keys + collected(tasks+4*p.inputBytes(true)),
		work:     footprint.Live<<(p.params.LogN()-3)*5/4 + 8*poly,
		scratch:  min(hostmemory.Expansion*footprint.Factors<<(p.params.LogN()-3), hostmemory.MostScratch),
		prepared: 2 * hostmemory.Expansion * keys,
	}
	if _, widest := p.params.KeySize(); keys > 0 { // a key that is not kept is expanded and transformed for each use
		d.work += 2*(1+hostmemory.Expansion)*min(widest, keys) + 8*poly
	}
	if p.bootstrap != nil {
		d.work, d.scratch = d.work+16*poly, hostmemory.MostScratch
	}
	return d
}

// hasPublicData reports whether a task has inputs from the public key, which are twice as large.
func (p *Plan) hasPublicData(o order) bool {
	doubled := func(tensors []byte, block bool) bool {
		return int64(len(tensors)) > p.partBytes(p.contents.Program.Loads(block))*3/2
	}
	if o.kind == taskBlocks {
		return len(o.parts) > 0 && doubled(o.parts[0].tensors, true)
	}
	return o.kind == taskOnce && o.pass == 0 && doubled(o.shared, false)
}

// least is the memory below which a run on the CPU does not fit.
func (d demand) least() int64 { return d.host + d.work + min(d.scratch, d.work/2) }

// fit refuses a run that is too large. It returns limits if the device's own would crowd out the rest,
// as a CPU takes all of the host's memory for its own.
func (d demand) fit(device hal.Info) ([]fhe.EvaluatorOption, error) {
	left := hostMemory() - d.host
	if device.Backend != "cpu" || device.MemoryBytes < left {
		return nil, checkMemory(d.host)
	} else if err := checkMemory(d.least()); err != nil || left >= 2*(d.work+d.scratch+d.prepared) {
		return nil, err
	}
	return []fhe.EvaluatorOption{fhe.MemoryLimit(left), fhe.KeyMemory(max(left-d.work-min(d.scratch, left/3), 1))}, nil
}

// evalDemand adds what Eval holds during its run: the inputs, both files if they are small, and what
// the owner's steps take.
func (p *Plan) evalDemand() demand {
	d, r := p.runDemand(1), p.Report()
	for _, in := range r.Inputs {
		if !in.Plain {
			d.host += collected(p.valueBytes() * int64(graph.Size(in.Shape)))
		}
	}
	d.host += p.encryptBytes(1) + p.decryptBytes(r.MaxRows) + spooledBytes(r.DataBytes) + spooledBytes(r.ResultBytes)
	return d
}
