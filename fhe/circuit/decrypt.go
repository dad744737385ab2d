package circuit

import (
	"context"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/graph"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/program"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// Decrypt reads what [Plan.Run] wrote. Under CKKS the results give away the key to anyone who also
// has their ciphertexts, the server included: to show them to others, use [Plan.DecryptForSharing].
//
// Under BGV with a given modulus, a result is its residue from 0 on, unless its range holds negative
// numbers and lies within half of the modulus.
func (p *Plan) Decrypt(ctx context.Context, key *fhe.SecretKey, result io.Reader) ([]Result, error) {
	results, err := (&decryption{Plan: p, key: key}).all(ctx, result)
	return results, failed("decrypt", err)
}

// DecryptForSharing is Decrypt with fresh noise that hides the ciphertexts' own, and still within
// the tolerance. It needs a plan made with [Job.Share], and keeping to that count is up to the caller.
func (p *Plan) DecryptForSharing(ctx context.Context, key *fhe.SecretKey, result io.Reader) ([]Result, error) {
	if !p.isEmpty() && !p.exact() && p.contents.Share == 0 {
		return nil, failed("decrypt", fault.New(fault.ErrInvalid, "the plan leaves no room for the noise that sharing needs; make one that says how many times to share"))
	}
	results, err := (&decryption{Plan: p, key: key, sharing: true}).all(ctx, result)
	return results, failed("decrypt", err)
}

type decryption struct {
	*Plan
	key     *fhe.SecretKey
	sharing bool
	// pieces holds each result's values, block by block.
	pieces [][]Values
}

func (d *decryption) all(ctx context.Context, from io.Reader) ([]Result, error) {
	if d.key == nil {
		return nil, errNoKey
	} else if err := d.admits(d.key.Params()); err != nil {
		return nil, err
	}
	c, r := &d.contents, d.open(from, envelope.Result)
	belongs(r, d.key.Fingerprint())
	d.pieces = make([][]Values, len(c.Results))
	rows, most := 0, d.mostBytes(len(c.Program.Outputs))
	need := func() int64 { return d.baseBytes() + d.secretBytes()/2 + d.decryptBytes(max(rows, c.Rows.Min)) }
	memory := hostMemory()
	if need() > memory && r.Err() == nil {
		return nil, tooLarge(need(), memory)
	}
	for b := (part{rows: 1}); b.rows > 0 && r.Err() == nil; {
		if b, _ = readPart(r, c.Rows.Block, most); b.rows > 0 {
			rows = d.countRows(r, rows, b.rows)
		}
		if r.Fail(ctx.Err()); b.rows < 0 {
			r.Refuse("it ends before its last part")
		} else if r.Err() == nil && need() <= memory { // otherwise the rows are only counted, for the refusal
			r.Fail(d.part(b))
			fhe.ReportProgress(ctx, fhe.Progress{Task: "decrypt", Done: rows, Total: c.Rows.Max})
		}
	}
	r.Int("end", -1, -1)
	stated, err := d.finishParts(r)
	switch {
	case err != nil:
		return nil, err
	case len(c.Program.Sent(true)) > 0 && (rows != stated || rows == 0):
		return nil, errForeign
	case need() > memory:
		return nil, tooLarge(need(), memory)
	}
	fhe.ReportProgress(ctx, fhe.Progress{Task: "decrypt", Done: c.Rows.Max, Total: c.Rows.Max})
	results := make([]Result, len(c.Results))
	for i := range results {
		results[i] = Result{c.Results[i].Name, d.join(&c.Results[i], d.pieces[i], rows)}
	}
	return results, nil
}

func (d *decryption) part(b part) error {
	outputs, tensors := d.contents.Program.Sent(b.rows > 0), ciphers{}
	defer tensors.release()
	if err := d.unpack(tensors, stepsOf(outputs), b.tensors); err != nil {
		return err
	}
	for i, r := range d.contents.Results {
		if r.RowAxis >= 0 == (b.rows > 0) {
			v := Values{Floats: make([]float64, graph.Size(r.Shape))}
			if d.exact() {
				v.Ints = make([]int64, len(v.Floats))
			}
			d.pieces[i] = append(d.pieces[i], v)
		}
	}
	for _, o := range outputs {
		r, into := &d.contents.Results[o.Result], d.pieces[o.Result][len(d.pieces[o.Result])-1]
		store, err := d.decoder(o, r, tensors[o.Step], into)
		if err != nil {
			return err
		}
		for _, piece := range o.Pieces {
			for slot := range d.contents.Program.Slots {
				if i := piece.Index(slot); i >= 0 && !store(slot, i) {
					return fault.New(fault.ErrOutOfRange, "a value of %s lies outside its range, %.6g to %.6g; a range given to assume was wrong, or the run was not the plan's",
						r.Name, r.Range.Lo, r.Range.Hi)
				}
			}
		}
	}
	return nil
}

// decoder decrypts a ciphertext, and returns a function that stores one slot if it is in range.
func (d *decryption) decoder(o program.Output, r *result, cipher program.Cipher, into Values) (func(slot, i int) bool, error) {
	if t, ok := cipher.(*fhe.IntTensor); ok {
		slots, err := d.key.DecryptUints(t)
		modulus := d.params.Modulus()
		least := int64(r.Range.Lo)
		if half := float64(modulus / 2); d.contents.Wraps && r.Range.Lo < 0 && max(-r.Range.Lo, r.Range.Hi) <= half {
			least = -int64(modulus / 2)
		} else if d.contents.Wraps {
			least = 0
		}
		return func(slot, i int) bool {
			into.Ints[i] = least + int64((slots[0][slot]+modulus-graph.Residue(least, modulus))%modulus)
			into.Floats[i] = float64(into.Ints[i])
			return d.contents.Wraps || into.Floats[i] <= r.Range.Hi
		}, err
	}
	t, _ := cipher.(*fhe.Tensor)
	slots, err := d.reals(o, t)
	slack := 2*slices.Max(r.Tolerances.Data) + 0x1p-44*max(-r.Range.Lo, r.Range.Hi)
	return func(slot, i int) bool {
		into.Floats[i] = min(max(real(slots[slot]), r.Range.Lo), r.Range.Hi)
		return math.Abs(real(slots[slot])-into.Floats[i]) <= slack
	}, err
}

func (d *decryption) reals(o program.Output, t *fhe.Tensor) ([]complex128, error) {
	var items [][]complex128
	var err error
	switch {
	case d.sharing:
		var sharing fhe.Sharing
		if sharing, err = d.sharingFor(o); err == nil {
			items, err = d.key.DecryptComplexForSharing(t, sharing)
		}
	case o.Wide:
		wide, err := d.key.DecryptBig(t)
		if err != nil {
			return nil, err
		}
		items = [][]complex128{make([]complex128, len(wide[0]))}
		for i, z := range wide[0] {
			x, _ := z.Re.Float64()
			items[0][i] = complex(x, 0)
		}
	default:
		items, err = d.key.DecryptComplex(t)
	}
	if err != nil {
		return nil, err
	}
	return items[0], nil
}

// sharingFor takes the noise of an output from the owner's plan, and nothing from the server's file.
func (d *decryption) sharingFor(o program.Output) (fhe.Sharing, error) {
	steps := d.contents.Program
	s := &steps.Steps[o.Step]
	rehearsal, err := fhe.NewRehearsal(d.params)
	if err != nil {
		return fhe.Sharing{}, err
	}
	sketch, err := d.params.Placeholder(fhe.Sketch{Count: 1, Len: steps.Slots, Big: true}, s.Options()...)
	if err == nil {
		sketch, err = program.Declare(rehearsal, sketch, s, o.Noise)
	}
	if err != nil {
		return fhe.Sharing{}, err
	}
	sharing, err := fhe.NewSharing(sketch, steps.Decryptions(d.contents.Share, d.blocks()))
	if r := &d.contents.Results[o.Result]; err == nil && o.Wide && sharing.MaxError() > r.sharedLimit() {
		err = fault.New(fault.ErrPrecisionLost, "decryption for sharing computes in float64, which is too coarse for %s; raise the tolerance", r.Name)
	}
	return sharing, err
}

// sharedLimit is the most that decryption for sharing may add to a result.
func (r *result) sharedLimit() float64 {
	limit := slices.Min(r.Tolerances.Data) / 2
	if r.Root {
		limit = rootShare * limit * rootShare * limit
	}
	return limit / 2
}

// join puts the blocks of a result together, and rounds it.
func (d *decryption) join(r *result, blocks []Values, rows int) Values {
	v := Values{Shape: append([]int{}, r.shape(rows)...)}
	length, inner := 1, graph.Size(r.Shape)
	if r.RowAxis < 0 {
		rows = 1
	} else {
		length, inner = r.Shape[r.RowAxis], graph.Size(r.Shape[r.RowAxis+1:])
	}
	var tolerances []float64
	if v.Floats = make([]float64, graph.Size(v.Shape)); d.exact() {
		v.Ints = make([]int64, len(v.Floats))
	} else {
		tolerances = r.Tolerances.Stretch(r.Shape).Data
	}
	for i := range v.Floats {
		row := i / inner % rows
		block, k := blocks[row/length], (i/inner/rows*length+row%length)*inner+i%inner
		switch x := block.Floats[k]; {
		case d.exact():
			v.Floats[i], v.Ints[i] = x, block.Ints[k]
		case r.Root:
			v.Floats[i] = round(math.Sqrt(x), tolerances[k])
		default:
			v.Floats[i] = round(x, tolerances[k])
		}
	}
	return v
}

// round returns the nearest multiple of the largest power of ten within the tolerance.
func round(x, tolerance float64) float64 {
	exponent := int(math.Floor(math.Log10(tolerance) + 1e-12))
	multiple := strconv.FormatFloat(math.Round(x/math.Pow10(exponent))+0, 'f', 0, 64)
	x, _ = strconv.ParseFloat(multiple+"e"+strconv.Itoa(exponent), 64) // it parses what it wrote
	return x
}
