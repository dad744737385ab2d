package gpu

import (
	"encoding/binary"
	"math/big"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/shaders"
)

// coefficientwise emits a program that gives each coefficient of dst an invocation. Its arguments
// after the views are N, dst.Bits, and args.
func (p *plan) coefficientwise(program *shaders.Program, dst hal.Polys, sources []hal.Polys, args ...int) {
	views := []view{polysView(dst)}
	for _, src := range sources {
		views = append(views, polysView(src))
	}
	n := 1 << dst.LogN
	p.emit(launch{
		program: program, groups: ceilDiv(n, program.Workgroup), parts: dst.Parts, items: dst.Count,
		views: views, args: append([]int{n, dst.Bits}, args...),
	})
}

func (p *plan) add(dst, a, b hal.Polys, subtract bool) {
	p.coefficientwise(shaders.Add, dst, []hal.Polys{a, b}, dst.LogN-b.LogN, mask(subtract))
}

// scaleLimbs is how many limbs of a factor one dispatch takes. Factors travel as arguments, so that
// Run needs no transfer.
const scaleLimbs = 8

func (p *plan) combine(k *hal.Combine) {
	started := false
	scale := func(src hal.Polys, first int, negative bool, factor [scaleLimbs]uint32) {
		args := []int{first, mask(started), mask(negative)}
		for _, limb := range factor {
			args = append(args, int(limb))
		}
		p.coefficientwise(shaders.Scale, k.Dst, []hal.Polys{src}, args...)
		started = true
	}
	for _, term := range k.Terms {
		limbs := make([]uint32, ceilDiv(term.Factor.BitLen(), 32*scaleLimbs)*scaleLimbs)
		putLimbs(limbs, term.Factor)
		for first := 0; first < len(limbs); first += scaleLimbs {
			// The first dispatch runs even with zeros, because it alone sets every limb.
			if piece := [scaleLimbs]uint32(limbs[first:]); !started || piece != [scaleLimbs]uint32{} {
				scale(term.Src, first, term.Factor.Sign() < 0, piece)
			}
		}
	}
	if !started {
		scale(k.Dst, 0, false, [scaleLimbs]uint32{})
	}
}

// putLimbs writes the magnitude of x, which fits.
func putLimbs(limbs []uint32, x *big.Int) {
	bytes := x.FillBytes(make([]byte, 4*len(limbs)))
	for i := range limbs {
		limbs[i] = binary.BigEndian.Uint32(bytes[len(bytes)-4*(i+1):])
	}
}
