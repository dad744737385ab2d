package onnx

import (
	"fmt"
	"slices"
	"strings"
)

// matmul is NumPy's.
func (w *writer) matmul(a, b *tensor) *tensor {
	switch {
	case a.rank() == 0 || b.rank() == 0:
		damaged("an operand is a single value")
	case a.rank() == 1:
		product := w.matmul(w.reshape(a, []int{1, a.shape[0]}), b)
		return w.without(product, []int{product.rank() - min(b.rank(), 2)})
	case b.rank() == 1:
		product := w.matmul(a, w.reshape(b, []int{b.shape[0], 1}))
		return w.without(product, []int{product.rank() - 1})
	}
	terms := a.shape[a.inner(-1)]
	if terms != b.shape[b.inner(-2)] {
		damaged("the shapes %s and %s do not fit", shapeText(a.shape), shapeText(b.shape))
	}
	shape := append(broadcast(a.shape[:a.rank()-2], b.shape[:b.rank()-2]), a.shape[a.rank()-2], b.shape[b.rank()-1])
	w.repeats(shape, terms, a, b)
	return w.compute(shape, "a @ b", w.raised(a, len(shape)), w.raised(b, len(shape)))
}

func gemm(c *call) *tensor {
	operand := func(i int, flag string) *tensor {
		if c.in(i).rank() != 2 {
			damaged("its input %d is no matrix", i+1)
		}
		if c.int(flag, 0) != 0 {
			return c.transpose(c.in(i), nil)
		}
		return c.in(i)
	}
	scaled := func(x *tensor, name string) *tensor {
		if factor := c.float(name, 1); factor != 1 {
			c.needsReals()
			return c.each(fmt.Sprint("a * ", factor), x)
		}
		return x
	}
	y := c.matmul(operand(0, "transA"), scaled(operand(1, "transB"), "alpha"))
	if bias := c.optional(2); bias != nil {
		y = c.each("a + b", y, scaled(bias, "beta"))
	}
	return y
}

// byChannel shapes a vector so that it runs along the channels of x.
func (w *writer) byChannel(vector, x *tensor) *tensor {
	if x.rank() < 2 || vector.rank() != 1 || vector.shape[0] != x.shape[1] {
		damaged("values of the shape %s do not fit the channels of %s", shapeText(vector.shape), shapeText(x.shape))
	}
	return w.reshape(vector, with(ones(x.rank()-1), 0, x.shape[1]))
}

func batchNormalization(c *call) *tensor {
	if len(c.node.outputs) > 1 && c.node.outputs[1] != "" { // that says so before opset 14
		unsupported("in training mode")
	}
	x, scale, bias, mean, variance := c.in(0), c.in(1), c.in(2), c.in(3), c.in(4)
	factor := c.each("a / sqrt(b + c)", scale, variance, scalar(c.float("epsilon", 1e-5)))
	shift := c.each("a - b * c", bias, mean, factor)
	return c.each("a * b + c", x, c.byChannel(factor, x), c.byChannel(shift, x))
}

func layerNormalization(c *call) *tensor {
	x := c.in(0)
	axes := count(x.rank())[x.axis(c.int("axis", -1)):]
	text := fmt.Sprintf("(a - b) * (c + %v) ** -0.5 * d", c.float("epsilon", 1e-5))
	y := c.each(text, x, c.reduce("mean", x, axes...), c.reduce("variance", x, axes...), c.in(1))
	if bias := c.optional(2); bias != nil {
		y = c.each("a + b", y, bias)
	}
	return y
}

func dropout(c *call) *tensor {
	if training := c.optional(2); training != nil && training.single("training_mode") != 0 {
		unsupported("in training mode")
	}
	return c.in(0)
}

// window slides over the last two axes of images. Over a sequence, it takes that as an image of one line.
type window struct {
	images *tensor
	// Each has an entry for both axes. given is the padding at the end that the operator names, and after is what
	// the last window needs of that, or beyond it.
	size, stride, dilation, before, given, after, out []int
	isSequence                                        bool
}

// windowOf takes the size from the kernel, if there is one.
func (c *call) windowOf(size []int) *window {
	const most = 1 << 16
	x := c.in(0)
	if x.rank() != 3 && x.rank() != 4 {
		unsupported("in %d dimensions", x.rank()-2)
	}
	if hasBatch(x.shape[1:]) {
		mixesRows()
	}
	n := x.rank() - 2
	both := func(name string, values []int, least int) []int {
		if len(values) == 0 && name != "kernel_shape" {
			values = slices.Repeat([]int{least}, n)
		}
		if len(values) != n || slices.Min(values) < least || slices.Max(values) > most {
			damaged("its %s are not %d integers from %d to %d", name, n, least, most)
		}
		return append(slices.Repeat([]int{least}, 2-n), values...)
	}
	pads := c.ints("pads")
	w := &window{
		images: c.reshape(x, slices.Insert(slices.Clone(x.shape), 2, ones(2-n)...)), isSequence: n == 1,
		size: both("kernel_shape", size, 1), stride: both("strides", c.ints("strides"), 1),
		dilation: both("dilations", c.ints("dilations"), 1),
		before:   both("pads", pads[:len(pads)/2], 0), given: both("pads", pads[len(pads)/2:], 0),
	}
	for axis := range 2 {
		w.fit(axis, c.text("auto_pad", "NOTSET"), c.int("ceil_mode", 0) != 0)
	}
	return w
}

