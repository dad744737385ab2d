package main

import (
	"bufio"
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// server is a process of radixfhe serve.
type server struct {
	*exec.Cmd
	url string
	log *strings.Builder
}

func (d desk) startService(line string) server {
	d.Helper()
	s := server{Cmd: d.command(line + " --listen 127.0.0.1:0"), log: new(strings.Builder)}
	s.Stderr = s.log
	stdout, err := s.StdoutPipe()
	require.NoError(d, err)
	require.NoError(d, s.Start())
	d.Cleanup(func() { _ = s.Wait() }) // the end of the test's context has killed it
	url, err := bufio.NewReader(stdout).ReadString('\n')
	if err != nil {
		_ = s.Wait()
		d.Fatal(line, s.log)
	}
	s.url = strings.TrimSpace(url)
	return s
}

// stop needs a clean end, and a log of JSON lines.
func (s server) stop(t *testing.T) {
	t.Helper()
	require.NoError(t, s.Process.Signal(syscall.SIGTERM))
	require.NoError(t, s.Wait(), s.log)
	for line := range strings.Lines(s.log.String()) {
		assert.True(t, json.Valid([]byte(line)), line)
	}
}

func (d desk) with(variables ...string) desk {
	d.env = append(slices.Clip(d.env), variables...)
	return d
}

// Each sh block is run in order. A serve takes the place of the last, on a port that is free.
func TestServiceManualRuns(t *testing.T) {
	t.Parallel()
	d := newDesk(t, "wdbc.csv", example(t, "wdbc.csv"), "wdbc_weights.csv", example(t, "wdbc_weights.csv"),
		"wdbc_bias.csv", example(t, "wdbc_bias.csv"))
	page, err := os.ReadFile("../../docs/service.md")
	require.NoError(t, err)
	var s server
	blocks := regexp.MustCompile("(?s)```sh\n(.*?)```(?:\n\n```text\n(.*?)(?:…|```))?").FindAllStringSubmatch(string(page), -1)
	require.Greater(t, len(blocks), 3)
	for _, block := range blocks {
		var stdout string
		for line := range strings.Lines(strings.ReplaceAll(block[1], "\\\n", " ")) {
			line, _, _ = strings.Cut(strings.TrimPrefix(line, "radixfhe "), " # ")
			if !strings.HasPrefix(line, "serve ") {
				stdout, _ = d.run(strings.ReplaceAll(line, "http://127.0.0.1:8750", s.url))
				continue
			} else if s.Cmd != nil {
				s.stop(t)
			}
			s = d.startService(line)
		}
		assert.True(t, strings.HasPrefix(stdout, block[2]), stdout)
	}
	s.stop(t)
}

func TestServingOverTLSWithTokens(t *testing.T) {
	t.Parallel()
	const token = "0123456789abcdef"
	d := smallJob(t, "")
	source := httptest.NewTLSServer(http.NotFoundHandler()) // for its certificate, which names 127.0.0.1
	source.Close()
	key, err := x509.MarshalPKCS8PrivateKey(source.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	d.write("tls.key", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	d.write("tls.crt", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: source.Certificate().Raw})))

	const serve = "serve job.plan --plain w=w.csv"
	d.refuse(serve+" --listen 0.0.0.0:0", "other machines.*RADIXFHE_ASK_TOKEN")
	d.refuse(serve+" --tls-cert tls.crt", "--tls-key")
	d.refuse("serve job.plan", "--plain w=FILE")
	d.refuse(serve+" --queue 0", "--queue is 0")
	d.refuse(serve+" --max-time 0", "--max-time is 0")
	s := d.with("RADIXFHE_ASK_TOKEN=" + token).startService(serve + " --tls-cert tls.crt --tls-key tls.key")
	run, client := "run job.plan --keys server.keys data.enc -o remote.enc --server "+s.url, d.with("RADIXFHE_TOKEN="+token)
	client.refuse(run, "certificate")
	run += " --tls-ca tls.crt"
	d.refuse(run, "access denied.*RADIXFHE_TOKEN")
	client.refuse(strings.Replace(run, "server.keys", "owner.key", 1), "secret key")
	client.refuse(run+" --plain w=w.csv", "operator")
	client.refuse(run+" --tls-cert tls.crt", "is for --cluster")
	client.refuse("upload data.enc --tls-ca tls.crt --server "+s.url, "has a plan")
	client.run(run)
	assert.Equal(t, d.read("result.enc"), d.read("remote.enc"))
	s.stop(t)
	assert.NotContains(t, s.log.String(), token)
}

