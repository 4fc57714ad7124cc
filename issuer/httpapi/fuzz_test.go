package httpapi_test

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/memstore"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/httpapi"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
)

// FuzzBodies gives each body a new issuer, so that a finding can be replayed.
func FuzzBodies(f *testing.F) {
	routes := []struct{ path, seed string }{
		{"/v1/tokens", `{"store_id": "88 ", "name": "a", "subject": 7.0, "audience": null, "env": "test", "scope": "a,b c", "ttl": "2w"}`},
		{"/v1/tokens", `{"scopes": ["a"], "allowed_origins": ["https://*.example.com"], "allowed_ips": ["::1/64"], "rate_limit_per_minute": 1.2e3}`},
		{"/v1/tokens", `{"expires_at": "2001-01-31T09:00:00Z", "not_before": "2000-06-01 00:00:00+01:00", "cfg": {"a": [1]}, "alg": "HS256"}`},
		{"/v1/tokens/{id}/rotate", `{"grace": "1h"}`},
		{"/v1/revocations", `{"store_id": 1, "subject": "1"}`},
		{"/v1/revocations", `{"token": "{token}"}`},
		{"/v1/verify", `{"token": "{token}", "origin": "https://a.example", "ip": "::1", "scopes": ["a"], "audience": "storefront"}`},
		{"/v1/credentials", `{"name": "a", "permissions": ["view"], "store_id": null}`},
		{"/v1/keys", `{"key": "{\"kty\": \"OKP\", \"crv\": \"Ed25519\", \"d\": \"AA\", \"x\": \"AA\"}", "immediate": true}`},
		{"/v1/keys/rotate", `{"alg": "EdDSA", "immediate": true}`},
		{"/v1/usage", `{"stream": "s", "seq": 1, "counts": [{"id": "{id}", "day": 10957, "accepted": 1, "since": 1, "hits": [{"t": 946684800, "n": 1}]}]}`},
		{"/oauth/token", `grant_type=client_credentials&scope=VIEW&scope=MANAGE`},
		{"/oauth/introspect", `token={token}`},
		{"/oauth/revoke", `token={token}`},
		{"/v1/tokens/{id}/derive", `{"subject": 7, "scope": "a", "ttl": "1h", "cfg": {"b": {"c": null}, "a": 1}}`},
		{"/v1/credentials", `{"permissions": ["TRANSACT"], "ceiling": {"scopes": ["a,b"], "max_ttl": 1e3, "mints_per_minute": null}}`},
		{"PATCH /v1/credentials/{credential}", `{"name": "a", "permissions": ["derive"], "ceiling": {"scopes": [], "max_ttl": "1w"}}`},
		{"/v1/credentials/{credential}/rotate", `{"grace": 0}`},
		{"/v1/tokens/lookup", `{"token": "key=\"Bearer {token}\","}`},
		{"/v1/revocations", `{"created_by": "root", "store_id": 1}`},
	}
	for n, r := range routes {
		f.Add(uint8(n), []byte(r.seed))
	}
	f.Fuzz(func(t *testing.T, route uint8, body []byte) {
		synctest.Test(t, func(t *testing.T) {
			log := slog.New(slog.DiscardHandler)
			iss, err := issuer.Open(t.Context(), issuer.Options{
				Store: memstore.New(time.Now), Name: "https://auth.example.com", RootSecrets: []string{harness.RootSecret}, HSSecret: harness.MasterKey,
				Alg: keys.ES256, DefaultStore: "1", DefaultTTL: time.Hour, MaxTTL: 1e5 * time.Hour, Verifier: verifier.Options{Logger: log},
			})
			if err != nil {
				t.Fatal(err)
			}
			defer iss.Close()
			root, _ := iss.Authenticate(t.Context(), "", harness.RootSecret)
			minted, err := iss.Mint(t.Context(), root, issuer.MintRequest{Scopes: []string{"a", "b"}, Config: []byte(`{"a": 1}`)})
			if err != nil {
				t.Fatal(err)
			}
			credential, err := iss.CreateCredential(t.Context(), root, issuer.CredentialRequest{Permissions: []string{"VIEW"}})
			if err != nil {
				t.Fatal(err)
			}
			fill := strings.NewReplacer("{id}", strconv.FormatUint(minted.ID, 10), "{token}", minted.Raw, "{credential}", credential.ID).Replace
			method, path := http.MethodPost, fill(routes[int(route)%len(routes)].path)
			if other, rest, ok := strings.Cut(path, " "); ok {
				method, path = other, rest
			}

			w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), method, path, strings.NewReader(fill(string(body))))
			r.Header.Set("Authorization", "Bearer "+harness.RootSecret)
			httpapi.New(iss, httpapi.Options{Log: log}).ServeHTTP(w, r)
			if w.Code >= http.StatusInternalServerError || w.Body.Len() > 0 && !jsontext.Value(w.Body.Bytes()).IsValid() {
				t.Errorf("%s answered %d: %s", path, w.Code, w.Body)
			}
		})
	})
}
