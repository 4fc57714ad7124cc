package verifier_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/verifiertest"
)

// guarded sends a request from 192.0.2.1 through the middleware, to a handler
// that answers with the token's store.
func guarded(v *verifier.Verifier, target string, headers ...string) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, target, nil)
	for n := 0; n < len(headers); n += 2 {
		r.Header.Add(headers[n], headers[n+1])
	}
	v.Require("cart")(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, verifier.FromContext(r.Context()).StoreID())
	})).ServeHTTP(w, r)
	return w
}

func TestMiddlewareRefusals(t *testing.T) {
	f := newForge(t)
	v, cart := f.Verifier(verifier.Options{Env: "live", Now: stopClock().now}), []string{"cart"}
	revoked, limited := f.Mint(verifiertest.Grant{}), f.Mint(verifiertest.Grant{Scopes: cart, RateLimitPerMinute: 1}).Raw
	f.Revoke(revoked)
	sure(v.Verify(limited, verifier.Request{}))

	const bad = `Bearer realm="mintmark", error="invalid_token"`
	for _, c := range []struct {
		status                 int
		code, token, challenge string
	}{
		{401, "missing_token", "", `Bearer realm="mintmark"`},
		{401, "invalid_token", "not.a.jwt", bad},
		{401, "expired", f.with("4000000000", "1000"), bad},
		{401, "not_yet_valid", f.Mint(verifiertest.Grant{NotBefore: time.Now().Add(time.Hour)}).Raw, bad},
		{401, "revoked", revoked.Raw, bad},
		{401, "wrong_audience", f.Mint(verifiertest.Grant{Audience: "customer"}).Raw, bad},
		{401, "wrong_env", f.Mint(verifiertest.Grant{Env: "test"}).Raw, bad},
		{403, "origin_not_allowed", f.Mint(verifiertest.Grant{AllowedOrigins: []string{"https://a.example"}}).Raw, ""},
		{403, "ip_not_allowed", f.Mint(verifiertest.Grant{AllowedIPs: []string{"192.0.2.2"}}).Raw, ""},
		{403, "missing_scope", f.Mint(verifiertest.Grant{}).Raw, ""},
		{429, "rate_limited", limited, ""},
		{503, "stale", limited, ""},
	} {
		if c.code == "stale" {
			_ = v.Close()
		}
		w := guarded(v, "/", "Authorization", "Bearer "+c.token)
		h, body := w.Header(), w.Body.String()
		if w.Code != c.status || h.Get("X-Token-Error") != c.code || h.Get("WWW-Authenticate") != c.challenge ||
			h.Get("Content-Type") != "application/json" || h.Get("Cache-Control") != "no-store" {
			t.Errorf("%s: %d %v", c.code, w.Code, h)
		}
		details := `{}`
		if c.code == "missing_scope" {
			details = `{"have_scopes":[],"required_scope":"cart"}`
		}
		if !strings.HasPrefix(body, fmt.Sprintf(`{"error":{"code":%q,"message":"`, c.code)) || !strings.HasSuffix(body, `"details":`+details+`}}`) ||
			c.token != "" && strings.Contains(body, c.token) {
			t.Errorf("%s: %s", c.code, body)
		}
		if wait, _ := strconv.Atoi(h.Get("Retry-After")); (wait >= 60 && wait <= 61) != (c.status == 429) {
			t.Errorf("%s: Retry-After is %d", c.code, wait)
		}
	}
}

func TestWhereTheTokenIsFound(t *testing.T) {
	issuer := verifiertest.NewIssuer(t)
	v := issuer.Verifier(verifier.Options{QueryParam: "key"})
	token := func(store string) string {
		return issuer.Mint(verifiertest.Grant{StoreID: store, Scopes: []string{"cart"}}).Raw
	}
	target := "/?key=" + token("query")
	headers := []string{"X-Custom-Token", token("custom"), "X-API-Key", token("api"), "Authorization", "bearer  " + token("bearer")}
	for n, want := range []string{"custom", "api", "bearer", "query"} {
		if got := guarded(v, target, headers[2*n:]...).Body.String(); got != want {
			t.Errorf("got %s, want the token of %s", got, want)
		}
	}
	if w := guarded(v, target, "X-Custom-Token", "bad"); w.Code != http.StatusUnauthorized {
		t.Errorf("a bad token fell through to the next place: %d", w.Code)
	}
	if w := guarded(issuer.Verifier(verifier.Options{}), target, "Authorization", "Basic dTpw"); w.Header().Get("X-Token-Error") != "missing_token" {
		t.Errorf("with no QueryParam: %s", w.Body)
	}
}

func TestOnlyTrustedProxiesAreBelieved(t *testing.T) {
	issuer := verifiertest.NewIssuer(t)
	raw := issuer.Mint(verifiertest.Grant{Scopes: []string{"cart"}, AllowedIPs: []string{"203.0.113.5"}}).Raw
	for proxy, want := range map[string]int{"192.0.2.0/24": 200, "10.0.0.0/8": 403} {
		v := issuer.Verifier(verifier.Options{TrustedProxies: []netip.Prefix{netip.MustParsePrefix(proxy)}})
		if w := guarded(v, "/", "X-API-Key", raw, "X-Forwarded-For", "203.0.113.5"); w.Code != want {
			t.Errorf("trusting %s: %d, want %d", proxy, w.Code, want)
		}
	}
}
