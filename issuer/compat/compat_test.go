package compat_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// An outsideAPI is what the tests of all five need to know about one.
type outsideAPI struct {
	name string
	// create takes the good body, and refuses wrongType with the status invalid.
	create, good, wrongType string
	invalid                 int
	// token is the path to the secret in create's answer.
	token string
	// failure is the shape of an error, and invalidShape that of a bad field's.
	failure, invalidShape string
}

func outsideAPIs() []outsideAPI {
	return []outsideAPI{
		{
			"rmz", rmzTokens, rmzBody(shop, "production"), strings.Replace(rmzBody("", "production"), `""`, "[]", 1), 422, "data.token",
			rmzFailure, `{"message": "~.", "errors": {"domain": ["~must be text"]}}`,
		},
		{
			"nevios", neviosKeys, `{"name": "a"}`, `{"name": []}`, 422, "storefront_key.key",
			neviosFailure, `{"error": {"code": "validation_error", "message": "~.", "details": {"fields": {"name": "~must be text"}}}}`,
		},
		{
			"cglicense", "/createApiKey", `{"name": "a", "creatorId": 1}`, `{"name": [], "creatorId": 1}`, 400, "apiKey",
			cgFailure, `{"success": false, "error": "~^name: must be text"}`,
		},
		{
			"yeti", yetiTokens, yetiBody("1"), yetiBody("[]"), 422, "data.attributes.token",
			yetiFailure, `{"errors": [{"status": "422", "title": "~number", "detail": "~.", "source": {"pointer": "/data/relationships/customer"}}]}`,
		},
		{
			"blips", "/tokens", `{"name": "a", "permissions": ["VIEW"]}`, `{"name": [], "permissions": ["VIEW"]}`, 400, "clientSecret",
			blipsFailure, `{"status": 400, "code": "INVALID_INPUT", "message": "~.", "details": {"fields": {"name": "~must be text"}}}`,
		},
	}
}

func TestEveryFailureHasItsAPIsShape(t *testing.T) {
	t.Parallel()
	redis := testenv.StartRedis(t)
	iss := harness.Issuer(t, append(harness.OnRedis(redis.URL()), "--redis-timeout", "10s")...) // for a busy machine
	powerless := iss.Credential(`{"permissions": ["VERIFY"]}`).ClientSecret
	for _, a := range outsideAPIs() {
		t.Run(a.name, func(t *testing.T) {
			wantJSON(t, iss.Root(post, a.create, a.wrongType).Want(a.invalid).Body, a.invalidShape)
			for _, r := range []*harness.Response{
				iss.Root(post, a.create, `{"name": `).Want(400),
				iss.Root(post, a.create, `[]`).Want(400),
				iss.Root(post, a.create, a.good+strings.Repeat(" ", 64<<10)).Want(413),
				iss.As(powerless, post, a.create, a.good).Want(403),
				iss.Root(get, a.create+"/no/such/thing", "").Want(404),
				iss.Root("PUT", a.create, a.good).Want(405),
				iss.Root("BREW", a.create, a.good).Want(405),
			} {
				wantJSON(t, r.Body, a.failure)
			}
			if r := iss.As("wrong", post, a.create, a.good).Want(401); a.name != "yeti" {
				wantJSON(t, r.Body, a.failure)
			}
		})
	}
	for path, failure := range map[string]string{rmzTokens + "/1": rmzFailure, "/storefront_keys/1.json": neviosFailure, "/tokens/Token:1": blipsFailure} {
		wantJSON(t, iss.Root(del, path, "").Want(404).Body, failure)
	}

	redis.Kill()
	for _, a := range outsideAPIs() {
		wantJSON(t, iss.Root(post, a.create, a.good).Want(503).Body, a.failure)
	}
	wantField(t, iss.Root(post, "/oauth/token", "grant_type=client_credentials").Want(503), "error", "temporarily_unavailable")
	redis.Start()
}

func TestEachAPICanBeSwitchedOff(t *testing.T) {
	t.Parallel()
	for _, off := range outsideAPIs() {
		iss := harness.Issuer(t, "--compat-"+off.name+"=false")
		for _, a := range outsideAPIs() {
			if r := iss.Root(post, a.create, a.good); a == off {
				wantField(t, r.Want(404), "error.code", "not_found")
			} else if r.Status >= 300 {
				t.Errorf("with %s off, %s answered %d", off.name, a.name, r.Status)
			}
		}
	}
}

func TestTokensAreNativeOnesAndStayInTheirAPI(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t, "--max-ttl", "5m")
	for _, a := range outsideAPIs() {
		if a.name == "blips" {
			continue
		}
		token := field(t, iss.Root(post, a.create, a.good), a.token)
		wantLifetime(t, token, 300)
		claims := claimsOf(t, token)
		wantField(t, iss.Root(get, "/v1/tokens", ""), "tokens.0.api", a.name)
		for name, path := range map[string]string{"rmz": rmzTokens + "/" + claims.ID, "nevios": "/storefront_keys/" + claims.ID + ".json"} {
			if name != a.name {
				iss.Root(del, path, "").Want(404)
			}
		}
		successor := field(t, iss.Root(post, "/v1/tokens/"+claims.ID+"/rotate", "").Want(201), "token")
		if !strings.HasPrefix(successor, claims.Prefix+"eyJ") || claimsOf(t, successor).API != a.name {
			t.Errorf("a rotation of a %s token gave %+v", a.name, claimsOf(t, successor))
		}
	}
	wantLists(t, iss, 2)
}

