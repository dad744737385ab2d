package job

import (
	"context"
	"errors"
	"fmt"
	"go/token"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/input"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/table"
	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

// maxHeldValues bounds an input that is held in memory: a plain one, or any of Eval.
const maxHeldValues = 1 << 26

// Inputs names files of data, each as NAME=FILE or as FILE for x, and says how to read them.
type Inputs struct {
	Encrypted, Plain []string
	Table            table.Options
	// DropMissing drops the rows with a gap in a used column. SkipMissing lets encrypted inputs keep their gaps.
	DropMissing, SkipMissing bool
	Stdin                    io.Reader
	// The weights of Models are plain inputs.
	Models Models
	// Only, unless it is nil, names the encrypted inputs that this owner has.
	Only []string
	// Note receives what the user should know, and is no result.
	Note func(...string)

	held bool // encrypted inputs will be held in memory too
}

// binding is an input and its file.
type binding struct {
	name, path string
	plain      bool
}

func bind(argument string, plain bool) binding {
	name, path, found := strings.Cut(argument, "=")
	exists := func(path string) bool { _, err := os.Stat(path); return err == nil }
	// A path such as year=2024/data.csv is a file, unless it also makes sense as a name and a file.
	if !found || !token.IsIdentifier(name) || exists(argument) && !exists(path) {
		name, path = "x", argument
	}
	return binding{name, path, plain}
}

func (in Inputs) bindings() (all []binding) {
	for i, argument := range slices.Concat(in.Encrypted, in.Plain) {
		all = append(all, bind(argument, i >= len(in.Encrypted)))
	}
	return all
}

// Paths lists the files.
func (in Inputs) Paths() (paths []string) {
	for _, b := range in.bindings() {
		paths = append(paths, input.FileOf(b.path))
	}
	return append(paths, in.Models.paths...)
}

// loaded is the inputs of a job.
type loaded struct {
	encrypted map[string]circuit.Source
	plain     map[string]circuit.Values
}

// load opens the files. arrange fits each to its use, and returns nil for one that has none.
func (in Inputs) load(ctx context.Context, exact bool, arrange func(binding, *input.Data) (*source, error)) (loaded, error) {
	all := in.bindings()
	for i, b := range all {
		switch {
		case b.path == "":
			return loaded{}, errkind.Invalid("the input %s has no file; give it as %[1]s=FILE", b.name)
		case slices.ContainsFunc(all[:i], func(c binding) bool { return c.name == b.name }):
			return loaded{}, errkind.Invalid("two files are given for the input %s; "+
				"name each one, as in x=a.csv y=b.csv", b.name)
		case b.path == "-" && slices.ContainsFunc(all[:i], func(c binding) bool { return c.path == "-" }):
			return loaded{}, errkind.Invalid("standard input is given for two inputs; save one to a file")
		}
	}
	var sources, held []*source
	for _, b := range all {
		options := input.Options{Options: in.Table, Name: b.name, Stdin: in.Stdin, MayBeText: !b.plain}
		if b.plain || in.held {
			options.MaxValues = maxHeldValues
		}
		data, err := input.Load(ctx, b.path, options)
		if errors.Is(err, table.ErrTooManyValues) {
			return loaded{}, errkind.Memory("%w, and the limit for what is held in memory is %d; %s",
				err, maxHeldValues, streamInstead)
		} else if err != nil {
			return loaded{}, errkind.Mark(err, fhe.ErrBadFile)
		}
		s, err := arrange(b, data)
		if s != nil {
			data = s.data
			err = data.Check()
		}
		in.note(data, data.Notes()...)
		if err != nil {
			return loaded{}, errkind.Invalid("%s: %w", data.Path, err)
		}
		if s == nil {
			in.note(data, fmt.Sprintf("no expression uses %s", b.name))
			continue
		}
		if in.SkipMissing && !b.plain {
			s.data = s.data.KeepingMissing()
		}
		s.ctx, s.binding, s.exact = ctx, b, exact
		if sources = append(sources, s); b.plain || in.held {
			held = append(held, s)
		}
	}
	if err := checkHeld(held); err != nil {
		return loaded{}, err
	}
	if in.DropMissing {
		if err := in.dropMissing(ctx, sources); err != nil {
			return loaded{}, err
		}
	}
	l := loaded{map[string]circuit.Source{}, map[string]circuit.Values{}}
	for _, s := range sources {
		if !s.plain && !in.held {
			l.encrypted[s.name] = s
			continue
		}
		values, err := s.whole()
		if err != nil {
			return loaded{}, err
		}
		if s.plain {
			l.plain[s.name] = values
		} else {
			l.encrypted[s.name] = values
		}
	}
	return l, nil
}

func (in Inputs) note(data *input.Data, notes ...string) {
	for _, text := range notes {
		in.Note(data.Path + ": " + text)
	}
}

func (in Inputs) dropMissing(ctx context.Context, sources []*source) error {
	for _, s := range sources {
		rest, err := s.data.DropMissing(ctx)
		if err != nil {
			return err
		}
		if rest.Rows == s.data.Rows {
			continue
		}
		partner := s.partner
		for _, other := range sources {
			if other != s && other.data.Rows == s.data.Rows {
				partner = other.name
			}
		}
		if partner != "" {
			return errkind.Invalid("%s: --missing drop is refused, since %s and %s share their rows, "+
				"which would no longer match; join them in one table, or remove the rows from both",
				s.data.Path, s.name, partner)
		}
		in.note(rest, fmt.Sprintf("dropped %d of %d rows, which have a missing value", s.data.Rows-rest.Rows, s.data.Rows))
		s.data = rest
	}
	return nil
}
