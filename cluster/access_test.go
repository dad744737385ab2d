package cluster

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"math/big"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/radixfhe/radixfhe/fhe"
)

// refuses needs both a client and a worker to fail with a kind of error, and to say none of the secrets.
func refuses(t *testing.T, config Config, kind error, words string, secrets ...string) {
	t.Helper()
	notes := new(journal)
	config.Note = notes.note
	for _, err := range []error{short(t).run(t, config), Serve(t.Context(), config, Worker{Backend: "cpu"})} {
		require.ErrorIs(t, err, kind)
		assert.ErrorContains(t, err, words)
		for _, secret := range secrets {
			assert.NotContains(t, err.Error()+notes.String(), secret)
		}
	}
}

func (s *site) admits(config Config) *journal {
	s.Helper()
	log := s.serve(config, Worker{AllowInsecure: true})
	config.Note = log.note
	require.NoError(s, short(s).run(s, config))
	return log
}

func save(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, content, 0o600))
	return path
}

func TestNoServerOrNoJetStream(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	s.kill()
	refuses(t, Config{URL: "nats://me:hush@" + s.address}, ErrUnreachable, s.address+" does not answer", "hush")
	s.start()
	refuses(t, s.config(), ErrUnreachable, "offers no JetStream")
}

func TestBadURLIsNotQuoted(t *testing.T) {
	t.Parallel()
	for _, url := range []string{"", "http://hush@h", "nats://hush/x@h", "nats://hush,x@h", "nats://me:hush%zz@h", "nats://hush#@h", "nats://hush?@h", "hush@"} {
		_, _, err := splitURL(url)
		require.ErrorIs(t, err, fhe.ErrInvalid, url)
		assert.NotContains(t, err.Error(), "hush")
	}
	servers, user, err := splitURL("tls://me:a%2Cb@one:1, two:2,nats://me:a%2Cb@three/")
	require.NoError(t, err)
	assert.Equal(t, []string{"tls://one:1", "nats://two:2", "nats://three"}, servers)
	password, _ := user.Password()
	assert.Equal(t, "a,b", password)
}

func TestToken(t *testing.T) {
	t.Parallel()
	s := newSite(t, "authorization { token: sesame }")
	refuses(t, s.config(), ErrDenied, "refused the credentials")
	refuses(t, Config{URL: "nats://barley@" + s.address}, ErrDenied, "refused the credentials", "barley")
	refuses(t, Config{URL: s.address, Token: "barley"}, ErrDenied, "refused the credentials", "barley")
	log := s.admits(Config{URL: s.address, Token: "sesame"})
	assert.NotContains(t, log.String(), "sesame")

	worker := s.worker(role{URL: "nats://sesame@" + s.address})
	s.kill()
	worker.await(t, "lost the server")
	s.start("-js")
	worker.await(t, "the server is back")
	assert.NotContains(t, worker.String(), "sesame")
}

func TestWorkerEndsWhenItsTokenIsWithdrawn(t *testing.T) {
	t.Parallel()
	s := newSite(t, "authorization { token: sesame }")
	worker := s.worker(role{URL: "nats://sesame@" + s.address})
	s.kill()
	s.settings = "authorization { token: barley }"
	s.start("-js")
	worker.await(t, "refused the credentials")
	assert.NotContains(t, worker.String(), "sesame")
}

func TestPermissionsOfTheManual(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../docs/cluster.md")
	require.NoError(t, err)
	s := newSite(t, string(regexp.MustCompile("(?s)```conf(.*?)```").FindSubmatch(page)[1]))
	client, worker := Config{URL: "client:CLIENT_PASSWORD@" + s.address}, Config{URL: "worker:WORKER_PASSWORD@" + s.address}
	s.serve(worker, Worker{AllowInsecure: true})
	notes := new(journal)
	client.Note = notes.note
	require.NoError(t, long(t).run(t, client))
	assert.Empty(t, notes.String())
	for _, err := range []error{short(t).run(t, worker), Serve(t.Context(), client, Worker{Backend: "cpu"})} {
		require.ErrorIs(t, err, ErrDenied)
		assert.ErrorContains(t, err, "permissions of a")
		assert.NotContains(t, err.Error(), "_PASSWORD")
	}
}

func TestCredentialsFile(t *testing.T) {
	t.Parallel()
	pair := func(create func() (nkeys.KeyPair, error)) (nkeys.KeyPair, string) {
		key, err := create()
		require.NoError(t, err)
		public, err := key.PublicKey()
		require.NoError(t, err)
		return key, public
	}
	sign := func(claims jwt.Claims, key nkeys.KeyPair) string {
		token, err := claims.Encode(key)
		require.NoError(t, err)
		return token
	}
	userOf := func(account nkeys.KeyPair) (file, seed string) {
		key, public := pair(nkeys.CreateUser)
		secret, err := key.Seed()
		require.NoError(t, err)
		text, err := jwt.FormatUserConfig(sign(jwt.NewUserClaims(public), account), secret)
		require.NoError(t, err)
		return save(t, text), string(secret)
	}
	operator, operatorID := pair(nkeys.CreateOperator)
	_, systemID := pair(nkeys.CreateAccount)
	account, accountID := pair(nkeys.CreateAccount)
	stranger, _ := pair(nkeys.CreateAccount)
	claims := jwt.NewAccountClaims(accountID)
	claims.Limits.JetStreamLimits = jwt.JetStreamLimits{DiskStorage: -1, MemoryStorage: -1, Streams: -1, Consumer: -1}
	s := newSite(t, fmt.Sprintf("operator: %q\nsystem_account: %s\nresolver: MEMORY\nresolver_preload: {\n%s: %q\n%s: %q\n}",
		sign(jwt.NewOperatorClaims(operatorID), operator), systemID, systemID, sign(jwt.NewAccountClaims(systemID), operator), accountID, sign(claims, operator)))

	file, seed := userOf(stranger)
	refuses(t, Config{URL: s.address, CredentialsFile: file}, ErrDenied, "refused the credentials", seed)
	refuses(t, Config{URL: s.address, CredentialsFile: save(t, []byte("hush"))}, ErrDenied, "credentials", "hush")
	refuses(t, Config{URL: s.address, CredentialsFile: file + ".missing"}, fhe.ErrInvalid, "cannot be read")
	file, seed = userOf(account)
	assert.NotContains(t, s.admits(Config{URL: s.address, CredentialsFile: file}).String(), seed)
}

// certificate returns the files of one for loopback that is its own authority.
func certificate(t *testing.T) (cert, key string) {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA: true, BasicConstraintsValid: true,
	}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	packed, err := x509.MarshalPKCS8PrivateKey(private)
	require.NoError(t, err)
	return save(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed})), save(t, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: packed}))
}

func TestTLS(t *testing.T) {
	t.Parallel()
	cert, key := certificate(t)
	other, _ := certificate(t)
	s := newSite(t, fmt.Sprintf("tls { cert_file: %q, key_file: %q, ca_file: %[1]q, verify: true, timeout: 30 }", cert, key))
	url := "tls://" + s.address
	refuses(t, Config{URL: url, CAFile: other, CertFile: cert, KeyFile: key}, ErrDenied, "TLS")
	refuses(t, Config{URL: url, CAFile: cert}, ErrDenied, "TLS")
	refuses(t, Config{URL: url, CAFile: cert, CertFile: cert}, fhe.ErrInvalid, "with its key")
	refuses(t, Config{URL: newSite(t, "").address, CAFile: cert}, ErrDenied, "TLS")
	s.admits(Config{URL: url, CAFile: cert, CertFile: cert, KeyFile: key})
}
