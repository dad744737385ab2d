package job

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/output"
	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/service"
)

// Served loads a plan or a schema into a service's configuration, with any keys and plain inputs.
func Served(ctx context.Context, c *service.Config, path, keysPath string, in Inputs) error {
	served, err := readTarget(path)
	if err != nil {
		return err
	}
	c.Plan, _ = served.(*circuit.Plan)
	c.Schema, _ = served.(*circuit.Schema)
	l, err := in.forStep(ctx, served.Report(), true)
	if c.Plain = l.plain; err != nil || keysPath == "" {
		return err
	} else if err := checkKeys(served.Report()); err != nil {
		return err
	}
	c.Keys = new(fhe.EvalKeys)
	return readInto(keysPath, c.Keys)
}

// Fetch stores the plan of a service, or else its schema.
func Fetch(ctx context.Context, client service.Client, to string) error {
	if err := output.Check(nil, output.File{Path: to}); err != nil {
		return err
	}
	return output.Write(ctx, output.File{Path: to, Fill: func(w io.Writer) error {
		if err := client.FetchPlan(ctx, w); !errors.Is(err, service.ErrNotFound) {
			return err
		}
		return client.FetchSchema(ctx, w)
	}})
}

// Upload sends a file with one of a client's calls.
func Upload(
	ctx context.Context, path string, send func(context.Context, io.ReadSeeker) (service.Receipt, error),
) (receipt service.Receipt, err error) {
	err = read(path, func(file *os.File) (err error) {
		receipt, err = send(ctx, file)
		return err
	})
	return receipt, err
}

// RunOnService has a service compute the results: from some keys and data, or without either from what it stores.
func RunOnService(ctx context.Context, client service.Client, planPath, keysPath string, dataPaths []string, to string) error {
	if err := output.Check(slices.Concat(dataPaths, []string{planPath, keysPath}), output.File{Path: to}); err != nil {
		return err
	}
	plan, err := readPlan(planPath)
	switch brings := len(dataPaths) > 0; {
	case err != nil:
		return err
	case brings != (keysPath != "") || !brings && plan.Report().Schema == "":
		return errkind.Invalid("the service of a plan takes both --keys and the data, and that of a schema neither; " +
			"see run --help")
	case !brings:
		return output.Write(ctx, output.File{Path: to, Fill: func(w io.Writer) error { return client.Ask(ctx, w, plan) }})
	}
	data, closeData, err := openData(dataPaths)
	if err != nil {
		return err
	}
	defer closeData()
	if err := checkServed(ctx, client, plan); err != nil {
		return fmt.Errorf("%s: %w", planPath, err)
	}
	keys, err := Upload(ctx, keysPath, client.UploadKeys)
	if err != nil {
		return err
	}
	return output.Write(ctx, output.File{Path: to, Fill: func(w io.Writer) error { return client.Run(ctx, w, keys.Hash, data) }})
}

// checkServed refuses another plan than the service's before any keys travel. The data cannot tell, if both plans
// are against one schema.
func checkServed(ctx context.Context, client service.Client, plan *circuit.Plan) error {
	ours, theirs := sha256.New(), sha256.New()
	if _, err := plan.WriteTo(ours); err != nil {
		return err
	} else if err := client.FetchPlan(ctx, theirs); err != nil {
		return err
	} else if !bytes.Equal(ours.Sum(nil), theirs.Sum(nil)) {
		return fmt.Errorf("%w: the service has another plan; get that with radixfhe fetch", fhe.ErrMismatch)
	}
	return nil
}
