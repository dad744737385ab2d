package fhe

import (
	"io"

	"github.com/radixfhe/radixfhe/bigint"
	"github.com/radixfhe/radixfhe/fhe/internal/bgv"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/rlwe"
)

// WriteTo stores the tensor, as Tensor.WriteTo does.
func (t *IntTensor) WriteTo(w io.Writer) (int64, error) {
	s := t.peek()
	return s.writeBatch(w, envelope.IntTensor, s.Value, s.seed, func(w *envelope.Writer) {
		w.Int(s.Len)
		w.Bool(s.Coefficients)
		w.Uint64(s.Factor)
		w.Float(s.Noise.Fraction)
		w.Int(s.Noise.Exponent)
		w.Uint64(uint64(s.Values.Lo))
		w.Uint64(uint64(s.Values.Hi))
		w.Bool(s.Values.Known)
		w.Uint64(s.Padding)
	})
}

// readIntHead returns a tensor without its contents.
func readIntHead(r *envelope.Reader, o origin) *intState {
	if o.params.modulus == 0 {
		r.Refuse("it is a BGV tensor with parameters for CKKS")
		return new(intState)
	}
	head, scheme := o.params.readBatchHead(r), o.params.scheme()
	m := bgv.Meta{
		Layout: bgv.Layout{Len: r.Int("length", 1, scheme.N()), Coefficients: r.Bool("encoding")},
		Factor: r.Uint64(),
		Noise:  bgv.Bound{Fraction: r.Float("noise", 0, 1), Exponent: r.Int("noise's exponent", 0, bigint.MaxBits)},
		Values: bgv.Range{Lo: int64(r.Uint64()), Hi: int64(r.Uint64()), Known: r.Bool("range flag")},

		Padding: r.Uint64(),
	}
	declared, err := declareInts(m.Values.Lo, m.Values.Hi)
	switch {
	case scheme.CheckLayout(m.Layout) != nil:
		r.Refuse("its %d values are more than its modulus has slots", m.Len)
	case !scheme.IsUnit(m.Factor) || m.Padding >= scheme.T && m.Padding != bgv.UnknownPadding:
		r.Refuse("its factor or its padding does not suit the modulus %d", scheme.T)
	case m.Noise != bgv.Bound{} && (m.Noise.Fraction < 0.5 || m.Noise.Fraction == 1) || m.Needs() > head.Bits:
		r.Refuse("its noise does not fit its modulus of %d bits", head.Bits)
	case m.Values != bgv.Range{} && (err != nil || m.Values != declared || !declared.Fits(scheme.T)):
		r.Refuse("its range, %d to %d, does not suit the modulus %d", m.Values.Lo, m.Values.Hi, scheme.T)
	}
	return &intState{o, bgv.Cipher{Value: rlwe.Value{Shape: head.Shape}, Meta: m}, head.seed}
}

// ReadFrom loads a tensor into the host's memory, and releases the receiver's earlier one. See [Params.ReadFrom].
func (t *IntTensor) ReadFrom(r io.Reader) (int64, error) {
	loaded := new(intState)
	n, err := read(r, envelope.IntTensor, t == nil, func(r *envelope.Reader, o origin) {
		loaded = readIntHead(r, o)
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
func (t *IntTensor) MarshalBinary() ([]byte, error) { return marshal(t) }

// UnmarshalBinary is ReadFrom for data that holds nothing else.
func (t *IntTensor) UnmarshalBinary(data []byte) error {
	var loaded IntTensor
	if err := unmarshal(&loaded, t == nil, data); err != nil {
		loaded.Release()
		return err
	}
	t.replace(loaded.peek())
	return nil
}
