package onnx

import (
	"cmp"
	"fmt"
	"math"
	"math/bits"
	"slices"
)

// forest computes trees as matrix products and comparisons, with all splits at once (Nakandala et al., "A Tensor
// Compiler for Unified Machine Learning Prediction Serving", OSDI 2020). Every matrix is a plain input, so a plan
// shows only their sizes. Trees share groups of equal width, and no path leaves its group.
//
// Splits may stay undecided near their thresholds. A leaf counts as reached only as far as its whole path is
// decided, so a leaf that the row does not reach never counts, and the one that it reaches may count too little.
type forest struct {
	*writer
	x *tensor
	// base is added to the scores.
	base          []float64
	trees         int
	groups, width int

	splits []placedSplit
	leaves []placedLeaf

	columns, thresholds, paths, starts *tensor
}

type placedSplit struct {
	*branch
	place int
}

type placedLeaf struct {
	values      []float64
	tree, place int
	// path has the turns that lead to it.
	path []turn
}

// turn is the place of a split, with 1 for the way above and −1 for the one below.
type turn struct {
	place int
	side  float64
}

// The gaps of splits, as shares of a column's range. A label outlasts a few undecided trees, and a score does not.
const (
	gapForLabels = 0x1p-11
	gapForScores = 0x1p-20
)

func (w *writer) newForest(x *tensor, roots []*branch, base []float64) *forest {
	f := &forest{writer: w, x: x, base: base, trees: len(roots)}
	sizes := make([]int, len(roots))
	for i, root := range roots {
		sizes[i] = root.leafCount(0, 0)
		w.spend(sizes[i], objectCost)
	}
	for tree, first := range f.pack(sizes) {
		nextSplit, nextLeaf := first, first
		var visit func(b *branch, path []turn)
		visit = func(b *branch, path []turn) {
			if b.values != nil {
				w.spend(2, len(path))
				f.leaves = append(f.leaves, placedLeaf{b.values, tree, nextLeaf, slices.Clone(path)})
				nextLeaf++
				return
			}
			place := nextSplit
			nextSplit++
			f.splits = append(f.splits, placedSplit{b, place})
			visit(b.below, append(path, turn{place, -1}))
			visit(b.above, append(path, turn{place, 1}))
		}
		visit(roots[tree], nil)
	}
	f.writeMatrices()
	return f
}

// pack chooses the groups, and returns the first place of each tree. Wider groups waste fewer places, and cost
// more for each, so it takes them only up to a point.
func (f *forest) pack(sizes []int) (firsts []int) {
	const wide = 64
	order := count(len(sizes))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(sizes[b], sizes[a]) })
	narrowest := max(1<<bits.Len(uint(slices.Max(sizes)-1)), 2)
	for width := narrowest; width <= max(narrowest, wide); width *= 2 {
		// Each group takes the largest trees that are left, and then the smallest.
		places, groups := make([]int, len(sizes)), 0
		for left := order; len(left) > 0; groups++ {
			used := 0
			for ; len(left) > 0 && used+sizes[left[0]] <= width; left = left[1:] {
				places[left[0]] = groups*width + used
				used += sizes[left[0]]
			}
			for ; len(left) > 0 && used+sizes[left[len(left)-1]] <= width; left = left[:len(left)-1] {
				places[left[len(left)-1]] = groups*width + used
				used += sizes[left[len(left)-1]]
			}
		}
		if firsts == nil || 8*groups*width < 7*f.places() {
			firsts, f.groups, f.width = places, groups, width
		}
	}
	return firsts
}

func (f *forest) places() int { return f.groups * f.width }

// average makes the scores means of the trees.
func (f *forest) average() {
	for i, l := range f.leaves {
		f.leaves[i].values = f.mapped(constant(l.values), func(v float64) float64 { return v / float64(f.trees) }).numbers
	}
}

// groupMatrix returns zeros, in a row for each place that is as wide as a group.
func (f *forest) groupMatrix() *tensor { return f.filled([]int{f.places(), f.width, 1, 1}, 0) }

// inGroups returns a product with such a matrix, plus a vector.
func (f *forest) inGroups(x, matrix, vector *tensor) *tensor {
	text := fmt.Sprintf("conv2d(a[..., None, None], b, groups=%d)[..., 0, 0] + c", f.groups)
	return f.compute(x.shape, text, x, matrix, vector)
}

// credit is what a leaf starts with. A wrong turn on its path costs 1, and at least this much even if it is undecided.
const credit = 0.25

