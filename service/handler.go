package service

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net/http"
	"os"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/radixfhe/radixfhe/fhe"
	"github.com/radixfhe/radixfhe/internal/printable"
	"github.com/radixfhe/radixfhe/internal/remote"
)

// Handler answers the requests of a [Client]. [Handler.Listen] and [Handler.Serve] put it on a port. In a server of
// your own, TLS and the limits on headers are up to you.
type Handler struct {
	config  Config
	routes  *http.ServeMux
	store   *store
	workers workers
	// places holds one value for each request that is sending, waiting or computing.
	places chan struct{}
	// ownFolder is a store that Close deletes.
	ownFolder string

	stopped context.Context
	stop    context.CancelFunc
	// open is read-locked by each request, so that Close can wait for them.
	open sync.RWMutex
}

var errNoHandler = newError(fhe.ErrReleased, "the handler is empty; make one with NewHandler")

// NewHandler checks the plain inputs or the keys, and all data in the store. The first job opens a device.
func NewHandler(config Config) (*Handler, error) {
	config, err := config.checked()
	if err != nil {
		return nil, failed("start", err)
	}
	limits := config.Limits
	h := &Handler{config: config, routes: http.NewServeMux(), places: make(chan struct{}, limits.Running+limits.Queue)}
	h.workers.turns, h.workers.room = limits.Running, limits.MemoryBytes
	h.stopped, h.stop = context.WithCancel(context.Background())
	h.handle("GET /v1/health", func(x *exchange) error {
		sendJSON(x, http.StatusOK, health{"ok"})
		return nil
	})
	serve := h.serveSchema
	if config.Plan != nil {
		serve = h.servePlan
	}
	if err := serve(); err != nil {
		return nil, failed("start", errors.Join(err, h.Close()))
	}
	h.handle("/", h.noRoute)
	return h, nil
}

// Close ends the requests that are under way, waits for them, and frees the workers and the store.
func (h *Handler) Close() error {
	if h == nil || h.routes == nil {
		return nil
	}
	h.stop()
	h.open.Lock()
	defer h.open.Unlock()
	h.workers.close()
	h.store.close()
	return failed("close", os.RemoveAll(h.ownFolder))
}

// ServeHTTP implements http.Handler.
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if h == nil || h.routes == nil {
		http.Error(w, errNoHandler.Error(), http.StatusInternalServerError)
		return
	}
	if at := r.URL.Path; !strings.HasPrefix(at, "/") || at != path.Clean(at) { // ServeMux would redirect it
		h.exchange(w, r, h.noRoute)
		return
	}
	h.routes.ServeHTTP(w, r)
}

func (h *Handler) noRoute(*exchange) error {
	served := "schema"
	if h.config.Plan != nil {
		served = "plan"
	}
	return newError(ErrNotFound, "this service has a %s, and no such route; check the URL, and what it serves", served)
}

// route sends a reply, or returns an error before it has sent any.
type route func(*exchange) error

func (h *Handler) handle(pattern string, answer route) {
	h.routes.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) { h.exchange(w, r, answer) })
}

// exchange answers one request, and logs it. The log has nothing that a client wrote.
func (h *Handler) exchange(w http.ResponseWriter, r *http.Request, answer route) {
	h.open.RLock()
	defer h.open.RUnlock()
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	defer context.AfterFunc(h.stopped, cancel)()
	start := time.Now()
	x := &exchange{Request: r.WithContext(ctx), reply: w, stall: h.config.Limits.Stall}
	defer x.close()
	x.writeBy(time.Time{}) // that of the server could pass during a job

	err := errStopping
	if h.stopped.Err() == nil {
		err = guarded(x, answer)
	}
	log, level := h.config.Log, slog.LevelInfo
	if err != nil {
		err = cmp.Or(x.bodyErr, err)
		reply := failureOf(err)
		if log = log.With("error", cmp.Or(reply.Kind, "internal")); reply.Kind == "" {
			log, level = log.With("cause", printable.Text(err.Error())), slog.LevelError
		}
		x.fail(reply)
	}
	log.Log(ctx, level, "request", "route", r.Pattern, "client", r.RemoteAddr, "status", x.status,
		"received", x.received, "sent", x.sent, "seconds", time.Since(start).Seconds())
}

