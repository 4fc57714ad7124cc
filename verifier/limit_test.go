package verifier_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/verifiertest"
)

func from(ip string) verifier.Request { return verifier.Request{IP: netip.MustParseAddr(ip)} }

// wantLimited checks that Explain and Verify both name a limit, and a wait.
func wantLimited(t *testing.T, v *verifier.Verifier, raw string, req verifier.Request, words string, wait time.Duration) {
	t.Helper()
	explained := v.Explain(raw, req).Err()
	_, err := v.Verify(raw, req)
	for _, err := range []error{explained, err} {
		r, ok := errors.AsType[*verifier.Refusal](err)
		if !ok || !r.Is(verifier.ErrRateLimited) || !strings.Contains(r.Error(), words) || r.RetryAfter() != wait {
			t.Errorf("got %v, want %q and a wait of %s", err, words, wait)
		}
	}
}

func TestACallerOverItsLimitLeavesTheRestAlone(t *testing.T) {
	issuer, clock := verifiertest.NewIssuer(t), stopClock()
	v := issuer.Verifier(verifier.Options{Now: clock.now})
	raw := issuer.Mint(verifiertest.Grant{RateLimitPerMinute: 2, CallerLimitPerMinute: 1}).Raw
	abuser, elsewhere := from("2001:db8::1"), from("2001:db8::1")
	elsewhere.Store = "another"

	wantVerdict(t, v, raw, elsewhere, verifier.ErrWrongStore)
	if err := v.Explain(raw, abuser).Err(); err != nil {
		t.Error(err)
	}
	wantVerdict(t, v, raw, abuser, nil)
	clock.seconds.Add(20)
	wantLimited(t, v, raw, from("2001:db8::2"), "limit for each caller", 40*time.Second)
	wantVerdict(t, v, raw, from("192.0.2.1"), nil)
	wantLimited(t, v, raw, from("192.0.2.2"), "token is over", 40*time.Second)
	wantVerdict(t, v, issuer.Mint(verifiertest.Grant{CallerLimitPerMinute: 1}).Raw, abuser, nil)
	clock.seconds.Add(40)
	wantVerdict(t, v, raw, from("192.0.2.2"), nil)
}

func TestTheCallerOfADerivedTokenIsItsSubject(t *testing.T) {
	issuer := verifiertest.NewIssuer(t)
	v, grant := issuer.Verifier(verifier.Options{Now: stopClock().now}), verifiertest.Grant{CallerLimitPerMinute: 1}
	parent, home := issuer.Mint(grant), from("192.0.2.1")
	for _, tok := range []verifiertest.Token{parent, issuer.Derive(parent, "ann"), issuer.Derive(parent, "bob"), issuer.Derive(issuer.Mint(grant), "ann")} {
		wantVerdict(t, v, tok.Raw, home, nil)
	}
	wantLimited(t, v, issuer.Derive(parent, "ann").Raw, from("192.0.2.2"), "limit for each caller", time.Minute)
}

func TestAnswersTellWhatIsLeft(t *testing.T) {
	issuer, clock, cart := verifiertest.NewIssuer(t), stopClock(), []string{"cart"}
	v := issuer.Verifier(verifier.Options{Now: clock.now})
	limited := issuer.Mint(verifiertest.Grant{Scopes: cart, RateLimitPerMinute: 2}).Raw
	each := issuer.Mint(verifiertest.Grant{Scopes: cart, RateLimitPerMinute: 9, CallerLimitPerMinute: 1}).Raw
	revoked := issuer.Mint(verifiertest.Grant{Scopes: cart, RateLimitPerMinute: 2})
	issuer.Revoke(revoked)
	for _, c := range []struct {
		raw, second string
		status      int
		want        string // limit, remaining and reset
	}{
		{limited, "", 200, "2 1 60"},
		{limited, revoked.Raw, 401, "2 1 50"},
		{limited, "", 200, "2 0 40"},
		{limited, "", 429, "2 0 30"},
		{each, "", 200, "1 0 60"},
		{each, "", 429, "1 0 50"},
		{limited, "", 200, "2 0 20"},
		{issuer.Mint(verifiertest.Grant{CallerLimitPerMinute: 7}).Raw, "", 403, "7 7 0"},
		{issuer.Mint(verifiertest.Grant{Scopes: cart}).Raw, "", 200, ""},
		{revoked.Raw, "", 401, ""},
	} {
		w := guarded(v, "/", "X-Custom-Token", c.raw, "X-API-Key", c.second)
		h := w.Header()
		got := strings.TrimSpace(h.Get("X-RateLimit-Limit") + " " + h.Get("X-RateLimit-Remaining") + " " + h.Get("X-RateLimit-Reset"))
		if w.Code != c.status || got != c.want || (h.Get("Access-Control-Expose-Headers") != "") != (c.want != "") ||
			c.status == http.StatusTooManyRequests && h.Get("Retry-After") != h.Get("X-RateLimit-Reset") {
			t.Errorf("got %d %v, want %d with %q", w.Code, h, c.status, c.want)
		}
		clock.seconds.Add(10)
	}

	h, r := http.Header{"Access-Control-Expose-Headers": {"ETag", "Link"}}, httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header.Set("X-API-Key", issuer.Mint(verifiertest.Grant{RateLimitPerMinute: 5}).Raw)
	for range 2 {
		sure(v.VerifyHTTP(r, verifier.Request{ResponseHeader: h}))
	}
	if strings.Join(h["Access-Control-Expose-Headers"], "|") != "ETag, Link, X-RateLimit-Limit, X-RateLimit-Remaining, X-RateLimit-Reset" ||
		strings.Join(h.Values("X-RateLimit-Remaining"), "|") != "3" {
		t.Errorf("after two checks: %v", h)
	}
}
