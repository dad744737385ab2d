package main

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net/http"
	"os"

	"github.com/spf13/cobra"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/job"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/report"
	"github.com/radixfhe/radixfhe/service"
)

func addServiceFlag(cmd *cobra.Command) {
	cmd.Flags().String("server", "", "the `URL` of a radixfhe serve; a token goes in $RADIXFHE_TOKEN")
	if cmd.Flag("tls-ca") == nil {
		cmd.Flags().String("tls-ca", "", "trust the authorities in this `file`")
	}
}

func clientOf(cmd *cobra.Command) (service.Client, error) {
	client := service.Client{URL: cmd.Flag("server").Value.String(), Token: os.Getenv("RADIXFHE_TOKEN")}
	path := cmd.Flag("tls-ca").Value.String()
	if client.URL == "" {
		return client, errkind.Invalid("%s needs --server URL, such as http://127.0.0.1:8750", cmd.Name())
	} else if path == "" {
		return client, nil
	}
	text, err := os.ReadFile(path)
	authorities := x509.NewCertPool()
	if err == nil && !authorities.AppendCertsFromPEM(text) {
		err = errors.New(path + " holds no certificate")
	}
	if err != nil {
		return client, errkind.Invalid("%w; give --tls-ca a file in PEM", err)
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = &tls.Config{RootCAs: authorities}
	client.HTTP = &http.Client{Transport: transport}
	return client, nil
}

func newUploadCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "upload DATA... --server URL",
		Short:   "Add encrypted data to the service of a schema",
		Long:    "upload returns once the files are on the service's disk. A file that is there already adds nothing.",
		Example: "  radixfhe upload site1.enc --server http://127.0.0.1:8750",
		Args:    arguments(1, -1, "at least one file of encrypted data"),
	}
	addServiceFlag(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print each file with its hash, and whether it was added, in JSON")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		client, err := clientOf(cmd)
		if err != nil {
			return err
		}
		type uploaded struct {
			File string `json:"file"`
			service.Receipt
		}
		var all []uploaded
		for _, path := range paths {
			receipt, err := job.Upload(cmd.Context(), path, client.Upload)
			if err != nil {
				return err
			} else if !receipt.Added {
				note(cmd, path+": the service has it already")
			}
			all = append(all, uploaded{path, receipt})
		}
		if asJSON {
			return report.JSON(cmd.OutOrStdout(), all)
		}
		return nil
	}
	return cmd
}

func newFetchCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:     "fetch --server URL -o FILE",
		Short:   "Get the plan or the schema of a service",
		Long:    "fetch stores what a service serves. Read it with inspect before you make keys for it.",
		Example: "  radixfhe fetch --server http://127.0.0.1:8750 -o job.plan",
		Args:    arguments(0, 0, "no arguments"),
	}
	addServiceFlag(cmd)
	addPath(cmd, &path, "output", "o", "the `file` to write the plan or schema to")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		client, err := clientOf(cmd)
		if err != nil {
			return err
		}
		return job.Fetch(cmd.Context(), client, path)
	}
	return cmd
}
