package verifier_test

import (
	"maps"
	"net/http"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/verifiertest"
)

// A changing is a token that is out, and a verifier that has seen it.
type changing struct {
	*forge
	v      *verifier.Verifier
	clock  *stoppedClock
	parent verifiertest.Token
	raw    func() string // what is presented
}

func (c *changing) patch(body string) {
	c.tb.Helper()
	c.admin(http.MethodPatch, "/v1/tokens/"+c.parent.ID, body)
}

// eachWay runs a test for each way in which a change can reach what is presented.
func eachWay(t *testing.T, grant verifiertest.Grant, test func(*testing.T, *changing)) {
	f := newForge(t)
	for _, way := range []string{"cached", "uncached", "derived before", "derived after"} {
		t.Run(way, func(t *testing.T) {
			c := &changing{forge: f, clock: stopClock(), parent: f.Mint(grant)}
			o, raw := verifier.Options{Now: c.clock.now}, c.parent.Raw
			c.raw = func() string { return raw }
			switch way {
			case "uncached":
				o.CacheSize = 1
			case "derived before":
				raw = f.Derive(c.parent, "ann").Raw
			case "derived after":
				c.raw = func() string { return f.Derive(c.parent, "ann").Raw }
			}
			c.v = f.Verifier(o)
			test(t, c)
		})
	}
}

func TestAChangedLimitTakesEffectAtOnce(t *testing.T) {
	for field, words := range map[string]string{"rate_limit_per_minute": "token is over", "caller_limit_per_minute": "limit for each caller"} {
		t.Run(field, func(t *testing.T) {
			eachWay(t, verifiertest.Grant{}, func(t *testing.T, c *changing) {
				req := from("192.0.2.1")
				limit := func(value string) { c.patch(`{"` + field + `":` + value + `}`) }
				passes := func(n int) {
					t.Helper()
					for range n {
						wantVerdict(t, c.v, c.raw(), req, nil)
					}
				}
				waits := func(seconds int) {
					t.Helper()
					wantLimited(t, c.v, c.raw(), req, words, time.Duration(seconds)*time.Second)
				}
				passes(5)
				limit("2") // counts from now
				passes(2)
				waits(60)

				c.clock.seconds.Add(10)
				limit("5") // keeps the minute's count
				passes(3)
				waits(50)

				limit("3") // the first two leaving makes no room
				waits(60)
				c.clock.seconds.Add(60)
				passes(3)
				waits(60)

				limit("null")
				passes(10)
				h := http.Header{}
				if wantVerdict(t, c.v, c.raw(), verifier.Request{ResponseHeader: h}, nil); len(h) > 0 {
					t.Errorf("with no limit, the answer has %v", h)
				}
			})
		})
	}
}

func TestChangedOriginsAndAddressesAreInForce(t *testing.T) {
	eachWay(t, verifiertest.Grant{AllowedOrigins: []string{"https://old.example"}}, func(t *testing.T, c *changing) {
		old, fresh := from("192.0.2.1"), from("192.0.2.1")
		old.Origin, fresh.Origin = "https://old.example", "https://new.example"
		wantVerdict(t, c.v, c.raw(), old, nil)
		c.patch(`{"allowed_origins":["https://new.example"]}`)
		wantVerdict(t, c.v, c.raw(), old, verifier.ErrOriginNotAllowed)
		wantVerdict(t, c.v, c.raw(), fresh, nil)
		c.patch(`{"allowed_ips":["198.51.100.0/24"]}`)
		wantVerdict(t, c.v, c.raw(), fresh, verifier.ErrIPNotAllowed)
		wantVerdict(t, c.v, c.raw(), old, verifier.ErrOriginNotAllowed)
		c.patch(`{"allowed_origins":[],"allowed_ips":[]}`)
		wantVerdict(t, c.v, c.raw(), verifier.Request{}, nil)
	})
}

