package httpapi_test

import (
	"encoding/base64"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/verifier"
)

const forAda = `{"subject": "ada"}`

func tryDerive(n *harness.Node, parentID, body string) *harness.Response {
	return n.Root(http.MethodPost, "/v1/tokens/"+parentID+"/derive", body)
}

func introspect(n *harness.Node, token string) *harness.Response {
	return n.Root(http.MethodPost, "/oauth/introspect", "token="+token).Want(http.StatusOK)
}

func claimsOf(n *harness.Node, token string) verifier.Claims {
	return harness.Decode[verifier.Claims](introspect(n, token))
}

func TestADerivedTokenIsItsParentsForOneSubject(t *testing.T) {
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		parent := n.Mint(`{"store_id": 42, "audience": "app", "env": "test", "scopes": ["read", "cart"], "cfg": {"region": "eu"},
			"allowed_origins": ["https://shop.example.com"], "allowed_ips": ["10.0.0.0/8"], "rate_limit_per_minute": 600, "caller_limit_per_minute": 60}`)
		audit := n.Root(http.MethodGet, "/v1/audit", "").Body
		r := tryDerive(n, parent.ID, forAda).Want(http.StatusCreated)
		members := slices.Sorted(maps.Keys(harness.Decode[map[string]jsontext.Value](r)))
		if !slices.Equal(members, []string{"expires_at", "id", "parent", "scopes", "subject", "token"}) || r.Header.Get("Cache-Control") != "no-store" {
			t.Errorf("the answer is %s, with %v", r.Body, r.Header)
		}
		d := harness.Decode[api.Derived](r)
		if d.ID == parent.ID || d.ID == n.Derive(parent.ID, forAda).ID || d.Parent != parent.ID || d.Subject != "ada" || !slices.Equal(d.Scopes, parent.Scopes) {
			t.Errorf("the answer is %s", r.Body)
		}

		const request = `, "audience": "app", "origin": "https://shop.example.com", "ip": "10.0.0.1"`
		want := claimsOf(n, parent.Token)
		want.ID, want.Subject, want.Parent, want.ParentExpires = d.ID, "ada", parent.ID, parent.ExpiresAt.Unix()
		want.IssuedAt, want.Expires = d.ExpiresAt.Add(-15*time.Minute).Unix(), d.ExpiresAt.Unix()
		for route, got := range map[string]*verifier.Claims{"introspection": new(claimsOf(n, d.Token)), "/v1/verify": verdictOf(n, d.Token, request).Claims} {
			if !reflect.DeepEqual(got, &want) || got.CallerLimit != 60 {
				t.Errorf("%s shows %+v, want %+v", route, got, want)
			}
		}
		if got := verdictOf(n, d.Token, strings.Replace(request, "shop.", "other.", 1)).Code; got != "origin_not_allowed" {
			t.Errorf("another origin gets %q", got)
		}

		testenv.Eventually(t, "the parent shows the tokens and their use", func() bool {
			record := rootGet[api.Token](n, "/v1/tokens/"+parent.ID)
			return record.DerivedCount == 2 && record.UsageCount == 1 && n.Usage(parent.ID).Refused == 1
		})
		if list := rootGet[api.Tokens](n, "/v1/tokens").Tokens; len(list) != 1 || list[0].DerivedCount != 2 || n.Root(http.MethodGet, "/v1/audit", "").Body != audit {
			t.Errorf("deriving left a record or an event: %+v", list)
		}
		for _, route := range []string{"GET ", "GET /usage", "DELETE ", "POST /rotate"} {
			method, rest, _ := strings.Cut(route, " ")
			wantNativeError(t, n.Root(method, "/v1/tokens/"+d.ID+rest, ""), http.StatusNotFound, "not_found")
		}
	})
}

