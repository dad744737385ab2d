// Package embedded runs a NATS server inside the process, to try package cluster without any set-up.
// It is a package apart, so that other clients and workers do not link the server.
package embedded

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// Server listens on a free port of loopback, and admits only those who have its URL.
type Server struct {
	nats     *server.Server
	url, dir string
}

// Start returns a server that is ready. It stores its jobs in a temporary folder.
func Start() (*Server, error) {
	dir, err := os.MkdirTemp("", "radixfhe-cluster-")
	if err != nil {
		return nil, fmt.Errorf("cluster: the embedded server has no folder (%w); set TMPDIR to one that can be written", err)
	}
	s, token := &Server{dir: dir}, rand.Text()
	s.nats, err = server.NewServer(&server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, Authorization: token, JetStream: true, StoreDir: dir, NoLog: true, NoSigs: true,
	})
	if err == nil {
		if s.nats.Start(); !s.nats.ReadyForConnections(10 * time.Second) {
			err = errors.New("it opened no port")
		}
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cluster: the embedded server did not start (%w); run nats-server -js, and name its URL", err), s.Close())
	}
	s.url = fmt.Sprintf("nats://%s@%s", token, s.nats.Addr())
	return s, nil
}

// URL is for cluster.Config. It holds a token, so do not log it.
func (s *Server) URL() string {
	if s == nil {
		return ""
	}
	return s.url
}

// Close stops the server, and removes all that it stored.
func (s *Server) Close() error {
	if s == nil {
		return nil
	}
	if s.nats != nil {
		s.nats.Shutdown()
		s.nats.WaitForShutdown()
	}
	return os.RemoveAll(s.dir)
}
