package service

import (
	"cmp"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/fhe/circuit"
	"github.com/radixfhe/radixfhe/internal/hostmemory"
)

// Config says what a Handler serves: either Plan, or Schema with Keys and Store.
type Config struct {
	Plan *circuit.Plan
	// Plain holds the plain inputs of Plan. No reply and no log quotes them.
	Plain map[string]circuit.Values

	Schema *circuit.Schema
	// Keys are the evaluation keys of Schema.
	Keys *fhe.EvalKeys

	// Store is the folder for what clients upload: keys for a plan, and data for a schema. It is made if it is
	// missing, and is locked against other Handlers. Without it, a plan's keys last until Close.
	Store string

	// AskToken gives the right to run plans, and so to upload keys. UploadToken gives the right to add data.
	// Each has at least 16 characters. If both are empty anyone has both rights, and if one is nobody has that.
	AskToken, UploadToken string

	Limits Limits
	// Options say where to compute. Each serves many evaluators, so fhe.OnDevice will not do.
	Options []fhe.EvaluatorOption
	// Log gets a record for each request, without its contents. It may be nil.
	Log *slog.Logger
}

// Limits bound what clients can take. A zero stands for the default.
type Limits struct {
	// BodyBytes bounds the data of a request, and its result. The default is 4 GiB. Keys are bounded by the plan.
	BodyBytes int64
	// StoreBytes bounds the store. Past it data is refused, and the keys that were used longest ago are dropped.
	// The default is 64 GiB.
	StoreBytes int64
	// MemoryBytes bounds the workers that compute or are kept warm, by the plans' estimates. The default is
	// half of the host's memory.
	MemoryBytes int64
	// Running is how many jobs compute at once, by default 2. Queue is how many more requests may be sending or
	// waiting, by default 32.
	Running, Queue int
	// Time bounds the computing of one job. The default is an hour for a plan, and 10 minutes for a schema.
	// Reading a question may take as long, up to 20 s.
	Time time.Duration
	// Stall is the time that a client has for its headers, and for each 64 KiB after them. The default is 10 s.
	Stall time.Duration
}

const mostRequests = 1 << 20

// checked returns the configuration with its defaults.
func (c Config) checked() (Config, error) {
	l := &c.Limits
	switch {
	case (c.Plan == nil) == (c.Schema == nil):
		return c, newError(fhe.ErrInvalid, "a service has one plan or one schema; set either Config.Plan or Config.Schema")
	case c.Schema != nil && (c.Keys == nil || c.Store == ""):
		return c, newError(fhe.ErrInvalid, "a schema needs its evaluation keys, and a folder for its data; "+
			"give Config.Keys and Config.Store")
	case c.Schema != nil && len(c.Plain) > 0:
		return c, newError(fhe.ErrInvalid, "a schema has no plain inputs; leave out Config.Plain, or serve a plan")
	case c.Plan != nil && c.Keys != nil:
		return c, newError(fhe.ErrInvalid, "the clients of a plan bring their own keys; leave out Config.Keys")
	case slices.ContainsFunc([]string{c.AskToken, c.UploadToken}, isWeak):
		return c, newError(fhe.ErrInvalid, "a token needs 16 or more characters of ASCII, without spaces; "+
			"make one with openssl rand -hex 16")
	case min(l.BodyBytes, l.StoreBytes, l.MemoryBytes, int64(min(l.Running, l.Queue)), int64(min(l.Time, l.Stall))) < 0:
		return c, newError(fhe.ErrInvalid, "a limit is below zero; leave it out for its default")
	case max(l.Running, l.Queue) > mostRequests:
		return c, newError(fhe.ErrInvalid, "Limits.Running and Limits.Queue go up to %d; give less", mostRequests)
	}
	host, err := hostmemory.Limit()
	if err != nil {
		return c, err
	}
	l.BodyBytes = cmp.Or(l.BodyBytes, 4<<30)
	l.StoreBytes = cmp.Or(l.StoreBytes, 64<<30)
	l.MemoryBytes = cmp.Or(l.MemoryBytes, host/2)
	l.Running = cmp.Or(l.Running, 2)
	l.Queue = cmp.Or(l.Queue, 32)
	l.Stall = cmp.Or(l.Stall, 10*time.Second)
	if c.Plan != nil {
		l.Time = cmp.Or(l.Time, time.Hour)
	}
	l.Time = cmp.Or(l.Time, 10*time.Minute)
	c.Log = cmp.Or(c.Log, slog.New(slog.DiscardHandler))
	return c, nil
}

func isWeak(token string) bool { return token != "" && (len(token) < 16 || !fitsHeader(token)) }

func fitsHeader(token string) bool {
	return !strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' })
}

func (c Config) hasTokens() bool { return c.AskToken != "" || c.UploadToken != "" }
