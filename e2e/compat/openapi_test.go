package compat

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestOpenAPIHasEveryRoute(t *testing.T) {
	t.Parallel()
	served := harness.Routes(t, "--compat-rmz=false", "--compat-nevios=false", "--compat-cglicense=false", "--compat-yeti=false", "--compat-blips=false")
	// These stand in front of the router.
	served = append(served, "GET /healthz", "GET /readyz", "GET /v1/check", "POST /v1/check", "PUT /v1/check", "PATCH /v1/check", "DELETE /v1/check")
	described := operations(loadOpenAPI(t, harness.Issuer(t)))
	for _, route := range served {
		route = regexp.MustCompile(`:(\w+)`).ReplaceAllString(route, "{$1}")
		if described[route] == nil {
			t.Errorf("the document lacks %s", route)
		}
		delete(described, route)
	}
	if len(described) > 0 {
		t.Errorf("the issuer lacks %v", slices.Sorted(maps.Keys(described)))
	}
}

// The issuer answers an unknown parameter of a list with the names of those that it knows.
func TestOpenAPIHasEveryFilter(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	described := operations(loadOpenAPI(t, iss))
	for _, path := range []string{"/v1/tokens", "/v1/credentials", "/v1/audit"} {
		why := harness.Decode[api.Error](iss.Root("GET", path+"?x=1", "").Want(422)).Error.Details.Fields["x"]
		known := strings.Split(strings.TrimPrefix(why, "is not one of "), ", ")
		var listed []string
		for _, p := range described["GET "+path].Parameters {
			listed = append(listed, p.Value.Name)
		}
		if slices.Sort(known); !slices.Equal(known, slices.Sorted(slices.Values(listed))) {
			t.Errorf("%s takes %q, and the document has %q", path, known, listed)
		}
	}
}

func TestOpenAPIStatesWhatTheIssuerDemands(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	doc := loadOpenAPI(t, iss)
	for _, limit := range []string{"rate_limit_per_minute", "caller_limit_per_minute"} {
		highest := int64(*doc.Components.Schemas["Mint"].Value.Properties[limit].Value.Max)
		iss.Mint(fmt.Sprintf(`{%q: %d}`, limit, highest))
		iss.Root("POST", "/v1/tokens", fmt.Sprintf(`{%q: %d}`, limit, highest+1)).Want(422)
	}

	iss.Root("DELETE", "/v1/feed", "").Want(422)
	if id := operations(doc)["DELETE /v1/feed"].Parameters.GetByInAndName("query", "id"); id == nil || !id.Required {
		t.Errorf("the id of DELETE /v1/feed is %+v", id)
	}
}

// A caller sends requests as root, with the content type that the document names.
type caller struct{ *harness.Node }

func (c caller) call(status int, route, body string) *harness.Response {
	method, path, _ := strings.Cut(route, " ")
	kind := "application/json"
	if strings.HasPrefix(path, "/oauth/") {
		kind = "application/x-www-form-urlencoded"
	} else if path == "/v1/restore" {
		kind = "application/gzip"
	}
	return c.Do(method, path, body, "Authorization", "Bearer "+harness.RootSecret, "Content-Type", kind).Want(status)
}

func TestTrafficFollowsOpenAPI(t *testing.T) {
	t.Parallel()
	iss := caller{harness.Issuer(t)}
	doc := loadOpenAPI(t, iss.Node)
	ref := putRefereeBefore(t, iss.Node, doc)
	edge := harness.Edge(t, iss.URL)

	tokenTraffic(t, iss, edge)
	shopperTraffic(iss)
	changeTraffic(t, iss, edge)
	credentialTraffic(iss)
	operatorTraffic(t, iss)
	edge.Stop()
	for _, path := range []string{"/healthz", "/readyz", "/openapi.json", "/.well-known/jwks.json", "/.well-known/oauth-authorization-server", "/.well-known/openid-configuration"} {
		iss.Do("GET", path, "").Want(200)
	}

	for route, op := range operations(doc) {
		method, path, _ := strings.Cut(route, " ")
		if op.Security == nil || len(*op.Security) > 0 {
			iss.Do(method, strings.NewReplacer("{", "", "}", "").Replace(path), "").Want(401)
		}
		// Only a verifier that has been silent for 15 s can be forgotten, so that route shows only its failures.
		if _, ok := ref.succeeded.Load(route); !ok && route != "DELETE /v1/verifiers/{id}" {
			t.Errorf("no request to %s succeeded", route)
		}
	}
}

