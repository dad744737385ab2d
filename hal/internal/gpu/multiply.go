package gpu

import (
	"cmp"
	"slices"

	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/shaders"
)

const (
	productBlock = 6 // chunks that one invocation forms
	// seriesSteps bounds terms × (chunks + productBlock) in one dispatch, which keeps it short and far
	// below lavapipe's limit on loops.
	seriesSteps = 2048
)

func (p *plan) multiply(k *hal.Multiply) {
	t := p.tables(k.Tables)
	for i, operand := range k.Operands {
		if operand.Fresh && !slices.Contains(k.Operands[:i], operand) {
			p.forward(t, operand.Residues)
		}
	}
	for _, sum := range k.Sums {
		p.sum(t, k, sum)
	}
	for _, run := range finished(k.Sums) {
		p.inverse(t, k.Operands[run.Operand].Residues, run.First, run.Len)
	}
}

// finished returns the chunks of the finished sums, with neighbouring runs merged.
func finished(sums []hal.Sum) []hal.Run {
	var runs, merged []hal.Run
	for _, sum := range sums {
		if sum.Finish {
			runs = append(runs, sum.Dst)
		}
	}
	slices.SortFunc(runs, func(a, b hal.Run) int { return cmp.Or(a.Operand-b.Operand, a.First-b.First) })
	for _, run := range runs {
		if i := len(merged) - 1; i >= 0 && merged[i].Operand == run.Operand && merged[i].First+merged[i].Len == run.First {
			merged[i].Len += run.Len
		} else {
			merged = append(merged, run)
		}
	}
	return merged
}

// progression is a run that moves by step chunks from each term of a series to the next.
type progression struct {
	hal.Run
	step int
}

// span returns the chunks that so many terms cover.
func (g progression) span(terms int) (first, length int) {
	travel := (terms - 1) * g.step
	return g.First + min(travel, 0), g.Len + max(travel, -travel)
}

// extended returns g with next as the term after so many, if it is one and all fit in most chunks.
func (g progression) extended(terms int, next hal.Run, most int) (progression, bool) {
	if terms == 1 {
		g.step = next.First - g.First
	}
	_, length := g.span(terms + 1)
	return g, next == hal.Run{Operand: g.Operand, First: g.First + terms*g.step, Len: g.Len} && length <= most
}

// series is the products that one dispatch can add up, such as the digits of a key switch.
// Their chunk 0 belongs to chunk rise of the sum.
type series struct {
	a, b        progression
	terms, rise int
}

// gather turns products into series whose factors span at most the given chunks. Longer runs are cut
// into pieces. The first series has a rise of 0.
func gather(products []hal.Product, chunks, most int) []series {
	var all []series
	for _, product := range products {
		for i := 0; i < min(product.A.Len, chunks); i += most {
			for j := 0; j < min(product.B.Len, chunks-i); j += most {
				all = include(all, piece(product.A, i, min(most, chunks)), piece(product.B, j, min(most, chunks)), i+j, most)
			}
		}
	}
	return all
}

func piece(run hal.Run, from, most int) hal.Run {
	return hal.Run{Operand: run.Operand, First: run.First + from, Len: min(run.Len-from, most)}
}

// include adds a product to the latest series, or starts another.
func include(all []series, a, b hal.Run, rise, most int) []series {
	if len(all) > 0 {
		s := &all[len(all)-1]
		nextA, fitsA := s.a.extended(s.terms, a, most)
		nextB, fitsB := s.b.extended(s.terms, b, most)
		if fitsA && fitsB && s.rise == rise && (s.terms+1)*(min(a.Len, b.Len)+productBlock) <= seriesSteps {
			*s = series{nextA, nextB, s.terms + 1, rise}
			return all
		}
	}
	return append(all, series{progression{Run: a}, progression{Run: b}, 1, rise})
}

func (p *plan) sum(t *tables, k *hal.Multiply, sum hal.Sum) {
	primes := k.Operands[sum.Dst.Operand].Primes
	n, chunkWords := 1<<t.logN, primes<<t.logN
	tiles := n / shaders.Products.Workgroup
	most := min(p.bindingChunks(t, primes), MaxGroups/tiles*productBlock)
	// Each prime is a part, so a view ends with the first prime of its last chunk.
	byPrime := func(operand, first, length int) view {
		v := t.chunks(k.Operands[operand].Residues, first)
		v.partStride, v.extent = n, (length-1)*chunkWords+n
		return v
	}

	for i, s := range gather(sum.Products, sum.Dst.Len, most) {
		// The first series sets every chunk that is not kept. The others add to those that they reach.
		keepFrom, end := sum.Dst.Len-sum.Kept, sum.Dst.Len
		if i > 0 {
			keepFrom, end = 0, min(end, s.rise+s.a.Len+s.b.Len-1)
		}
		firstA, lengthA := s.a.span(s.terms)
		firstB, lengthB := s.b.span(s.terms)
		for first := s.rise; first < end; first += most {
			count := min(most, end-first)
			p.emit(launch{
				program: shaders.Products, groups: tiles * ceilDiv(count, productBlock), parts: primes, items: k.Count,
				views: []view{
					byPrime(sum.Dst.Operand, sum.Dst.First+first, count),
					byPrime(s.a.Operand, firstA, lengthA),
					byPrime(s.b.Operand, firstB, lengthB),
				},
				tables: t.Buffer,
				args: []int{
					chunkWords, count, first - s.rise, max(keepFrom-first, 0), s.terms, s.a.Len, s.b.Len,
					(s.a.First - firstA) * chunkWords, (s.b.First - firstB) * chunkWords,
					s.a.step * chunkWords, s.b.step * chunkWords,
				},
			})
		}
	}
}
