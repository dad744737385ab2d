package fhe

import (
	"cmp"
	"context"
)

func orBackground(ctx context.Context) context.Context { return cmp.Or(ctx, context.Background()) }

// Progress says that Done of the Total steps of a task are finished.
type Progress struct {
	Task        string
	Done, Total int
}

type progressKey struct{}

// WithProgress returns a context whose long calls report to a function, from their own goroutines.
func WithProgress(ctx context.Context, report func(Progress)) context.Context {
	return context.WithValue(orBackground(ctx), progressKey{}, report)
}

// ReportProgress calls the function that WithProgress put in the context, if there is one.
func ReportProgress(ctx context.Context, progress Progress) {
	if report, _ := orBackground(ctx).Value(progressKey{}).(func(Progress)); report != nil {
		report(progress)
	}
}
