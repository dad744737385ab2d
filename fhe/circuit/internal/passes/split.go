package passes

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ir"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ndarray"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/ops"
	"github.com/radixfhe/radixfhe/fhe/internal/interval"
)

// Split cuts off the work that decryption is to do: the last steps of statistics, with Options.Finish any costly
// work on aggregates, and all that follows from either. The results of the new graph are what the key's holder
// then sees. A last step that encrypted work needs stays encrypted. It takes a graph from Read.
func Split(g *ir.Graph, o Options) (*ir.Graph, error) {
	if !g.Has(ops.Sent) && (!o.Finish || g.Exact) {
		return g, nil
	}
	g, err := Share(g, o)
	if err != nil {
		return nil, err
	}
	s := &splitter{finished: finishedIn(g, o.Finish), lines: map[*ir.Node]int{}, users: map[*ir.Node]*ir.Node{}}
	if len(s.finished) > 0 {
		if g, err = s.split(g, o.Tolerance); err != nil {
			return nil, err
		}
	}
	return rewrite(g, o, ops.Sharing, (*ops.Builder).UnderEncryption)
}

// aggregatesIn marks the encrypted nodes that depend on the rows only through reductions over them.
func aggregatesIn(g *ir.Graph) map[*ir.Node]bool {
	aggregates := map[*ir.Node]bool{}
	for _, n := range g.Nodes {
		reduces := slices.Contains([]ir.Op{ops.Sum, ops.Mean, ops.Variance, ops.Std, ops.Max}, n.Op) &&
			ops.Follow(n, 0, max(n.Args[0].RowAxis, 0)) < 0
		takesRows := slices.ContainsFunc(n.Args, func(arg *ir.Node) bool {
			return arg.Kind == ir.Encrypted && !aggregates[arg]
		})
		aggregates[n] = n.Kind == ir.Encrypted && n.Op != ops.Input && (n.Op == ops.Sent || reduces || !takesRows)
	}
	return aggregates
}

// finishedIn returns the encrypted nodes that decryption is to compute.
func finishedIn(g *ir.Graph, anyCostly bool) map[*ir.Node]bool {
	aggregates, staysEncrypted, isInner := aggregatesIn(g), map[*ir.Node]bool{}, map[*ir.Node]bool{}
	for _, r := range g.Results {
		staysEncrypted[r.Node] = r.Classes != nil
	}
	for _, n := range slices.Backward(g.Nodes) {
		isHidden := func(arg *ir.Node) bool {
			if arg.Kind != ir.Encrypted || n.Op == ops.Std { // of a Std only the root is left to decryption
				return arg.Kind == ir.Private
			}
			// Values for each row are not given away for a sum of them.
			return !aggregates[arg] || arg.RowAxis >= 0 && n.RowAxis < 0
		}
		if !ops.CanFinish(n) || !aggregates[n] || n.Op == ops.Sent || slices.ContainsFunc(n.Args, isHidden) {
			staysEncrypted[n] = true
		}
		for _, arg := range n.Args {
			hidesRows := n.Op == ops.Std && arg.RowAxis >= 0
			staysEncrypted[arg] = staysEncrypted[arg] || staysEncrypted[n] || hidesRows
			isInner[arg] = isInner[arg] || isInner[n] || n.Op != ops.View
		}
	}
	finished := map[*ir.Node]bool{}
	for _, n := range g.Nodes {
		follows := slices.ContainsFunc(n.Args, func(arg *ir.Node) bool { return finished[arg] })
		isCostly := ops.IsCostly(n) && (n.Op != ops.Std || isInner[n]) // Finish has a surer way with an outermost root
		if !staysEncrypted[n] && (follows || ops.IsLastStep(n) || anyCostly && isCostly) {
			finished[n] = true
		}
	}
	return finished
}

type splitter struct {
	ir.Finishing
	finished map[*ir.Node]bool
	lines    map[*ir.Node]int
	users    map[*ir.Node]*ir.Node
	// nodes has that of each line, and results what decryption reads.
	nodes   []*ir.Node
	results []ir.Result
	err     error
}

func (s *splitter) split(g *ir.Graph, tolerance float64) (*ir.Graph, error) {
	s.Tolerance = tolerance
	for _, r := range g.Results { // first, so that another result can share their aggregates
		if s.finished[r.Node] {
			s.line(r.Node)
		}
	}
	for _, r := range g.Results {
		answer := ir.Answer{Name: r.Name, Shape: r.Node.Shape, Labels: r.Labels, Groups: r.Groups}
		if _, isSent := s.lines[r.Node]; !isSent && r.Node.Op == ops.View {
			_, s.finished[r.Node] = s.lines[r.Node.Args[0]]
		}
		if _, known := s.lines[r.Node]; known || s.finished[r.Node] {
			answer.Line = s.line(r.Node)
		} else {
			answer.Line = s.send(r)
		}
		s.Answers = append(s.Answers, answer)
	}
	s.setMargins()
	next := *g
	next.Results, next.Finishing = s.results, &s.Finishing
	next.Nodes = ir.Needed(next.Roots()...)
	return &next, s.err
}

