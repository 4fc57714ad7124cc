package compat_test

import (
	"crypto/rand"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// A tokenRequest is a POST that makes a token.
type tokenRequest struct{ path, body string }

// A road is a way to a token.
type road struct {
	name string
	// request asks for a new token with this one scope, or with none if the road has no scopes.
	request func(iss *harness.Node, scope string) tokenRequest
	// allowed and other are two scopes that the road knows.
	allowed, other string
	// status and token are a success's, failure is the shape of an error, and invalid the status of a bad field.
	status         int
	token, failure string
	invalid        int
}

const nativeFailure = `{"error": {"code": "~^[a-z_]+$", "message": "~.", "details": {}}}`

// roads lists every route that makes a token. No request names a lifetime.
func roads() []road {
	fixed := func(path, body string) func(*harness.Node, string) tokenRequest {
		return func(_ *harness.Node, scope string) tokenRequest {
			return tokenRequest{path, strings.NewReplacer("SCOPE", scope, "NEW", rand.Text()).Replace(body)}
		}
	}
	rmz := func(environment string) string {
		return `{"domain": "https://NEW.example.com", "permissions": ["SCOPE"], "environment": "` + environment + `"}`
	}
	derive := func(iss *harness.Node, scope string) tokenRequest {
		return tokenRequest{"/v1/tokens/" + iss.Mint(`{"scopes": ["a", "b"]}`).ID + "/derive", `{"subject": "ada", "scope": "` + scope + `"}`}
	}
	rotate := func(iss *harness.Node, scope string) tokenRequest {
		return tokenRequest{"/v1/tokens/" + iss.Mint(`{"ttl": "5m", "scope": "`+scope+`"}`).ID + "/rotate", `{}`}
	}
	return []road{
		{"native", fixed("/v1/tokens", `{"name": "NEW", "scope": "SCOPE"}`), "a", "b", 201, "token", nativeFailure, 422},
		{"derive", derive, "a", "b", 201, "token", nativeFailure, 422},
		{"rotate", rotate, "a", "b", 201, "token", nativeFailure, 422},
		{"rmz production", fixed(rmzTokens, rmz("production")), "read_store", "read_orders", 200, "data.token", rmzFailure, 422},
		{"rmz development", fixed("/custom/tokens", rmz("development")), "read_store", "read_products", 200, "data.token", rmzFailure, 422},
		{
			"nevios", fixed(neviosKeys, `{"name": "NEW", "scopes": ["SCOPE"]}`), "storefront:read", "storefront:cart:write",
			201, "storefront_key.key", neviosFailure, 422,
		},
		{"cglicense", fixed("/createApiKey", `{"name": "NEW", "creatorId": 1}`), "", "", 200, "apiKey", cgFailure, 400},
		{"yeti", fixed(yetiTokens, yetiBody("1")), "", "", 201, "data.attributes.token", yetiFailure, 422},
	}
}

// wantFailure requires an error in the road's own shape, which says something.
func (r road) wantFailure(t *testing.T, got *harness.Response, status int, says ...string) {
	t.Helper()
	wantJSON(t, got.Want(status).Body, r.failure)
	for _, text := range says {
		if !strings.Contains(got.Body, text) {
			t.Errorf("%s does not say %q", got.Body, text)
		}
	}
}