func TestWhatADerivationMayAsk(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t)
	parent := n.Mint(`{"scopes": ["read", "cart"], "cfg": {"region": "eu", "n": 12345678901234567890}}`).ID
	const inherited = `{"region":"eu","n":12345678901234567890}`
	for _, c := range []struct {
		members, scope, cfg string
		life                int64
	}{
		{`"scopes": ["cart"]`, "cart", inherited, 900},
		{`"scope": "cart read"`, "cart read", inherited, 900},
		{`"scopes": []`, "", inherited, 900},
		{`"scope": ""`, "", inherited, 900},
		{`"ttl": 90`, "read cart", inherited, 90},
		{`"ttl": "24h"`, "read cart", inherited, 86400},
		{`"cfg": {"cart": [7], "region": "eu"}`, "read cart", `{"cart":[7],"n":12345678901234567890,"region":"eu"}`, 900},
	} {
		d := n.Derive(parent, `{"subject": 7, `+c.members+`}`)
		got := claimsOf(n, d.Token)
		if got.Subject != "7" || got.Scope != c.scope || strings.Join(d.Scopes, " ") != c.scope || d.Scopes == nil ||
			!sameJSON(got.Config, c.cfg) || got.Expires-got.IssuedAt != c.life {
			t.Errorf("%s gives %+v, with the cfg %s", c.members, got, got.Config)
		}
	}
	for _, c := range []struct{ body, field, why string }{
		{``, "subject", "is required"},
		{`{"subject": null}`, "subject", "is required"},
		{`{"subject": ""}`, "subject", "empty"},
		{`{"subject": "a\nb"}`, "subject", "control"},
		{`{"subject": "ada", "scopes": ["read", "orders"]}`, "scopes[1]", `"orders"`},
		{`{"subject": "ada", "scope": "Read"}`, "scope[0]", `"Read"`},
		{`{"subject": "ada", "ttl": 86401}`, "ttl", "max_derived_ttl"},
		{`{"subject": "ada", "ttl": 0}`, "ttl", "at least a second"},
		{`{"subject": "ada", "cfg": {"region": "us"}}`, "cfg.region", "override"},
		{`{"subject": "ada", "cfg": {"region": null}}`, "cfg.region", "override"},
		{`{"subject": "ada", "cfg": {"Region": "us"}}`, "cfg.Region", "override"},
		{`{"subject": "ada", "cfg": []}`, "cfg", "object"},
		{`{"subject": "ada", "cfg": {"a": "` + strings.Repeat("x", 7000) + `"}}`, "cfg", "the limit is 7000"},
	} {
		if why := wantBadFields(t, tryDerive(n, parent, c.body), c.field)[c.field]; !strings.Contains(why, c.why) {
			t.Errorf("%.80s is refused with %q, want %q", c.body, why, c.why)
		}
	}
	for _, field := range []string{"store_id", "audience", "env", "allowed_origins", "allowed_ips", "rate_limit_per_minute", "caller_limit_per_minute", "expires_at", "alg"} {
		wantBadFields(t, tryDerive(n, parent, `{"subject": "ada", "`+field+`": 1}`), field)
	}

	own := n.Mint(`{"subject": "ada"}`).ID
	wantBadFields(t, tryDerive(n, own, `{"subject": "bob"}`), "subject")
	if got := claimsOf(n, n.Derive(own, forAda).Token); got.ParentSubject != "ada" {
		t.Errorf("the claims are %+v", got)
	}
}

// sameJSON ignores the order of members, and rounds no number.
func sameJSON(got []byte, want string) bool {
	a, b := jsontext.Value(got), jsontext.Value(want)
	return a.Format(jsontext.ReorderRawObjects(true)) == nil && b.Format(jsontext.ReorderRawObjects(true)) == nil && string(a) == string(b)
}

func TestADerivedTokensLifeIsBounded(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t, "--max-derived-ttl", "10m")
	long, short, rotated := n.Mint(""), n.Mint(`{"ttl": "5m"}`), n.Mint("")
	wantBadFields(t, tryDerive(n, long.ID, `{"subject": "ada", "ttl": "11m"}`), "ttl")
	if c := claimsOf(n, n.Derive(long.ID, forAda).Token); c.Expires-c.IssuedAt != 600 {
		t.Errorf("the default life is %d s, want the setting's", c.Expires-c.IssuedAt)
	}
	n.Root(http.MethodPost, "/v1/tokens/"+rotated.ID+"/rotate", `{"grace": "5m"}`).Want(http.StatusCreated)
	for id, end := range map[string]time.Time{short.ID: short.ExpiresAt, rotated.ID: rootGet[api.Token](n, "/v1/tokens/"+rotated.ID).EndsAt} {
		if got := n.Derive(id, forAda).ExpiresAt; !got.Equal(end) {
			t.Errorf("the token expires at %s, and its parent ends at %s", got, end)
		}
	}
}

