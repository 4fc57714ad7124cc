package gate_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/verifier/gate"
	"github.com/mintmark-auth/mintmark/verifier/verifiertest"
)

func TestForwardAuth(t *testing.T) {
	g, issuer := newGate(t, cartRoutes())
	s := serve(t, g.ForwardAuth(http.HandlerFunc(gate.NotFound)))
	reader := issuer.Mint(verifiertest.Grant{StoreID: "42", Scopes: []string{"read"}})
	const (
		check, get, post = "GET /v1/check", "X-Forwarded-Method: GET", "X-Forwarded-Method: POST"
		cart, public     = "X-Forwarded-Uri: /cart", "X-Forwarded-Uri: /status"
		origin, asks     = "Origin: " + shop, "Access-Control-Request-Method: POST"
	)
	auth := bearer(reader)
	for name, c := range map[string]struct {
		request string
		headers []string
		status  int
		code    string
	}{
		"forwarded read":           {check, []string{auth, get, cart}, 200, ""},
		"forwarded write":          {check, []string{auth, post, cart}, 403, "missing_scope"},
		"no token":                 {check, []string{get, cart}, 401, "missing_token"},
		"other env":                {check, []string{bearer(issuer.Mint(verifiertest.Grant{Env: "test"})), get, cart}, 401, "wrong_env"},
		"public":                   {check, []string{get, public}, 200, ""},
		"no uri":                   {check, []string{auth, get}, 403, "no_route"},
		"no method":                {check, []string{auth, cart}, 403, "no_route"},
		"no method, none needed":   {check, []string{auth, "X-Forwarded-Uri: /stores/42"}, 200, ""},
		"two uris":                 {check, []string{get, public, cart}, 400, "ambiguous_path"},
		"two uris in a line":       {check, []string{get, public + ", /cart"}, 400, "ambiguous_path"},
		"one uri twice":            {check, []string{auth, get, cart, cart}, 200, ""},
		"two methods":              {check, []string{auth, get, post, cart}, 400, "ambiguous_path"},
		"two methods in a line":    {check, []string{auth, get + ",POST", cart}, 400, "ambiguous_path"},
		"uri with a host":          {check, []string{get, "X-Forwarded-Uri: http://api.test/status"}, 400, "ambiguous_path"},
		"token in the uri":         {check, []string{get, cart + "?token=" + reader.Raw}, 200, ""},
		"appended query":           {check + "?next=/status", []string{get, cart + "?next=/status"}, 401, "missing_token"},
		"appended token":           {check + "?token=" + reader.Raw, []string{get, cart + "?token=" + reader.Raw}, 200, ""},
		"own path":                 {check + "/cart/1?x=1", []string{auth}, 200, ""},
		"own path beats headers":   {"POST /v1/check/cart", []string{auth, get, public}, 403, "missing_scope"},
		"lone slash beats headers": {check + "/", []string{auth, get, public}, 403, "no_route"},
		"dot segments":             {check + "/status/../cart", nil, 400, "ambiguous_path"},
		"rare method":              {"PURGE /v1/check/stores/42", []string{auth}, 200, ""},
		"other store":              {check + "/stores/43/orders", []string{auth}, 404, "not_found"},
		"absolute form":            {"GET http://api.test/v1/check/cart", nil, 401, "missing_token"},
		"absolute form, forwarded": {"GET http://api.test/v1/check?a=/b", []string{auth, get, cart}, 200, ""},
		"preflight":                {check, []string{"X-Forwarded-Method: OPTIONS", cart, origin, asks}, 200, ""},
		"own preflight":            {"OPTIONS /v1/check", []string{origin, asks}, 200, ""},
		"plain OPTIONS":            {"OPTIONS /v1/check/cart", []string{origin}, 401, "missing_token"},
		"POST posing as preflight": {"OPTIONS /v1/check", []string{post, cart, origin, asks}, 401, "missing_token"},
		"body never sent":          {check, []string{auth, get, cart, "Content-Length: 10"}, 200, ""},
		"chunks never sent":        {check, []string{get, cart, "Transfer-Encoding: chunked"}, 401, "missing_token"},
		"another path":             {"GET /v1/checkout", []string{auth}, 404, "not_found"},
	} {
		t.Run(name, func(t *testing.T) { open(t, s, c.request, c.headers...).answer().want(t, c.status, c.code) })
	}
}

func TestMissingForwardedHeadersAreNamed(t *testing.T) {
	g, issuer := newGate(t, cartRoutes())
	s := serve(t, g.ForwardAuth(http.NotFoundHandler()))
	if body := open(t, s, "GET /v1/check", bearer(issuer.Mint(verifiertest.Grant{}))).answer().text(t); !strings.Contains(body, "X-Forwarded-Uri") {
		t.Errorf("the refusal is %s", body)
	}
}

func TestIdentity(t *testing.T) {
	g, issuer := newGate(t, nil)
	s := serve(t, g.ForwardAuth(http.NotFoundHandler()))

	token := issuer.Mint(verifiertest.Grant{StoreID: "café 100%", Subject: "-"})
	h := open(t, s, "GET /v1/check/any/../path", bearer(token)).answer().want(t, 200, "").header
	for name, want := range map[string]string{"Id": token.ID, "Store": "caf%C3%A9 100%25", "Subject": "%2D", "Env": "live", "Scopes": "-"} {
		wantHeader(t, h, "X-Token-"+name, want)
	}

	h = open(t, s, "OPTIONS /v1/check", bearer(token), "Origin: "+shop, "Access-Control-Request-Method: GET").answer().header
	for _, name := range []string{"Id", "Store", "Subject", "Env", "Scopes"} {
		wantHeader(t, h, "X-Token-"+name, "-")
	}
}
