package verifiertest_test

import (
	"errors"
	"reflect"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/verifiertest"
)

func TestEveryFieldOfAGrantReachesTheToken(t *testing.T) {
	issuer, start := verifiertest.NewIssuer(t), time.Now().Add(-time.Minute)
	minted := issuer.Mint(verifiertest.Grant{
		StoreID: "42", Subject: "u7", Audience: "customer", Env: "test", Scopes: []string{"a", "b"},
		AllowedOrigins: []string{"https://shop.example.com"}, AllowedIPs: []string{"192.0.2.7"},
		RateLimitPerMinute: 9, CallerLimitPerMinute: 3, TTL: time.Hour, NotBefore: start, Config: `{"n":1}`,
	})
	v := issuer.Verifier(verifier.Options{})
	tok, err := v.Introspect(minted.Raw)
	if err != nil {
		t.Fatal(err)
	}
	got := tok.Claims()
	if want := (verifier.Claims{
		Issuer: issuer.URL, Audience: []string{"customer"}, Subject: "u7", ID: minted.ID,
		IssuedAt: got.IssuedAt, NotBefore: start.Unix(), Expires: got.IssuedAt + 3600, StoreID: "42", Env: "test", Scope: "a b",
		AllowedOrigins: []string{"https://shop.example.com"}, AllowedIPs: []string{"192.0.2.7"}, RateLimit: 9, CallerLimit: 3, Config: []byte(`{"n":1}`),
	}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	issuer.Revoke(minted)
	if _, err := v.Introspect(minted.Raw); !errors.Is(err, verifier.ErrRevoked) {
		t.Errorf("after Revoke: %v", err)
	}
}

func TestSuspendAndResume(t *testing.T) {
	issuer := verifiertest.NewIssuer(t)
	v, parent := issuer.Verifier(verifier.Options{}), issuer.Mint(verifiertest.Grant{})
	derived := issuer.Derive(parent, "ann")
	want := func(want error) {
		t.Helper()
		for _, tok := range []verifiertest.Token{parent, derived} {
			if _, err := v.Verify(tok.Raw, verifier.Request{}); !errors.Is(err, want) {
				t.Errorf("got %v, want %v", err, want)
			}
		}
	}
	want(nil)
	issuer.Suspend(parent)
	want(verifier.ErrSuspended)
	issuer.Resume(parent)
	want(nil)
}