func TestWhatCannotBeAParent(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t)
	expired, revoked, cut, good := n.Mint(`{"ttl": 1}`), n.Mint(""), n.Mint(`{"store_id": 2}`), n.Mint("")
	n.Derive(revoked.ID, forAda)
	n.Revoke(revoked.ID)
	n.Root(http.MethodPost, "/v1/revocations", `{"store_id": 2}`).Want(http.StatusOK)
	testenv.Eventually(t, "the token has expired", func() bool { return rootGet[api.Token](n, "/v1/tokens/"+expired.ID).Status == "expired" })
	later := n.Mint(`{"not_before": "` + time.Now().Add(time.Hour).Format(time.RFC3339) + `"}`)
	for id, why := range map[string]string{expired.ID: "expired", revoked.ID: "revoked", cut.ID: "revoked", later.ID: "not valid until"} {
		if got := wantNativeError(t, tryDerive(n, id, forAda), http.StatusConflict, "conflict"); !strings.Contains(got, why) {
			t.Errorf("the refusal is %q, want %q", got, why)
		}
	}

	unknown := wantNativeError(t, tryDerive(n, "12345", forAda), http.StatusNotFound, "not_found")
	stranger := n.Credential(`{"permissions": ["DERIVE"], "store_id": 3}`).ClientSecret
	for what, r := range map[string]*harness.Response{
		"a derived token":               tryDerive(n, n.Derive(good.ID, forAda).ID, forAda),
		"a token's text":                tryDerive(n, good.Token, forAda),
		"another store's token":         n.As(stranger, http.MethodPost, "/v1/tokens/"+good.ID+"/derive", `{"scopes": ["a"]}`),
		"another store's revoked token": n.As(stranger, http.MethodPost, "/v1/tokens/"+revoked.ID+"/derive", forAda),
	} {
		if got := wantNativeError(t, r, http.StatusNotFound, "not_found"); got != unknown {
			t.Errorf("%s gives %q, and an unknown id %q", what, got, unknown)
		}
	}
}

func TestDoubtsOfADerivation(t *testing.T) {
	t.Parallel()
	lax, strict := harness.Issuer(t), harness.Issuer(t, "--strict")
	laxParent, strictParent := lax.Mint("").ID, strict.Mint("").ID
	for body, field := range map[string]string{
		`{"subject": "undefined"}`: "subject", `{"subject": 1}`: "subject",
		`{"subject": "ada", "scopes": null}`: "scopes", `{"subject": "ada", "scope": null}`: "scope", `{"subject": "ada", "ttl": null}`: "ttl",
	} {
		if got := lax.Derive(laxParent, body).Warnings; !slices.Equal(warnedFields(got), []string{field}) {
			t.Errorf("%s is warned of %q", body, got)
		}
		wantBadFields(t, tryDerive(strict, strictParent, body), field)
	}
}

func TestRevokingShoppers(t *testing.T) {
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		parent := n.Mint(`{"store_id": 42}`)
		backend := n.Credential(`{"permissions": ["TRANSACT"], "store_id": 42}`).ClientSecret
		var ada []string
		for range 3 {
			ada = append(ada, n.Derive(parent.ID, forAda).Token)
		}
		bob := n.Derive(parent.ID, `{"subject": "bob"}`).Token
		for step, revoke := range [][2]string{
			{"/v1/revocations", `{"token": "` + ada[0] + `"}`}, {"/oauth/revoke", "token=" + ada[1]}, {"/v1/revocations", `{"store_id": 42, "subject": "ada"}`},
		} {
			n.WantCheck("ok", ada[step])
			r := n.As(backend, http.MethodPost, revoke[0], revoke[1]).Want(http.StatusOK)
			if step == 2 && !*harness.Decode[api.Revoked](r).Matched {
				t.Error("a subject with derived tokens did not match")
			}
			n.WantCheck("revoked", ada[step])
		}
		for _, token := range []string{parent.Token, bob, n.Derive(parent.ID, forAda).Token} {
			n.WantCheck("ok", token)
		}

		n.Revoke(parent.ID)
		if v := verdictOf(n, bob, ""); v.Code != "revoked" || !strings.Contains(v.Message, "parent") || introspect(n, bob).Body != `{"active":false}`+"\n" {
			t.Errorf("with its parent revoked, a token gets %+v and %s", v, introspect(n, bob).Body)
		}
	})
}