func tokenTraffic(t *testing.T, iss caller, edge *harness.Node) {
	plain := harness.Decode[api.Token](iss.call(201, "POST /v1/tokens", `{}`))
	full := harness.Decode[api.Token](iss.call(201, "POST /v1/tokens", `{"store_id": 42, "name": "Web", "subject": "ada",
		"audience": "storefront", "env": "test", "scopes": ["a"], "allowed_origins": ["https://shop.example.com"], "allowed_ips": ["127.0.0.1"],
		"rate_limit_per_minute": 9, "ttl": "7d", "not_before": "2020-01-01T00:00:00Z", "cfg": {"a": [1]}, "alg": "ES256"}`))
	edge.WantCheck("ok", full.Token, "Origin", "https://shop.example.com")
	testenv.Eventually(t, "the edge has reported", func() bool { return iss.Usage(full.ID).Count == 1 })
	for _, method := range []string{"GET", "POST", "PUT", "PATCH", "DELETE"} {
		iss.As(plain.Token, method, "/v1/check", "").Want(200)
	}
	iss.As(full.Token, "GET", "/v1/check", "").Want(403)
	iss.call(200, "POST /v1/verify", `{"token": "`+full.Token+`", "origin": "https://shop.example.com", "ip": "127.0.0.1", "scopes": ["a"]}`)
	iss.call(200, "POST /v1/verify", `{"token": "nonsense"}`)

	iss.call(200, "POST /oauth/token", "grant_type=client_credentials&scope=VIEW")
	iss.call(400, "POST /oauth/token", "grant_type=password")
	iss.call(200, "POST /oauth/introspect", "token="+full.Token)
	iss.call(200, "POST /oauth/introspect", "token=nonsense")
	iss.call(200, "POST /oauth/revoke", "token="+plain.Token)

	iss.call(201, "POST /v1/tokens/"+full.ID+"/rotate", `{"grace": 60}`)
	iss.call(409, "POST /v1/tokens/"+full.ID+"/rotate", `{}`)
	iss.call(200, "GET /v1/tokens/"+full.ID, "")
	iss.call(200, "POST /v1/tokens/lookup", `{"token": "Bearer `+full.Token+`"}`)
	iss.call(404, "POST /v1/tokens/lookup", `{"token": "`+full.Token+`A"}`)
	iss.call(422, "POST /v1/tokens/lookup", `{"token": "nonsense"}`)
	iss.call(200, "GET /v1/tokens", "")
	iss.call(200, "GET /v1/tokens?subject=ada&created_by=root", "")
	iss.call(200, "GET /v1/tokens?store_id=42&status=active&q=web&expires_before=2999-01-01T00:00:00Z&limit=1", "")
	iss.call(200, "DELETE /v1/tokens/"+full.ID, "")
	iss.call(200, "POST /v1/revocations", `{"store_id": "42", "subject": "ada"}`)
	iss.call(200, "POST /v1/revocations", `{"store_id": "8B"}`)
	iss.call(201, "POST /v1/tokens", `{"store_id": "88 ", "scope": ["a"], "rate_limit_per_minute": 1e9, "ttl": "1y"}`)
	iss.call(400, "POST /v1/tokens", `{`)
	iss.call(404, "GET /v1/tokens/1", "")
	iss.call(413, "POST /v1/tokens", strings.Repeat(" ", 65<<10))
	iss.call(422, "POST /v1/tokens", `{"env": "staging"}`)
}

func shopperTraffic(iss caller) {
	iss.call(201, "POST /v1/credentials", `{"permissions": ["DERIVE"]}`)
	iss.call(200, "POST /oauth/token", "grant_type=client_credentials&scope=DERIVE")
	parent := harness.Decode[api.Token](iss.call(201, "POST /v1/tokens", `{"subject": "ada", "scopes": ["a", "b"], "caller_limit_per_minute": 1}`))
	iss.call(201, "POST /v1/keys/rotate", `{"immediate": true}`) // for a parent_kid
	route := "POST /v1/tokens/" + parent.ID + "/derive"
	shopper := harness.Decode[api.Derived](iss.call(201, route, `{"subject": "ada", "scopes": [], "ttl": "5m", "cfg": {"cart": 7}}`))
	iss.call(200, "POST /oauth/introspect", "token="+shopper.Token)
	iss.call(200, "POST /v1/tokens/lookup", `{"token": "`+shopper.Token+`"}`)
	iss.As(shopper.Token, "GET", "/v1/check", "").Want(200)
	iss.As(shopper.Token, "GET", "/v1/check", "").Want(429)
	iss.call(201, "POST /v1/tokens/"+harness.Decode[api.Token](iss.call(201, "POST /v1/tokens", `{}`)).ID+"/derive", `{"subject": 1}`) // with a warning
	iss.call(422, route, `{"subject": "bob"}`)
	iss.call(404, "POST /v1/tokens/"+shopper.ID+"/derive", `{"subject": "ada"}`)
	iss.call(200, "DELETE /v1/tokens/"+parent.ID, "")
	iss.call(409, route, `{"subject": "ada"}`)
}

