package httpapi_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/verifier"
)

func TestCeilingAsTyped(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t)
	path := "/v1/credentials/" + n.Credential(`{"permissions": ["VIEW"]}`).ID
	both := func(ceiling string) []*harness.Response {
		body := `{"permissions": ["TRANSACT"], "ceiling": ` + ceiling + `}`
		return []*harness.Response{n.Root(http.MethodPost, "/v1/credentials", body), n.Root(http.MethodPatch, path, body)}
	}
	for typed, shown := range map[string]string{
		`{"scopes": []}`:               `{"scopes":[]}`,
		`{"scopes": [" a", "b", "a"]}`: `{"scopes":["a","b"]}`,
		`{"max_ttl": 3600}`:            `{"max_ttl":"1h"}`,
		`{"max_ttl": "1w"}`:            `{"max_ttl":"7d"}`,
		`{"mints_per_minute": 1.2e3}`:  `{"mints_per_minute":1200}`,
		`{"max_ttl": 1, "scopes": null, "mints_per_minute": null}`: `{"max_ttl":"1s"}`,
		`{}`: `null`,
	} {
		for _, r := range both(typed) {
			if !strings.Contains(r.Body, `"ceiling":`+shown+`,`) {
				t.Errorf("%s gave %s", typed, r.Body)
			}
		}
	}
	for typed, field := range map[string]string{
		`"1h"`: "ceiling", `[]`: "ceiling", `{"ttl": "1h"}`: "ceiling.ttl", `{"scope": ["a"]}`: "ceiling.scope",
		`{"scopes": "a"}`: "ceiling.scopes", `{"scopes": ["a b"]}`: "ceiling.scopes[0]", `{"scopes": [null]}`: "ceiling.scopes[0]",
		`{"max_ttl": 0}`: "ceiling.max_ttl", `{"max_ttl": -1}`: "ceiling.max_ttl", `{"max_ttl": ""}`: "ceiling.max_ttl", `{"max_ttl": 0.5}`: "ceiling.max_ttl",
		`{"max_ttl": 1, "max_ttl": 2}`: "ceiling.max_ttl",
		`{"mints_per_minute": 0}`:      "ceiling.mints_per_minute", `{"mints_per_minute": 1.5}`: "ceiling.mints_per_minute",
	} {
		for _, r := range both(typed) {
			wantBadFields(t, r, field)
		}
	}
}

func TestNullInACeiling(t *testing.T) {
	t.Parallel()
	lax, strict := harness.Issuer(t), harness.Issuer(t, "--strict")
	for field, ceiling := range map[string]string{
		"ceiling":                  `null`,
		"ceiling.scopes":           `{"scopes": null, "max_ttl": 60}`,
		"ceiling.max_ttl":          `{"scopes": [], "max_ttl": null}`,
		"ceiling.mints_per_minute": `{"max_ttl": 60, "mints_per_minute": null}`,
	} {
		body := `{"permissions": ["TRANSACT"], "ceiling": ` + ceiling + `}`
		both := func(n *harness.Node) []*harness.Response {
			path := "/v1/credentials/" + n.Credential(`{"permissions": ["VIEW"]}`).ID
			return []*harness.Response{n.Root(http.MethodPost, "/v1/credentials", body), n.Root(http.MethodPatch, path, body)}
		}
		for _, r := range both(lax) {
			if got := harness.Decode[api.Credential](r).Warnings; len(got) != 1 || !strings.HasPrefix(got[0], field+": is null") {
				t.Errorf("%s gave %s", ceiling, r.Body)
			}
		}
		for _, r := range both(strict) {
			wantBadFields(t, r, field)
		}

		// What is inherited is not lifted.
		creator := strict.Credential(`{"permissions": ["TRANSACT", "MANAGE"], "ceiling": {"scopes": [], "max_ttl": 60, "mints_per_minute": 1}}`)
		strict.As(creator.ClientSecret, http.MethodPost, "/v1/credentials", body).Want(http.StatusCreated)
	}
}

