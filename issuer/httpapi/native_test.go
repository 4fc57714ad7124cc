package httpapi_test

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// onEachStore runs a test against an issuer on each store.
func onEachStore(t *testing.T, test func(*testing.T, *harness.Node), flags ...string) {
	t.Helper()
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, store []string) {
		t.Parallel()
		test(t, harness.Issuer(t, append(store, flags...)...))
	})
}

// rootGet reads a resource as root.
func rootGet[T any](n *harness.Node, path string) T {
	return harness.Decode[T](n.Root(http.MethodGet, path, "").Want(http.StatusOK))
}

// wantNativeError holds an answer to the error shape, and returns its message.
func wantNativeError(t *testing.T, r *harness.Response, status int, code string) string {
	t.Helper()
	e := harness.Decode[api.Error](r.Want(status)).Error
	if e.Code != code || e.Message == "" || !strings.Contains(r.Body, `"details":{`) || r.Header.Get("Content-Type") != "application/json" {
		t.Errorf("got %s as %s, want the code %s", r.Body, r.Header.Get("Content-Type"), code)
	}
	return e.Message
}

// wantBadFields requires a 422 that lists exactly these fields, and returns why.
func wantBadFields(t *testing.T, r *harness.Response, names ...string) map[string]string {
	t.Helper()
	wantNativeError(t, r, http.StatusUnprocessableEntity, "validation_error")
	fields := harness.Decode[api.Error](r).Error.Details.Fields
	if !slices.Equal(slices.Sorted(maps.Keys(fields)), slices.Sorted(slices.Values(names))) {
		t.Errorf("the bad fields are %q, want %q", fields, names)
	}
	return fields
}

func TestNativeLifeCycle(t *testing.T) {
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		r := n.Root(http.MethodPost, "/v1/tokens", `{"store_id": 42, "scopes": ["cart"], "allowed_origins": ["https://shop.example.com"]}`)
		tok, other := harness.Decode[api.Token](r.Want(http.StatusCreated)), n.Mint("")
		if r.Header.Get("Location") != "/v1/tokens/"+tok.ID || r.Header.Get("Cache-Control") != "no-store" {
			t.Errorf("the headers are %v", r.Header)
		}
		if other.StoreID != "1" || tok.Subject != "42" || tok.Audience != "storefront" || tok.Env != "live" || tok.Alg != "ES256" ||
			tok.Status != "active" || tok.ExpiresAt.Sub(tok.CreatedAt).Hours() != 30*24 || tok.Suffix == "" || !strings.HasSuffix(tok.Token, tok.Suffix) {
			t.Errorf("the defaults are wrong in %+v", tok)
		}
		n.WantCheck("ok", tok.Token, "Origin", "https://shop.example.com")
		n.WantCheck("origin_not_allowed", tok.Token, "Origin", "https://other.test")
		for range 2 {
			if r := n.Root(http.MethodDelete, "/v1/tokens/"+tok.ID, "").Want(http.StatusOK); r.Body != `{"confirmed":1,"pending":[]}`+"\n" {
				t.Errorf("the receipt is %s", r.Body)
			}
			n.WantCheck("revoked", tok.Token, "Origin", "https://shop.example.com")
		}
		n.Stop()
		n.Start()
		n.WantCheck("revoked", tok.Token, "Origin", "https://shop.example.com")
		n.WantCheck("ok", other.Token)
		if got := rootGet[api.Token](n, "/v1/tokens/"+tok.ID); got.Status != "revoked" || got.Token != "" {
			t.Errorf("the record is %+v", got)
		}
		n.Root(http.MethodGet, "/v1/tokens/"+tok.Token+"?key="+harness.RootSecret, "").Want(http.StatusNotFound)
		if log := n.Log(); strings.Contains(log, tok.Token) || strings.Contains(log, harness.RootSecret) {
			t.Error("a secret reached the log")
		}
	}, "--log-level", "debug")
}

func TestNativeErrorShape(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t)
	for _, c := range []struct {
		method, path, body string
		status             int
		code               string
	}{
		{"GET", "/v1/nothing", "", 404, "not_found"},
		{"GET", "/v1/tokens/1/nothing", "", 404, "not_found"},
		{"GET", "/v1/tokens/12345", "", 404, "not_found"},
		{"DELETE", "/v1/tokens/99999999999999999999999", "", 404, "not_found"},
		{"POST", "/v1/tokens/0/rotate", "", 404, "not_found"},
		{"GET", "/v1/tokens/%00/usage", "", 404, "not_found"},
		{"DELETE", "/v1/keys/none", "", 404, "not_found"},
		{"DELETE", "/v1/credentials/root", "", 404, "not_found"},
		{"PUT", "/v1/tokens", "", 405, "method_not_allowed"},
		{"BREW", "/v1/tokens", "", 405, "method_not_allowed"},
		{"POST", "/.well-known/jwks.json", "", 405, "method_not_allowed"},
		{"POST", "/v1/tokens", `{"name":`, 400, "bad_request"},
		{"POST", "/v1/tokens", `[]`, 400, "bad_request"},
		{"POST", "/v1/tokens", `{} {}`, 400, "bad_request"},
		{"POST", "/v1/tokens", `store_id=42`, 400, "bad_request"},
		{"POST", "/v1/usage", `nonsense`, 400, "bad_request"},
		{"GET", "/v1/feed?version=9", "", 400, "bad_request"},
	} {
		wantNativeError(t, n.Root(c.method, c.path, c.body), c.status, c.code)
	}
	r := n.Do(http.MethodGet, "/v1/tokens", "")
	if wantNativeError(t, r, 401, "unauthorized"); r.Header.Get("WWW-Authenticate") == "" {
		t.Error("a 401 with no challenge")
	}
}
