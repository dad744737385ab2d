package main

import (
	"github.com/spf13/cobra"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/job"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/report"
	"github.com/radixfhe/radixfhe/fhe"
)

func newRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run PLAN --keys FILE DATA... -o RESULT",
		Short: "Compute on encrypted data, without the secret key",
		Long: `run is the server's step. Several files of data bring more rows, or the inputs of other owners.
With a list such as --backend cuda:0,cuda:1 the devices share the rows.
With --server a radixfhe serve computes. That of a schema has the keys and the data already.`,
		Example: `  radixfhe run job.plan --keys server.keys data.enc -o result.enc
  radixfhe run job.plan --keys server.keys site1.enc site2.enc -o result.enc
  radixfhe run job.plan --keys server.keys --plain w=weights.csv data.enc -o result.enc
  radixfhe run job.plan --keys server.keys data.enc -o result.enc --cluster nats://127.0.0.1:4222
  radixfhe run job.plan --keys server.keys data.enc -o result.enc --server http://127.0.0.1:8750
  radixfhe run question.plan -o result.enc --server http://127.0.0.1:8750`,
		Args: func(cmd *cobra.Command, args []string) error {
			if cmd.Flags().Changed("server") {
				return arguments(1, -1, "a plan, and any files of encrypted data")(cmd, args)
			}
			return arguments(2, -1, "a plan and at least one file of encrypted data")(cmd, args)
		},
	}
	var (
		keys, path string
		asJSON     bool
	)
	files, where := addInputFlags(cmd, true), addClusterFlags(cmd)
	addServiceFlag(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON that names the devices of this process that computed")
	cmd.Flags().StringVar(&keys, "keys", "", "the `file` with the evaluation keys")
	addPath(cmd, &path, "output", "o", "the `file` to write the encrypted results to")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var (
			inputs job.Inputs
			err    error
		)
		used := &deviceLog{cmd: cmd}
		switch {
		case cmd.Flags().Changed("server"):
			err = runOnService(cmd, args[0], keys, args[1:], path)
		case keys == "":
			err = errkind.Invalid("run needs --keys FILE, the file with the evaluation keys; see radixfhe run --help")
		default:
			if inputs, err = files.inputs(cmd, nil); err != nil {
				return err
			}
			err = job.Run(cmd.Context(), args[0], keys, args[1:], inputs, where.compute(cmd, fhe.ReportDevices(used.add)), path)
		}
		if err != nil || !asJSON {
			return err
		}
		bars.clear()
		return report.JSON(cmd.OutOrStdout(), report.Run{Devices: used.list()})
	}
	return cmd
}

// runOnService is run --server.
func runOnService(cmd *cobra.Command, plan, keys string, data []string, to string) error {
	for _, flag := range []string{"cluster", "plain", "model", "backend"} {
		if cmd.Flags().Changed(flag) {
			return errkind.Invalid("--%s is for the service's operator to choose; leave it out, or leave out --server",
				flag)
		}
	}
	for _, flag := range []string{"creds", "tls-cert", "tls-key", "tasks", "wait", "lease", "replicas", "store"} {
		if cmd.Flags().Changed(flag) {
			return errkind.Invalid("--%s is for --cluster, and does nothing with --server; leave it out", flag)
		}
	}
	client, err := clientOf(cmd)
	if err != nil {
		return err
	}
	return job.RunOnService(cmd.Context(), client, plan, keys, data, to)
}
