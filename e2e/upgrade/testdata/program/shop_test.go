// Package shop is a user's code, written against the first release. If a change
// to Mintmark needs a change here, it breaks users.
package shop

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/echoauth"
	"github.com/mintmark-auth/mintmark/verifier/gate"
	"github.com/mintmark-auth/mintmark/verifier/verifiertest"
)

const origin = "https://shop.example.com"

func cartGrant() verifiertest.Grant {
	return verifiertest.Grant{StoreID: "42", Scopes: []string{"write_cart"}, AllowedOrigins: []string{origin}}
}

func TestHandlers(t *testing.T) {
	issuer := verifiertest.NewIssuer(t)
	v := issuer.Verifier(verifier.Options{})
	good, revoked := issuer.Mint(cartGrant()), issuer.Mint(cartGrant())
	issuer.Revoke(revoked)

	e := echo.New()
	e.GET("/*", func(c echo.Context) error {
		return c.String(http.StatusOK, echoauth.Token(c).StoreID())
	}, echoauth.Require(v, "write_cart"))

	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, r.Header.Get("X-Token-Store"))
	}))
	defer upstream.Close()
	g := gate.New(v, nil, "live")
	proxy := g.Proxy(gate.ProxyOptions{Upstream: &url.URL{Scheme: "http", Host: upstream.Listener.Addr().String()}, Log: slog.Default()})
	defer proxy.Close()

	for name, handler := range map[string]http.Handler{
		"Require": v.Require("write_cart")(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprint(w, verifier.FromContext(r.Context()).StoreID())
		})),
		"VerifyHTTP": http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			token, err := v.VerifyHTTP(r, verifier.Request{Store: "42"})
			if err != nil {
				verifier.WriteError(w, err)
				return
			}
			fmt.Fprint(w, token.StoreID())
		}),
		"echoauth":     e,
		"forward-auth": g.ForwardAuth(http.HandlerFunc(gate.NotFound)),
		"proxy":        proxy,
	} {
		for _, c := range []struct{ token, origin, want string }{
			{good.Raw, origin, "200 42"},
			{good.Raw, "https://other.example.com", "403 origin_not_allowed"},
			{revoked.Raw, origin, "401 revoked"},
			{"", origin, "401 missing_token"},
		} {
			r, w := httptest.NewRequest(http.MethodGet, "/v1/check", nil), httptest.NewRecorder()
			r.Header.Set("X-API-Key", c.token)
			r.Header.Set("Origin", c.origin)
			handler.ServeHTTP(w, r)
			detail := w.Header().Get("X-Token-Error")
			if w.Code == http.StatusOK {
				detail = w.Header().Get("X-Token-Store") + w.Body.String()
			}
			if got := fmt.Sprint(w.Code, " ", detail); got != c.want {
				t.Errorf("%s answers %q, want %q", name, got, c.want)
			}
		}
	}
}

func TestVerify(t *testing.T) {
	issuer := verifiertest.NewIssuer(t)
	var observed []string
	v, err := verifier.New(context.Background(), verifier.Options{
		Server: issuer.URL, Secret: issuer.Secret, Name: "shop", StateFile: filepath.Join(t.TempDir(), "shop.state"),
		MaxStaleness: verifier.NoLimit, Audiences: []string{"app"}, Env: "test", Leeway: time.Second,
		Observe: func(result string, _ bool) { observed = append(observed, result) },
	})
	if err != nil {
		t.Fatal(err)
	}
	defer v.Close()
	minted := issuer.Mint(verifiertest.Grant{
		StoreID: "42", Subject: "ada", Audience: "app", Env: "test", Scopes: []string{"read", "write"},
		AllowedIPs: []string{"192.0.2.0/24"}, RateLimitPerMinute: 1, TTL: time.Hour, Config: `{"theme":"dark"}`,
	})
	request := verifier.Request{IP: netip.MustParseAddr("192.0.2.7"), Scopes: []string{"read"}}

	if e := v.Explain(minted.Raw, request); e.Err() != nil || len(e.Steps) == 0 || e.Claims.ID != minted.ID {
		t.Errorf("Explain gives %+v", e)
	}
	token, err := v.Verify(minted.Raw, request)
	if err != nil {
		t.Fatal(err)
	}
	claims := token.Claims()
	got := fmt.Sprintln(token.ID(), token.StoreID(), token.Subject(), token.Env(), token.Scopes(), token.HasScope("write"),
		token.ExpiresAt().Sub(time.Unix(claims.IssuedAt, 0)), string(claims.Config))
	if want := minted.ID + ` 42 ada test [read write] true 1h0m0s {"theme":"dark"}` + "\n"; got != want {
		t.Errorf("the token is %q, want %q", got, want)
	}

	_, err = v.Verify(minted.Raw, request)
	var refusal *verifier.Refusal
	if !errors.As(err, &refusal) || refusal.Code() != "rate_limited" || refusal.Status() != http.StatusTooManyRequests || refusal.RetryAfter() <= 0 {
		t.Errorf("over the limit: %v", err)
	}
	if _, err := v.Verify(minted.Raw, verifier.Request{}); !errors.Is(err, verifier.ErrIPNotAllowed) {
		t.Errorf("with no address: %v", err)
	}
	if want := []string{"ok", "rate_limited", "ip_not_allowed"}; !slices.Equal(observed, want) {
		t.Errorf("observed %q, want %q", observed, want)
	}

	issuer.RevokeStore("42")
	if _, err := v.Introspect(minted.Raw); !errors.Is(err, verifier.ErrRevoked) {
		t.Errorf("after the store's revocation: %v", err)
	}
	if s := v.Status(); !s.Ready || s.Revocations != 1 {
		t.Errorf("the status is %+v", s)
	}
	if err := v.Close(); err != nil {
		t.Error(err)
	}
	if _, err := v.Verify(minted.Raw, request); !errors.Is(err, verifier.ErrStale) {
		t.Errorf("after Close: %v", err)
	}
}