func TestEitherSuspensionRefusesAndUsesUpNothing(t *testing.T) {
	eachWay(t, verifiertest.Grant{StoreID: "42", RateLimitPerMinute: 2}, func(t *testing.T, c *changing) {
		unseen, req := c.raw(), verifier.Request{}
		wantVerdict(t, c.v, c.raw(), req, nil)
		c.patch(`{"suspended":true}`)
		wantVerdict(t, c.v, unseen, req, verifier.ErrSuspended)
		c.admin(http.MethodPost, "/v1/stores/42/suspend", "")
		c.patch(`{"suspended":false}`)
		if w := guarded(c.v, "/", "X-API-Key", unseen); w.Code != http.StatusForbidden || w.Header().Get("X-Token-Error") != "suspended" {
			t.Errorf("got %d %v", w.Code, w.Header())
		}
		elsewhere := c.Mint(verifiertest.Grant{StoreID: "7"}).Raw
		if w := guarded(c.v, "/", "X-Custom-Token", elsewhere, "X-API-Key", unseen); w.Header().Get("X-Token-Error") != "suspended" {
			t.Errorf("as a second token: got %d %v", w.Code, w.Header())
		}
		c.admin(http.MethodPost, "/v1/stores/42/resume", "")
		wantVerdict(t, c.v, unseen, req, nil)
		wantVerdict(t, c.v, c.raw(), req, verifier.ErrRateLimited)
	})
}

func TestEachRefusalIsCountedUnderItsCode(t *testing.T) {
	f, m, clock := newForge(t), new(meddler), stopClock()
	v := m.verifier(t, f, verifier.Options{Now: clock.now})
	tok := f.Mint(verifiertest.Grant{AllowedOrigins: []string{"https://shop.example"}, AllowedIPs: []string{"192.0.2.1"}, CallerLimitPerMinute: 1})
	good := from("192.0.2.1")
	good.Origin = "https://shop.example"
	wantVerdict(t, v, tok.Raw, good, nil)
	want := map[string]int64{}
	for _, c := range []struct {
		refusal *verifier.Refusal
		edit    func(*verifier.Request)
	}{
		{verifier.ErrRateLimited, func(*verifier.Request) {}},
		{verifier.ErrWrongAudience, func(r *verifier.Request) { r.Audience = "other" }},
		{verifier.ErrWrongEnv, func(r *verifier.Request) { r.Env = "test" }},
		{verifier.ErrOriginNotAllowed, func(r *verifier.Request) { r.Origin = "https://Bücher.example" }},
		{verifier.ErrIPNotAllowed, func(r *verifier.Request) { r.IP = r.IP.Next() }},
		{verifier.ErrNoRoute, func(r *verifier.Request) { r.NoRoute = true }},
		{verifier.ErrWrongStore, func(r *verifier.Request) { r.Store = "other" }},
		{verifier.ErrMissingScope, func(r *verifier.Request) { r.Scopes = []string{"other"} }},
		{verifier.ErrSuspended, func(*verifier.Request) { f.admin(http.MethodPatch, "/v1/tokens/"+tok.ID, `{"suspended":true}`) }},
		{verifier.ErrRevoked, func(*verifier.Request) { f.Revoke(tok) }},
	} {
		req := good
		c.edit(&req)
		wantVerdict(t, v, tok.Raw, req, c.refusal)
		want[c.refusal.Code()]++
	}
	if err := v.Close(); err != nil {
		t.Fatal(err)
	}
	got := map[string]int64{}
	var origins []usage.Origin
	for _, c := range m.counts {
		for _, code := range usage.Codes() { // which are all that a store keeps
			if n := c.RefusedBy[code]; n > 0 {
				got[code] += n
			}
		}
		origins = append(origins, c.RefusedOrigins...)
	}
	if !maps.Equal(got, want) || len(origins) != 1 || origins[0].Origin != "https://xn--bcher-kva.example" {
		t.Errorf("got %v and %v, want %v and one origin", got, origins, want)
	}
}
