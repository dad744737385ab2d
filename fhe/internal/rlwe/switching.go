package rlwe

import (
	"slices"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Switch applies each key to v, with its automorphism if it has one, and drops shift bits. The keys
// share the transform of v.
func (w *Work) Switch(v Value, shift int, ids ...KeyID) []Value {
	keys := make([]*SwitchKey, len(ids))
	for i, id := range ids {
		keys[i] = w.key(id, v.Bits)
	}
	results := w.makeAll(v.WithBits(v.Bits-shift), len(ids), func() ([]*bigint.Poly, error) {
		return w.engine.share([]*bigint.Poly{v.Poly}, keys, func(e *Engine, inputs []*bigint.Poly) ([]*bigint.Poly, error) {
			return e.fold(inputs[0], shift, keys)
		})
	})
	for i, id := range ids {
		if switched := results[i].Poly; id.Kind == Rotation || id.Kind == Conjugation {
			results[i] = w.permute(results[i], id.galois(w.engine.Params.LogN, 1))
			switched.Release()
		}
	}
	return results
}

// fold takes keys that are kept prepared together, and never holds more than one of the others.
func (e *Engine) fold(p *bigint.Poly, shift int, keys []*SwitchKey) ([]*bigint.Poly, error) {
	var results []*bigint.Poly
	for len(results) < len(keys) {
		folded, err := e.foldSome(p, shift, keys[len(results):])
		if err != nil {
			release(results)
			return nil, err
		}
		results = append(results, folded...)
	}
	return results, nil
}

// foldSome takes the keys up to the first that is not kept prepared, and that one.
func (e *Engine) foldSome(p *bigint.Poly, shift int, keys []*SwitchKey) ([]*bigint.Poly, error) {
	var gadgets []*bigint.Gadget
	for _, key := range keys {
		gadget, kept, err := e.cache.gadget(key, p.Shape().Bits)
		if err != nil {
			return nil, err
		}
		defer gadget.Release()
		gadgets = append(gadgets, gadget)
		if !kept {
			break
		}
	}
	return e.ring.Fold(p, shift, gadgets...)
}

// mostHops bounds a composed rotation, whose time and noise grow with every key.
const mostHops = 32

// route returns the fewest keys whose steps add up to step, modulo a period that divides N/2.
func (e *Engine) route(step, period, bits int) ([]KeyID, bool) {
	if direct := (KeyID{Rotation, step & (e.Params.N()/2 - 1)}); step&(period-1) == 0 {
		return nil, true
	} else if e.keys == nil && e.ring == nil {
		return []KeyID{{Rotation, step & (period - 1)}}, true
	} else if e.has(direct, bits) {
		return []KeyID{direct}, true
	}
	usable := slices.DeleteFunc(SortedIDs(e.keys), func(id KeyID) bool { return id.Kind != Rotation || !e.has(id, bits) })
	routes, frontier := map[int][]KeyID{0: nil}, []int{0}
	for range mostHops {
		var next []int
		for _, from := range frontier {
			for _, id := range usable {
				to := (from + id.Step) & (period - 1)
				if _, seen := routes[to]; seen {
					continue
				}
				routes[to], next = append(slices.Clone(routes[from]), id), append(next, to)
				if to == step&(period-1) {
					return routes[to], true
				}
			}
		}
		frontier = next
	}
	return nil, false
}

// Rotate moves the slots of v, which repeat with that period, to the left by each step. It composes
// keys where there is none for a step, and also returns how many each rotation took.
func (w *Work) Rotate(v Value, period int, steps ...int) (rotated []Value, hops []int) {
	routes, first := make([][]KeyID, len(steps)), []KeyID{}
	for i, step := range steps {
		var found bool
		if routes[i], found = w.engine.route(step, period, v.Bits); !found {
			w.Fail(fault.New(fault.ErrMissingKey, "no keys for a modulus of %d bits add up to the step %d; add fhe.Rotations(%d) to EvalKeys",
				v.Bits, step, step))
		}
		if len(routes[i]) > 0 && !slices.Contains(first, routes[i][0]) {
			first = append(first, routes[i][0])
		}
	}
	hoisted := w.Switch(v, 0, first...)
	for _, route := range routes {
		result := v
		for hop, id := range route {
			if hop == 0 {
				result = hoisted[slices.Index(first, id)]
				continue
			}
			previous := result
			if result = w.Switch(previous, 0, id)[0]; hop > 1 {
				previous.Poly.Release()
			}
		}
		rotated, hops = append(rotated, result), append(hops, len(route))
	}
	return rotated, hops
}