// fit finds the padding of an axis, and its number of windows.
func (w *window) fit(axis int, autoPad string, roundsUp bool) {
	length, stride, reach := w.images.shape[2+axis], w.stride[axis], (w.size[axis]-1)*w.dilation[axis]+1
	if autoPad != "NOTSET" {
		w.before[axis], w.given[axis] = 0, 0
	}
	if strings.HasPrefix(autoPad, "SAME") {
		total := max((length-1)/stride*stride+reach-length, 0)
		w.before[axis] = total / 2
		if autoPad == "SAME_LOWER" {
			w.before[axis] = total - total/2
		}
		w.given[axis] = total - w.before[axis]
	}
	room := length + w.before[axis] + w.given[axis] - reach
	if room < 0 {
		damaged("its window spans %d values, and the axis has %d", reach, room+reach)
	}
	out := room/stride + 1
	if roundsUp && room%stride != 0 && out*stride < length+w.before[axis] { // no window starts in the padding
		out++
	}
	w.out = append(w.out, out)
	w.after = append(w.after, max((out-1)*stride+reach-length-w.before[axis], 0))
}

// slide calls a function of the formulas, with the window's settings after its arguments.
func (c *call) slide(w *window, channels int, start string, more ...*tensor) *tensor {
	shape := []int{w.images.shape[0], channels, w.out[0], w.out[1]}
	text := fmt.Sprintf("%s, stride=%s, padding=%s", start, list(w.stride), list(slices.Concat(w.before, w.after)))
	if slices.Max(w.dilation) > 1 {
		text += ", dilation=" + list(w.dilation)
	}
	if !w.images.isVariable {
		unsupported("on constants")
	}
	return c.compute(shape, text+")", append([]*tensor{w.images}, more...)...)
}

// result undoes what windowOf did to a sequence.
func (c *call) result(w *window, y *tensor) *tensor {
	if w.isSequence {
		return c.without(y, []int{2})
	}
	return y
}

func conv(c *call) *tensor {
	kernel, groups := c.in(1), c.int("group", 1)
	kernel.known("kernel")
	w := c.windowOf(kernel.shape[min(2, kernel.rank()):])
	out, each := kernel.shape[0], kernel.shape[1]
	if groups < 1 || groups > out || out%groups != 0 || each*groups != w.images.shape[1] {
		damaged("a kernel of the shape %s in %d groups does not fit %s", shapeText(kernel.shape), groups, shapeText(c.in(0).shape))
	}
	y := c.slide(w, out, fmt.Sprint("conv2d(a, b, groups=", groups), c.reshape(kernel, append([]int{out, each}, w.size...)))
	if bias := c.optional(2); bias != nil {
		y = c.each("a + b", y, c.byChannel(bias, y))
	}
	return c.result(w, y)
}

func maxPool(c *call) *tensor {
	w := c.windowOf(c.ints("kernel_shape"))
	return c.result(w, c.slide(w, w.images.shape[1], "maxpool(a, "+list(w.size)))
}

// averagePool divides each sum by the whole window, and then makes up for the padding that is not to count.
func averagePool(c *call) *tensor {
	w := c.windowOf(c.ints("kernel_shape"))
	channels := w.images.shape[1]
	var y *tensor
	if slices.Max(w.dilation) > 1 {
		kernel := c.filled(append([]int{channels, 1}, w.size...), 1/float64(w.size[0]*w.size[1]))
		y = c.slide(w, channels, fmt.Sprint("conv2d(a, b, groups=", channels), kernel)
	} else {
		y = c.slide(w, channels, "avgpool(a, "+list(w.size))
	}
	c.spend(w.out[0]+w.out[1], w.size[0]+w.size[1])
	countsPadding := c.int("count_include_pad", 0) != 0
	down, across := w.corrections(0, countsPadding), w.corrections(1, countsPadding)
	if slices.Max(down) > 1 || slices.Max(across) > 1 {
		y = c.each("a * b", y, c.each("a * b", constant(down, len(down), 1), constant(across)))
	}
	return c.result(w, y)
}

// corrections returns, for each window along an axis, its size over the number of its values that count.
func (w *window) corrections(axis int, countsPadding bool) []float64 {
	from, to := 0, w.images.shape[2+axis]
	if countsPadding {
		from, to = -w.before[axis], to+w.given[axis]
	}
	factors := make([]float64, w.out[axis])
	for i := range factors {
		counted := 0
		for tap := range w.size[axis] {
			if place := i*w.stride[axis] + tap*w.dilation[axis] - w.before[axis]; place >= from && place < to {
				counted++
			}
		}
		factors[i] = float64(w.size[axis]) / float64(max(counted, 1))
	}
	return factors
}