func TestRevokingADerivedHSToken(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t, "--hs-secret", harness.MasterKey)
	parent := n.Mint(`{"store_id": 42, "alg": "HS256"}`)
	backend := n.Credential(`{"permissions": ["TRANSACT"], "store_id": 42}`).ClientSecret
	first, second := n.Derive(parent.ID, forAda).Token, n.Derive(parent.ID, forAda).Token
	n.As(backend, http.MethodPost, "/v1/revocations", `{"token": "`+first+`"}`).Want(http.StatusForbidden)
	n.As(backend, http.MethodPost, "/oauth/revoke", "token="+first).Want(http.StatusForbidden)
	n.WantCheck("ok", first)
	n.Root(http.MethodPost, "/v1/revocations", `{"token": "`+first+`"}`).Want(http.StatusOK)
	n.WantCheck("revoked", first)
	n.WantCheck("ok", second)
	n.As(backend, http.MethodPost, "/v1/revocations", `{"store_id": 42, "subject": "ada"}`).Want(http.StatusOK)
	n.WantCheck("revoked", second)
	n.WantCheck("ok", parent.Token)
}

func TestOnlyNewKindsOfTokenHaveAVersion(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t, "--strict")
	plain := n.Mint(`{"rate_limit_per_minute": 9}`)
	if got := n.Derive(plain.ID, forAda).Warnings; got != nil {
		t.Errorf("with no old verifier, the warnings are %q", got)
	}
	for _, query := range []string{"id=old", "id=new&max_version=2"} {
		n.Root(http.MethodGet, "/v1/feed?wait_ms=0&"+query, "").Want(http.StatusOK)
	}
	for _, v := range rootGet[api.Verifiers](n, "/v1/verifiers").Verifiers {
		if v.TooOld != (v.Name == "old") {
			t.Errorf("the list has %+v", v)
		}
	}

	limited, d := n.Mint(`{"caller_limit_per_minute": 5}`), n.Derive(plain.ID, forAda)
	successor := harness.Decode[api.Token](n.Root(http.MethodPost, "/v1/tokens/"+limited.ID+"/rotate", "").Want(http.StatusCreated))
	if claimsOf(n, successor.Token).CallerLimit != 5 || *successor.CallerLimit != 5 || plain.CallerLimit != nil {
		t.Errorf("the rotation gave %+v", successor)
	}
	for _, c := range []struct {
		token     api.Token
		versioned bool
	}{{n.Mint(""), false}, {limited, true}, {successor, true}, {api.Token{Token: d.Token, Warnings: d.Warnings}, true}} {
		encoded, _, _ := strings.Cut(c.token.Token, ".")
		header, _ := base64.RawURLEncoding.DecodeString(encoded)
		warned := len(c.token.Warnings) == 1 && strings.Contains(c.token.Warnings[0], "(old)")
		if strings.Contains(string(header), `"ver":2`) != c.versioned || warned != c.versioned {
			t.Errorf("a token with the header %s has the warnings %q", header, c.token.Warnings)
		}
	}
}

func TestVerifyKeepsCallersApart(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t)
	for _, bad := range []string{"0", "-1", "1.5", "1000000001", `"many"`} {
		wantBadFields(t, n.Root(http.MethodPost, "/v1/tokens", `{"caller_limit_per_minute": `+bad+`}`), "caller_limit_per_minute")
	}
	parent := n.Mint(`{"caller_limit_per_minute": 1}`)
	ada, bob := n.Derive(parent.ID, forAda).Token, n.Derive(parent.ID, `{"subject": "bob"}`).Token
	introspect(n, ada) // which uses up nothing
	for step, c := range []struct{ token, ip, code string }{
		{parent.Token, "192.0.2.1", ""},
		{parent.Token, "192.0.2.1", "rate_limited"},
		{parent.Token, "192.0.2.2", ""},
		{ada, "192.0.2.1", ""},
		{n.Derive(parent.ID, forAda).Token, "192.0.2.3", "rate_limited"},
		{bob, "192.0.2.1", ""},
		{parent.Token, "", ""},
		{parent.Token, "", "rate_limited"},
	} {
		if got := verdictOf(n, c.token, `, "ip": "`+c.ip+`"`); got.Code != c.code {
			t.Errorf("request %d gets %q, want %q", step, got.Code, c.code)
		}
	}
}
