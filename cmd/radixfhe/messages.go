package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/column"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/errkind"
	"github.com/radixfhe/radixfhe/cmd/radixfhe/internal/report"
	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/internal/remote"
	"github.com/radixfhe/radixfhe/service"
)

// messageFormat is --messages: text for a person, or json for a program that drives the command.
var messageFormat = "text"

// event is one line of standard error under --messages json.
type event struct {
	Type string `json:"type"` // note, progress or error
	Kind string `json:"kind,omitempty"`
	Text string `json:"text"` // of progress, its task

	Done  int `json:"done,omitempty"`
	Total int `json:"total,omitempty"`
}

// tell prints a note or an error. It ignores a failure, of which there is nowhere to tell.
func tell(w io.Writer, e event) {
	e.Text = message(e.Text)
	switch {
	case messageFormat == "json":
		_ = report.JSON(w, e)
	case e.Type == "note":
		_, _ = fmt.Fprintln(w, "note:", e.Text)
	default:
		_, _ = fmt.Fprintln(w, "radixfhe:", e.Text)
	}
}

var errorKinds = remote.Faults(remote.Kinds{
	"memory": fhe.ErrOutOfMemory, "unavailable": fhe.ErrUnavailable, "device": fhe.ErrDeviceLost,
	"denied": service.ErrDenied, "refused": service.ErrRefused, "busy": service.ErrBusy, "absent": service.ErrNotFound,
	"unreachable": service.ErrUnreachable,
})

// kindOf names the kind of an error, or gives nothing for one of no known kind.
func kindOf(err error) string {
	badValues := []error{column.ErrMissing, column.ErrInfinite, column.ErrFraction, column.ErrTooWide}
	if slices.ContainsFunc(badValues, func(bad error) bool { return errors.Is(err, bad) }) {
		err = fhe.ErrOutOfRange
	}
	return cmp.Or(errorKinds.Of(err), errorKinds.Of(errkind.Of(err)))
}
