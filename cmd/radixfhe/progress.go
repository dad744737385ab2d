package main

import (
	"context"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/radixfhe/radixfhe/fhe"
)

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

// progress draws one bar at a time on standard error.
type progress struct {
	sync.Mutex
	task string
	bar  *progressbar.ProgressBar
}

// bars is cleared before anything else is printed.
var bars progress

// watch returns a context whose long calls show a bar, if standard error is a terminal.
func (p *progress) watch(ctx context.Context) context.Context {
	if !isTerminal(os.Stderr) || os.Getenv("TERM") == "dumb" {
		return ctx
	}
	return fhe.WithProgress(ctx, p.show)
}

// show ignores errors: a bar that cannot be drawn is no reason to stop the work.
func (p *progress) show(step fhe.Progress) {
	if step.Total <= 0 {
		return
	}
	p.Lock()
	defer p.Unlock()
	if p.bar == nil || p.task != step.Task || p.bar.GetMax() != step.Total || p.bar.IsFinished() {
		p.erase()
		p.task, p.bar = step.Task, progressbar.NewOptions(step.Total,
			progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(message(step.Task)), progressbar.OptionSetWidth(25),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(), progressbar.OptionSetRenderBlankState(true))
	}
	_ = p.bar.Set(step.Done)
}

func (p *progress) clear() {
	p.Lock()
	defer p.Unlock()
	p.erase()
}

func (p *progress) erase() {
	if p.bar != nil {
		_ = p.bar.Clear()
		p.bar = nil
	}
}
