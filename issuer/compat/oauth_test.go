package compat_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

const grant = "grant_type=client_credentials"

func TestOAuthGrant(t *testing.T) {
	t.Parallel()
	const secret = "a+secret with %41 and: /0123456789abcdef"
	iss := harness.Issuer(t, "--verify-secret", secret)
	for _, r := range []*harness.Response{
		iss.Do(post, "/oauth/token", grant, "Authorization", harness.Basic("verify", url.QueryEscape(secret))),
		iss.Do(post, "/oauth/token", grant+"&client_id=verify\n", "Authorization", harness.Basic("verify", secret)),
		iss.Do(post, "/oauth/token", grant+"&scope=&unknown=1&client_id=verify&client_secret="+url.QueryEscape(secret)),
	} {
		wantJSON(t, r.Want(200).Body, `{"access_token": "~^eyJ", "token_type": "Bearer", "expires_in": 600, "scope": "VERIFY"}`)
		if r.Header.Get("Cache-Control") != "no-store" || r.Header.Get("Pragma") != "no-cache" {
			t.Errorf("the headers are %v", r.Header)
		}
	}
	narrow := iss.Root(post, "/oauth/token", grant+"&scope=VIEW+MANAGE").Want(200)
	wantField(t, narrow, "scope", "VIEW MANAGE")
	iss.As(field(t, narrow, "access_token"), get, "/v1/tokens", "").Want(200)
	iss.As(field(t, narrow, "access_token"), post, "/v1/tokens", "").Want(403)
}

func TestOAuthErrors(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	viewer, deleted := iss.Credential(`{"permissions": ["VIEW"]}`), iss.Credential(`{"permissions": ["VIEW"]}`)
	iss.Root(del, "/v1/credentials/"+deleted.ID, "").Want(200)
	good := harness.Basic(viewer.ClientID, viewer.ClientSecret)
	for _, c := range []struct {
		path, authorization, body string
		status                    int
		code, challenge           string
	}{
		{"token", "", grant, 401, "invalid_client", "Basic"},
		{"token", harness.Basic(viewer.ClientID, "wrong"), grant, 401, "invalid_client", "Basic"},
		{"token", harness.Basic("root", viewer.ClientSecret), grant, 401, "invalid_client", "Basic"},
		{"token", harness.Basic(deleted.ClientID, deleted.ClientSecret), grant, 401, "invalid_client", "Basic"},
		{"token", "", grant + "&client_id=root&client_secret=wrong", 401, "invalid_client", "Basic"},
		{"token?client_id=root&client_secret=" + harness.RootSecret, "", grant, 401, "invalid_client", "Basic"},
		{"token", "Bearer " + iss.AdminToken(viewer.ClientSecret), grant, 401, "invalid_client", "Bearer"},
		{"token", "Bearer " + iss.Mint(`{"scopes": ["MANAGE"]}`).Token, grant, 401, "invalid_client", "Bearer"},
		{"token", good, grant + "&client_id=root&client_secret=" + harness.RootSecret, 400, "invalid_request", ""},
		{"token", good, `{"grant_type": "client_credentials"}`, 400, "invalid_request", ""},
		{"token", "", `{"client_id": "root", "client_secret": "` + harness.RootSecret + `"}`, 400, "invalid_request", ""},
		{"token", good, grant + "&" + grant, 400, "invalid_request", ""},
		{"token", good, grant + "&x=%", 400, "invalid_request", ""},
		{"token", good, grant + "&x=" + strings.Repeat("x", 64<<10), 413, "invalid_request", ""},
		{"token", good, "grant_type=password", 400, "unsupported_grant_type", ""},
		{"token", good, grant + "&scope=VIEW+MANAGE", 400, "invalid_scope", ""},
		{"token", good, grant + "&scope=%22%C3%A9", 400, "invalid_scope", ""},
		{"introspect", good, "token=x", 403, "insufficient_scope", ""},
		{"introspect", harness.RootSecret, "", 400, "invalid_request", ""},
		{"revoke", harness.RootSecret, "", 400, "invalid_request", ""},
		{"authorize", good, "", 404, "invalid_request", ""},
	} {
		r := iss.Do(post, "/oauth/"+c.path, c.body, "Authorization", c.authorization).Want(c.status)
		// RFC 6749 allows printable ASCII in a description, but no quote or backslash.
		wantJSON(t, r.Body, `{"error": "`+c.code+`", "error_description": "~^[ !#-[\\]-~]+$"}`)
		if scheme, _, _ := strings.Cut(r.Header.Get("WWW-Authenticate"), " "); scheme != c.challenge {
			t.Errorf("%s with %.60s has the challenge %q, want %q", c.path, c.body, scheme, c.challenge)
		}
	}
}

func TestOAuthIntrospectionAndRevocation(t *testing.T) {
	onEachStore(t, func(t *testing.T, flags []string) {
		iss := harness.Issuer(t, flags...)
		edge := harness.Edge(t, iss.URL)
		introspect := func(token string) *harness.Response {
			return iss.Root(post, "/oauth/introspect", "token="+token).Want(200)
		}
		const inactive = `{"active": false}`

		token := iss.Mint(`{"scopes": ["a", "b"], "allowed_origins": ["` + shop + `"], "rate_limit_per_minute": 1}`)
		wantJSON(t, introspect(token.Token).Body, `{"active": true, "token_type": "Bearer", "iss": "`+iss.URL+`", "aud": ["storefront"],
			"sub": "1", "jti": "`+token.ID+`", "iat": "#", "exp": "#", "store_id": "1", "env": "live", "scope": "a b",
			"allowed_origins": ["`+shop+`"], "rate_limit_per_minute": 1}`)
		iss.WantCheck("ok", token.Token, "Origin", shop) // so introspection used up nothing
		for _, raw := range []string{token.Token, token.Token, "nonsense"} {
			iss.Root(post, "/oauth/revoke", "token_type_hint=refresh_token&token="+raw).Want(200)
			wantJSON(t, introspect(raw).Body, inactive)
		}
		edge.WantCheck("revoked", token.Token, "Origin", shop)

		viewer := iss.Credential(`{"permissions": ["VIEW"]}`)
		admin := iss.AdminToken(viewer.ClientSecret)
		wantField(t, introspect(admin), "client_id", viewer.ClientID)
		iss.As(viewer.ClientSecret, post, "/oauth/revoke", "token="+admin).Want(200)
		wantJSON(t, introspect(admin).Body, inactive)
		iss.As(admin, get, "/v1/tokens", "").Want(401)
		iss.As(viewer.ClientSecret, get, "/v1/tokens", "").Want(200)
		wantJSON(t, introspect(viewer.ClientSecret).Body, inactive)
	})
}