var errStopping = newError(ErrBusy, "it is stopping; try again when it is back")

func guarded(x *exchange, answer route) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = withheld(fmt.Errorf("panic: %v", cause))
		}
	}()
	return answer(x)
}

func withheld(err error) error {
	return remote.Withhold(err, "the service withholds the details, which may quote values, "+
		"so ask its operator to run the job without it")
}

// failureOf returns what a client may know of an error.
func failureOf(err error) failure {
	if errors.Is(err, context.Canceled) { // a client that has gone reads no reply
		err = errStopping
	}
	const onDisk = "the service cannot use its disk: %v; tell its operator" // and names no path
	if one, ok := errors.AsType[*fs.PathError](err); ok {
		return failure{Text: fmt.Sprintf(onDisk, one.Err)}
	} else if two, ok := errors.AsType[*os.LinkError](err); ok {
		return failure{Text: fmt.Sprintf(onDisk, two.Err)}
	}
	return failure{kinds.Of(err), printable.Short(err.Error(), 1000)}
}

func (x *exchange) fail(reply failure) {
	switch reply.status() {
	case http.StatusUnauthorized:
		x.reply.Header().Set("WWW-Authenticate", "Bearer")
	case http.StatusServiceUnavailable:
		x.reply.Header().Set("Retry-After", "1")
	}
	sendJSON(x, reply.status(), reply)
	x.linger()
}

// allow lets through the holders of some tokens, of which an empty one is nobody's.
func (h *Handler) allow(right string, answer route, tokens ...string) route {
	return func(x *exchange) error {
		scheme, token, _ := strings.Cut(x.Header.Get("Authorization"), " ")
		given := sha256.Sum256([]byte(token)) // hashes are equally long, so the comparison hides a token's length
		matches := func(token string) bool {
			wanted := sha256.Sum256([]byte(token))
			return token != "" && subtle.ConstantTimeCompare(given[:], wanted[:]) == 1
		}
		if h.config.hasTokens() && (!strings.EqualFold(scheme, "Bearer") || !slices.ContainsFunc(tokens, matches)) {
			return newError(ErrDenied, "this takes a token with the right to %s; get one from the service's operator, "+
				"and give it as Client.Token", right)
		}
		return answer(x)
	}
}

// queued refuses a request at once if too many are under way.
func (h *Handler) queued(answer route) route {
	return func(x *exchange) error {
		select {
		case h.places <- struct{}{}:
			x.leaveQueue = sync.OnceFunc(func() { <-h.places })
			defer x.leaveQueue()
			return answer(x)
		default:
			return newError(ErrBusy, "%d requests are under way; try again later", cap(h.places))
		}
	}
}

// offer lets the holder of any token fetch the plan or the schema.
func (h *Handler) offer(pattern, contentType string, served io.WriterTo) error {
	var file bytes.Buffer
	if _, err := served.WriteTo(&file); err != nil {
		return err
	}
	fetch := func(x *exchange) error {
		x.sendBytes(http.StatusOK, contentType, file.Bytes())
		return nil
	}
	h.handle(pattern, h.allow("ask or upload", fetch, h.config.AskToken, h.config.UploadToken))
	return nil
}

// put stores the body of a request under the hash in its path.
func (h *Handler) put(x *exchange, r rules) error {
	hash := x.PathValue("hash")
	added, err := h.store.add(hash, x, r)
	if err != nil {
		return err
	}
	status := http.StatusOK
	if added {
		status = http.StatusCreated
	}
	sendJSON(x, status, Receipt{Hash: hash, Added: added})
	return nil
}