func TestGraceAsTyped(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t)
	c := n.Credential(`{"permissions": ["VIEW"]}`)
	for body, want := range map[string]time.Duration{``: 24 * time.Hour, `{"grace": 90}`: 90 * time.Second, `{"grace": "1w"}`: 7 * 24 * time.Hour} {
		if got := n.RotateCredential(c.ClientID, body); got.OldSecretEndsAt.Sub(got.UpdatedAt).Round(time.Minute/2) != want {
			t.Errorf("%q gave %+v", body, got)
		}
	}
	for _, grace := range []string{`null`, `""`, `-1`, `"soon"`, `false`} {
		wantBadFields(t, n.Root(http.MethodPost, "/v1/credentials/"+c.ID+"/rotate", `{"grace": `+grace+`}`), "grace")
	}
	wantBadFields(t, n.Root(http.MethodPost, "/v1/credentials/"+c.ID+"/rotate?grace=0", `{}`), "query")
	n.Root(http.MethodPost, "/v1/tokens/"+n.Mint(`{}`).ID+"/rotate", `{"grace": null}`).Want(http.StatusCreated) // as released
}

func TestAdminTokenShowsWhatIsLeft(t *testing.T) {
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		c := n.Credential(`{"permissions": ["VIEW", "TRANSACT"]}`)
		token := n.AdminToken(c.ClientSecret)
		verify := func(scope string) api.Verdict[verifier.Claims] {
			body := fmt.Sprintf(`{"token": %q, "audience": "admin", "scope": %q}`, token, scope)
			return harness.Decode[api.Verdict[verifier.Claims]](n.Root(http.MethodPost, "/v1/verify", body).Want(http.StatusOK))
		}
		for _, step := range []struct{ permissions, left string }{
			{`["VIEW", "TRANSACT", "MANAGE"]`, "VIEW TRANSACT"},
			{`["VIEW", "DERIVE"]`, "VIEW DERIVE"},
			{`["VIEW"]`, "VIEW"},
			{`["MANAGE"]`, ""},
		} {
			n.ChangeCredential(c.ID, `{"permissions": `+step.permissions+`}`)
			introspected := harness.Decode[verifier.Claims](n.Root(http.MethodPost, "/oauth/introspect", "token="+token).Want(http.StatusOK))
			if verified := verify("").Claims; introspected.Credential != c.ID || introspected.Scope != step.left || verified.Scope != step.left {
				t.Errorf("with %s, introspection shows %+v and verification %+v", step.permissions, introspected, verified)
			}
			for _, permission := range []string{"VIEW", "TRANSACT", "MANAGE"} {
				if got := verify(permission); got.Valid != slices.Contains(strings.Fields(step.left), permission) {
					t.Errorf("with %s, the verdict for %s is %+v", step.permissions, permission, got)
				}
			}
		}

		n.RotateCredential(c.ID, `{"grace": 0}`)
		if r := n.Root(http.MethodPost, "/oauth/introspect", "token="+token); r.Body != `{"active":false}`+"\n" || verify("").Code != "revoked" {
			t.Errorf("once its secret has ended, introspection says %s, and verification %+v", r.Body, verify(""))
		}
	})
}

func TestEmptyIdempotencyKey(t *testing.T) {
	t.Parallel()
	lax, strict := harness.Issuer(t), harness.Issuer(t, "--strict")
	for _, path := range []func(*harness.Node) string{
		func(*harness.Node) string { return "/v1/tokens" },
		func(n *harness.Node) string { return "/v1/tokens/" + n.Mint(`{}`).ID + "/rotate" },
	} {
		send := func(n *harness.Node) *harness.Response {
			return n.Do(http.MethodPost, path(n), "", "Authorization", "Bearer "+harness.RootSecret, "Idempotency-Key", "")
		}
		first, second := harness.Decode[api.Token](send(lax).Want(http.StatusCreated)), harness.Decode[api.Token](send(lax).Want(http.StatusCreated))
		if first.ID == second.ID || len(first.Warnings) != 1 || !strings.HasPrefix(first.Warnings[0], "Idempotency-Key: is empty") {
			t.Errorf("an empty key gave %+v, and then %s", first, second.ID)
		}
		wantBadFields(t, send(strict), "Idempotency-Key")
	}
}
