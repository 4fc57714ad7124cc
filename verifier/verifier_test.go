package verifier_test

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/verifiertest"
)

func wantNoStart(ctx context.Context, t *testing.T, o verifier.Options, words ...string) {
	t.Helper()
	o.Logger = slog.New(slog.DiscardHandler)
	v, err := verifier.New(ctx, o)
	if err == nil {
		t.Fatalf("started, and closed with %v; want %q", v.Close(), words)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) || o.Secret != "" && strings.Contains(err.Error(), o.Secret) {
			t.Errorf("got %q, want %q and no secret", err, word)
		}
	}
}

func TestBadOptionsAreNamedTogether(t *testing.T) {
	wantNoStart(t.Context(), t, verifier.Options{
		MaxStaleness: 60, Leeway: time.Hour, Env: "prod", CacheSize: -1, Audiences: []string{""},
		HSSecrets: []string{"short"}, TrustedProxies: []netip.Prefix{{}}, Name: "a\nb",
	}, "Server", "MaxStaleness", "Leeway", "Env", "CacheSize", "Audiences", "HSSecrets[0]", "TrustedProxies[0]", "Name")
	wantNoStart(t.Context(), t, verifier.Options{Server: "https://auth.example.com"}, "Secret is empty")
	wantNoStart(t.Context(), t, verifier.Options{Server: "auth.example.com", Secret: "hunter2"}, "must be a URL")
}

func TestStart(t *testing.T) {
	issuer := verifiertest.NewIssuer(t)
	wantNoStart(t.Context(), t, verifier.Options{Server: issuer.URL, Secret: "hunter2", NoWait: true}, "VERIFY", "401")
	issuer.Verifier(verifier.Options{Server: issuer.URL + "/", Secret: issuer.Secret + "\n"})

	away := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) }))
	t.Cleanup(away.Close)
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	wantNoStart(ctx, t, verifier.Options{Server: away.URL, Secret: "hunter2"}, away.URL, "deadline")

	v := issuer.Verifier(verifier.Options{Server: away.URL, NoWait: true, Logger: slog.New(slog.DiscardHandler)})
	wantVerdict(t, v, issuer.Mint(verifiertest.Grant{}).Raw, verifier.Request{}, verifier.ErrStale)
}

func TestClose(t *testing.T) {
	issuer := verifiertest.NewIssuer(t)
	ctx, cancel := context.WithCancel(t.Context())
	v := sure(verifier.New(ctx, verifier.Options{Server: issuer.URL, Secret: issuer.Secret}))
	cancel() // it goes on following, or Revoke would find it pending
	issuer.Revoke(issuer.Mint(verifiertest.Grant{}))
	tok := issuer.Mint(verifiertest.Grant{})
	wantVerdict(t, v, tok.Raw, verifier.Request{}, nil)
	if err := errors.Join(v.Close(), v.Close()); err != nil || v.Status().Ready {
		t.Errorf("closed with %v, status %+v", err, v.Status())
	}
	wantVerdict(t, v, tok.Raw, verifier.Request{}, verifier.ErrStale)
	issuer.Revoke(tok) // and now it has signed off
}

func TestOfflineFromASavedFile(t *testing.T) {
	issuer, path := verifiertest.NewIssuer(t), filepath.Join(t.TempDir(), "saved.state")
	wantNoStart(t.Context(), t, verifier.Options{StateFile: path}, path)
	good, revoked := issuer.Mint(verifiertest.Grant{}), issuer.Mint(verifiertest.Grant{})
	issuer.Revoke(revoked)
	sure(follow.Save(t.Context(), sure(feed.NewClient(issuer.URL, issuer.Secret, http.DefaultClient)), path))

	nextWeek := func() time.Time { return time.Now().Add(7 * 24 * time.Hour) }
	for range 2 { // nothing is locked, so verifiers may share the file
		v := sure(verifier.New(t.Context(), verifier.Options{StateFile: path, Now: nextWeek}))
		t.Cleanup(func() { _ = v.Close() })
		wantVerdict(t, v, good.Raw, verifier.Request{}, nil)
		wantVerdict(t, v, revoked.Raw, verifier.Request{}, verifier.ErrRevoked)
	}
	wantNoStart(t.Context(), t, verifier.Options{StateFile: path, Now: nextWeek, MaxStaleness: time.Hour}, "older than 1h")
	if err := os.Truncate(path, sure(os.Stat(path)).Size()-1); err != nil {
		t.Fatal(err)
	}
	wantNoStart(t.Context(), t, verifier.Options{StateFile: path}, "damaged")
}

func TestLinksNoServerLibrary(t *testing.T) {
	deps := string(sure(testenv.Command(testenv.Program(t, "go"), "list", "-deps", ".").Output()))
	if !strings.Contains(deps, "golang-jwt") {
		t.Fatalf("not the list of dependencies: %s", deps)
	}
	for _, heavy := range []string{"labstack", "spf13", "redis", "bbolt", "prometheus"} {
		if strings.Contains(deps, heavy) {
			t.Errorf("importing verifier links %s", heavy)
		}
	}
}
