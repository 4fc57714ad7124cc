package compat_test

import (
	"crypto/rand"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

func TestRetryOnEveryRoad(t *testing.T) {
	onEachStore(t, func(t *testing.T, flags []string) {
		iss := harness.Issuer(t, append(flags, "--hs-secret", harness.MasterKey+"hs")...)
		for _, r := range roads() {
			if r.name == "derive" {
				continue // it stores nothing
			}
			t.Run(r.name, func(t *testing.T) {
				secret := iss.Credential(`{"permissions": ["TRANSACT"], "ceiling": {"mints_per_minute": 1}}`).ClientSecret
				key, req, other := rand.Text(), r.request(iss, r.allowed), r.request(iss, r.allowed)
				if other == req {
					other.body = yetiBody("2")
				}
				send := func(req tokenRequest, bearer, key string) *harness.Response {
					return iss.Do(post, req.path, req.body, "Authorization", "Bearer "+bearer, "Idempotency-Key", key)
				}
				admin, first := iss.AdminToken(secret), send(req, secret, key).Want(r.status)
				token, events := field(t, first, r.token), iss.Root(get, "/v1/audit", "").Body
				if first.Header["Idempotent-Replayed"] != nil {
					t.Error("the first answer says that it is a repeat")
				}
				for _, again := range []*harness.Response{send(req, secret, key), send(req, admin, `"`+key+`"`)} {
					if again.Want(r.status).Header.Get("Idempotent-Replayed") != "true" || again.Body != first.Body {
						t.Errorf("after %s a repeat got %v %s", first.Body, again.Header, again.Body)
					}
				}
				if got := send(other, secret, key).Want(r.invalid); !strings.Contains(got.Body, "Idempotency-Key") || strings.Contains(got.Body, `"pointer"`) {
					t.Errorf("another request with the key got %s", got.Body)
				}
				if now := iss.Root(get, "/v1/audit", "").Body; now != events {
					t.Errorf("a repeat did something: %.300s", now)
				}

				iss.Revoke(claimsOf(t, token).ID)
				ended := send(req, secret, key)
				r.wantFailure(t, ended, 409, `"this Idempotency-Key made the token `+claimsOf(t, token).ID)
				if ended.Header["Idempotent-Replayed"] != nil {
					t.Error("a refusal says that it is a repeat")
				}
			})
		}
	})
}

func TestKeyBelongsToOneCredentialAndOneAPI(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	send := func(secret, path, body string) *harness.Response {
		return iss.Do(post, path, body, "Authorization", "Bearer "+secret, "Idempotency-Key", "1")
	}
	one, other := storeAdmin(iss, "1"), storeAdmin(iss, "1")
	send(one, rmzTokens, rmzBody(shop, "production")).Want(200)
	send(one, neviosKeys, `{"name": "a"}`).Want(422)
	road{failure: rmzFailure}.wantFailure(t, send(other, rmzTokens, rmzBody(shop, "production")), 409, "a store has one production token")
	send(other, neviosKeys, `{"name": "a"}`).Want(201) // the refusal left its key unused
}