func (s *splitter) add(n *ir.Node, line ir.Line) int {
	s.Lines, s.nodes = append(s.Lines, line), append(s.nodes, n)
	return len(s.Lines) - 1
}

func (s *splitter) send(r ir.Result) int {
	s.results = append(s.results, r)
	return s.add(r.Node, ir.Line{Call: ir.Call{Op: ops.Var, Name: strconv.Itoa(len(s.results) - 1)}})
}

// line returns the one that has the values of a node.
func (s *splitter) line(n *ir.Node) int {
	if i, known := s.lines[n]; known {
		return i
	}
	switch {
	case n.Kind == ir.Constant:
		line, err := ops.ConstantLine(n)
		s.lines[n], s.err = s.add(n, line), cmp.Or(s.err, err)
	case n.Op == ops.Std:
		variance, root := *n, *n
		variance.Op, root.Call = ops.Variance, ir.Call{Op: ops.Sqrt}
		s.finished[&variance] = s.finished[n.Args[0]]
		s.lines[n] = s.add(&root, ir.Line{Call: root.Call, Args: []int{s.line(&variance)}})
	case !s.finished[n] && (n.Op != ops.View || n.Args[0].Op != ops.Sent): // a sum and its transpose are sent once
		s.lines[n] = s.send(ir.Result{Name: describe(n, s.users[n]), Node: n, Margin: 1})
	default:
		line := ir.Line{Call: n.Call}
		for _, arg := range n.Args[:ops.Of(n).Operands] {
			s.users[arg] = n
			line.Args = append(line.Args, s.line(arg))
		}
		s.lines[n] = s.add(n, line)
	}
	return s.lines[n]
}

// describe says what an aggregate is, which a node takes.
func describe(n, user *ir.Node) string {
	for n.Op == ops.View {
		n = n.Args[0]
	}
	switch {
	case n.Op == ops.Sent:
		return fmt.Sprintf("the %s for %.200s", n.Name, n.Source)
	case n.Op == ops.Variance && n.Source.Form == string(ops.Std):
		return fmt.Sprintf("the square of %.200s", n.Source)
	case user != nil && user.Source == n.Source && (user.Op == ops.Step || user.Op == ops.Equal):
		return fmt.Sprintf("the difference of the sides of %.200s", n.Source)
	case user != nil && user.Source == n.Source:
		return fmt.Sprintf("what the last steps of %.200s start from", n.Source)
	}
	return fmt.Sprintf("%.200s", n.Source)
}

// setMargins passes back from the answers how much the error of each aggregate may grow.
func (s *splitter) setMargins() {
	const most = 1 << 24
	margins := slices.Repeat([]float64{1}, len(s.Lines))
	for i, line := range slices.Backward(s.Lines) {
		for _, arg := range line.Args {
			margins[arg] = max(margins[arg], min(margins[i]*ops.Amplification(s.nodes[i]), most))
		}
		if k, err := strconv.Atoi(line.Name); line.Op == ops.Var && err == nil && s.results[k].Margin > 0 {
			s.results[k].Margin = margins[i]
		}
	}
}

// finishAggregate asks an aggregate for as many digits as its margin needs, as far as they can be had. One on a
// grid is rounded to it and so is exact, if that is no harder, and a count always is.
func finishAggregate(r *ir.Result, o Options) {
	const finest, finestApproximated, ofStep = 0x1p-46, 0x1p-40, 0.9
	isApproximated := slices.ContainsFunc(ir.Needed(r.Node), ops.IsCostly)
	// Decryption rounds its bounds outward, and withholds a value if they are wider than the tolerance by any amount.
	const beforeRounding = 63.0 / 64
	wanted := min(beforeRounding*o.Tolerance/r.Margin, ofStep/2)
	r.Tolerances = ndarray.Map(r.Node.Ranges, func(column interval.Interval) float64 {
		if isApproximated || o.Shared {
			return max(wanted, finestApproximated*r.Node.Range.Abs())
		}
		return max(wanted, finest*column.Abs())
	})
	if r.Node.Grid.Exists() {
		if step, _ := r.Node.Grid.AroundZero(); ofStep*step > slices.Min(r.Tolerances.Data) {
			r.Snap, r.Tolerances = true, ndarray.Uniform(len(r.Node.Shape), ofStep*step)
		}
	}
	r.Error = slices.Min(r.Tolerances.Data) / 2
}
