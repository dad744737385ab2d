package onnx

import (
	"math"
	"strings"
	"sync"
)

// ml stands before the operators of the domain for classical machine learning.
const ml = "ai.onnx.ml."

type operator struct {
	// attributes lists all that it may have. NAME=A|B allows only those values.
	attributes string
	translate  func(*call) []*tensor
	// group and limit are for the manual.
	group, limit string
}

// allows reports whether an operator has an attribute, and returns its values if not all are allowed.
func (op operator) allows(attribute string) (values []string, known bool) {
	for entry := range strings.FieldsSeq(op.attributes) {
		name, allowed, isLimited := strings.Cut(entry, "=")
		if name == attribute && isLimited {
			return strings.Split(allowed, "|"), true
		} else if name == attribute {
			return nil, true
		}
	}
	return nil, false
}

// one is an operator with a single output.
func one(attributes string, translate func(*call) *tensor) operator {
	return operator{attributes: attributes, translate: func(c *call) []*tensor { return []*tensor{translate(c)} }}
}

func several(attributes string, translate func(*call) []*tensor) operator {
	return operator{attributes: attributes, translate: translate}
}

func (op operator) only(limit string) operator {
	op.limit = limit
	return op
}

// Attributes and limits that several operators share.
const (
	windows    = "auto_pad=NOTSET|VALID|SAME_UPPER|SAME_LOWER dilations kernel_shape pads strides "
	reduces    = "axes keepdims noop_with_empty_axes"
	transforms = "post_transform=NONE|LOGISTIC|SOFTMAX "
	classes    = "classlabels_strings classlabels_ints classlabels_int64s "
	treeNodes  = "nodes_treeids nodes_nodeids nodes_featureids nodes_values nodes_values_as_tensor nodes_truenodeids " +
		"nodes_falsenodeids nodes_hitrates nodes_hitrates_as_tensor nodes_missing_value_tracks_true " +
		"nodes_modes=LEAF|BRANCH_LEQ|BRANCH_LT|BRANCH_GTE|BRANCH_GT base_values base_values_as_tensor "

	ofConstants = "on constants"
	flat        = "in one or two dimensions"
	byOrder     = "with splits by order, and sums or means of leaves"
)

// operators is the one table of what a model may use. An entry here is all that a new one needs.
var operators = sync.OnceValue(func() map[string]operator {
	table := map[string]operator{}
	for group, entries := range groups() {
		for name, op := range entries {
			op.group = group
			table[name] = op
		}
	}
	return table
})

