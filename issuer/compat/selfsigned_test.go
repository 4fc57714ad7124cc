package compat_test

import (
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/keys"
)

const sharedSecret = "hs-secret-that-a-store-holds-0123456789"

// asStore signs a token's claims again, as a holder of hs_secret can, for another store.
func asStore(t *testing.T, storeID, token string) string {
	t.Helper()
	claims := claimsOf(t, token)
	claims.StoreID = storeID
	payload, err := json.Marshal(&claims)
	if err == nil {
		token, err = keys.Shared(sharedSecret)[0].Sign(payload)
	}
	if err != nil {
		t.Fatal(err)
	}
	return token
}

// The table holds every route, so a new one that takes a token is tried here too.
func TestNoRouteTakesASelfSignedTokenForAnotherStores(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t, "--default-store", home, "--hs-secret", sharedSecret)
	a := adminTest{T: t, iss: iss, stranger: "Bearer " + storeAdmin(iss, "8")}
	tried := 0
	for _, r := range adminRoutes(t, iss) {
		if token := r.target(); strings.Count(token, ".") == 2 && strings.Contains(token[:min(len(token), 10)], "eyJ") {
			refusal := 403
			if r.route == "POST /v1/tokens/lookup" { // no record has that text
				refusal = 404
			}
			a.want(refusal, r, asStore(t, "8", token), "a self-signed token", a.stranger)
			iss.WantCheck("ok", token)
			tried++
		}
	}
	if tried < 5 {
		t.Errorf("only %d routes took a token", tried)
	}
}
