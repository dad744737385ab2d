package onnx

import (
	"math"
	"slices"
)

// This file reads the three operators for ensembles of trees.

// branch is a node of a tree: a leaf with a value for each score, or a split.
type branch struct {
	values []float64

	column int
	// Rows whose column is above the threshold go to above, and all others to below.
	threshold    float64
	below, above *branch
}

// modes lists the ways to split in the order in which TreeEnsemble numbers them.
var modes = []string{"BRANCH_LEQ", "BRANCH_LT", "BRANCH_GTE", "BRANCH_GT"}

// setSplit makes a node one. A model compares a float32 input after rounding it, so the threshold moves to where
// that rounding changes sides.
func (b *branch) setSplit(x *tensor, column int, mode string, threshold float64, ifTrue, ifFalse *branch) {
	const far = 1e30
	if column < 0 || column >= x.shape[1] || math.IsNaN(threshold) || ifTrue == nil || ifFalse == nil {
		damaged("a split has no threshold, or names a column or a node that does not exist")
	}
	b.column, b.below, b.above = column, ifTrue, ifFalse
	if mode == "BRANCH_GT" || mode == "BRANCH_GTE" {
		b.below, b.above = ifFalse, ifTrue
	}
	b.threshold = max(-far, min(threshold, far))
	if mode == "BRANCH_LT" || mode == "BRANCH_GTE" { // the threshold itself belongs above
		b.threshold = math.Nextafter(b.threshold, math.Inf(-1))
	}
	if x.kind == float32Type {
		last := float32(b.threshold)
		if float64(last) > b.threshold {
			last = math.Nextafter32(last, lower)
		}
		b.threshold = edge(last, upper)
	}
}

// columns returns attributes that must be equally long.
func (c *call) columns(prefix string, names ...string) (lists [][]float64) {
	for _, name := range names {
		lists = append(lists, c.floats(prefix+name))
		if len(lists[len(lists)-1]) != len(lists[0]) || len(lists[0]) == 0 {
			damaged("its %s%s are missing, or not one for each node", prefix, name)
		}
	}
	return lists
}

// numberedTrees reads the roots of trees whose nodes have numbers. The attributes of their leaves start with a prefix.
func (c *call) numberedTrees(x *tensor, prefix string, scores int) (roots []*branch) {
	type key struct{ tree, node float64 }
	lists, kinds := c.columns("nodes_", "treeids", "nodeids", "featureids", "values", "truenodeids", "falsenodeids"), c.texts("nodes_modes")
	trees, ids, columns, thresholds, ifTrue, ifFalse := lists[0], lists[1], lists[2], lists[3], lists[4], lists[5]
	if len(kinds) != len(ids) {
		damaged("its nodes_modes are not one for each node")
	}
	c.spend(len(ids), scores+objectCost)
	nodes, hasRoot, isChild := map[key]*branch{}, map[float64]bool{}, map[*branch]bool{}
	for i, id := range ids {
		b := new(branch)
		if nodes[key{trees[i], id}] != nil || trees[i] != math.Trunc(trees[i]) || id != math.Trunc(id) {
			damaged("two nodes have the same number, or one has none")
		}
		if !hasRoot[trees[i]] {
			roots = append(roots, b)
		}
		nodes[key{trees[i], id}], hasRoot[trees[i]] = b, true
	}
	for i, id := range ids {
		if b := nodes[key{trees[i], id}]; kinds[i] == "LEAF" {
			b.values = make([]float64, scores)
		} else {
			first, second := nodes[key{trees[i], ifTrue[i]}], nodes[key{trees[i], ifFalse[i]}]
			b.setSplit(x, integer(columns[i]), kinds[i], thresholds[i], first, second)
			isChild[first], isChild[second] = true, true
		}
	}
	if slices.ContainsFunc(roots, func(root *branch) bool { return isChild[root] }) {
		unsupported("with a tree that does not start at its root, or with a loop")
	}
	lists = c.columns(prefix, "treeids", "nodeids", "ids", "weights")
	for i, weight := range lists[3] {
		leaf := nodes[key{lists[0][i], lists[1][i]}]
		if leaf == nil || leaf.values == nil {
			damaged("a weight belongs to no leaf")
		}
		leaf.values[within(integer(lists[2][i]), scores)] += weight
	}
	return roots
}

