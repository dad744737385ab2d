package circuit

import (
	"context"
	"errors"
	"io"
	"maps"
	"slices"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/graph"
	"github.com/radixfhe/radixfhe/fhe/circuit/internal/program"
	"github.com/radixfhe/radixfhe/fhe/internal/envelope"
	"github.com/radixfhe/radixfhe/fhe/internal/fault"
)

var errNoKey = fault.New(fault.ErrReleased, "the key is nil; make one with Plan.GenerateKeys")

// Encrypt writes the plan's encrypted inputs, a block of rows at a time. It refuses a value outside
// the plan's range. Columns are found by name where both the plan and the data have names. After an
// error, what it has written is no valid file.
func (p *Plan) Encrypt(ctx context.Context, w io.Writer, key fhe.Encrypter, data map[string]Source) error {
	if key == nil || key == fhe.Encrypter((*fhe.SecretKey)(nil)) || key == fhe.Encrypter((*fhe.PublicKey)(nil)) {
		return failed("encrypt", errNoKey)
	} else if err := p.admits(key.Params()); err != nil {
		return failed("encrypt", err)
	}
	stored := int64(1)
	if _, public := key.(*fhe.PublicKey); public {
		stored = 2
	}
	if err := checkMemory(p.baseBytes() + p.encryptBytes(stored)); err != nil {
		return failed("encrypt", err)
	}
	return failed("encrypt", p.encrypt(ctx, w, key, data))
}

func (p *Plan) encrypt(ctx context.Context, to io.Writer, key fhe.Encrypter, data map[string]Source) (err error) {
	c := &p.contents
	values, streams := make([]graph.Data, len(c.Inputs)), map[int]*rowReader{}
	for i := range c.Inputs {
		switch in, source := &c.Inputs[i], data[c.Inputs[i].Name]; {
		case in.Plain:
		case source == nil:
			return fault.New(fault.ErrInvalid, "the plan has the encrypted input %s, which is not given", in.Name)
		case in.Streamed:
			streams[i] = newRowReader(ctx, in, source, p.exact())
			defer streams[i].stop()
		default:
			if values[i], err = readWhole(ctx, in, source, p.exact()); err != nil {
				return err
			}
		}
	}
	w, rows := p.create(to, envelope.Data, key.Fingerprint()), 0
	for live := 0; ; rows += live {
		tensors, err := p.encryptPart(ctx, key, values, rows > 0)
		if err != nil {
			return err
		}
		if (part{live, tensors}).write(w); len(streams) == 0 || w.Err() != nil {
			return endParts(w, c.Rows.Max)
		}
		fhe.ReportProgress(ctx, fhe.Progress{Task: "encrypt", Done: rows, Total: c.Rows.Max})
		if live, err = p.readBlock(streams, values, rows); err != nil {
			return err
		} else if live == 0 {
			fhe.ReportProgress(ctx, fhe.Progress{Task: "encrypt", Done: c.Rows.Max, Total: c.Rows.Max})
			return endParts(w, rows)
		}
	}
}

// readBlock reads the next rows of all streamed inputs, and fills the block with copies of its first.
func (p *Plan) readBlock(streams map[int]*rowReader, values []graph.Data, before int) (live int, err error) {
	planned, order := p.contents.Rows, slices.Sorted(maps.Keys(streams))
	for _, i := range order {
		data, rows, err := streams[i].read(planned.Block)
		switch name := streams[i].input.Name; {
		case err != nil:
			return 0, err
		case i != order[0] && rows != live:
			return 0, fault.New(fault.ErrMismatch, "%s and %s differ in their number of rows, and the plan is for equally many", streams[order[0]].input.Name, name)
		case before+rows > planned.Max || rows < planned.Block && before+rows < planned.Min:
			return 0, rowsError(name, before+rows, before+rows > planned.Max, planned)
		case rows > 0:
			data.Floats = append(data.Floats, slices.Repeat(data.Floats[:len(data.Floats)/rows], planned.Block-rows)...)
			data.Ints = append(data.Ints, slices.Repeat(data.Ints[:len(data.Ints)/rows], planned.Block-rows)...)
		}
		values[i], live = data, rows
	}
	return live, nil
}

func (p *Plan) encryptPart(ctx context.Context, key fhe.Encrypter, values []graph.Data, block bool) ([]byte, error) {
	steps, made := p.contents.Program, ciphers{}
	defer made.release()
	loads := steps.Loads(block)
	for n, i := range loads {
		s := &steps.Steps[i]
		tile, err := &steps.Tiles[s.Tile], ctx.Err()
		if data := values[tile.Source]; err == nil && p.exact() {
			slots := program.Gather(tile, steps.Slots, func(k int) uint64 { return graph.Residue(data.Ints[k], p.params.Modulus()) })
			made[i], err = key.EncryptIntPlain(fhe.Uints(slots))
		} else if err == nil {
			made[i], err = key.EncryptPlain(tile.Encode(program.Gather(tile, steps.Slots, func(k int) float64 { return data.Floats[k] })), s.Options()...)
		}
		if errors.Is(err, fault.ErrOutOfRange) {
			return nil, fault.New(fault.ErrOutOfRange, "a value of %s lies outside the range that the plan assumes of it, %g to %g; widen that",
				p.contents.Inputs[tile.Source].Name, s.Range.Lo, s.Range.Hi)
		} else if err != nil {
			return nil, err
		}
		if p.contents.Rows.Block == 0 {
			fhe.ReportProgress(ctx, fhe.Progress{Task: "encrypt", Done: n + 1, Total: len(loads)})
		}
	}
	return made.pack(loads)
}
