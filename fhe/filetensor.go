package fhe

import (
	"io"
	"math"

	"github.com/radixfhe/radixfhe/fhe/internal/ckks"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// writeBatch stores ciphertexts of either scheme, with what describe writes about them.
func (o origin) writeBatch(to io.Writer, kind envelope.Kind, v rlwe.Value, seed *rlwe.Seed, describe func(*envelope.Writer)) (int64, error) {
	var err error
	switch {
	case v.Count == 0:
		err = errNoTensor
	case v.Poly == nil:
		err = fault.New(ErrMismatch, "the tensor comes from a rehearsal, and has no contents")
	case v.Count > mostItems:
		err = fault.New(ErrInvalid, "the batch has %d items, and a stored one at most %d; write it in slices", v.Count, mostItems)
	default:
		// A view of its own keeps the contents while another goroutine replaces the tensor.
		v.Poly, err = v.Poly.Mod(v.Bits)
	}
	if err != nil {
		return 0, fault.In("write "+kind.String(), err)
	}
	defer v.Poly.Release()
	return o.write(to, kind, func(w *envelope.Writer) {
		head := batchHead{v.Shape, seed}
		head.write(w)
		describe(w)
		o.params.writePolys(w, v.Poly, head.storedParts())
	})
}

// WriteTo stores the tensor, in LogQ bits for each coefficient. One that comes straight from the
// secret key takes half of that, since a seed stands for the rest.
func (t *Tensor) WriteTo(w io.Writer) (int64, error) {
	s := t.peek()
	return s.writeBatch(w, envelope.Tensor, s.Value, s.seed, func(w *envelope.Writer) {
		w.Int(s.Len)
		w.Int(s.Scale)
		for _, x := range []ckks.Interval{s.Values.Re, s.Values.Im, s.Padding.Re, s.Padding.Im} {
			w.Float(x.Lo)
			w.Float(x.Hi)
		}
		w.Float(s.Error.Decoded)
		w.Float(s.Error.Full)
		w.Float(s.Size)
	})
}

// readTensorHead returns a tensor without its contents.
func readTensorHead(r *envelope.Reader, o origin) *tensorState {
	interval := func() ckks.Interval {
		lo := r.Float("range's lower end", -math.MaxFloat64, math.MaxFloat64)
		return ckks.Interval{Lo: lo, Hi: r.Float("range's upper end", lo, math.MaxFloat64)}
	}
	if o.params.modulus != 0 {
		r.Refuse("it is a CKKS tensor with parameters for BGV")
	}
	head := o.params.readBatchHead(r)
	m := ckks.Meta{
		Len: r.Int("length", 1, o.params.Slots()), Scale: r.Int("scale", -ckks.MaxScale, ckks.MaxScale),
		Values: ckks.Box{Re: interval(), Im: interval()}, Padding: ckks.Box{Re: interval(), Im: interval()},
		Error: ckks.Error{Decoded: r.Float("error", 0, math.MaxFloat64), Full: r.Float("error", 0, math.MaxFloat64)},
		Size:  r.Float("size", 0, math.Inf(1)),
	}
	if m.Needs() > head.Bits || m.Len == m.Slots() && m.Padding != m.Values {
		r.Refuse("its range does not fit its modulus of %d bits, or its padding", head.Bits)
	}
	return &tensorState{o, ckks.NewCipher(rlwe.Value{Shape: head.Shape}, m), head.seed}
}

// ReadFrom loads a tensor into the host's memory, and releases the receiver's earlier one. See [Params.ReadFrom].
func (t *Tensor) ReadFrom(r io.Reader) (int64, error) {
	loaded := new(tensorState)
	n, err := read(r, envelope.Tensor, t == nil, func(r *envelope.Reader, o origin) {
		loaded = readTensorHead(r, o)
		loaded.Poly = o.params.readPolys(r, loaded.Shape, loaded.seed)
	})
	if err != nil {
		loaded.Poly.Release()
		return n, err
	}
	t.replace(loaded)
	return n, nil
}

// MarshalBinary returns the bytes of WriteTo.
func (t *Tensor) MarshalBinary() ([]byte, error) { return marshal(t) }

// UnmarshalBinary is ReadFrom for data that holds nothing else.
func (t *Tensor) UnmarshalBinary(data []byte) error {
	var loaded Tensor
	if err := unmarshal(&loaded, t == nil, data); err != nil {
		loaded.Release()
		return err
	}
	t.replace(loaded.peek())
	return nil
}
