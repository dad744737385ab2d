package bootstrap

import (
	"bytes"
	"encoding/json"
	"io"
	"math"
	"slices"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

// WriteTo stores the plan with all of its decisions, so that its keys serve it in every later release.
func (p *Plan) WriteTo(to io.Writer) (int64, error) {
	if p == nil || p.circuit == nil {
		return 0, fault.In("write", fault.New(fhe.ErrReleased, "the plan is empty; make one with NewPlan"))
	}
	text, err := json.Marshal(p.circuit.recipe)
	if err != nil {
		return 0, fault.In("write", err)
	}
	w := envelope.NewWriter(to, envelope.Header{Kind: envelope.Bootstrap})
	w.Blob(text)
	written, err := w.Close()
	return written, fault.In("write", err)
}

// ReadFrom loads a plan. It refuses an insecure one without fhe.AllowInsecure, and after an error leaves p unchanged.
func (p *Plan) ReadFrom(from io.Reader) (int64, error) {
	const mostBytes = 8 << 10
	in := envelope.NewReader(from, envelope.Bootstrap)
	var r recipe
	if text := in.Blob("recipe", mostBytes); in.Err() == nil && (json.Unmarshal(text, &r) != nil || !r.sound()) {
		in.Refuse("its stages do not make a bootstrap")
	}
	if r.Insecure && !envelope.AllowsInsecure(from) {
		in.Fail(fault.New(fhe.ErrInsecure, "the plan claims no security; for an experiment, use ReadFrom with fhe.AllowInsecure"))
	}
	read, err := in.Close()
	if err == nil && p == nil {
		err = fault.New(fhe.ErrReleased, "the plan to read into is nil")
	}
	if err != nil {
		return read, fault.In("read", err)
	}
	loaded, err := newPlan(newCircuit(r, ckks.NewPolynomial(cosines()[r.Doublings][:r.CosineDegree+1], &unit)))
	if err != nil {
		return read, fault.In("read", fault.New(fhe.ErrBadFile, "its stages do not make a bootstrap (%v)", err))
	}
	*p = *loaded
	return read, nil
}

// MarshalBinary returns what WriteTo writes.
func (p *Plan) MarshalBinary() ([]byte, error) {
	var data bytes.Buffer
	_, err := p.WriteTo(&data)
	return data.Bytes(), err
}

// UnmarshalBinary is ReadFrom for data that holds nothing else.
func (p *Plan) UnmarshalBinary(data []byte) error {
	var loaded Plan
	from := bytes.NewReader(data)
	switch _, err := loaded.ReadFrom(from); {
	case err != nil:
		return err
	case from.Len() > 0:
		return fault.In("read", fault.New(fhe.ErrBadFile, "%d bytes follow the plan; use ReadFrom for a stream", from.Len()))
	case p == nil:
		return fault.In("read", fault.New(fhe.ErrReleased, "the plan to read into is nil"))
	}
	*p = loaded
	return nil
}

func within(lo, hi int, values ...int) bool {
	return slices.Min(values) >= lo && slices.Max(values) <= hi
}

// sound reports whether a recipe can be rehearsed, which checks the rest.
func (r *recipe) sound() bool {
	const widest = bigint.MaxBits / 2
	if !within(bigint.MinLogN, bigint.MaxLogN, r.LogN) || !within(1, 1<<(r.LogN-1), r.Slots, r.Packed, r.slots()) || r.slots() != ckks.SlotsFor(r.slots()) {
		return false
	}
	transforms := func(stages []stage, toSlots bool) bool {
		if !within(1, bigint.MaxLogN, len(stages)) {
			return false
		}
		want := splitLevels(r.slots(), len(stages))
		if toSlots {
			slices.Reverse(want)
		}
		return slices.EqualFunc(stages, want, func(s, w stage) bool {
			return s.Size == w.Size && s.Radix == w.Radix && s.Radix <= widestRadix && within(-widest, widest, s.PlainScale, s.Scale)
		})
	}
	return transforms(r.ToSlots, true) && transforms(r.ToCoeffs, false) &&
		within(1, widest, r.LogScale, r.RaiseBits, r.CosineScale) && within(-widest, widest, r.EntryScale) && within(-500, 500, r.Gap) &&
		within(1, bigint.MaxBits, r.LogQ, r.LogP, r.LogScale+r.inputRoom()) && r.MaxAbs > 0 &&
		within(fewestDoublings, mostDoublings, r.Doublings) && within(1, mostCosineDegree, r.CosineDegree) && within(1, mostTerms, r.ArcsineTerms) &&
		r.Noise >= 0 && r.Noise <= r.Error && r.Error < math.Inf(1)
}
