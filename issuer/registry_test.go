package issuer_test

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store/bolt"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
)

// A replica with an empty store and only its registry file brings back the key,
// the issuer's old name and the credential.
func TestRegistryFileFormat1(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("testdata/registry1")); err != nil {
		t.Fatal(err)
	}
	shown, err := os.ReadFile(filepath.Join(dir, "token-and-secret.txt"))
	if err != nil {
		t.Fatal(err)
	}
	token, secret, _ := strings.Cut(strings.TrimSpace(string(shown)), " ")

	empty, err := bolt.Open(filepath.Join(dir, "empty.db"), time.Now)
	if err != nil {
		t.Fatal(err)
	}
	defer empty.Close()
	iss, err := issuer.Open(t.Context(), issuer.Options{
		Store: empty, StateFile: filepath.Join(dir, "replica.state"), StoreName: "fixture",
		Name: "https://new.example.com", MasterKey: harness.MasterKey, Alg: keys.ES256,
		Verifier: verifier.Options{Name: "replica", Logger: slog.New(slog.DiscardHandler)},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer iss.Close()

	if _, err := iss.Verifier().Verify(token, verifier.Request{}); err != nil {
		t.Errorf("the token: %v", err)
	}
	if c, err := iss.Authenticate(t.Context(), "", secret); err != nil || c.Name() != "fixture" {
		t.Errorf("the credential is %q: %v", c.Name(), err)
	}
	if stored, err := empty.Credentials(t.Context()); err != nil || len(stored) != 1 {
		t.Errorf("%d credentials were written back: %v", len(stored), err)
	}
}