// baseValues returns what is added to each score. For none, skl2onnx may write a single zero.
func (c *call) baseValues(scores int) []float64 {
	if base := c.floats("base_values"); len(base) > 0 && !slices.Equal(base, []float64{0}) {
		return slices.Clone(constant(base, scores).numbers)
	}
	return c.filled([]int{scores}, 0).numbers
}

func (c *call) targets() int {
	n := c.int("n_targets", 1)
	if n < 1 || n > mostValues {
		damaged("it has %d targets", n)
	}
	return n
}

func treeRegressor(c *call) *tensor {
	x, n := c.features(), c.targets()
	f := c.newForest(x, c.numberedTrees(x, "target_", n), c.baseValues(n))
	if c.text("aggregate_function", "SUM") == "AVERAGE" {
		f.average()
	}
	return c.regressed(f.scores(), c.text("post_transform", "NONE"))
}

func treeClassifier(c *call) []*tensor {
	x, labels, transform := c.features(), c.classLabels(), c.text("post_transform", "NONE")
	n, ids := labels.shape[0], c.floats("class_ids")
	roots := c.numberedTrees(x, "class_", n)
	if n != 2 || slices.Min(ids) != slices.Max(ids) {
		f := c.newForest(x, roots, c.baseValues(n))
		return []*tensor{c.labels(labels, f.winner()), byClass(c.transformed(f.scores(), transform), labels)}
	}
	// There is one score s, which is that of the second class. The first has 1 − s if it is a probability, or else −s.
	if transform == "SOFTMAX" || len(c.floats("base_values")) > 1 || ids[0] != 0 { // runtimes differ on these
		unsupported("with one score for two classes, and a softmax, two base values or class_ids of 1")
	}
	base, total := c.baseValues(1)[0], 0.0
	if transform == "NONE" && slices.Min(c.floats("class_weights")) >= 0 {
		total = 1
	}
	f := c.newForest(x, roots, []float64{total - base, base})
	for i, l := range f.leaves {
		f.leaves[i].values = []float64{-l.values[0], l.values[0]}
	}
	return []*tensor{c.labels(labels, f.winner()), byClass(c.transformed(f.scores(), transform), labels)}
}

func treeEnsemble(c *call) *tensor {
	x, n := c.features(), c.targets()
	lists := c.columns("nodes_", "featureids", "modes", "splits", "truenodeids", "trueleafs", "falsenodeids", "falseleafs")
	ofLeaves := c.columns("leaf_", "targetids", "weights")
	c.spend(len(lists[0])+len(ofLeaves[0]), n+objectCost)
	splits, leaves := make([]branch, len(lists[0])), make([]branch, len(ofLeaves[0]))
	for i := range leaves {
		leaves[i].values = make([]float64, n)
		leaves[i].values[within(integer(ofLeaves[0][i]), n)] = ofLeaves[1][i]
	}
	node := func(id, isLeaf float64) *branch {
		if isLeaf != 0 {
			return &leaves[within(integer(id), len(leaves))]
		}
		return &splits[within(integer(id), len(splits))]
	}
	for i := range splits {
		ifTrue, ifFalse := node(lists[3][i], lists[4][i]), node(lists[5][i], lists[6][i])
		splits[i].setSplit(x, integer(lists[0][i]), modes[integer(lists[1][i])], lists[2][i], ifTrue, ifFalse)
	}
	var roots []*branch
	for _, id := range c.columns("tree_", "roots")[0] {
		roots = append(roots, node(id, 0))
	}
	f := c.newForest(x, roots, make([]float64, n))
	if c.int("aggregate_function", 1) == 0 {
		f.average()
	}
	return c.regressed(f.scores(), []string{"NONE", "SOFTMAX", "LOGISTIC"}[c.int("post_transform", 0)]).as(x.kind)
}

// mostLeaves bounds those of one tree, whose matrix of paths has the square of that many entries.
const mostLeaves = 1 << 12

// leafCount also refuses a tree that leads back into itself.
func (b *branch) leafCount(depth, before int) int {
	if depth > mostLeaves || before >= mostLeaves {
		unsupported("with a tree of more than %d leaves, or with a loop", mostLeaves)
	}
	if b.values != nil {
		return before + 1
	}
	return b.above.leafCount(depth+1, b.below.leafCount(depth+1, before))
}
