// Command radixfhe computes on encrypted tables and arrays. See docs/command.md, or run it with --help.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"runtime/debug"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/output"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/report"
	"github.com/radixfhe/radixfhe/hal/devices"
	"github.com/radixfhe/radixfhe/internal/printable"
)

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "radixfhe",
		Short: "Compute on encrypted tables and arrays",
		Long: `radixfhe computes on encrypted numbers: approximately with CKKS, and exactly with BGV.

eval does a whole job in one process. Between a data owner and a server that never
has the secret key, the steps are plan, keygen, encrypt, run and decrypt.`,
		Example:       `  radixfhe eval -e 'mean(x, 0)' -e 'spread = variance(x, 0)' data.csv`,
		Version:       report.Version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("radixfhe {{.Version}}\n")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return errkind.Invalid("%w; see %s --help", err, cmd.CommandPath())
	})
	backends := append([]string{"auto"}, devices.BackendNames()...)
	root.PersistentFlags().String("backend", "", "the `device`: "+strings.Join(backends, ", ")+", with an optional :index (default $RADIXFHE_BACKEND, or auto)")
	complete(root, "backend", backends...)
	root.PersistentFlags().Var(choice{&messageFormat, []string{"text", "json"}}, "messages",
		"how notes, progress and errors go to standard error")
	root.AddCommand(
		newEvalCommand(),
		newSchemaCommand(),
		newPlanCommand(),
		newKeygenCommand(),
		newEncryptCommand(),
		newRunCommand(),
		newDecryptCommand(),
		newInspectCommand(),
		newServeCommand(),
		newFetchCommand(),
		newUploadCommand(),
		newWorkerCommand(),
		newDevicesCommand(),
		newCheckCommand(),
		newBenchCommand(),
		newVersionCommand(),
	)
	return root
}

func newVersionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Example: "  radixfhe version",
		Args:    arguments(0, 0, "no arguments"),
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprintln(cmd.OutOrStdout(), "radixfhe", report.Version())
			return err
		},
	}
}

// grace is how long the command may take to end after a signal, as a time.Duration, beyond the usual second.
var grace atomic.Int64

func main() {
	cobra.EnableCommandSorting = false
	if os.Getenv("GOGC") == "" {
		// The estimates of memory count on this. Blocks and values hold no pointers, so it costs little.
		debug.SetGCPercent(20)
	}
	endings := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // listening for it would undo nohup
		endings = append(endings, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), endings...)
	done := make(chan error, 1)
	go func() { done <- output.Guard(func() error { return newRootCommand().ExecuteContext(bars.watch(ctx)) }) }()

	var err error
	select {
	case err = <-done:
	case <-ctx.Done():
		stop() // a second Ctrl-C kills
		select {
		case err = <-done:
		case <-time.After(time.Second + time.Duration(grace.Load())): // a driver's compiler or a pipe cannot be cancelled
			output.Stop()
			err = ctx.Err()
		}
	}
	bars.clear()
	switch {
	case err == nil:
	case ctx.Err() != nil || errors.Is(err, context.Canceled):
		tell(os.Stderr, event{Type: "error", Kind: "interrupted", Text: "interrupted"})
		os.Exit(130)
	default:
		tell(os.Stderr, event{Type: "error", Kind: kindOf(err), Text: err.Error()})
		os.Exit(1)
	}
}

// inFlags puts the library's remedies in the command's terms.
var inFlags = strings.NewReplacer(
	"fhe: ", "", "circuit: ", "", "devices: ", "",
	"Job.Tolerance", "--tolerance", "Job.Gap", "--gap", "Job.Ranges", "--range", "Job.MaxRows", "--max-rows",
	"Job.Parties", "--parties", "Job.Threshold", "--threshold", "a larger Share", "a larger --share",
	"joint.Keygen", "keygen --party NAME --secret FILE --board FOLDER",
	"Job.MaxFiles", "--max-files", "SchemaConfig.BlockRows", "--block-rows", "SchemaConfig.Keep", "--category",
	", or with NewSchema", "",
	"Job.Share", "--share", "Job.Modulus", "--modulus", "Job.Scheme", "--scheme", "Job.Security", "--security", "Job.Plain", "--plain",
	"cluster: ", "", "Job.Tasks", "--tasks", "Job.Wait", "--wait", "Job.Lease", "--lease", "Config.CAFile", "--tls-ca", "Config.CredentialsFile", "--creds",
	"Job.Replicas", "--replicas", "Job.StoreBytes", "--store",
	"service: ", "", "Client.URL", "--server", "Client.Token", "$RADIXFHE_TOKEN", "Config.AskToken", "$RADIXFHE_ASK_TOKEN",
	"Config.Keys", "--keys", "Config.Store", "--store", "Config.Plain", "--plain", "a TLS certificate", "--tls-cert, --tls-key",
	"Limits.StoreBytes", "--max-store", "Limits.MemoryBytes", "--max-memory", "Limits.Time", "--max-time",
	"Limits.Running", "--jobs", "Limits.Queue", "--queue",
	"\n\nDid you mean this?\n\t", "; did you mean ", "\n\t", " or ",
)

// stretches matches text in double quotes, or else what lies between such.
var stretches = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|[^"]+`)

// message makes one line that is safe for a terminal. What it quotes is the user's, and stays as it is.
func message(text string) string {
	text = stretches.ReplaceAllStringFunc(strings.TrimSpace(text), func(stretch string) string {
		if stretch[0] == '"' {
			return stretch
		}
		return inFlags.Replace(stretch)
	})
	return shortened(printable.Text(text))
}
