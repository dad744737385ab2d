package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/job"
	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/hal"
	"github.com/radixfhe/radixfhe/hal/devices"
	"github.com/radixfhe/radixfhe/service"
)

// serveFlags has no tokens, since other users can read a command line.
type serveFlags struct {
	config                       service.Config
	files                        *inputFlags
	keys, address                string
	certificate, certificateKey  string
	bodyMiB, storeMiB, memoryMiB uint32
}

func newServeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve PLAN | SCHEMA --keys FILE --store DIR",
		Short: "Run a plan, or questions about uploaded data, for clients over HTTP",
		Long: `serve runs one plan on its clients' keys and data, and keeps the plain inputs or the model to itself.
Or it stores the data of one schema, and answers any plan against that. It prints its URL, and logs JSON lines.

An address other than loopback takes TLS and a token. $RADIXFHE_ASK_TOKEN gives the right to run plans,
and $RADIXFHE_UPLOAD_TOKEN the right to add data.`,
		Example: `  radixfhe serve job.plan --plain w=weights.csv
  radixfhe serve trial.schema --keys server.keys --store uploads --listen 127.0.0.1:8750`,
		Args: arguments(1, 1, "one plan or schema"),
	}
	f, flags := &serveFlags{files: addInputFlags(cmd, true)}, cmd.Flags()
	limits := &f.config.Limits
	flags.StringVar(&f.address, "listen", "127.0.0.1:8750", "the `HOST:PORT` to listen on; port 0 takes any that is free")
	flags.StringVar(&f.keys, "keys", "", "the `file` with the evaluation keys of a schema")
	flags.StringVar(&f.config.Store, "store", "", "the `folder` for uploads (default for a plan: a temporary one)")
	flags.StringVar(&f.certificate, "tls-cert", "", "the `file` with the service's certificate")
	flags.StringVar(&f.certificateKey, "tls-key", "", "the `file` with the key of --tls-cert")
	flags.Uint32Var(&f.bodyMiB, "max-body", 0, "the `MiB` of a request's data, and of its result (default 4096)")
	flags.Uint32Var(&f.storeMiB, "max-store", 0, "the `MiB` of all uploads (default 65536)")
	flags.Uint32Var(&f.memoryMiB, "max-memory", 0, "the `MiB` of all jobs and warm keys (default: half of the memory)")
	flags.DurationVar(&limits.Time, "max-time", 0, "how long a job may compute (default: 1h for a plan, 10m for a schema)")
	flags.IntVar(&limits.Running, "jobs", 0, "compute `N` jobs at once (default 2)")
	flags.IntVar(&limits.Queue, "queue", 0, "let `N` more requests send or wait (default 32)")
	flags.DurationVar(&limits.Stall, "stall", 0, "how long a client may take for each 64 KiB (default 10s)")
	cmd.RunE = f.run
	return cmd
}

func (f *serveFlags) run(cmd *cobra.Command, args []string) (err error) {
	// To the library zero means its default, which is not what a user who types it means.
	for _, name := range []string{"max-body", "max-store", "max-memory", "max-time", "jobs", "queue", "stall"} {
		if flag := cmd.Flag(name); flag.Changed && flag.Value.String() == flag.DefValue {
			return errkind.Invalid("--%s is 0; give more, or leave it out for its default", name)
		}
	}
	certificate, err := f.readCertificate()
	if err != nil {
		return err
	}
	config, err := f.configure(cmd, args[0])
	if err != nil {
		return err
	}
	handler, err := service.NewHandler(config)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, handler.Close()) }()
	listener, err := handler.Listen(f.address, certificate)
	if err != nil {
		return err
	}
	scheme := "http"
	if certificate != nil {
		scheme = "https"
	}
	grace.Store(int64(30 * time.Second)) // Serve leaves 20 s to the requests under way
	signal.Ignore(syscall.SIGPIPE)       // it serves on when nobody reads its URL or its log any more
	_, _ = fmt.Fprintf(cmd.OutOrStdout(), "%s://%s\n", scheme, listener.Addr())
	return handler.Serve(fhe.WithProgress(cmd.Context(), nil), listener)
}

func (f *serveFlags) readCertificate() (*tls.Certificate, error) {
	if f.certificate == "" && f.certificateKey == "" {
		return nil, nil
	}
	certificate, err := tls.LoadX509KeyPair(f.certificate, f.certificateKey)
	if err != nil {
		return nil, errkind.Invalid("%w; give a certificate as --tls-cert and its key as --tls-key, both in PEM", err)
	}
	return &certificate, nil
}

func (f *serveFlags) configure(cmd *cobra.Command, path string) (service.Config, error) {
	c := f.config
	c.AskToken, c.UploadToken = os.Getenv("RADIXFHE_ASK_TOKEN"), os.Getenv("RADIXFHE_UPLOAD_TOKEN")
	c.Limits.BodyBytes = int64(f.bodyMiB) << 20
	c.Limits.StoreBytes = int64(f.storeMiB) << 20
	c.Limits.MemoryBytes = int64(f.memoryMiB) << 20
	c.Log = slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), nil))
	c.Options = []fhe.EvaluatorOption{fhe.OnBackend(backendOf(cmd))}
	inputs, err := f.files.inputs(cmd, nil)
	if err != nil {
		return c, err
	} else if err := job.Served(cmd.Context(), &c, path, f.keys, inputs); err != nil {
		return c, err
	}
	// A back end that is missing stops the start, and not the first client.
	opened, err := devices.OpenAll(backendOf(cmd), hal.Options{})
	used := &deviceLog{cmd: cmd}
	for _, device := range opened {
		used.add(device.Info())
		err = errors.Join(err, device.Close())
	}
	return c, err
}
