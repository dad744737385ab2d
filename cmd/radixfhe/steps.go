package main

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/job"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/report"
)

// addCheck adds to what is checked before a command runs.
func addCheck(cmd *cobra.Command, check func() error) {
	earlier := cmd.PreRunE
	cmd.PreRunE = func(cmd *cobra.Command, args []string) error {
		if earlier != nil {
			if err := earlier(cmd, args); err != nil {
				return err
			}
		}
		return check()
	}
}

// addPath adds a flag for a file that must be named.
func addPath(cmd *cobra.Command, path *string, name, short, usage string) {
	cmd.Flags().StringVarP(path, name, short, "", usage)
	addCheck(cmd, func() error { return needPaths(cmd, name) })
}

// needPaths refuses a call that leaves out one of those flags.
func needPaths(cmd *cobra.Command, names ...string) error {
	for _, name := range names {
		if flag := cmd.Flag(name); flag.Value.String() == "" {
			usage := strings.ReplaceAll(flag.Usage, "`", "")
			return errkind.Invalid("%s needs --%s FILE, %s; see %s --help", cmd.Name(), name, usage, cmd.CommandPath())
		}
	}
	return nil
}

func newPlanCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plan -e EXPR [NAME=]SAMPLE... -o PLAN",
		Short: "Choose the parameters and keys for a job",
		Long: `plan works out a job from a sample of the data, and prints its sizes before any key is made.
A plan is public: it holds shapes, column names and ranges, but no value of an input.
With --schema it takes no sample, and the plan runs with the keys and the data of that schema.

` + jobHelp(),
		Example: `  radixfhe plan -e 'mean(x, 0)' x=sample.csv --range x=0:5000 --max-rows 100000 -o job.plan
  radixfhe plan --schema trial.schema -e 'mean(x.sbp, by=x.arm)' --tolerance 1e-3 -o q.plan`,
	}
	var (
		path            string
		asJSON, explain bool
	)
	asked, files := addRequestFlags(cmd), addInputFlags(cmd, true)
	cmd.Flags().StringVar(&asked.Schema, "schema", "", "plan against the schema in this `file`, in place of a sample")
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if asked.Schema != "" {
			return arguments(0, 0, "no sample with --schema")(cmd, args)
		}
		return arguments(1, -1, "at least one sample of the data, or --schema")(cmd, args)
	}
	cmd.Flags().IntVar(&asked.Settings.MaxRows, "max-rows", 0, "serve tables of up to `N` rows (default: just the sample's)")
	cmd.Flags().IntVar(&asked.Settings.MaxFiles, "max-files", 0, "let up to `N` files bring those rows (default 256)")
	cmd.Flags().IntVar(&asked.Settings.Share, "share", 0, "leave room to run decrypt --share so many `TIMES` under one key")
	addPartyFlags(cmd, &asked.Settings.Parties, &asked.Settings.Threshold)
	cmd.Flags().BoolVar(&asJSON, "json", false, "describe the plan in JSON")
	cmd.Flags().BoolVar(&explain, "explain", false, "also print each operation with its range, layout, bits and cost")
	addPath(cmd, &path, "output", "o", "the `file` to write the plan to")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		request, err := asked.request(cmd)
		if err != nil {
			return err
		}
		inputs, err := files.inputs(cmd, args)
		if err != nil {
			return err
		}
		plan, err := request.WritePlan(cmd.Context(), inputs, path)
		if err != nil {
			return err
		}
		described := report.Planned{Report: plan.Report()}
		if explain {
			described.Explanation = plan.Explain()
		}
		if bars.clear(); asJSON {
			return report.JSON(cmd.OutOrStdout(), described)
		}
		return described.Write(cmd.OutOrStdout())
	}
	return cmd
}

func newKeygenCommand() *cobra.Command {
	var to job.KeyFiles
	cmd := &cobra.Command{
		Use:   "keygen PLAN|SCHEMA --secret FILE --eval FILE",
		Short: "Make the keys for a plan or a schema",
		Long: `keygen makes a secret key, which stays with the data's owner, and evaluation keys, which
let a server compute but not decrypt. A public key lets others encrypt for the owner.

For joint keys, each party runs it with --party, --secret and --board until it says that it is done.
Afterwards anyone makes the evaluation keys and the public key from the board.`,
		Example: `  radixfhe keygen job.plan --secret owner.key --eval server.keys --public public.key
  radixfhe keygen job.plan --party north --secret north.key --board board
  radixfhe keygen job.plan --board board --eval server.keys --public public.key`,
		Args: arguments(1, 1, "one plan or schema"),
	}
	cmd.Flags().StringVar(&to.Secret, "secret", "", "the `file` to write the secret key to")
	cmd.Flags().StringVar(&to.Eval, "eval", "", "the `file` to write the evaluation keys to")
	cmd.Flags().StringVar(&to.Public, "public", "", "a `file` to write a public key to")
	cmd.Flags().BoolVar(&to.Force, "force", false, "replace an existing secret key, and so lose all that was encrypted for it")
	shared := addBoardFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if cmd.Flags().Changed("board") {
			return shared.keygen(cmd, args[0], to)
		}
		if err := cmp.Or(shared.refuse(cmd), needPaths(cmd, "secret", "eval")); err != nil {
			return err
		}
		return job.Keygen(cmd.Context(), args[0], to)
	}
	return cmd
}

func newEncryptCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "encrypt PLAN|SCHEMA --key FILE [NAME=]FILE... -o DATA",
		Short: "Encrypt data for a plan or a schema",
		Long: `encrypt checks the data against the plan's shapes and ranges, and encrypts the columns that the plan uses.
With a schema it encrypts all of its columns, once for every later question.`,
		Example: `  radixfhe encrypt job.plan --key owner.key x=data.csv -o data.enc
  radixfhe encrypt job.plan --key public.key x=data.csv -o data.enc
  radixfhe encrypt job.plan --key public.key --only w w=weights.csv -o weights.enc`,
		Args: arguments(2, -1, "a plan or a schema, and at least one file of data"),
	}
	var (
		key, path string
		only      []string
	)
	files := addInputFlags(cmd, false)
	cmd.Flags().StringSliceVar(&only, "only", nil,
		"encrypt just the input of this `NAME`, and leave the others to their owners; may be repeated")
	addPath(cmd, &key, "key", "", "the `file` with the secret or the public key")
	addPath(cmd, &path, "output", "o", "the `file` to write the encrypted data to")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		inputs, err := files.inputs(cmd, args[1:])
		if err != nil {
			return err
		}
		inputs.Only = only
		return job.Encrypt(cmd.Context(), args[0], key, inputs, path)
	}
	return cmd
}

func newDecryptCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "decrypt PLAN --key FILE RESULT",
		Short: "Decrypt and print results",
		Long: `decrypt prints the results of run. CKKS results can give the secret key away to someone who also
has the encrypted result, such as the server: to show them to such a party, use --share.

With a party's key, it shows what the result reveals, and writes that party's part of the decryption.
Given --keys and the files of data, it first runs the plan, and answers only if that gives the result.
Without a key, it combines the parts that follow the result.`,
		Example: `  radixfhe decrypt job.plan --key owner.key result.enc
  radixfhe decrypt job.plan --key owner.key result.enc --share -o result.csv
  radixfhe decrypt job.plan --key north.key --with north,west result.enc -o north.part
  radixfhe decrypt job.plan --key west.key --with north,west result.enc --keys server.keys data.enc -o west.part
  radixfhe decrypt job.plan result.enc north.part west.part`,
		Args: arguments(2, -1, "a plan and one file of encrypted results"),
	}
	var (
		key   string
		share bool
	)
	results := addResultFlags(cmd)
	cmd.Flags().StringVar(&key, "key", "", "the `file` with the secret key, or with a party's key")
	cmd.Flags().BoolVar(&share, "share", false, "add the noise that makes the results safe to share; needs a plan made with --share")
	party := addAnswerFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if key != "" && (party.wereGiven(cmd) || job.IsPartyKey(key)) {
			return party.answer(cmd, key, args, results)
		}
		if err := cmp.Or(party.refuse(cmd, key, args), results.check(append(args, key), 1)); err != nil {
			return err
		}
		var outcome report.Outcome
		if tell := func(notes ...string) { note(cmd, notes...) }; key == "" {
			outcome, err = job.Combine(cmd.Context(), args[0], args[1], args[2:], tell)
		} else {
			outcome, err = job.Decrypt(cmd.Context(), args[0], key, args[1], share, tell)
		}
		if err != nil {
			return err
		}
		return results.write(cmd, outcome)
	}
	return cmd
}

func newInspectCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "inspect FILE",
		Short:   "Describe and verify a schema, plan, key, data or result file",
		Long:    "inspect verifies a file's checksums, and prints what is public about it. It needs no key.",
		Example: "  radixfhe inspect job.plan\n  radixfhe inspect data.enc --json",
		Args:    arguments(1, 1, "one file"),
		RunE: func(cmd *cobra.Command, args []string) error {
			stored, err := job.Inspect(args[0])
			if err != nil {
				return err
			}
			if asJSON {
				return stored.WriteJSON(cmd.OutOrStdout())
			}
			return stored.Write(cmd.OutOrStdout())
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
