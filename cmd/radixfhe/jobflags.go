package main

import (
	"cmp"
	"io"
	"math"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/column"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/job"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/output"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/report"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/table"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

// inputFlags say which files hold data, and how to read them.
type inputFlags struct {
	plain, models, markers              []string
	delimiter, decimal, header, missing string
	skip, skipFooter                    int
}

var (
	delimiters = map[string]byte{
		"": 0, ",": ',', "comma": ',', ";": ';', "semicolon": ';', "\t": '\t', `\t`: '\t', "tab": '\t',
		" ": ' ', "space": ' ', "spaces": ' ', "|": '|', ":": ':',
	}
	decimals = map[string]byte{"": 0, ".": '.', "point": '.', "dot": '.', ",": ',', "comma": ','}
	headers  = []string{"auto", "yes", "no"} // in the order of table.Header
)

func addInputFlags(cmd *cobra.Command, withPlain bool) *inputFlags {
	f := &inputFlags{header: "auto", missing: "error"}
	if withPlain {
		cmd.Flags().StringArrayVar(&f.plain, "plain", nil, "an input that is not encrypted, as `NAME=FILE`")
		cmd.Flags().StringArrayVar(&f.models, "model", nil,
			"a model in an ONNX file, as `NAME=FILE`; NAME(x) calls it, and its weights are not encrypted")
	}
	cmd.Flags().StringVar(&f.delimiter, "delimiter", "", "the `mark` between a table's fields: , ; | : tab or space (default: found from the file)")
	cmd.Flags().StringVar(&f.decimal, "decimal", "", "the decimal `mark`, . or , after which the other may separate thousands (default: found from the file)")
	cmd.Flags().IntVar(&f.skip, "skip", 0, "`lines` to skip at the top of each table")
	cmd.Flags().IntVar(&f.skipFooter, "skip-footer", 0,
		"`lines` to skip at the end of each table, not counting empty ones")
	cmd.Flags().StringArrayVar(&f.markers, "na", nil,
		"one more `TEXT` that marks a missing value, such as -9.99; may be repeated")
	addChoice(cmd, &f.header, "header", "whether a table's first row holds names", headers...)
	addChoice(cmd, &f.missing, "missing", "what a missing value in a used column does: stop, drop its row, or be skipped by each statistic",
		"error", "drop", "skip")
	complete(cmd, "delimiter", "comma", "semicolon", "tab", "space")
	complete(cmd, "decimal", "point", "comma")
	return f
}

func (f *inputFlags) inputs(cmd *cobra.Command, encrypted []string) (job.Inputs, error) {
	delimiter, knownDelimiter := delimiters[f.delimiter]
	decimal, knownDecimal := decimals[f.decimal]
	switch {
	case !knownDelimiter:
		return job.Inputs{}, errkind.Invalid("--delimiter %s is not known; use one of , ; | : tab space",
			column.Quote(f.delimiter))
	case !knownDecimal:
		return job.Inputs{}, errkind.Invalid("--decimal %s is not known; use a point or a comma",
			column.Quote(f.decimal))
	case f.skip < 0:
		return job.Inputs{}, errkind.Invalid("--skip is negative; give a number of lines")
	case f.skipFooter < 0 || f.skipFooter > table.MaxSkipFooter:
		return job.Inputs{}, errkind.Invalid("--skip-footer is %d; give a number of lines from 0 to %d", f.skipFooter,
			table.MaxSkipFooter)
	}
	models, err := job.ReadModels(f.models)
	return job.Inputs{
		Encrypted: encrypted,
		Plain:     f.plain,
		Models:    models,
		Table: table.Options{
			Delimiter:  delimiter,
			Decimal:    decimal,
			Header:     table.Header(slices.Index(headers, f.header)),
			Skip:       f.skip,
			SkipFooter: f.skipFooter,
			Missing:    f.markers,
		},
		DropMissing: f.missing == "drop",
		SkipMissing: f.missing == "skip",
		Stdin:       cmd.InOrStdin(),
		Note:        func(notes ...string) { note(cmd, notes...) },
	}, err
}

// requestFlags say what to compute, and how well.
type requestFlags struct {
	job.Request
	scheme string
}

func addRequestFlags(cmd *cobra.Command) *requestFlags {
	f, flags := &requestFlags{scheme: "ckks"}, cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVarP(&f.Expressions, "expr", "e", nil, "a result, as `EXPR` or NAME = EXPR; give one -e for each")
	flags.StringArrayVar(&f.Parts, "let", nil, "a part that expressions may use, and that is no result, as `NAME=EXPR`")
	flags.StringArrayVar(&f.Ranges, "range", nil, "the public range of an input or a column, as `NAME=LO:HI` or NAME.COLUMN=LO:HI (default: from the file, rounded outward)")
	flags.StringArrayVar(&f.Steps, "step", nil, "what the values of an input or a column are multiples of, as `NAME=STEP` or NAME.COLUMN=STEP; makes comparisons exact")
	flags.Float64Var(&f.Settings.Tolerance, "tolerance", 0, "the absolute `error` allowed in each result (default 1e-6)")
	flags.Float64Var(&f.Settings.Gap, "gap", 0, "accept comparisons that stay undecided within this `distance` of a tie (default: none does so in silence)")
	flags.BoolVar(&f.Settings.Calibrate, "calibrate", false,
		"take ranges and errors from a run of the sample in the clear, as deep networks need; witnesses guard the ranges")
	flags.BoolVar(&f.Settings.Finish, "finish", false,
		"leave outermost work on aggregates, such as a division, to decryption, which then sees those")
	addChoice(cmd, &f.scheme, "scheme", "ckks for real numbers, bgv for exact integers", "ckks", "bgv")
	flags.Uint64Var(&f.Settings.Modulus, "modulus", 0, "with bgv, compute modulo the odd number `T` (default: so large that nothing wraps)")
	flags.IntVar(&f.Settings.Security, "security", 128, "the security in `bits`: 128, 192 or 256")
	return f
}

func (f *requestFlags) request(cmd *cobra.Command) (job.Request, error) {
	if len(f.Expressions) == 0 {
		return job.Request{}, errkind.Invalid("there is nothing to compute; give an expression, as in -e 'mean(x, 0)'")
	}
	return f.settled(cmd)
}

// settled is request, with or without expressions.
func (f *requestFlags) settled(cmd *cobra.Command) (job.Request, error) {
	// To the library zero means its default, which is not what a user who types it means.
	s := &f.Settings
	for _, flag := range []struct {
		name  string
		value float64
	}{
		{"tolerance", s.Tolerance}, {"gap", s.Gap}, {"modulus", float64(s.Modulus)},
		{"security", float64(s.Security)}, {"max-rows", float64(s.MaxRows)}, {"share", float64(s.Share)},
		{"max-files", float64(s.MaxFiles)},
	} {
		if cmd.Flags().Changed(flag.name) && (flag.value <= 0 || math.IsNaN(flag.value) || math.IsInf(flag.value, 0)) {
			return job.Request{}, errkind.Invalid("--%s is %g; give a finite number above zero", flag.name, flag.value)
		}
	}
	if !cmd.Flags().Changed("security") { // a schema may have another
		s.Security = 0
	}
	if s.Scheme = circuit.Scheme(f.scheme); s.Modulus != 0 && s.Scheme != circuit.BGV {
		return job.Request{}, errkind.Invalid("--modulus is for exact integers; add --scheme bgv")
	}
	return f.Request, nil
}

// resultFlags say where results go, and in which format.
type resultFlags struct {
	path, format string
	asJSON       bool
}

func addResultFlags(cmd *cobra.Command) *resultFlags {
	f := &resultFlags{}
	cmd.Flags().StringVarP(&f.path, "output", "o", "", "write the results to a `file`, in the format that its extension names")
	addChoice(cmd, &f.format, "format", "the format of the results", report.Formats...)
	cmd.Flags().BoolVar(&f.asJSON, "json", false, "the same as --format json")
	return f
}

// check settles the format, and refuses before any work what could not be written afterwards.
func (f *resultFlags) check(inputs []string, results int) error {
	if f.asJSON {
		if f.format != "" && f.format != "json" {
			return errkind.Invalid("--json and --format %s disagree; keep one", f.format)
		}
		f.format = "json"
	}
	f.format = cmp.Or(f.format, report.FormatOf(f.path))
	if f.path == "-" {
		f.path = ""
	}
	switch {
	case f.path != "":
		return cmp.Or(report.CheckFormat(f.format, results), output.Check(inputs, output.File{Path: f.path}))
	case (f.format == "npy" || f.format == "npz") && isTerminal(os.Stdout):
		return errkind.Invalid("%s is no text for a terminal; give -o FILE.%[1]s", f.format)
	}
	return report.CheckFormat(f.format, results)
}

func (f *resultFlags) write(cmd *cobra.Command, outcome report.Outcome) error {
	bars.clear()
	fill := func(w io.Writer) error { return outcome.Write(w, f.format) }
	if f.path == "" {
		return fill(cmd.OutOrStdout())
	}
	return output.Write(cmd.Context(), output.File{Path: f.path, Fill: fill})
}
