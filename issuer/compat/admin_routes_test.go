package compat_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// home is the store that holds every target, and the issuer's default one.
const home = "7"

// A storeRule is what a route does for a credential of another store.
type storeRule int

const (
	// hidden answers for a target in another store as for one that does not exist.
	hidden storeRule = iota
	// confined works, within the credential's own store.
	confined
	// closed is a 403, whatever the body.
	closed
	// ofPeople is confined, but only a provider can make its targets. Package issuer tests it.
	ofPeople
)

// An adminRoute is a route that needs a credential.
type adminRoute struct {
	route, need string
	// status is that of a request that has the permissions.
	status int
	rule   storeRule
	// target makes something for the request to act on. It stands in the route
	// for a parameter, and in the query and the body for a dollar sign.
	target      func() string
	query, body string
}

// openRoutes need no credential, or exist to trade one for an admin token.
func openRoutes() []string {
	return []string{
		"GET /.well-known/jwks.json", "GET /.well-known/oauth-authorization-server", "GET /.well-known/openid-configuration",
		"GET /openapi.json",
		"POST /oauth/token", "POST /api/rest/admin/auth",
		"POST /api/custom/tokens/validate", "GET /api/custom/tokens/permissions",
		"POST /custom/tokens/validate", "GET /custom/tokens/permissions",
	}
}

