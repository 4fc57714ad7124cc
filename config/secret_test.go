package config

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"log/slog"
	"os"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

func TestSecretsAreRedacted(t *testing.T) {
	c := Config{RootSecret: secretA, PreviousHSSecrets: []Secret{secretB}, Redis: Redis{URL: secretA}}
	var out strings.Builder
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d"} {
		fmt.Fprintf(&out, verb, c)
	}
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "all", c, "one", c.RootSecret)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "all", c, "one", c.RootSecret)
	if strings.Contains(out.String(), "hunter2") || !strings.Contains(out.String(), `"RootSecret":"[redacted]"`) {
		t.Error(out.String())
	}
}

func TestSecretFiles(t *testing.T) {
	sandbox(t)
	c := mustLoad(t, Serve, "--hs-secret-file", write(t, "one", "\ufeff"+secretA+" \r\n"),
		"--previous-hs-secrets-file", write(t, "many", secretA+",x\r\n\r\n"+secretB+"\n"))
	equal(t, "one", c.HSSecret, secretA)
	equal(t, "many", c.PreviousHSSecrets, []Secret{secretA + ",x", secretB})
	for content, want := range map[string]string{"\n": "is empty", secretA + "\n" + secretB: "one line", "\xe4" + secretA: "not UTF-8"} {
		if _, err := load(Serve, "--hs-secret-file", write(t, "bad", content)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v; want %q", content, err, want)
		}
	}
}

func TestCredential(t *testing.T) {
	sandbox(t)
	early := mustLoad(t, Edge)
	if _, err := early.Credential(); err == nil || !strings.Contains(err.Error(), "MINTMARK_SECRET") {
		t.Errorf("with no secret: %v", err)
	}
	issuer := mustLoad(t, Serve)
	if _, err := issuer.EnsureRootSecret(); err != nil {
		t.Fatal(err)
	}
	if got, err := early.Credential(); err != nil || got != issuer.RootSecret {
		t.Errorf("the new root.secret was not found: %v", err)
	}
	equal(t, "root.secret", mustLoad(t, Client).Secret, issuer.RootSecret)
	t.Setenv("MINTMARK_ROOT_SECRET", secretA)
	t.Setenv("MINTMARK_VERIFY_SECRET", secretB)
	equal(t, "client", mustLoad(t, Client).Secret, secretA)
	equal(t, "edge", mustLoad(t, Edge).Secret, secretB)
	equal(t, "given", mustLoad(t, Edge, "--secret=given").Secret, "given")
}

func TestEnsureRootSecret(t *testing.T) {
	sandbox(t)
	var (
		wg       sync.WaitGroup
		creators atomic.Int32
		configs  [8]Config
	)
	for i := range configs {
		wg.Go(func() {
			configs[i].DataDir = "data"
			if created, err := configs[i].EnsureRootSecret(); err != nil {
				t.Error(err)
			} else if created {
				creators.Add(1)
			}
		})
	}
	wg.Wait()
	equal(t, "creators", creators.Load(), 1)
	for _, c := range configs {
		equal(t, "secret", c.RootSecret, configs[0].RootSecret)
	}
	if info, err := os.Stat("data/root.secret"); err != nil || runtime.GOOS != "windows" && info.Mode() != 0o600 {
		t.Errorf("root.secret: %v, %v", info, err)
	}
	if left, _ := os.ReadDir("data"); len(left) != 1 {
		t.Errorf("data holds %v", left)
	}

	write(t, "data/root.secret", "short")
	if _, err := mustLoad(t, Serve).EnsureRootSecret(); err == nil || !strings.Contains(err.Error(), "root.secret: must be at least") {
		t.Errorf("with a damaged file: %v", err)
	}
}

func TestTLS(t *testing.T) {
	sandbox(t)
	save := func(name, kind string, der []byte, err error) string {
		if err != nil {
			t.Fatal(err)
		}
		return write(t, name, "\ufeff"+string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	private := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	der, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, private.Public(), private)
	cert := save("cert.pem", "CERTIFICATE", der, err)
	der, err = x509.MarshalPKCS8PrivateKey(private)
	key := save("key.pem", "PRIVATE KEY", der, err)

	c := mustLoad(t, Serve, "--tls-cert-file", cert, "--tls-key-file", key, "--tls-ca-file", cert)
	equal(t, "issuer", c.Issuer, "https://127.0.0.1:8080")
	if loaded, err := c.TLS.Load(); err != nil || len(loaded.Certificates) != 1 || loaded.RootCAs == nil {
		t.Errorf("Load: %v", err)
	}
	if _, err := load(Serve, "--tls-cert-file", key, "--tls-key-file", cert); err == nil {
		t.Error("swapped files were accepted")
	}
}