func TestAServiceOutlivesItsTerminalAndTheReaderOfItsLog(t *testing.T) {
	t.Parallel()
	d := newDesk(t, "x.csv", "1\n2\n")
	d.run("plan -e x x.csv -o job.plan")
	cmd := d.command("serve job.plan --listen 127.0.0.1:0")
	cmd.Path, cmd.Args = "/bin/sh", append([]string{"sh", "-c", `trap "" HUP; exec "$@"`, "sh"}, cmd.Args...) // as nohup
	reader, writer, err := os.Pipe()
	require.NoError(t, err)
	cmd.Stdout, cmd.Stderr = writer, writer
	require.NoError(t, cmd.Start())
	require.NoError(t, writer.Close())
	url, err := bufio.NewReader(reader).ReadString('\n')
	require.NoError(t, err)
	require.NoError(t, reader.Close())
	require.NoError(t, cmd.Process.Signal(syscall.SIGHUP))
	for range 2 {
		d.run("fetch -o fetched.plan --server " + url)
	}
	require.NoError(t, cmd.Process.Signal(syscall.SIGTERM))
	require.NoError(t, cmd.Wait())
}

func TestAKillLosesNoUploadThatWasAcknowledged(t *testing.T) {
	t.Parallel()
	d := newDesk(t, "site.csv", "dose\n1\n2\n4\n")
	d.run("schema site.csv -e 'sum(x.dose)' --max-rows 100 --tolerance 1e-3 -o doses.schema")
	d.run("keygen doses.schema --secret owner.key --eval server.keys")
	d.run("plan --schema doses.schema -e 'sum(x.dose)' --tolerance 1e-3 -o sum.plan")
	store := filepath.Join(d.dir, "store")
	const serve = "serve doses.schema --keys server.keys --store store"
	for range 2 {
		s := d.startService(serve)
		d.run("encrypt doses.schema --key owner.key site.csv -o whole.enc")
		d.run("encrypt doses.schema --key owner.key site.csv -o cut.enc")
		cut := d.read("cut.enc")
		conn, err := net.Dial("tcp", strings.TrimPrefix(s.url, "http://"))
		require.NoError(t, err)
		_, err = fmt.Fprintf(conn, "PUT /v1/data/%x HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s",
			sha256.Sum256([]byte(cut)), len(cut), cut[:len(cut)-1])
		require.NoError(t, err)
		require.Eventually(t, func() bool {
			partial, _ := filepath.Glob(filepath.Join(store, ".*.partial"))
			return len(partial) == 1
		}, time.Minute, time.Millisecond)
		d.run("upload whole.enc --server " + s.url)
		require.NoError(t, s.Process.Kill())
		require.Error(t, s.Wait())
		require.NoError(t, conn.Close())
	}
	s := d.startService(serve)
	_, notes := d.run("upload whole.enc --server " + s.url)
	assert.Contains(t, notes, "has it already")
	d.run("run sum.plan -o sum.enc --server " + s.url)
	assert.InDelta(t, 14, results[float64](d, "decrypt sum.plan --key owner.key sum.enc").Results[0].Values[0], 1e-3)
	entries, err := os.ReadDir(store)
	require.NoError(t, err)
	assert.Len(t, entries, 2)
	s.stop(t)
}