func groups() map[string]map[string]operator {
	return map[string]map[string]operator{
		"layers": {
			"Gemm":               one("alpha beta transA transB", gemm),
			"MatMul":             one("", func(c *call) *tensor { return c.matmul(c.in(0), c.in(1)) }),
			"Conv":               one(windows+"group", conv).only(flat),
			"AveragePool":        one(windows+"ceil_mode count_include_pad", averagePool).only(flat),
			"MaxPool":            one(windows+"ceil_mode storage_order", maxPool).only(flat),
			"GlobalAveragePool":  globalPool("mean"),
			"GlobalMaxPool":      globalPool("max"),
			"BatchNormalization": one("epsilon momentum spatial=1 training_mode=0", batchNormalization),
			"LayerNormalization": one("axis epsilon stash_type", layerNormalization),
			"Dropout":            one("ratio seed", dropout),
		},
		"activations": {
			"Relu":        formula(1, "relu(a)"),
			"LeakyRelu":   one("alpha", leakyRelu),
			"PRelu":       formula(2, "b * a + (1 - b) * relu(a)"),
			"Elu":         one("alpha", elu),
			"Clip":        one("min max", clip),
			"Sigmoid":     one("", func(c *call) *tensor { return c.sigmoid(c.in(0)) }),
			"HardSigmoid": one("alpha beta", hardSigmoid),
			"HardSwish":   formula(1, "a * clip(a / 6 + 0.5, 0, 1)"),
			"Swish":       one("alpha", swish),
			"Softplus":    formula(1, "relu(a) + log(1 + exp(-abs(a)))"),
			"Tanh":        formula(1, "tanh(a)"),
			"Gelu":        one("approximate=none|tanh", gelu),
			"Erf":         formula(1, "erf(a)"),
			"Softmax":     normalized((*call).softmax),
			"LogSoftmax":  normalized((*call).logSoftmax),
		},
		"arithmetic": {
			"Add":        formula(2, "a + b"),
			"Sub":        one("", subtract),
			"Mul":        formula(2, "a * b"),
			"Div":        one("", divide),
			"Pow":        one("", power).only("to a constant integer, or to ±0.5"),
			"Neg":        formula(1, "-a"),
			"Abs":        formula(1, "abs(a)"),
			"Sign":       formula(1, "sign(a)"),
			"Reciprocal": formula(1, "1 / a"),
			"Sqrt":       formula(1, "sqrt(a)"),
			"Exp":        formula(1, "exp(a)"),
			"Log":        formula(1, "log(a)"),
			"Sum":        inTurn("a + b"),
			"Max":        inTurn("maximum(a, b)"),
			"Min":        inTurn("minimum(a, b)"),
			"Mean":       one("", mean),
			"Floor":      rounding(math.Floor).only(ofConstants),
			"Ceil":       rounding(math.Ceil).only(ofConstants),
		},
		"conditions": {
			"Equal":          one("", equal),
			"Greater":        comparison("a > b", upper),
			"GreaterOrEqual": comparison("a >= b", lower),
			"Less":           comparison("a < b", lower),
			"LessOrEqual":    comparison("a <= b", upper),
			"Not":            condition(1, "~a"),
			"And":            condition(2, "a & b"),
			"Or":             condition(2, "a | b"),
			"Where":          one("", func(c *call) *tensor { return c.each("where(c, a, b)", c.in(1), c.in(2), c.in(0)) }),
		},
		"reductions": {
			"ReduceSum":       reduction("a", "sum", "a"),
			"ReduceMean":      reduction("a", "mean", "a"),
			"ReduceMax":       reduction("a", "max", "a"),
			"ReduceMin":       reduction("a", "min", "a"),
			"ReduceL1":        reduction("abs(a)", "sum", "a"),
			"ReduceL2":        reduction("a ** 2", "sum", "sqrt(a)"),
			"ReduceSumSquare": reduction("a ** 2", "sum", "a"),
			"ReduceProd":      one(reduces, reduceProduct),
			"ReduceLogSum":    reduction("a", "sum", "log(a)"),
			"ReduceLogSumExp": one(reduces, reduceLogSumExp),
			"ArgMax":          one("axis keepdims select_last_index", func(c *call) *tensor { return c.arg(c.in(0)) }),
			"ArgMin":          one("axis keepdims select_last_index", func(c *call) *tensor { return c.arg(c.each("-a", c.in(0))) }),
		},
		"shapes": {
			"Identity":        one("", func(c *call) *tensor { return c.in(0) }),
			"Cast":            one("to saturate round_mode", func(c *call) *tensor { return c.cast(dataType(c.int("to", 0))) }).only(keepsValues),
			"CastLike":        one("saturate round_mode", func(c *call) *tensor { return c.cast(c.in(1).kind) }).only(keepsValues),
			"Constant":        one("value value_float value_floats value_int value_ints value_string value_strings", constantOf),
			"ConstantOfShape": one("value", constantOfShape),
			"Shape":           one("start end", shapeOf),
			"Size":            one("", func(c *call) *tensor { return c.reshape(lengths([]int{productOf(c.in(0).shape)}), nil) }),
			"Range":           one("", rangeOf).only(ofConstants),
			"Reshape":         one("allowzero", reshape),
			"Flatten":         one("axis", flatten),
			"Squeeze":         one("axes", squeeze),
			"Unsqueeze":       one("axes", unsqueeze),
			"Transpose":       one("perm", func(c *call) *tensor { return c.transpose(c.in(0), c.ints("perm")) }),
			"Concat":          one("axis", concat),
			"Split":           several("axis split num_outputs", split),
			"Slice":           one("starts ends axes", slice),
			"Gather":          one("axis", gather).only(picks),
			"Expand":          one("", expand),
			"Tile":            one("", tile),
			"Pad":             one("mode=constant|edge|reflect|wrap pads value", pad),
		},
		"scikit-learn": {
			ml + "Scaler":                one("offset scale", scaler),
			ml + "Normalizer":            one("norm=MAX|L1|L2", normalizer),
			ml + "Binarizer":             one("threshold", binarizer),
			ml + "Imputer":               one("imputed_value_floats replaced_value_float=NaN", imputer).only("of NaN, which no input may be"),
			ml + "ArrayFeatureExtractor": one("", featureExtractor).only(picks),
			ml + "ZipMap":                one(classes, zipMap),
			ml + "LinearRegressor":       one(transforms+"coefficients intercepts targets", linearRegressor),
			ml + "LinearClassifier":      several(transforms+classes+"coefficients intercepts multi_class", linearClassifier),
			ml + "TreeEnsembleClassifier": several(transforms+classes+treeNodes+
				"class_treeids class_nodeids class_ids class_weights class_weights_as_tensor", treeClassifier).only(byOrder),
			ml + "TreeEnsembleRegressor": one(transforms+treeNodes+"n_targets aggregate_function=SUM|AVERAGE "+
				"target_treeids target_nodeids target_ids target_weights target_weights_as_tensor", treeRegressor).only(byOrder),
			ml + "TreeEnsemble": one("n_targets aggregate_function=0|1 post_transform=0|1|2 tree_roots leaf_targetids leaf_weights "+
				"nodes_featureids nodes_splits nodes_modes=0|1|2|3 nodes_truenodeids nodes_trueleafs nodes_falsenodeids "+
				"nodes_falseleafs nodes_hitrates nodes_missing_value_tracks_true membership_values", treeEnsemble).only(byOrder),
		},
	}
}

const (
	keepsValues = "where it rounds no encrypted value to an integer"
	picks       = "by constant indices, or of labels by an ArgMax"
)
