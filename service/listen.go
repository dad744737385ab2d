package service

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/radixfhe/radixfhe/fhe"
)

// Listen opens a port, by default 127.0.0.1:8750. With a certificate it speaks TLS. An address other than
// loopback takes both that and a token.
func (h *Handler) Listen(address string, certificate *tls.Certificate) (net.Listener, error) {
	if h == nil || h.routes == nil {
		return nil, failed("listen", errNoHandler)
	}
	at, err := net.ResolveTCPAddr("tcp", cmp.Or(address, "127.0.0.1:8750"))
	if err != nil {
		return nil, failed("listen", newError(fhe.ErrInvalid, "%v; give HOST:PORT, such as 127.0.0.1:8750", err))
	}
	if err := h.checkReach(at, certificate != nil); err != nil {
		return nil, failed("listen", err)
	}
	listener, err := net.ListenTCP("tcp", at)
	if err != nil {
		return nil, failed("listen", fmt.Errorf("%w; choose another address or port", err))
	}
	if certificate == nil {
		return listener, nil
	}
	return withTLS{tls.NewListener(listener, &tls.Config{Certificates: []tls.Certificate{*certificate}})}, nil
}

// withTLS marks a listener for Serve.
type withTLS struct{ net.Listener }

func (h *Handler) checkReach(address net.Addr, hasTLS bool) error {
	if at, isTCP := address.(*net.TCPAddr); isTCP && !at.IP.IsLoopback() && (!hasTLS || !h.config.hasTokens()) {
		return newError(fhe.ErrInsecure, "other machines could reach %s; "+
			"give a TLS certificate and Config.AskToken, or listen on 127.0.0.1", at)
	}
	return nil
}

// grace is the time that Serve leaves to the requests that are under way when it stops.
const grace = 20 * time.Second

// Serve answers the connections of a listener from [Handler.Listen] until the context ends. Then it takes no more,
// waits up to 20 s for the requests that are under way, and returns nil. It closes the listener, and refuses one
// from elsewhere that other machines could reach.
func (h *Handler) Serve(ctx context.Context, listener net.Listener) error {
	if h == nil || h.routes == nil || listener == nil {
		return failed("serve", errNoHandler)
	}
	_, hasTLS := listener.(withTLS)
	if err := h.checkReach(listener.Addr(), hasTLS); err != nil {
		return failed("serve", errors.Join(err, listener.Close()))
	}
	server := &http.Server{
		Handler: http.HandlerFunc(h.servePrivately),
		// These hold for headers, and for what net/http answers by itself. An exchange sets its own.
		ReadTimeout:    h.config.Limits.Stall,
		WriteTimeout:   h.config.Limits.Stall,
		IdleTimeout:    time.Minute,
		MaxHeaderBytes: 16 << 10,
		ErrorLog:       slog.NewLogLogger(h.config.Log.Handler(), slog.LevelWarn),
	}
	broken := make(chan error, 1)
	go func() { broken <- server.Serve(listener) }()
	select {
	case err := <-broken:
		return failed("serve", errors.Join(err, server.Close()))
	case <-ctx.Done():
	}
	h.config.Log.Info("stopping")
	patience, cancel := context.WithTimeout(context.WithoutCancel(ctx), grace)
	defer cancel()
	if server.Shutdown(patience) != nil {
		_ = server.Close() // the listener is closed already
	}
	if err := <-broken; !errors.Is(err, http.ErrServerClosed) {
		return failed("serve", err)
	}
	return nil
}

// servePrivately keeps web pages from a service that has no tokens. A browser on this machine can reach loopback,
// but names the page's origin, or with a rebound name gives that as the host.
func (h *Handler) servePrivately(w http.ResponseWriter, r *http.Request) {
	host := (&url.URL{Host: r.Host}).Hostname()
	if h.config.hasTokens() || isLoopback(host) && r.Header.Get("Origin") == "" {
		h.ServeHTTP(w, r)
		return
	}
	h.exchange(w, r, func(*exchange) error {
		return newError(ErrDenied, "without a token it answers no web page, and no name but localhost; "+
			"use that name, or give the service a token")
	})
}

func isLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && address.IsLoopback()
}
