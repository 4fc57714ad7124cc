package compat_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

func change(t *testing.T, iss *harness.Node, token, body string) {
	iss.Root(http.MethodPatch, "/v1/tokens/"+claimsOf(t, token).ID, body).Want(200)
}

// eachSuspension runs a test with a way to suspend and resume a token of store 1: by itself,
// and with its store.
func eachSuspension(t *testing.T, test func(t *testing.T, iss *harness.Node, suspend func(token string, on bool)), flags ...string) {
	t.Parallel()
	for _, kind := range []string{"token", "store"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			iss := harness.Issuer(t, flags...)
			test(t, iss, func(token string, on bool) {
				switch {
				case kind == "token":
					change(t, iss, token, fmt.Sprintf(`{"suspended": %t}`, on))
				case on:
					iss.Root(post, "/v1/stores/1/suspend", "").Want(200)
				default:
					iss.Root(post, "/v1/stores/1/resume", "").Want(200)
				}
			})
		})
	}
}

func TestRmzAndASuspension(t *testing.T) {
	eachSuspension(t, func(t *testing.T, iss *harness.Node, suspend func(string, bool)) {
		token := field(t, iss.Root(post, rmzTokens, rmzBody(shop, "production")), "data.token")
		id := claimsOf(t, token).ID
		derived := iss.Derive(id, forAda).Token
		want := func(active bool, status int) {
			t.Helper()
			wantField(t, iss.Root(get, rmzTokens, ""), "data.0.is_active", fmt.Sprint(active))
			wantField(t, iss.Root(get, rmzTokens+"/"+id+"/stats", ""), "data.is_active", fmt.Sprint(active))
			for _, text := range []string{token, derived} {
				for _, r := range []*harness.Response{
					iss.Do(post, rmzTokens+"/validate", `{"token": "`+text+`"}`, "Origin", shop), iss.Do(get, rmzTokens+"/permissions", "", "X-Custom-Token", text),
				} {
					if r.Want(status); !active {
						wantJSON(t, r.Body, rmzFailure)
					}
				}
			}
		}
		suspend(token, true)
		want(false, 401)
		iss.Root(post, rmzTokens, rmzBody(shop, "production")).Want(409) // or resuming would make two
		suspend(token, false)
		want(true, 200)

		suspend(token, true)
		iss.Root(del, rmzTokens+"/"+id, "").Want(200)
		iss.WantCheck("revoked", token, "Origin", shop)
		iss.Root(post, rmzTokens, rmzBody(shop, "production")).Want(200)
	})
}

func TestNeviosAndASuspension(t *testing.T) {
	eachSuspension(t, func(t *testing.T, iss *harness.Node, suspend func(string, bool)) {
		key := field(t, iss.Root(post, neviosKeys, `{"name": "a"}`), "storefront_key.key")
		path := "/storefront_keys/" + claimsOf(t, key).ID + ".json"
		for _, status := range []string{"suspended", "active", "suspended"} {
			suspend(key, status == "suspended")
			wantField(t, iss.Root(get, path, ""), "storefront_key.status", status)
			wantField(t, iss.Root(get, neviosKeys, ""), "storefront_keys.0.status", status)
		}
		wantField(t, iss.Root(del, path, ""), "storefront_key.status", "revoked")
		wantField(t, iss.Root(get, neviosKeys, ""), "storefront_keys", "[]")
		iss.WantCheck("revoked", key)
	})
}

func TestCGLicenseAndASuspension(t *testing.T) {
	eachSuspension(t, func(t *testing.T, iss *harness.Node, suspend func(string, bool)) {
		for _, by := range []string{"key", "hash", "creator"} {
			key := field(t, iss.Root(post, "/createApiKey", `{"name": "a", "creatorId": 1}`), "apiKey")
			for _, on := range []bool{true, false, true} {
				suspend(key, on)
				wantField(t, iss.Root(get, "/listApiKeys", ""), "keys.0.active", fmt.Sprint(!on))
			}
			wantField(t, iss.Root(post, "/revokeApiKey", map[string]string{
				"key": `{"apiKeyToRevoke": "` + key + `"}`, "creator": `{"creatorId": 1}`,
				"hash": `{"apiKeyToRevoke": "` + field(t, iss.Root(get, "/listApiKeys", ""), "keys.0.hash") + `"}`,
			}[by]), "revoked", "1")
			iss.WantCheck("revoked", key)
		}
	})
}

func TestYetiAndASuspension(t *testing.T) {
	eachSuspension(t, func(t *testing.T, iss *harness.Node, suspend func(string, bool)) {
		token := field(t, iss.Root(post, yetiTokens, yetiBody("1")), "data.attributes.token")
		suspend(token, true)
		iss.WantCheck("suspended", token)
		wantField(t, iss.Root(post, "/oauth/introspect", "token="+token), "active", "false")
		suspend(token, false)
		iss.WantCheck("ok", token)
		suspend(token, true)
		iss.Root(post, "/oauth/revoke", "token="+token).Want(200)
		iss.WantCheck("revoked", token)
	}, "--hs-secret", sharedSecret, "--gate-audiences", "customer-v1")
}

func TestASuspendedStoreKeepsItsCredentials(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	secret := storeAdmin(iss, "1")
	token := iss.AdminToken(secret)
	iss.Root(post, "/v1/stores/1/suspend", "").Want(200)
	for _, presented := range []string{secret, token} {
		wantField(t, iss.As(presented, get, "/tokens", "").Want(200), "totalCount", "1")
	}
}

func TestCompatibleAPIsShowTheValuesInForce(t *testing.T) {
	t.Parallel()
	const moved = "https://new.example.com"
	iss := harness.Issuer(t)

	change(t, iss, field(t, iss.Root(post, neviosKeys, `{"name": "a"}`), "storefront_key.key"),
		`{"name": "b", "allowed_origins": ["`+moved+`"], "rate_limit_per_minute": null}`)
	listed := iss.Root(get, neviosKeys, "")
	for member, want := range map[string]string{"name": "b", "allowed_origins.0": moved, "rate_limit_per_minute": "null"} {
		wantField(t, listed, "storefront_keys.0."+member, want)
	}

	change(t, iss, field(t, iss.Root(post, "/createApiKey", `{"name": "a", "creatorId": 1}`), "apiKey"), `{"name": "b"}`)
	wantField(t, iss.Root(get, "/listApiKeys", ""), "keys.0.name", "b")

	token := field(t, iss.Root(post, rmzTokens, rmzBody(shop, "production")), "data.token")
	change(t, iss, token, `{"allowed_origins": ["`+moved+`"]}`)
	for site, status := range map[string]int{shop: 403, moved: 200} {
		iss.Do(post, rmzTokens+"/validate", `{"token": "`+token+`"}`, "Origin", site).Want(status)
	}
	wantField(t, iss.Root(get, rmzTokens, ""), "data.0.domain", shop) // the label that the token was signed with
}
