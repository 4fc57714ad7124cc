package compat_test

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// presentations gives the ways from a credential to an Authorization value.
func presentations(t *testing.T, iss *harness.Node, c api.Credential) map[string]func() string {
	return map[string]func() string{
		"secret":      func() string { return harness.Basic(c.ClientID, c.ClientSecret) },
		"admin token": func() string { return "Bearer " + iss.AdminToken(c.ClientSecret) },
		"yeti's sign-in": func() string {
			body := fmt.Sprintf(`{"auth": {"username": %q, "password": %q}}`, c.ClientID, c.ClientSecret)
			return field(t, iss.Do(post, "/api/rest/admin/auth", body).Want(201), "jwt")
		},
		"credential made through BLIPS": func() string {
			made := iss.As(c.ClientSecret, post, "/tokens", `{"name": "a", "permissions": ["TRANSACT"]}`).Want(201)
			return harness.Basic(field(t, made, "clientId"), field(t, made, "clientSecret"))
		},
	}
}

func TestCeilingHoldsOnEveryRoad(t *testing.T) {
	onEachStore(t, func(t *testing.T, flags []string) {
		iss := harness.Issuer(t, flags...)
		for _, r := range roads() {
			for way := range presentations(t, iss, api.Credential{}) {
				t.Run(r.name+" by "+way, func(t *testing.T) {
					c := iss.Credential(`{"permissions": ["TRANSACT", "MANAGE"], "ceiling":
						{"scopes": ["a", "read_store", "storefront:read"], "max_ttl": "5m", "mints_per_minute": 2}}`)
					authorization := presentations(t, iss, c)[way]()
					send := func(scope string) *harness.Response {
						req := r.request(iss, scope)
						return iss.Do(post, req.path, req.body, "Authorization", authorization)
					}
					if r.other != "" {
						r.wantFailure(t, send(r.other), 403, "ceiling.scopes", `\"`+r.other+`\"`)
					}
					for range 2 { // neither the refusal nor the admin token has used any up
						wantLifetime(t, field(t, send(r.allowed).Want(r.status), r.token), 300)
					}
					refused := send(r.allowed)
					r.wantFailure(t, refused, 429, "ceiling.mints_per_minute of 2")
					if wait, _ := strconv.Atoi(refused.Header.Get("Retry-After")); wait < 1 || wait > 60 {
						t.Errorf("Retry-After is %q", refused.Header.Get("Retry-After"))
					}
				})
			}
		}
	})
}

func TestCeilingRefusesALongerLife(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	c := iss.Credential(`{"permissions": ["TRANSACT", "MANAGE"], "ceiling": {"max_ttl": "5m"}}`)
	long := iss.Mint(`{"ttl": 301}`).ID
	for _, authorization := range presentations(t, iss, c) {
		for _, req := range []tokenRequest{
			{"/v1/tokens", `{"ttl": 301}`},
			{"/v1/tokens", fmt.Sprintf(`{"expires_at": %q}`, field(t, iss.Root(post, "/v1/tokens", `{}`), "expires_at"))},
			{"/v1/tokens/" + long + "/derive", `{"subject": "ada", "ttl": 301}`},
			{"/v1/tokens/" + long + "/rotate", `{"grace": 0}`},
		} {
			roads()[0].wantFailure(t, iss.Do(post, req.path, req.body, "Authorization", authorization()), 403, "ceiling.max_ttl is 5m")
		}
	}
	if got := iss.Token(long); got.Status != "active" || !got.EndsAt.IsZero() {
		t.Errorf("a refused rotation left %+v", got)
	}
}

func TestRoadsShareOneAllowance(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	secret := iss.Credential(fmt.Sprintf(`{"permissions": ["TRANSACT"], "ceiling": {"max_ttl": "9y", "mints_per_minute": %d}}`, len(roads()))).ClientSecret
	for _, r := range roads() {
		req := r.request(iss, r.allowed)
		token := field(t, iss.As(secret, post, req.path, req.body).Want(r.status), r.token)
		if r.name == "rmz development" { // a higher ceiling lengthens nothing
			wantLifetime(t, token, 30*24*3600)
		}
	}
	token := iss.AdminToken(secret)
	for _, r := range roads() {
		req := r.request(iss, r.allowed)
		iss.As(token, post, req.path, req.body).Want(429)
	}
}

func TestBlipsUnderACeiling(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	const ceiling = `{"scopes": [], "max_ttl": "1h", "mints_per_minute": 5}`
	secret := iss.Credential(`{"permissions": ["VIEW", "MANAGE"], "ceiling": ` + ceiling + `}`).ClientSecret
	made := iss.As(secret, post, "/tokens", `{"name": "a", "permissions": ["VIEW"], "ceiling": {}}`).Want(201)
	wantJSON(t, field(t, iss.Root(get, "/v1/credentials/"+field(t, made, "clientId"), ""), "ceiling"), ceiling)

	free := iss.Credential(`{"permissions": ["VIEW"]}`)
	road{failure: blipsFailure}.wantFailure(t, iss.As(secret, del, "/tokens/Token:"+free.ID, ""), 403, "FORBIDDEN", "ceiling.scopes")
	iss.As(secret, del, "/tokens/"+field(t, made, "id"), "").Want(204)
}
