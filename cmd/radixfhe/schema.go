package main

import (
	"github.com/spf13/cobra"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/job"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/report"
	"github.com/radixfhe/radixfhe/fhe/circuit"
)

func newSchemaCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "schema [NAME=]SAMPLE --max-rows N -o SCHEMA",
		Short: "Describe a table that is encrypted once, for any later question",
		Long: `schema lists the columns of a sample with their kinds, ranges, steps and gaps, and chooses one modulus
and one set of keys for them. It takes the place of a plan in keygen and encrypt, and plan --schema asks
questions at any time later. It is public JSON, which you can edit before keys are made.

Identifiers and free text are left out. By default the modulus serves the statistics, by group and with a
comparison before them; -e sizes it to your hardest questions instead. In place of a sample, give a schema
that you wrote or edited, to choose its encryption anew.`,
		Example: `  radixfhe schema sample.csv --max-rows 100000 --range x.age=0:120 -o trial.schema
  radixfhe schema sample.csv --max-rows 1000000 -e 'mean(x.sbp, by=x.arm)' --tolerance 1e-3 -o means.schema`,
		Args: arguments(1, 1, "one sample of the table, or a schema to complete"),
	}
	var (
		path   string
		asJSON bool
		more   job.SchemaOptions
	)
	asked, files := addRequestFlags(cmd), addInputFlags(cmd, true)
	flags := cmd.Flags()
	flags.Lookup("expr").Usage = "a question to size the modulus for, as `EXPR`; give one -e for each"
	flags.Lookup("tolerance").Usage = "the absolute `error` allowed in the questions (default 1e-6 with -e, or else 1e-3)"
	for _, name := range []string{"calibrate", "scheme", "modulus"} { // these are for plans alone
		flags.Lookup(name).Hidden = true
	}
	flags.Lookup("missing").DefValue, files.missing = "skip", "skip"
	flags.IntVar(&asked.Settings.MaxRows, "max-rows", 0,
		"serve up to `N` rows in all files together (default: the sample's)")
	flags.IntVar(&asked.Settings.MaxFiles, "max-files", 0, "let up to `N` files bring those rows (default 256)")
	flags.IntVar(&asked.Settings.Share, "share", 0, "leave room to run decrypt --share so many `TIMES` under one key")
	addPartyFlags(cmd, &asked.Settings.Parties, &asked.Settings.Threshold)
	flags.IntVar(&more.BlockRows, "block-rows", 0,
		"encrypt `N` rows at a time, a power of two; more compute faster (default: as many as fit 16 MB)")
	flags.StringArrayVar(&more.Categories, "category", nil,
		"take the `COLUMN` as a category, though it holds numbers or many labels; may be repeated")
	flags.BoolVar(&asJSON, "json", false, "describe the schema and its sizes in JSON")
	addPath(cmd, &path, "output", "o", "the `file` to write the schema to")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		request, err := asked.settled(cmd)
		switch {
		case err != nil:
			return err
		case request.Settings.Scheme != circuit.CKKS:
			return errkind.Invalid("a schema is for CKKS, whose counts and sums of whole steps are exact too; " +
				"leave out --scheme")
		case request.Settings.Calibrate:
			return errkind.Invalid("a schema serves data that no sample foretells, so it is not calibrated; " +
				"leave out --calibrate")
		}
		inputs, err := files.inputs(cmd, args)
		if err != nil {
			return err
		}
		schema, err := request.WriteSchema(cmd.Context(), inputs, more, path)
		if err != nil {
			return err
		}
		if bars.clear(); asJSON {
			return report.JSON(cmd.OutOrStdout(), schema.Report())
		}
		return report.Schema(cmd.OutOrStdout(), schema.Report())
	}
	return cmd
}
