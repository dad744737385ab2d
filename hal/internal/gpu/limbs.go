package gpu

import (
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
