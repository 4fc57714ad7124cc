package compat_test

import (
	"crypto/sha256"
	"fmt"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

const forAda = `{"subject": "ada"}`

func TestTransactIncludesDerive(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	route := "/v1/tokens/" + iss.Mint(`{}`).ID + "/derive"
	owner := iss.Credential(`{"permissions": ["TRANSACT", "MANAGE"]}`).ClientSecret
	manager := iss.Credential(`{"permissions": ["VIEW", "MANAGE", "VERIFY"]}`).ClientSecret
	iss.As(owner, post, route, forAda).Want(201)
	narrowed := iss.As(owner, post, "/oauth/token", grant+"&scope=DERIVE").Want(200)
	wantField(t, narrowed, "scope", "DERIVE")
	iss.As(field(t, narrowed, "access_token"), post, route, forAda).Want(201)
	wantField(t, iss.As(manager, post, "/oauth/token", grant+"&scope=DERIVE").Want(400), "error", "invalid_scope")

	const backend = `{"name": "Backend", "permissions": ["DERIVE"]}`
	iss.As(manager, post, "/v1/credentials", backend).Want(403)
	for path, status := range map[string]int{"/v1/credentials/": 200, "/tokens/Token:": 204} {
		made := iss.As(owner, post, "/v1/credentials", backend).Want(201)
		path, secret := path+field(t, made, "id"), field(t, made, "client_secret")
		wantField(t, iss.Root(get, path, ""), "permissions", `["DERIVE"]`)
		wantField(t, iss.As(secret, post, "/oauth/token", grant+"&scope=TRANSACT").Want(400), "error", "invalid_scope")
		token := field(t, iss.As(secret, post, route, forAda).Want(201), "token")

		iss.As(manager, del, path, "").Want(403)
		iss.As(owner, del, path, "").Want(status)
		iss.As(secret, post, route, forAda).Want(401)
		iss.WantCheck("ok", token)
	}
	// BLIPS has no such permission, and DERIVE cannot hand on TRANSACT.
	wantField(t, iss.Root(post, "/tokens", backend).Want(400), "code", "INVALID_INPUT")
	iss.As(iss.Credential(`{"permissions": ["DERIVE", "MANAGE"]}`).ClientSecret, post, "/v1/credentials", `{"permissions": ["TRANSACT"]}`).Want(403)
}

func TestRmzJudgesADerivedTokenByItsOwnClaims(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	made := iss.Root(post, rmzTokens, `{"domain": "`+shop+`", "permissions": ["read_products", "read_orders"], "environment": "production"}`)
	parent := field(t, made, "data.token")
	parentID := claimsOf(t, parent).ID
	d := iss.Derive(parentID, `{"subject": "ada", "scopes": ["read_products"]}`)
	validate := func(token, origin string) *harness.Response {
		return iss.Do(post, rmzTokens+"/validate", `{"token": "`+token+`"}`, "Origin", origin)
	}
	describe := func(token string) *harness.Response {
		return iss.Do(get, rmzTokens+"/permissions", "", "X-Custom-Token", token)
	}
	wantJSON(t, field(t, validate(d.Token, shop).Want(200), "data"),
		`{"valid": true, "store_id": 1, "permissions": ["read_products"], "environment": "production"}`)
	wantJSON(t, field(t, describe(d.Token).Want(200), "data"), `{"permissions": ["read_products"], "environment": "production",
		"domain": "`+shop+`", "expires_at": "`+d.ExpiresAt.Format("2006-01-02T15:04:05.000000Z")+`"}`)
	validate(d.Token, "https://other.example.com").Want(403)
	waitForUsage(t, iss, parent, 1)
	wantJSON(t, iss.Root(get, rmzTokens+"/"+d.ID+"/stats", "").Want(404).Body, rmzFailure)
	wantJSON(t, iss.Root(del, rmzTokens+"/"+d.ID, "").Want(404).Body, rmzFailure)

	refused := func(token string) {
		wantJSON(t, validate(token, shop).Want(401).Body, rmzFailure)
		wantJSON(t, describe(token).Want(401).Body, rmzFailure)
	}
	refused("cst_1_" + d.Token)
	refused(iss.Derive(iss.Mint(`{}`).ID, forAda).Token)
	iss.Root(del, rmzTokens+"/"+parentID, "").Want(200)
	refused(d.Token)
}

func TestNeviosEndsDerivedTokensWithTheirKey(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	parentID := field(t, iss.Root(post, neviosKeys, `{"name": "a"}`), "storefront_key.id")
	d := iss.Derive(parentID, forAda)
	for _, method := range []string{get, del} {
		wantJSON(t, iss.Root(method, "/storefront_keys/"+d.ID+".json", "").Want(404).Body, neviosFailure)
	}
	iss.WantCheck("ok", d.Token)
	iss.Root(del, "/storefront_keys/"+parentID+".json", "").Want(200)
	iss.WantCheck("revoked", d.Token)
}

func TestCGLicenseRevokesADerivedTokenAlone(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	key := field(t, iss.Root(post, "/createApiKey", `{"name": "a", "creatorId": 1}`), "apiKey")
	first, second := iss.Derive(claimsOf(t, key).ID, forAda).Token, iss.Derive(claimsOf(t, key).ID, forAda).Token
	native := iss.Derive(iss.Mint(`{}`).ID, forAda).Token
	revoke := func(token string) *harness.Response {
		return iss.Root(post, "/revokeApiKey", `{"apiKeyToRevoke": "`+token+`"}`)
	}
	for _, unknown := range []string{native, "cgls_" + first, fmt.Sprintf("%x", sha256.Sum256([]byte(first)))} {
		wantJSON(t, revoke(unknown).Want(404).Body, cgFailure)
	}
	wantJSON(t, iss.Do(post, "/revokeApiKey", `{"adminSecret": "`+first+`", "creatorId": 1}`).Want(401).Body, cgFailure)
	wantField(t, revoke(first), "revoked", "1")
	iss.WantCheck("revoked", first)
	iss.WantCheck("ok", second)
	iss.WantCheck("ok", key)

	wantField(t, iss.Root(post, "/revokeApiKey", `{"creatorId": 1}`), "revoked", "1")
	iss.WantCheck("revoked", second)
	iss.WantCheck("ok", native)
}

// yeti reads a token's rights from cfg, so none of its members may be left free to add.
func TestADerivedYetiTokenHasItsParentsRights(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t, "--hs-secret", sharedSecret, "--gate-audiences", "customer-v1")
	parent := claimsOf(t, field(t, iss.Root(post, yetiTokens, yetiBody("27")), "data.attributes.token"))
	route := "/v1/tokens/" + parent.ID + "/derive"
	iss.Root(post, route, forAda).Want(422)
	for _, member := range []string{
		"customer_id", "account_ids", "allow_outgoing_numberlists_ids", "provision_gateway_id", "customer_portal_access_profile_id", "allowed_ips",
	} {
		iss.Root(post, route, `{"subject": "D", "cfg": {"`+member+`": 9}}`).Want(422)
	}
	d := iss.Derive(parent.ID, `{"subject": "D"}`)
	if got := claimsOf(t, d.Token); string(got.Config) != string(parent.Config) || got.Expires != parent.Expires {
		t.Errorf("the claims are %+v", got)
	}
	iss.WantCheck("ok", d.Token)
	iss.Revoke(parent.ID)
	iss.WantCheck("revoked", d.Token)

	bare := iss.Mint(`{"store_id": 27, "audience": "customer-v1"}`).ID
	iss.As(storeAdmin(iss, "27"), post, "/v1/tokens/"+bare+"/derive", `{"subject": "D", "cfg": {"customer_id": 28}}`).Want(422)
}
