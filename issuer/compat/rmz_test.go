package compat_test

import (
	"maps"
	"strings"
	"sync"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

const (
	rmzTokens  = "/api/custom/tokens"
	rmzTime    = `"~^\\d{4}-\\d\\d-\\d\\dT\\d\\d:\\d\\d:\\d\\d\\.\\d{6}Z$"`
	rmzFailure = `{"success": false, "message": "~.", "data": null}`
)

func rmzValidate(iss *harness.Node, token string, headers ...string) *harness.Response {
	return iss.Do(post, rmzTokens+"/validate", `{"token": "`+token+`"}`, headers...)
}

func TestRMZLifeCycle(t *testing.T) {
	onEachStore(t, func(t *testing.T, flags []string) {
		iss := harness.Issuer(t, flags...)
		edge, admin := harness.Edge(t, iss.URL), storeAdmin(iss, "42")
		const grant = `"domain": "` + shop + `", "permissions": ["read_products", "write_cart"], "environment": "production"`
		const record = `"id": "#", ` + grant + `, "expires_at": ` + rmzTime + `, "created_at": ` + rmzTime

		made := iss.As(admin, post, rmzTokens, `{`+grant+`, "unknown": 1}`).Want(200)
		wantJSON(t, made.Body, `{"success": true, "message": "API token generated successfully",
			"data": {`+record+`, "token": "~^cst_42_eyJ", "usage_note": "~X-Custom-Token"}}`)
		id, token := field(t, made, "data.id"), field(t, made, "data.token")
		wantLifetime(t, token, 365*86400)
		wantJSON(t, iss.As(admin, get, "/custom/tokens", "").Want(200).Body,
			`{"success": true, "data": [{`+record+`, "is_active": true, "last_used_at": null, "usage_count": 0}]}`)

		edge.Do(get, "/v1/check", "", "X-Custom-Token", token, "Origin", shop).Want(200)
		edge.WantCheck("origin_not_allowed", token, "Origin", "https://other.example.com")
		wantJSON(t, rmzValidate(iss, token, "Referer", shop+"/cart").Want(200).Body, `{"success": true,
			"data": {"valid": true, "store_id": 42, "permissions": ["read_products", "write_cart"], "environment": "production"}}`)
		wantJSON(t, rmzValidate(iss, token, "Origin", "https://other.example.com").Want(403).Body, rmzFailure)
		wantJSON(t, iss.Do(get, rmzTokens+"/permissions", "", "X-Custom-Token", token).Want(200).Body,
			`{"success": true, "data": {`+grant+`, "expires_at": `+rmzTime+`}}`)

		waitForUsage(t, iss, token, 2)
		wantJSON(t, iss.As(admin, get, rmzTokens+"/"+id+"/stats", "").Want(200).Body, `{"success": true, "data": {"usage_count": 2,
			"last_used_at": `+rmzTime+`, "created_at": `+rmzTime+`, "is_active": true, "environment": "production", "days_until_expiry": 365}}`)

		wantJSON(t, iss.As(admin, del, rmzTokens+"/"+id, "").Want(200).Body, `{"success": true, "message": "Token revoked successfully", "data": null}`)
		edge.WantCheck("revoked", token, "Origin", shop)
		wantJSON(t, rmzValidate(iss, token, "Origin", shop).Want(401).Body, rmzFailure)
		wantJSON(t, iss.Do(get, rmzTokens+"/permissions", "", "X-Custom-Token", token).Want(401).Body, rmzFailure)
		wantField(t, iss.As(admin, get, rmzTokens, ""), "data.0.is_active", "false")
		iss.As(admin, post, rmzTokens, `{`+grant+`}`).Want(200)
	})
}

func TestRMZRefusesBadGrants(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	for _, body := range []string{
		rmzBody("http://shop.example.com", "production"), rmzBody("shop.example.com", "production"),
		rmzBody("localhost:3000", "production"), rmzBody("https://LOCALHOST.:8443", "production"),
		rmzBody("https://app.localhost", "production"), rmzBody("https://127.0.0.2", "production"),
		rmzBody("https://[::1]", "production"), rmzBody("https://[::ffff:127.0.0.1]", "production"),
		rmzBody("https://0.0.0.0", "production"), rmzBody("https://2130706433", "production"), rmzBody("https://127.1", "production"),
		`{"domain": "localhost", "permissions": ["read_store", "read_orders"], "environment": "development"}`,
	} {
		if r := iss.Root(post, rmzTokens, body); r.Status != 400 {
			t.Errorf("%s got %d %s", body, r.Status, r.Body)
		} else {
			wantJSON(t, r.Body, rmzFailure)
		}
	}
	for body, want := range map[string]string{
		`{}`: `{"domain": ["~required"], "permissions": ["~at least one"], "environment": ["~development or production"]}`,
		`{"domain": 1, "permissions": ["read_store", "all"], "environment": "development"}`:                                        `{"domain": ["~text"], "permissions": ["~^permissions.1. must be one of"]}`,
		rmzBody(strings.Repeat("é", 256), "development"):                                                                           `{"domain": ["~^domain must be at most 255"]}`,
		rmzBody("https://*.example.com", "production"):                                                                             `{"domain": ["~wildcard"]}`,
		rmzBody(shop+"/cart", "production"):                                                                                        `{"domain": ["~path"]}`,
		`{"domain": "a", "environment": "development", "permissions": [` + strings.Repeat(`"read_store",`, 100) + `"read_store"]}`: `{"permissions": ["~limit"]}`,
	} {
		wantJSON(t, iss.Root(post, rmzTokens, body).Want(422).Body, `{"message": "~.", "errors": `+want+`}`)
	}
}

func TestRMZDevelopmentToken(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	for store, want := range map[string][2]string{"käse_1.b": {"cst_k-se-1-b_eyJ", `"käse_1.b"`}, "007": {"cst_007_eyJ", `"007"`}} {
		token := field(t, iss.As(storeAdmin(iss, store), post, rmzTokens, rmzBody("localhost:3000", "development")).Want(200), "data.token")
		if c := claimsOf(t, token); !strings.HasPrefix(token, want[0]) || c.Env != "test" || c.Domain != "localhost:3000" {
			t.Errorf("%.20s has the claims %+v", token, c)
		}
		wantLifetime(t, token, 30*86400)
		wantJSON(t, rmzValidate(iss, token, "Origin", shop).Want(200).Body, `{"success": true,
			"data": {"valid": true, "store_id": `+want[1]+`, "permissions": ["read_products"], "environment": "development"}}`)
	}
}

func TestRMZHasOneTokenForEachDomain(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	id := field(t, iss.Root(post, rmzTokens, rmzBody("https://käse.example", "production")).Want(200), "data.id")
	wantJSON(t, iss.Root(post, rmzTokens, rmzBody(" HTTPS://XN--KSE-QLA.example:443/", "production")).Want(409).Body, rmzFailure)
	iss.Root(post, rmzTokens, rmzBody("https://käse.example", "development")).Want(200)
	for _, environment := range []string{"production", "development"} {
		iss.Root(post, rmzTokens, rmzBody("https://käse.example.", environment)).Want(409)
	}
	iss.As(storeAdmin(iss, "2"), post, rmzTokens, rmzBody("https://käse.example", "production")).Want(200)

	iss.Root(post, rmzTokens, rmzBody("localhost:3000", "development")).Want(200)
	iss.Root(post, rmzTokens, rmzBody("http://LocalHost:3000/", " development ")).Want(409)

	successor := field(t, iss.Root(post, "/v1/tokens/"+id+"/rotate", `{"grace": 0}`).Want(201), "token")
	rmzValidate(iss, successor, "Origin", "https://xn--kse-qla.example").Want(200)
	iss.Root(post, rmzTokens, rmzBody("https://käse.example", "production")).Want(409)
}

func TestRMZMintsOnceForSimultaneousRequests(t *testing.T) {
	t.Parallel()
	flags := harness.OnHealthyRedis(t)
	replicas := []*harness.Node{harness.Issuer(t, flags...), harness.Issuer(t, flags...)}
	start, statuses := make(chan struct{}), make([]int, 50)
	var requests sync.WaitGroup
	for n := range statuses {
		requests.Go(func() {
			<-start
			r, err := replicas[n%2].Try(post, rmzTokens, rmzBody(shop, "production"), "Authorization", "Bearer "+harness.RootSecret)
			if err != nil {
				t.Error(err)
				return
			}
			statuses[n] = r.Status
		})
	}
	close(start)
	requests.Wait()
	counts := map[int]int{}
	for _, status := range statuses {
		counts[status]++
	}
	if !maps.Equal(counts, map[int]int{200: 1, 409: 49}) {
		t.Errorf("the statuses were %v", counts)
	}
	if list := harness.Decode[struct {
		Data []struct{} `json:"data"`
	}](replicas[1].Root(get, rmzTokens, "")); len(list.Data) != 1 {
		t.Errorf("%d tokens were minted", len(list.Data))
	}
}

func TestRMZPublicRoutes(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t, "--gate-audiences", "other")
	rmzValidate(iss, field(t, iss.Root(post, rmzTokens, rmzBody("dev", "development")), "data.token")).Want(200)
	wantJSON(t, iss.Do(post, rmzTokens+"/validate", `{}`).Want(422).Body, `{"message": "~.", "errors": {"token": ["token is required"]}}`)

	for _, token := range []string{"nonsense", iss.Mint(`{}`).Token, iss.AdminToken(harness.RootSecret)} {
		for _, r := range []*harness.Response{rmzValidate(iss, token), iss.Do(get, rmzTokens+"/permissions", "", "X-Custom-Token", token)} {
			wantJSON(t, r.Want(401).Body, rmzFailure)
			if r.Header.Get("Access-Control-Allow-Origin") != "*" {
				t.Error("a page cannot read the refusal")
			}
		}
	}
	for path, method := range map[string]string{"/custom/tokens/validate": post, rmzTokens + "/permissions": get} {
		h := iss.Do("OPTIONS", path, "", "Origin", shop, "Access-Control-Request-Method", method).Want(204).Header
		if h.Get("Access-Control-Allow-Origin") != "*" || h.Get("Access-Control-Allow-Methods") != method ||
			!strings.Contains(h.Get("Access-Control-Allow-Headers"), "Content-Type, X-Custom-Token") {
			t.Errorf("the preflight of %s got %v", path, h)
		}
	}
	if h := iss.Do("OPTIONS", rmzTokens, "", "Origin", shop).Header; h.Get("Access-Control-Allow-Origin") != "" {
		t.Error("an admin route is open to other origins")
	}
}
