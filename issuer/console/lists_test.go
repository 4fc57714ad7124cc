package console_test

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/bolt"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/console"
	"github.com/mintmark-auth/mintmark/verifier"
)

// overStore signs in to a console whose store, and its clock, are the test's to handle.
func overStore(t *testing.T, now func() time.Time) (*client, store.Store) {
	s, err := bolt.Open(filepath.Join(t.TempDir(), "db"), now)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	iss, err := issuer.Open(t.Context(), issuer.Options{
		Store: s, Name: "http://mintmark.test", RootSecrets: []string{harness.RootSecret}, Alg: "ES256",
		DefaultStore: "1", DefaultTTL: time.Hour, MaxTTL: time.Hour,
		Verifier: verifier.Options{Name: "replica", Now: now, Logger: slog.New(slog.DiscardHandler)},
	})
	must(t, err)
	t.Cleanup(func() { must(t, iss.Close()) })
	e := echo.New()
	console.Mount(e, iss, "")
	server := httptest.NewServer(e)
	t.Cleanup(server.Close)
	return signIn(t, server.URL, harness.RootSecret), s
}

func TestASearchSaysWhenItHasNotFinished(t *testing.T) {
	t.Parallel()
	c, s := overStore(t, time.Now)
	records := make([]store.Record, 10_001)
	for n := range records {
		records[n] = store.Record{
			ID: uint64(n + 1), Grant: store.Grant{Store: "1", Name: "hay"},
			Created: time.Now().Unix(), Expires: time.Now().AddDate(0, 1, 0).Unix(),
		}
	}
	records[0].Name, records[5].Name = "needle", "pin"
	_, err := s.Commit(t.Context(), store.Change{Records: records})
	must(t, err)

	c.get("/tokens?q=needle").want(http.StatusOK, "No match so far").follow("Search older tokens").want(http.StatusOK, "needle")
	c.get("/tokens?q=pin").want(http.StatusOK, "pin", "more may match").follow("Older").want(http.StatusOK, "No older tokens match")
	if second := c.get("/tokens?q=hay").follow("Older"); len(elements(second.doc, "tr")) != 26 || second.follow("Back to newest").path != "/tokens?q=hay" {
		t.Errorf("%s is not a full page that keeps its filter", second.path)
	}
}

func TestSearchFindsWhatPeoplePaste(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	token, c := node.Mint(`{"name": "Sought"}`), signIn(t, node.URL, harness.RootSecret)
	for _, typed := range []string{"ough", token.ID, "••••" + token.Suffix} {
		if p := c.get("/tokens").submit("q", typed, "status", "").want(http.StatusOK, "Sought"); p.path != "/tokens?q="+url.QueryEscape(typed) {
			t.Errorf("a search for %s is at %s", typed, p.path)
		}
	}
}

func TestANameCannotPassForRootInTheAuditLog(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	impostor := node.Credential(`{"name": "root", "permissions": ["TRANSACT"]}`)
	node.As(impostor.ClientSecret, http.MethodPost, "/v1/tokens", "").Want(http.StatusCreated)
	signIn(t, node.URL, harness.RootSecret).get("/audit").want(http.StatusOK, "Client "+impostor.ClientID[:12])
}

func TestExpiryWarning(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	node.Mint(`{"name": "Lasting", "ttl": "8d"}`)
	node.Revoke(node.Mint(`{"name": "Dead", "ttl": "1d"}`).ID)
	node.Root(http.MethodPost, "/v1/tokens/"+node.Mint(`{"name": "Twice", "ttl": "2d"}`).ID+"/rotate", "").Want(http.StatusCreated)
	node.Mint(`{"name": "Fading", "ttl": "6d"}`)
	p := signIn(t, node.URL, harness.RootSecret).get("/tokens").want(http.StatusOK, "2 tokens will expire").follow("See which")
	if strings.Contains(p.body, "Lasting") || strings.Contains(p.body, "Dead") || strings.Contains(p.body, "Replaced") {
		t.Error("the list holds a token that is not about to expire")
	}
	p.follow("Fading").want(http.StatusOK, "Expires soon", "This token expires in 6 days")
}

func TestASilentVerifierIsPendingUntilForgotten(t *testing.T) {
	t.Parallel()
	var ahead atomic.Int64
	c, s := overStore(t, func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) })
	must(t, s.Ack(t.Context(), store.Verifier{ID: "e7", Name: "edge-7", Run: "1"}))
	c.get("/verifiers").want(http.StatusOK, "edge-7", "Catching up")
	ahead.Store(int64(5 * time.Minute))

	c.get("/revoke/store?store_id=1").submit().want(http.StatusOK, "Not yet confirmed by 1", "edge-7")
	c.get("/verifiers").want(http.StatusOK, "Silent", "5 minutes")
	c.get("/verifiers/forget?id=e7").want(http.StatusOK, "edge-7").submit().want(http.StatusOK, "Verifier forgotten")
	if strings.Contains(c.get("/verifiers").body, "edge-7") {
		t.Error("the verifier is still listed")
	}
	c.get("/verifiers/forget?id=e7").want(http.StatusNotFound, "No such verifier")
}
