package gate_test

import (
	"net/http"
	"testing"

	"github.com/mintmark-auth/mintmark/verifier/gate"
	"github.com/mintmark-auth/mintmark/verifier/verifiertest"
)

const (
	limitNames   = "X-RateLimit-Limit, X-RateLimit-Remaining, X-RateLimit-Reset"
	refusalNames = limitNames + ", X-Token-Error, Retry-After, WWW-Authenticate"
)

func (a answer) wantLeft(t *testing.T, limit, remaining, exposed string) {
	t.Helper()
	wantHeader(t, a.header, "X-RateLimit-Limit", limit)
	wantHeader(t, a.header, "X-RateLimit-Remaining", remaining)
	wantHeader(t, a.header, "Access-Control-Expose-Headers", exposed)
}

func TestForwardAuthNamesParentAndLimit(t *testing.T) {
	g, issuer := newGate(t, cartRoutes())
	s := serve(t, g.ForwardAuth(http.NotFoundHandler()))
	parent := issuer.Mint(verifiertest.Grant{Scopes: []string{"read"}, CallerLimitPerMinute: 1})
	auth := bearer(issuer.Derive(parent, "ann"))

	open(t, s, "GET /v1/check", auth).answer().want(t, 403, "no_route").wantLeft(t, "1", "1", refusalNames)
	got := open(t, s, "GET /v1/check/cart", auth).answer().want(t, 200, "")
	got.wantLeft(t, "1", "0", limitNames)
	wantHeader(t, got.header, "X-Token-Parent", parent.ID)
	open(t, s, "GET /v1/check/cart", auth).answer().want(t, 429, "rate_limited").wantLeft(t, "1", "0", refusalNames)
	open(t, s, "GET /v1/check/status", auth).answer().want(t, 200, "").wantLeft(t, "", "", "")
	wantHeader(t, open(t, s, "GET /v1/check/cart", bearer(parent)).answer().want(t, 200, "").header, "X-Token-Parent", "-")
}

func TestProxyReplacesTheUpstreamsLimit(t *testing.T) {
	upstream := serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusEarlyHints)
		w.Header().Set("X-RateLimit-Limit", "99")
		w.Header().Set("X-RateLimit-Remaining", "98")
		w.Header()["Access-Control-Expose-Headers"] = []string{"ETag", "Link"}
	}))
	g, issuer := newGate(t, cartRoutes())
	s := serve(t, newProxy(t, g, upstream.URL, gate.ProxyOptions{}))
	auth := bearer(issuer.Mint(verifiertest.Grant{RateLimitPerMinute: 2}))
	passed := func(auth string) answer {
		w := open(t, s, "GET /stores/1", auth)
		w.answer().want(t, http.StatusEarlyHints, "")
		return w.answer().want(t, 200, "")
	}

	passed(bearer(issuer.Mint(verifiertest.Grant{}))).wantLeft(t, "99", "98", "ETag | Link")
	passed(auth).wantLeft(t, "2", "1", "ETag, Link, "+limitNames)
	open(t, s, "GET /cart", auth).answer().want(t, 403, "missing_scope").wantLeft(t, "2", "1", refusalNames)
	upstream.Close()
	open(t, s, "GET /stores/1", auth).answer().want(t, 502, "bad_gateway").wantLeft(t, "2", "0", refusalNames)
	open(t, s, "GET /stores/1", auth).answer().want(t, 429, "rate_limited").wantLeft(t, "2", "0", refusalNames)
}