func changeTraffic(t *testing.T, iss caller, edge *harness.Node) {
	tok := harness.Decode[api.Token](iss.call(201, "POST /v1/tokens", `{"store_id": "c"}`))
	path := "/v1/tokens/" + tok.ID
	tag := iss.call(200, "PATCH "+path, `{"name": "App", "allowed_origins": ["https://shop.example.com"], "allowed_ips": [],
		"rate_limit_per_minute": 9, "caller_limit_per_minute": null}`).Header.Get("ETag")
	edge.WantCheck("origin_not_allowed", tok.Token, "Origin", "https://other.example.com")
	testenv.Eventually(t, "the edge has reported", func() bool { return len(iss.Usage(tok.ID).RefusedOrigins) == 1 })
	for _, status := range []int{200, 412} {
		iss.Do("PATCH", path, `{"suspended": true}`,
			"Authorization", "Bearer "+harness.RootSecret, "Content-Type", "application/merge-patch+json", "If-Match", tag).Want(status)
	}
	iss.As(tok.Token, "GET", "/v1/check", "").Want(403)
	iss.call(422, "PATCH "+path, `{"scopes": []}`)
	iss.call(200, "POST /v1/stores/c/suspend", "")
	iss.call(200, "GET /v1/tokens?status=suspended", "")
	iss.call(200, "POST /v1/stores/c/resume", "")
	iss.call(200, "GET /v1/feed?version=2&wait_ms=0", "")
	iss.call(200, "DELETE "+path, "")
	iss.call(409, "PATCH "+path, `{"suspended": false}`)
}

func credentialTraffic(iss caller) {
	made := harness.Decode[api.Credential](iss.call(201, "POST /v1/credentials",
		`{"permissions": ["TRANSACT"], "ceiling": {"scopes": ["a"], "max_ttl": 3600, "mints_per_minute": 1}}`))
	send := func(status int, path, body, key string) *harness.Response {
		return iss.Do("POST", path, body, "Authorization", "Bearer "+made.ClientSecret, "Content-Type", "application/json", "Idempotency-Key", key).Want(status)
	}
	token := "/v1/tokens/" + harness.Decode[api.Token](send(201, "/v1/tokens", `{}`, "first")).ID
	send(201, "/v1/tokens", `{}`, "first")
	send(422, "/v1/tokens", `{"name": "a"}`, "first")
	send(403, "/v1/tokens", `{"ttl": "2h"}`, "second")
	send(429, "/v1/tokens", `{}`, "second")
	send(429, token+"/rotate", `{}`, "second")
	send(403, token+"/derive", `{"subject": "ada", "ttl": "2h"}`, "")
	send(429, token+"/derive", `{"subject": "ada"}`, "")
	iss.call(200, "POST /v1/revocations", `{"created_by": "`+made.ClientID+`", "store_id": 1}`)
	send(409, "/v1/tokens", `{}`, "first")

	path := "/v1/credentials/" + made.ID
	iss.call(200, "PATCH "+path, `{"name": "a", "permissions": ["VIEW"], "ceiling": {"scopes": []}}`)
	iss.call(200, "PATCH "+path, `{"ceiling": null}`)
	iss.call(422, "PATCH "+path, `{}`)
	secret := harness.Decode[api.Credential](iss.call(200, "POST "+path+"/rotate", `{"grace": "1h"}`)).ClientSecret
	iss.call(200, "POST /oauth/introspect", "token="+iss.AdminToken(secret))
}

func operatorTraffic(t *testing.T, iss caller) {
	bound := harness.Decode[api.Credential](iss.call(201, "POST /v1/credentials", `{"name": "a", "permissions": ["VIEW"], "store_id": 42}`))
	iss.call(201, "POST /v1/credentials", `{"permissions": ["VERIFY"]}`)
	iss.call(201, "POST /v1/credentials", `{"permissions": ["VIEW"], "store_id": "undefined"}`)
	iss.As(bound.ClientSecret, "POST", "/v1/tokens", "").Want(403)
	iss.As(bound.ClientSecret, "GET", "/v1/keys", "").Want(403)
	iss.call(200, "GET /v1/credentials?limit=1", "")
	iss.call(200, "GET /v1/credentials/"+bound.ID, "")
	iss.call(200, "DELETE /v1/credentials/"+bound.ID, "")

	_, private, _ := ed25519.GenerateKey(nil)
	der, err := x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	iss.call(201, "POST /v1/keys", fmt.Sprintf(`{"key": %q, "immediate": true}`, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})))
	next := harness.Decode[api.Key](iss.call(201, "POST /v1/keys/rotate", `{"alg": "ES384"}`))
	iss.call(200, "GET /v1/keys", "")
	iss.call(200, "DELETE /v1/keys/"+next.ID, "")

	verifiers := harness.Decode[api.Verifiers](iss.call(200, "GET /v1/verifiers", "")).Verifiers
	edge := slices.IndexFunc(verifiers, func(v api.Verifier) bool { return v.Kind == "edge" })
	iss.call(409, "DELETE /v1/verifiers/"+verifiers[edge].ID, "")
	iss.call(200, "GET /v1/sign-ins", "")
	iss.call(200, "DELETE /v1/sign-ins/ops@example.com", "")
	iss.call(200, "POST /v1/restore", iss.call(200, "GET /v1/backup", "").Body)
	iss.call(200, "GET /v1/audit", "")
	iss.call(200, "GET /v1/audit?actor=root&action=credential.delete&target="+bound.ID+"&since=2020-01-01T00:00:00Z&until=2999-01-01T00:00:00Z", "")
}