// wantLists fails unless each API with no pages lists so many tokens.
func wantLists(t *testing.T, iss *harness.Node, count int) {
	t.Helper()
	for path, list := range map[string]string{rmzTokens: "data", neviosKeys: "storefront_keys", "/listApiKeys": "keys"} {
		if got := len(parse(t, field(t, iss.Root(get, path, "").Want(200), list)).([]any)); got != count {
			t.Errorf("%s lists %d tokens, want %d", path, got, count)
		}
	}
}

func TestListsHoldMoreThanOnePage(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	const workers, each = 18, 28 // four more than the longest page
	var minting sync.WaitGroup
	for w := range workers {
		minting.Go(func() {
			for n := range each {
				for _, a := range outsideAPIs()[:3] {
					body := strings.Replace(a.good, "shop.", fmt.Sprintf("shop%d-%d.", w, n), 1)
					if _, err := iss.Try(post, a.create, body, "Authorization", harness.RootSecret); err != nil {
						t.Error(err)
					}
				}
			}
		})
	}
	minting.Wait()
	wantLists(t, iss, workers*each)
}

func TestRevocationsNamePendingVerifiers(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	token, key := iss.Root(post, rmzTokens, rmzBody(shop, "production")), iss.Root(post, neviosKeys, `{"name": "a"}`)
	if h := iss.Root(post, "/revokeApiKey", `{"creatorId": "x"}`).Want(200).Header; h.Values("X-Revocation-Pending") != nil {
		t.Errorf("with nobody pending, the headers are %v", h)
	}
	revocations := [][3]string{
		{del, rmzTokens + "/" + field(t, token, "data.id"), ""},
		{del, "/storefront_keys/" + field(t, key, "storefront_key.id") + ".json", ""},
		{post, "/revokeApiKey", `{"creatorId": "x"}`},
		{post, "/revokeApiKey", `{"apiKeyToRevoke": "` + cgKey(t, iss, "y") + `"}`},
		{del, "/tokens/Token:" + iss.Credential(`{"permissions": ["VIEW"]}`).ID, ""},
		{post, "/oauth/revoke", "token=" + iss.Mint(`{}`).Token},
	}
	// A verifier that polls once, and never acknowledges.
	const name = "%3Cb%3E%2C%20%22%C3%A9%22%3B%20100%25"
	iss.Root(get, "/v1/feed?id=a&run=a&wait_ms=0&name="+name, "").Want(200)
	var revoking sync.WaitGroup
	for _, call := range revocations {
		revoking.Go(func() {
			r, err := iss.Try(call[0], call[1], call[2], "Authorization", harness.RootSecret)
			if err != nil || r.Status >= 300 || r.Header.Get("X-Revocation-Pending") != name {
				t.Errorf("%s %s answered %+v, %v", call[0], call[1], r, err)
			}
		})
	}
	revoking.Wait()
}

func TestNoSecretReachesTheLog(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t, "--log-level", "debug")
	secrets := []string{harness.RootSecret, "a-wrong-secret"}
	for _, a := range outsideAPIs() {
		secrets = append(secrets, field(t, iss.Root(post, a.create, a.good), a.token))
	}
	var answers strings.Builder
	for _, secret := range secrets {
		for _, r := range []*harness.Response{
			iss.Do(get, "/listApiKeys?adminSecret="+secret, ""),
			iss.Do("PUT", "/listApiKeys?adminSecret="+secret, ""),
			iss.Do(post, "/createApiKey", `{"adminSecret": "`+secret+`"}`),
			iss.Do(post, "/createApiKey", `{"adminSecret": `+secret),
			cgCall(iss, "/revokeApiKey", `"apiKeyToRevoke": "`+secret+`"`),
			yetiSignIn(iss, "root", secret), rmzValidate(iss, secret),
			iss.Root(del, rmzTokens+"/"+secret, ""), iss.Root(get, "/"+secret, ""),
			iss.Do(post, "/oauth/token?client_secret="+secret, "client_id=root&grant_type="+secret+"&client_secret="+secret),
			iss.Root(post, "/oauth/introspect", "token="+secret+"%zz"),
		} {
			answers.WriteString(r.Body)
		}
	}
	log := iss.Log()
	if !strings.Contains(log, "route=/listApiKeys status=200") {
		t.Error("the requests were not logged")
	}
	for _, secret := range secrets {
		if strings.Contains(log, secret) || strings.Contains(answers.String(), secret) {
			t.Errorf("%.12s… is in the log or in an answer", secret)
		}
	}
}
