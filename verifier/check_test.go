package verifier_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/verifiertest"
)

func TestTimeAndLeeway(t *testing.T) {
	f, clock := newForge(t), stopClock()
	start := clock.seconds.Load()
	raw := f.with(`"exp":4000000000`, fmt.Sprintf(`"nbf":%d,"exp":%d`, start+100, start+200))
	for _, leeway := range []int64{0, 30} {
		v := f.Verifier(verifier.Options{Now: clock.now, Leeway: time.Duration(leeway) * time.Second})
		for at, want := range map[int64]error{
			99 - leeway: verifier.ErrNotYetValid, 100 - leeway: nil, 199 + leeway: nil, 200 + leeway: verifier.ErrExpired,
		} {
			clock.seconds.Store(start + at)
			wantVerdict(t, v, raw, verifier.Request{}, want)
		}
	}
}

func TestSeenTokenIsJudgedAnew(t *testing.T) {
	f := newForge(t)
	var cached []bool
	v := f.Verifier(verifier.Options{Observe: func(_ string, hit bool) { cached = append(cached, hit) }})
	grant := verifiertest.Grant{StoreID: "42", Scopes: []string{"read_all"}, AllowedOrigins: []string{"https://a.example"}, AllowedIPs: []string{"192.0.2.0/24"}}
	good := verifier.Request{Origin: "https://a.example", IP: netip.MustParseAddr("::ffff:192.0.2.7"), Scopes: []string{"read_all"}, Store: "42"}
	tok := f.Mint(grant)
	wantVerdict(t, v, tok.Raw, good, nil)
	for want, change := range map[error]func(*verifier.Request){
		verifier.ErrWrongAudience:    func(r *verifier.Request) { r.Audience = "admin" },
		verifier.ErrWrongEnv:         func(r *verifier.Request) { r.Env = "test" },
		verifier.ErrOriginNotAllowed: func(r *verifier.Request) { r.Origin = "" },
		verifier.ErrIPNotAllowed:     func(r *verifier.Request) { r.IP = netip.Addr{} },
		verifier.ErrNoRoute:          func(r *verifier.Request) { r.NoRoute = true },
		verifier.ErrWrongStore:       func(r *verifier.Request) { r.Store = "43" },
		verifier.ErrMissingScope:     func(r *verifier.Request) { r.Scopes = []string{"read_all", "read"} },
	} {
		req := good
		change(&req)
		wantVerdict(t, v, tok.Raw, req, want)
		if err := v.Explain(tok.Raw, req).Err(); !errors.Is(err, want) {
			t.Errorf("Explain says %v, want %v", err, want)
		}
	}
	// The caller's copy of the claims is its own.
	sure(v.Verify(tok.Raw, good)).Claims().AllowedOrigins[0] = "https://b.example"
	wantVerdict(t, v, tok.Raw, good, nil)
	if cached[0] || slices.Contains(cached[1:], false) {
		t.Errorf("found in the cache: %v", cached)
	}

	for _, revoke := range []func(verifiertest.Token){
		f.Revoke,
		func(verifiertest.Token) { f.RevokeStore("42") },
		func(verifiertest.Token) { f.admin(http.MethodDelete, "/v1/keys/"+f.kid, "") },
	} {
		tok := f.Mint(grant)
		wantVerdict(t, v, tok.Raw, good, nil)
		revoke(tok)
		wantVerdict(t, v, tok.Raw, good, verifier.ErrRevoked)
		if _, err := v.Introspect(tok.Raw); !errors.Is(err, verifier.ErrRevoked) {
			t.Errorf("Introspect says %v", err)
		}
	}
	wantVerdict(t, v, f.Mint(grant).Raw, good, nil)
}

func TestOnlyAcceptedRequestsUseUpTheRate(t *testing.T) {
	issuer := verifiertest.NewIssuer(t)
	v, raw := issuer.Verifier(verifier.Options{Now: stopClock().now}), issuer.Mint(verifiertest.Grant{RateLimitPerMinute: 1}).Raw
	sure(v.Introspect(raw))
	v.Explain(raw, verifier.Request{})
	wantVerdict(t, v, raw, verifier.Request{Scopes: []string{""}}, verifier.ErrMissingScope)
	wantVerdict(t, v, raw, verifier.Request{}, nil)
	wantVerdict(t, v, raw, verifier.Request{}, verifier.ErrRateLimited)
}

func TestSeenTokenCostsNoAllocation(t *testing.T) {
	issuer := verifiertest.NewIssuer(t)
	v, ip := issuer.Verifier(verifier.Options{}), netip.MustParseAddr("10.20.30.7")
	grant := verifiertest.Grant{
		Scopes: []string{"read", "write"}, RateLimitPerMinute: 1e9,
		AllowedOrigins: []string{"https://*.example.com"}, AllowedIPs: []string{"10.20.30.0/24"},
	}
	plain := issuer.Mint(grant)
	grant.CallerLimitPerMinute = 1e9
	each := issuer.Mint(grant)
	for name, tok := range map[string]verifiertest.Token{"plain": plain, "limited for each caller": each, "derived": issuer.Derive(each, "ann")} {
		// The average is rounded down, which leaves out the background's few.
		if n := testing.AllocsPerRun(20_000, func() {
			sure(v.Verify(tok.Raw, verifier.Request{Origin: "https://www.example.com", IP: ip, Scopes: []string{"write", "read"}}))
		}); n != 0 {
			t.Errorf("%s: %v allocations a check", name, n)
		}
	}
}