// writeMatrices makes those that lead from a row to its leaves.
func (f *forest) writeMatrices() {
	n := f.places()
	f.columns, f.thresholds = f.filled([]int{f.x.shape[1], n}, 0), f.filled([]int{n}, 0)
	for _, s := range f.splits {
		f.columns.numbers[s.column*n+s.place], f.thresholds.numbers[s.place] = 1, s.threshold
	}
	f.paths, f.starts = f.groupMatrix(), f.filled([]int{n}, -credit)
	for _, l := range f.leaves {
		f.starts.numbers[l.place] = credit - float64(float64(len(l.path))/2)
		for _, t := range l.path {
			f.paths.numbers[l.place*f.width+t.place%f.width] = t.side / 2
		}
	}
}

// reached returns, for each leaf, 0 if the row does not reach it, 1 if it surely does, and else something between.
func (f *forest) reached(gap float64) *tensor {
	shape := with(f.x.shape, 1, f.places())
	sides := f.compute(shape, fmt.Sprintf("split(a, b, c, %v)", gap), f.x, f.columns, f.thresholds)
	return f.each(fmt.Sprintf("surely(a, %v)", credit), f.inGroups(sides, f.paths, f.starts))
}

// scores returns the sums of the leaves. It needs every tree to be sure, so each leaf is compared with the rest of
// its tree: if none counts, that is a tie, which a witness reports.
func (f *forest) scores() *tensor {
	n, scores := f.places(), len(f.base)
	rivals, unused, values := f.groupMatrix(), f.filled([]int{n}, -1), f.filled([]int{n, scores}, 0)
	for _, tree := range f.byTree() {
		for _, l := range tree {
			for _, other := range tree {
				rivals.numbers[l.place*f.width+other.place%f.width] = -1
			}
			rivals.numbers[l.place*f.width+l.place%f.width], unused.numbers[l.place] = 1, 0
			copy(values.numbers[l.place*scores:], l.values)
		}
	}
	isReached := f.each("decided(unit(a))", f.inGroups(f.reached(gapForScores), rivals, unused))
	return f.affine(isReached, values, constant(f.base))
}

func (f *forest) byTree() [][]placedLeaf {
	trees := make([][]placedLeaf, f.trees)
	for _, l := range f.leaves {
		trees[l.tree] = append(trees[l.tree], l)
	}
	return trees
}

// winner returns the place of the highest score. A class wins if it surely leads each other one, whatever the
// undecided trees say. If none does, the last comparison is a tie, which a witness reports.
func (f *forest) winner() *tensor {
	const mostClasses, leastLead = 100, 0x1p-7
	n := len(f.base)
	if n < 2 || n > mostClasses {
		unsupported("with one class, or more than %d", mostClasses)
	}
	matrix, least := f.leads()
	wins := f.each(fmt.Sprintf("surely(unit(a), %v)", leastLead), f.affine(f.reached(gapForLabels), matrix, least))
	if rows := f.x.shape[0]; n > 2 {
		beaten := f.without(f.reduce("sum", f.reshape(wins, []int{rows, n, n - 1}), 2), []int{2})
		wins = f.each(fmt.Sprintf("surely(a - %d, 1)", n-2), beaten)
	}
	againstRest := matrixText(n, n-1, func(class, column int) int {
		if class == column+1 {
			return 1
		}
		return -1
	})
	place := f.compute(f.x.shape[:1], fmt.Sprintf("decided(unit(a @ %s)) @ %s", againstRest, list(count(n)[1:])), wins)
	place.kind, place.places = int64Type, n
	return place
}

// leads bounds from below by how much each class leads each other one: by the least lead of all, and by what each
// leaf adds to the worst of its tree. Each lead is scaled to lie within ±1.
func (f *forest) leads() (matrix, least *tensor) {
	// In the clear, ties go to the first class, also those that the float32 of the leaves has broken, as in five votes
	// of 0.1. The room is for that, and for rounding.
	const forTies, room = 0x1p-22, 1 + 0x1p-20
	n, trees := len(f.base), f.byTree()
	pairs := n * (n - 1)
	matrix, least = f.filled([]int{f.places(), pairs}, 0), f.filled([]int{pairs}, 0)
	for pair := range pairs {
		class, other := pair/(n-1), pair%(n-1)
		if other >= class {
			other++
		}
		lead := func(l placedLeaf) float64 { return l.values[class] - l.values[other] }
		lowest, spread := f.base[class]-f.base[other], 0.0
		for _, tree := range trees {
			worst, best := math.Inf(1), math.Inf(-1)
			for _, l := range tree {
				worst, best = min(worst, lead(l)), max(best, lead(l))
			}
			for _, l := range tree {
				matrix.numbers[l.place*pairs+pair] = lead(l) - worst
			}
			lowest += worst
			spread += best - worst
		}
		scale := cmp.Or(room*max(-lowest, lowest+spread), 1)
		for _, l := range f.leaves {
			matrix.numbers[l.place*pairs+pair] /= scale
		}
		least.numbers[pair] = lowest/scale + math.Copysign(forTies, float64(other-class))
	}
	return matrix, least
}
