package program

import (
	"context"
	"io"
	"slices"

	"github.com/radixfhe/radixfhe/fhe"
)

// Pass is work on all rows at once, and then work on each block, which sums up to the next pass's totals.
type Pass struct {
	// Before lists the ciphertexts that earlier passes left, or for the first the inputs without rows.
	// Totals come from the blocks of the pass before. After is what this pass's blocks and later ones need.
	Before, Totals, After []int
	// Sums and Results are what each block gives: the operands of the next totals, and rows of results.
	Sums, Results []int
}

// Passes divides a program by what must wait for a total. After the last, After lists the outputs without rows.
func (p *Program) Passes() []Pass {
	level, rowPass := make([]int, len(p.Steps)), 0
	for i, s := range p.Steps {
		for _, arg := range s.Args {
			level[i] = max(level[i], level[arg])
		}
		if s.Kind == Total {
			level[i]++
		} else if s.Kind == Finish && s.Block {
			rowPass = max(rowPass, level[i])
		}
	}
	passes := make([]Pass, slices.Max(level)+1)
	if rowPass == len(passes)-1 && len(p.Sent(true)) > 0 { // one more leaves out what only the blocks needed
		passes = append(passes, Pass{})
	}
	for _, o := range p.Sent(true) {
		passes[rowPass].Results = append(passes[rowPass].Results, o.Step)
	}
	for i, s := range p.Steps {
		if s.Kind == Total {
			passes[level[i]].Totals, passes[level[i]-1].Sums = append(passes[level[i]].Totals, i), append(passes[level[i]-1].Sums, s.Args[0])
		}
	}
	var wanted []int
	for _, o := range p.Sent(false) {
		wanted = append(wanted, o.Step)
	}
	for k := len(passes) - 1; k >= 0; k-- {
		pass := &passes[k]
		_, shared := p.cone(slices.Concat(pass.Sums, pass.Results), func(i int) bool { return !p.Steps[i].Block })
		pass.After = slices.Compact(slices.Sorted(slices.Values(append(shared, wanted...))))
		_, known := p.cone(pass.After, func(i int) bool { return level[i] < k || p.Steps[i].Kind == Total || p.Steps[i].Kind == Load })
		wanted = slices.DeleteFunc(known, func(i int) bool { return slices.Contains(pass.Totals, i) })
		if k+1 < len(passes) {
			passes[k+1].Before = pass.After
		}
	}
	passes[0].Before = p.Loads(false)
	return passes
}

// cone returns the steps that some targets need, in order: those to compute, and those that are known.
func (p *Program) cone(targets []int, isKnown func(int) bool) (computed, known []int) {
	needed := make([]bool, len(p.Steps))
	for _, i := range targets {
		needed[i] = true
	}
	for i := len(p.Steps) - 1; i >= 0; i-- {
		if needed[i] && isKnown(i) {
			known = append(known, i)
		} else if needed[i] {
			computed = append(computed, i)
			for _, arg := range p.Steps[i].Args {
				needed[arg] = true
			}
		}
	}
	slices.Reverse(computed)
	slices.Reverse(known)
	return computed, known
}

// Cipher is a tensor of one ciphertext, of either scheme.
type Cipher interface {
	io.WriterTo
	Release()
}

// Plains gives values to the plain tiles.
type Plains struct {
	// Reals, or for BGV Residues, are the lines of the recipe.
	Reals    [][]float64
	Residues [][]uint64
	// Live is the number of rows in this block, and Rows that in all.
	Live, Rows int

	// prepared holds wide tiles by their number and scale, since they take long to encode.
	prepared map[[2]int]*fhe.Prepared
}

// Release frees what steps have kept for the next.
func (p *Plains) Release() {
	for _, prepared := range p.prepared {
		prepared.Release()
	}
	clear(p.prepared)
}

// Engine computes the steps of one program, in one scheme.
type Engine interface {
	// Step returns a new ciphertext. For a Total it takes the finished sum.
	Step(ctx context.Context, s *Step, args []Cipher, plains *Plains) (Cipher, error)
	// Sum adds two ciphertexts of one step, from different blocks. It is exact, so that order does not matter.
	Sum(x, y Cipher) (Cipher, error)
}

// Run computes targets from known ciphertexts, and adds them to those. It releases all else that it
// makes, and calls done after each step.
func (p *Program) Run(ctx context.Context, e Engine, plains *Plains, known map[int]Cipher, targets []int, done func(step, steps int)) error {
	order, _ := p.cone(targets, func(i int) bool { return known[i] != nil })
	uses := make([]int, len(p.Steps))
	for _, i := range order {
		for _, arg := range p.Steps[i].Args {
			uses[arg]++
		}
	}
	for _, i := range targets {
		uses[i]++
	}
	for i := range known {
		uses[i]++
	}
	for n, i := range order {
		s := &p.Steps[i]
		if err := ctx.Err(); err != nil {
			return err
		} else if s.Kind == Load || s.Kind == Total {
			return ErrUnsound
		}
		args := make([]Cipher, len(s.Args))
		for k, arg := range s.Args {
			args[k] = known[arg]
		}
		result, err := e.Step(ctx, s, args, plains)
		if err != nil {
			return err
		}
		known[i] = result
		for _, arg := range s.Args {
			if uses[arg]--; uses[arg] == 0 {
				known[arg].Release()
				delete(known, arg)
			}
		}
		done(n+1, len(order))
	}
	return nil
}

// Count returns how many products of ciphertexts, rotations and bootstraps a run takes.
func (p *Program) Count(blocks int) (products, rotations, bootstraps int) {
	for _, pass := range p.Passes() {
		once, _ := p.cone(pass.After, func(i int) bool { return p.Steps[i].Kind == Total || slices.Contains(pass.Before, i) })
		each, _ := p.cone(slices.Concat(pass.Sums, pass.Results), func(i int) bool { return !p.Steps[i].Block })
		for _, i := range append(once, each...) {
			s, times := &p.Steps[i], 1
			if s.Block {
				times = blocks
			}
			switch {
			case s.Kind == Rotate:
				rotations += times
			case s.Kind == Refresh:
				bootstraps += times
			case s.relinearises():
				products += times
			}
		}
	}
	return products, rotations, bootstraps
}

func (s *Step) relinearises() bool {
	return slices.ContainsFunc(s.Terms, func(t Term) bool { return !t.Plain })
}
