package httpapi_test

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store/bolt"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/httpapi"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
)

func TestConsoleSessionIntrospectsAsInactive(t *testing.T) {
	t.Parallel()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	store, err := bolt.Open(filepath.Join(t.TempDir(), "mintmark.db"), time.Now)
	must(err)
	defer store.Close()
	log := slog.New(slog.DiscardHandler)
	iss, err := issuer.Open(t.Context(), issuer.Options{
		Store: store, Name: "https://auth.example.com", RootSecrets: []string{harness.RootSecret}, Alg: keys.ES256,
		Verifier: verifier.Options{Logger: log},
	})
	must(err)
	defer iss.Close()
	root, err := iss.Authenticate(t.Context(), "", harness.RootSecret)
	must(err)
	session, err := iss.StartSession(t.Context(), root)
	must(err)
	_, err = iss.Resume(t.Context(), session.Raw)
	must(err)

	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/oauth/introspect", strings.NewReader("token="+session.Raw))
	r.SetBasicAuth("root", harness.RootSecret)
	httpapi.New(iss, httpapi.Options{Log: log}).ServeHTTP(w, r)
	if got := strings.TrimSpace(w.Body.String()); got != `{"active":false}` {
		t.Errorf("the session introspects as %s", got)
	}
}
