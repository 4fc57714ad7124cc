package compat_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

const blipsFailure = `{"status": "#", "code": "~^[A-Z_]+$", "message": "~.", "details": {}}`

func TestBlipsLifeCycle(t *testing.T) {
	onEachStore(t, func(t *testing.T, flags []string) {
		iss := harness.Issuer(t, flags...)
		ops := testenv.FreeAddr(t)
		edge, admin := harness.Edge(t, iss.URL, "--gate-audiences", "admin", "--ops-listen", ops), storeAdmin(iss, "42")
		const record = `"id": "~^Token:[0-9a-f-]{36}$", "clientId": "~^[0-9a-f]{32}$", "name": "Reports", "permissions": ["VIEW"],
			"createdAt": "~Z$", "updatedAt": "~Z$"`
		for _, revoke := range [][2]string{{del, ""}, {post, "/revoke"}} {
			made := iss.As(admin, post, "/tokens", `{"name": "Reports", "permissions": ["VIEW"], "unknown": 1}`).Want(201)
			wantJSON(t, made.Body, `{`+record+`, "clientSecret": "~^[0-9a-f]{64}$"}`)
			id, secret := field(t, made, "id"), field(t, made, "clientSecret")
			own := []string{"Authorization", harness.Basic(field(t, made, "clientId"), secret)}
			wantJSON(t, iss.Do(get, "/tokens/"+url.QueryEscape(id), "", own...).Want(200).Body, `{`+record+`}`)
			wantJSON(t, iss.Do(get, "/tokens?name=Reports", "", own...).Want(200).Body,
				`{"data": [{`+record+`}], "hasMore": false, "nextCursor": null, "totalCount": 1}`)
			wantField(t, iss.Do(del, "/tokens/"+id, "", own...).Want(403), "code", "FORBIDDEN")

			token := iss.AdminToken(secret)
			h := edge.As(token, get, "/v1/check", "").Want(200).Header
			if h.Get("X-Token-Scopes") != "VIEW" || h.Get("X-Token-Store") != "42" {
				t.Errorf("the gate answered %v", h)
			}

			iss.As(admin, revoke[0], "/tokens/"+id+revoke[1], "").Want(204)
			edge.WantCheck("revoked", token)
			wantField(t, iss.Do(get, "/tokens", "", own...).Want(401), "code", "UNAUTHORIZED")
			wantField(t, iss.As(admin, get, "/tokens/"+id, "").Want(404), "code", "TOKEN_NOT_FOUND")
		}

		// An admin token has no record, so only the edge counts it.
		edge.URL = "http://" + ops
		metrics := edge.Do(get, "/metrics", "").Want(200).Body
		for _, result := range []string{"ok", "revoked"} {
			if want := `mintmark_checks_total{result="` + result + `"} 2` + "\n"; !strings.Contains(metrics, want) {
				t.Errorf("the edge's metrics lack %s", want)
			}
		}
	})
}

func TestBlipsPagesAndFilters(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	for n := range 21 {
		iss.Root(post, "/tokens", fmt.Sprintf(`{"name": "n%d", "permissions": ["VIEW"]}`, n)).Want(201)
	}
	first := iss.Root(get, "/tokens", "").Want(200)
	for path, want := range map[string]string{"data.0.name": "n20", "data.19.name": "n1", "hasMore": "true", "totalCount": "21"} {
		wantField(t, first, path, want)
	}
	last := iss.Root(get, "/tokens?cursor="+field(t, first, "nextCursor"), "").Want(200)
	for path, want := range map[string]string{"data.0.name": "n0", "hasMore": "false", "totalCount": "21"} {
		wantField(t, last, path, want)
	}
	const past, future = "2001-01-01T00:00:00+02:00", "2999-01-01T00:00:00Z"
	for query, want := range map[string]string{
		"name=n1": "1", "limit=100&unknown=1": "21",
		"createdAfter=" + past: "21", "createdAfter=" + future: "0", "createdBefore=" + past: "0", "createdBefore=" + future: "21",
		"updatedAfter=" + future: "0", "updatedBefore=" + past: "0", "createdAfter=" + field(t, first, "data.0.createdAt"): "0",
	} {
		wantField(t, iss.Root(get, "/tokens?"+query, "").Want(200), "totalCount", want)
	}
	for _, query := range []string{"limit=0", "limit=101", "limit=x", "cursor=x", "updatedAfter=yesterday"} {
		name, _, _ := strings.Cut(query, "=")
		wantJSON(t, iss.Root(get, "/tokens?"+query, "").Want(400).Body,
			`{"status": 400, "code": "INVALID_INPUT", "message": "~.", "details": {"fields": {"`+name+`": "~^must be [^_]*$"}}}`)
	}
}

func TestBlipsGrantsNoMoreThanItHolds(t *testing.T) {
	t.Parallel()
	iss := harness.Issuer(t)
	manager := iss.Credential(`{"permissions": ["MANAGE"]}`).ClientSecret
	wantJSON(t, iss.As(manager, post, "/tokens", `{"name": "a", "permissions": ["TRANSACT"]}`).Want(403).Body, blipsFailure)
	wantJSON(t, field(t, iss.Root(post, "/tokens", `{"permissions": ["VERIFY"]}`).Want(400), "details.fields"),
		`{"name": "is required", "permissions[0]": "must be one of VIEW, TRANSACT, MANAGE"}`)
	wantField(t, iss.Root(post, "/tokens", `{"name": "a"}`).Want(400), "details.fields.permissions", "must name at least one of VIEW, TRANSACT, MANAGE")
}

func TestBlipsUpdatedAtMoves(t *testing.T) {
	onEachStore(t, func(t *testing.T, flags []string) {
		iss := harness.Issuer(t, flags...)
		c := iss.Credential(`{"name": "old", "permissions": ["VIEW", "MANAGE"]}`)
		show := func() *harness.Response { return iss.Root(get, "/tokens/Token:"+c.ID, "").Want(200) }
		created := field(t, show(), "createdAt")
		for _, step := range [][3]string{{"PATCH", "", `{"name": "new", "permissions": ["VIEW"]}`}, {post, "/rotate", ""}} {
			before := field(t, show(), "updatedAt")
			iss.As(c.ClientSecret, get, "/tokens", "").Want(200)
			wantField(t, iss.Root(get, "/tokens?updatedAfter="+before, ""), "totalCount", "0") // a use is no update
			iss.Root(step[0], "/v1/credentials/"+c.ID+step[1], step[2]).Want(200)
			after := field(t, show(), "updatedAt")
			for query, want := range map[string]string{
				"": "1", "name=old": "0", "name=new": "1", "updatedAfter=" + before: "1", "updatedAfter=" + after: "0", "updatedBefore=" + after: "0",
				"createdAfter=" + created: "0", "createdBefore=" + after: "1",
			} {
				wantField(t, iss.Root(get, "/tokens?"+query, "").Want(200), "totalCount", want)
			}
		}
		wantField(t, show(), "createdAt", created)
		wantField(t, show(), "permissions", `["VIEW"]`)
	})
}