func adminRoutes(t *testing.T, iss *harness.Node) []adminRoute {
	const all = "VIEW TRANSACT MANAGE VERIFY"
	made := func(path, body, member string) func() string {
		return func() string {
			return field(t, iss.Root(post, path, strings.ReplaceAll(body, "$", rand.Text())), member)
		}
	}
	var (
		none       = func() string { return "" }
		store      = func() string { return home }
		neighbour  = func() string { return "8" } // closed even to its own credential
		tokenID    = made("/v1/tokens", `{}`, "id")
		token      = made("/v1/tokens", `{}`, "token")
		derived    = func() string { return iss.Derive(tokenID(), `{"subject": "ada"}`).Token }
		credential = made("/v1/credentials", `{"permissions": ["MANAGE"], "store_id": 7}`, "id")
		kid        = made("/v1/keys/rotate", `{}`, "kid")
		rmzID      = made(rmzTokens, rmzBody("$", "development"), "data.id")
		neviosID   = made(neviosKeys, `{"name": "a"}`, "storefront_key.id")
		neviosFile = func() string { return neviosID() + ".json" }
		apiKey     = made("/createApiKey", `{"name": "a", "creatorId": 7}`, "apiKey")
		blipsID    = func() string { return "Token:" + credential() }
		backup     = func() string { return iss.Root(get, "/v1/backup", "").Want(200).Body }
	)
	routes := []adminRoute{
		{"POST /v1/tokens", "TRANSACT", 201, hidden, store, "", `{"store_id": $}`},
		{"GET /v1/tokens", "VIEW", 200, hidden, store, "?store_id=$", ""},
		{"GET /v1/tokens", "VIEW", 200, confined, tokenID, "", ""},
		{"GET /v1/tokens", "VIEW", 200, confined, tokenID, "?created_by=root", ""},
		{"GET /v1/tokens", "VIEW", 200, confined, tokenID, "?subject=" + home, ""},
		{"POST /v1/tokens/lookup", "VIEW", 200, hidden, token, "", `{"token": "$"}`},
		{"POST /v1/tokens/lookup", "VIEW", 200, hidden, derived, "", `{"token": "$"}`},
		{"GET /v1/tokens/:id", "VIEW", 200, hidden, tokenID, "", ""},
		{"GET /v1/tokens/:id/usage", "VIEW", 200, hidden, tokenID, "", ""},
		{"PATCH /v1/tokens/:id", "TRANSACT", 200, hidden, tokenID, "", `{"suspended": true}`},
		{"DELETE /v1/tokens/:id", "TRANSACT", 200, hidden, tokenID, "", ""},
		{"POST /v1/tokens/:id/rotate", "TRANSACT", 201, hidden, tokenID, "", ""},
		{"POST /v1/tokens/:id/derive", "DERIVE", 201, hidden, tokenID, "", `{"subject": "ada"}`},
		{"POST /v1/revocations", "TRANSACT", 200, hidden, store, "", `{"store_id": $}`},
		{"POST /v1/revocations", "TRANSACT", 200, hidden, token, "", `{"token": "$"}`},
		{"POST /v1/revocations", "TRANSACT", 200, hidden, derived, "", `{"token": "$"}`},
		{"POST /v1/revocations", "TRANSACT", 200, hidden, store, "", `{"created_by": "verify", "store_id": $}`},
		{"POST /v1/revocations", "TRANSACT", 200, confined, none, "", `{"created_by": "verify"}`},
		{"POST /v1/stores/:id/suspend", "TRANSACT", 200, closed, neighbour, "", ""},
		{"POST /v1/stores/:id/resume", "TRANSACT", 200, closed, neighbour, "", ""},
		{"POST /v1/verify", "VERIFY", 200, closed, token, "", `{"token": "$"}`},

		{"POST /v1/credentials", "MANAGE", 201, hidden, store, "", `{"permissions": ["MANAGE"], "store_id": $}`},
		{"GET /v1/credentials", "VIEW", 200, confined, credential, "", ""},
		{"GET /v1/credentials/:id", "VIEW", 200, hidden, credential, "", ""},
		{"PATCH /v1/credentials/:id", "MANAGE", 200, hidden, credential, "", `{"name": "b"}`},
		{"POST /v1/credentials/:id/rotate", "MANAGE", 200, hidden, credential, "", ""},
		{"DELETE /v1/credentials/:id", "MANAGE", 200, hidden, credential, "", ""},
		{"GET /v1/audit", "VIEW", 200, confined, tokenID, "", ""},
		{"GET /v1/audit", "VIEW", 200, confined, tokenID, "?target=$", ""},
		{"GET /v1/audit", "VIEW", 200, confined, tokenID, "?actor=root&action=token.mint", ""},

		{"GET /v1/keys", "VIEW", 200, closed, none, "", ""},
		{"POST /v1/keys", all, 201, closed, func() string { return privateKey(t) }, "", `{"key": $}`},
		{"POST /v1/keys/rotate", "MANAGE", 201, closed, none, "", ""},
		{"DELETE /v1/keys/:kid", "MANAGE", 200, closed, kid, "", ""},
		{"GET /v1/feed", "VERIFY", 200, closed, none, "?wait_ms=0", ""},
		{"DELETE /v1/feed", "VERIFY", 204, closed, rand.Text, "?id=$&run=$", ""},
		{"POST /v1/usage", "VERIFY", 200, closed, rand.Text, "", `{"stream": "$", "seq": 1}`},
		{"GET /v1/verifiers", "VIEW", 200, closed, none, "", ""},
		// Only a verifier that has long been silent can be forgotten.
		{"DELETE /v1/verifiers/:id", "MANAGE", 404, closed, rand.Text, "", ""},
		{"GET /v1/sign-ins", "MANAGE", 200, ofPeople, none, "", ""},
		{"DELETE /v1/sign-ins/:person", "MANAGE", 200, confined, func() string { return "sso:" + rand.Text() }, "", "{}"},
		{"GET /v1/backup", all, 200, closed, none, "", ""},
		{"POST /v1/restore", all, 200, closed, backup, "", "$"},

		{"POST /oauth/introspect", "VERIFY", 200, closed, token, "", "token=$"},
		{"POST /oauth/revoke", "TRANSACT", 200, hidden, token, "", "token=$"},
		{"POST /oauth/revoke", "TRANSACT", 200, hidden, derived, "", "token=$"},

		{"POST /storefront_keys.json", "TRANSACT", 201, confined, none, "", `{"name": "a"}`},
		{"GET /storefront_keys.json", "VIEW", 200, confined, neviosID, "", ""},
		{"GET /storefront_keys/:file", "VIEW", 200, hidden, neviosFile, "", ""},
		{"DELETE /storefront_keys/:file", "TRANSACT", 200, hidden, neviosFile, "", ""},

		{"POST /createApiKey", "TRANSACT", 200, hidden, store, "", `{"name": "a", "creatorId": $}`},
		{"GET /listApiKeys", "VIEW", 200, hidden, store, "?creatorId=$", ""},
		{"POST /listApiKeys", "VIEW", 200, hidden, store, "", `{"creatorId": $}`},
		{"POST /listApiKeys", "VIEW", 200, confined, made("/createApiKey", `{"name": "$", "creatorId": 7}`, "name"), "", ""},
		{"POST /revokeApiKey", "TRANSACT", 200, hidden, apiKey, "", `{"apiKeyToRevoke": "$"}`},
		{"POST /revokeApiKey", "TRANSACT", 200, hidden, store, "", `{"creatorId": $}`},

		{"POST " + yetiTokens, "TRANSACT", 201, hidden, store, "", yetiBody("$")},

		{"POST /tokens", "MANAGE", 201, confined, none, "", `{"name": "a", "permissions": ["MANAGE"]}`},
		{"GET /tokens", "VIEW", 200, confined, blipsID, "", ""},
		{"GET /tokens/:id", "VIEW", 200, hidden, blipsID, "", ""},
		{"DELETE /tokens/:id", "MANAGE", 204, hidden, blipsID, "", ""},
		{"POST /tokens/:id/revoke", "MANAGE", 204, hidden, blipsID, "", ""},
	}
	for _, root := range []string{rmzTokens, "/custom/tokens"} {
		routes = append(routes, []adminRoute{
			{"POST " + root, "TRANSACT", 200, confined, rand.Text, "", rmzBody("$", "development")},
			{"GET " + root, "VIEW", 200, confined, rmzID, "", ""},
			{"GET " + root + "/:id/stats", "VIEW", 200, hidden, rmzID, "", ""},
			{"DELETE " + root + "/:id", "TRANSACT", 200, hidden, rmzID, "", ""},
		}...)
	}
	return routes
}

// privateKey returns a new key in PEM, as a JSON string.
func privateKey(t *testing.T) string {
	_, key, _ := ed25519.GenerateKey(nil)
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		t.Fatal(err)
	}
	return fmt.Sprintf("%q", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
}
