package echoauth_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/echoauth"
	"github.com/mintmark-auth/mintmark/verifier/verifiertest"
)

func TestRequire(t *testing.T) {
	issuer, cart := verifiertest.NewIssuer(t), []string{"write_cart"}
	e := echo.New()
	e.GET("/cart/:item", func(c echo.Context) error {
		if c.Param("item") == "gone" {
			return echo.ErrGone
		}
		return c.String(http.StatusOK, c.Param("item")+" in store "+echoauth.Token(c).StoreID())
	}, echoauth.Require(issuer.Verifier(verifier.Options{}), cart...))

	good := issuer.Mint(verifiertest.Grant{StoreID: "42", Scopes: cart, CallerLimitPerMinute: 2}).Raw
	for _, c := range []struct {
		item, token string
		status      int
		body        string
	}{
		{"tea", good, 200, "tea in store 42"},
		{"gone", good, 410, "Gone"},
		{"tea", good, 429, `"rate_limited"`},
		{"tea", "", 401, `"missing_token"`},
		{"tea", issuer.Mint(verifiertest.Grant{}).Raw, 403, `"missing_scope"`},
		{"tea", issuer.Mint(verifiertest.Grant{Scopes: cart, AllowedIPs: []string{"203.0.113.5"}}).Raw, 403, `"ip_not_allowed"`},
	} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/cart/"+c.item, nil)
		r.Header.Set("Authorization", "Bearer "+c.token)
		r.Header.Set("X-Forwarded-For", "203.0.113.5") // which Echo would believe
		if e.ServeHTTP(w, r); w.Code != c.status || !strings.Contains(w.Body.String(), c.body) {
			t.Errorf("got %d %s, want %d %s", w.Code, w.Body, c.status, c.body)
		}
		if limit := w.Header().Get("X-RateLimit-Limit"); (limit == "2") != (c.token == good) {
			t.Errorf("a %d has the limit %q", w.Code, limit)
		}
	}
}
