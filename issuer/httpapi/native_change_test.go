package httpapi_test

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/verifier"
)

const (
	oldSite, newSite = "https://old.example.com", "https://new.example.com"
	restricted       = `{"name": "Web", "allowed_origins": ["` + oldSite + `"], "allowed_ips": ["127.0.0.1"],
		"rate_limit_per_minute": 600, "caller_limit_per_minute": 60}`
	asMinted = `"Web" [` + oldSite + `] [127.0.0.1] 600 60 active`
)

// patch sends a change as root, with headers as names and values in turn.
func patch(n *harness.Node, id, body string, headers ...string) *harness.Response {
	return n.Do(http.MethodPatch, "/v1/tokens/"+id, body, append(headers, "Authorization", "Bearer "+harness.RootSecret)...)
}

func change(n *harness.Node, id, body string, headers ...string) api.Token {
	return harness.Decode[api.Token](patch(n, id, body, headers...).Want(http.StatusOK))
}

// changeable spells out all that a change can reach in a record.
func changeable(t api.Token) string {
	limit := func(n *int64) string {
		if n == nil {
			return "null"
		}
		return fmt.Sprint(*n)
	}
	return fmt.Sprintf("%q %v %v %s %s %s", t.Name, t.Origins, t.IPs, limit(t.RateLimit), limit(t.CallerLimit), t.Status)
}

func wantRecord(t *testing.T, n *harness.Node, id, want string) {
	t.Helper()
	if got := changeable(rootGet[api.Token](n, "/v1/tokens/"+id)); got != want {
		t.Errorf("the record has %s, want %s", got, want)
	}
}

func TestAChangeReachesItsFieldAlone(t *testing.T) {
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		for _, c := range []struct{ field, value, from, to, warning, audit string }{
			{"name", `"Käse"`, `"Web"`, `"Käse"`, "", `"Web" to "Käse"`},
			{"name", `""`, `"Web"`, `""`, "", `"Web" to ""`},
			{"allowed_origins", `["HTTPS://New.Example.com:443/", "` + newSite + `"]`, oldSite, newSite, "", `["` + oldSite + `"] to ["` + newSite + `"]`},
			{"allowed_origins", `[]`, oldSite, "", "any origin", `["` + oldSite + `"] to []`},
			{"allowed_ips", `["10.0.0.0/8"]`, "127.0.0.1", "10.0.0.0/8", "", `["127.0.0.1"] to ["10.0.0.0/8"]`},
			{"allowed_ips", `[]`, "127.0.0.1", "", "any address", `["127.0.0.1"] to []`},
			{"rate_limit_per_minute", `1.2e3`, "600", "1200", "", "600 to 1200"},
			{"rate_limit_per_minute", `null`, "600", "null", "no rate limit", "600 to null"},
			{"caller_limit_per_minute", `601`, " 60 ", " 601 ", "above the rate limit", "60 to 601"},
			{"caller_limit_per_minute", `null`, " 60 ", " null ", "no limit for each caller", "60 to null"},
			{"suspended", `true`, "active", "suspended", "", "false to true"},
		} {
			tok, body := n.Mint(restricted), fmt.Sprintf(`{%q: %s}`, c.field, c.value)
			got, want := change(n, tok.ID, body, "Content-Type", "application/merge-patch+json"), strings.Replace(asMinted, c.from, c.to, 1)
			if changeable(got) != want || got.Token != "" || got.Suffix != tok.Suffix || got.Receipt.Confirmed != 1 || len(got.Receipt.Pending) > 0 {
				t.Errorf("%s answers %+v, want %s", body, got, want)
			}
			if warned := strings.Join(got.Warnings, "\n"); (warned == "") != (c.warning == "") || !strings.Contains(warned, c.warning) {
				t.Errorf("%s warns %q, want %q", body, warned, c.warning)
			}
			wantRecord(t, n, tok.ID, want)
			if listed := rootGet[api.Tokens](n, "/v1/tokens?limit=1").Tokens[0]; changeable(listed) != want {
				t.Errorf("after %s, the list has %s", body, changeable(listed))
			}
			e := rootGet[api.Audit](n, "/v1/audit?limit=1").Events[0]
			if e.Detail != c.field+": "+c.audit || e.Target != tok.ID || e.Actor != "root" || (e.Action == "token.change") == (c.field == "suspended") {
				t.Errorf("%s is audited as %+v", body, e)
			}
		}
	})
}

func TestABadChangeChangesNothing(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t, "--strict")
	tok := n.Mint(restricted)
	for _, c := range []struct{ member, field, why string }{
		{`"allowed_origins": null`, "allowed_origins", "[] to allow any origin"},
		{`"allowed_ips": null`, "allowed_ips", "[] to allow any address"},
		{`"name": null`, "name", "must not be null"},
		{`"allowed_origins": ["shop.example.com"]`, "allowed_origins[0]", "did you mean https://"},
		{`"allowed_origins": [null]`, "allowed_origins[0]", ""},
		{`"allowed_origins": ""`, "allowed_origins", ""},
		{`"allowed_ips": ["10.0.0.300"]`, "allowed_ips[0]", ""},
		{`"name": "a\nb"`, "name", "control characters"},
		{`"name": "a", "name": "b"`, "name", ""},
		{`"rate_limit_per_minute": 0`, "rate_limit_per_minute", "null"},
		{`"caller_limit_per_minute": 1.5`, "caller_limit_per_minute", ""},
		{`"allowed_origin": []`, "allowed_origin", "did you mean allowed_origins"},

		{`"allowed_origins": []`, "allowed_origins", "strict"},
		{`"allowed_ips": []`, "allowed_ips", "strict"},
		{`"rate_limit_per_minute": null`, "rate_limit_per_minute", "strict"},
		{`"caller_limit_per_minute": null`, "caller_limit_per_minute", "strict"},

		{`"scopes": ["a"]`, "scopes", "mint a new token"},
		{`"scope": "a"`, "scope", "mint a new token"},
		{`"store_id": 2`, "store_id", "mint a new token"},
		{`"subject": null`, "subject", "mint a new token"},
		{`"expires_at": "2999-01-01T00:00:00Z"`, "expires_at", "mint a new token"},
		{`"ttl": "1d"`, "ttl", "mint a new token"},
	} {
		if why := wantBadFields(t, patch(n, tok.ID, `{"suspended": true, `+c.member+`}`), c.field)[c.field]; !strings.Contains(why, c.why) {
			t.Errorf("%s is refused with %q, want %q", c.member, why, c.why)
		}
	}
	for body, field := range map[string]string{``: "body", `{}`: "body", `{"suspended": null}`: "suspended", `{"suspended": "false"}`: "suspended"} {
		wantBadFields(t, patch(n, tok.ID, body), field)
	}
	wantNativeError(t, patch(n, tok.ID, `[{"op": "remove", "path": "/allowed_ips"}]`), http.StatusBadRequest, "bad_request")
	wantRecord(t, n, tok.ID, asMinted)
	if e := rootGet[api.Audit](n, "/v1/audit").Events[0]; e.Action != "token.mint" {
		t.Errorf("the last event is %+v", e)
	}
}

func TestOnlyALiveTokenChanges(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t)
	brief, revoked := n.Mint(`{"ttl": 1}`), n.Mint(`{}`)
	wantNativeError(t, patch(n, n.Derive(revoked.ID, `{"subject": "ada"}`).ID, `{"suspended": true}`), http.StatusNotFound, "not_found")
	change(n, revoked.ID, `{"suspended": true}`)
	n.Revoke(revoked.ID)
	testenv.Eventually(t, "the token expires", func() bool { return rootGet[api.Token](n, "/v1/tokens/"+brief.ID).Status == "expired" })
	for status, id := range map[string]string{"expired": brief.ID, "revoked": revoked.ID} {
		for _, body := range []string{`{"suspended": false}`, `{"name": "a"}`} {
			if why := wantNativeError(t, patch(n, id, body), http.StatusConflict, "conflict"); !strings.Contains(why, status) {
				t.Errorf("a token that is %s gets %q", status, why)
			}
		}
	}
	n.Root(http.MethodPost, "/v1/stores/1/resume", "").Want(http.StatusOK)
	n.WantCheck("revoked", revoked.Token)
}

func TestIfMatchStopsALostUpdate(t *testing.T) {
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		minted := n.Root(http.MethodPost, "/v1/tokens", `{}`)
		tok, first := harness.Decode[api.Token](minted), minted.Header.Get("ETag")
		read := func() string { return n.Root(http.MethodGet, "/v1/tokens/"+tok.ID, "").Header.Get("ETag") }
		n.WantCheck("ok", tok.Token)
		testenv.Eventually(t, "the use is counted", func() bool { return n.Usage(tok.ID).Count == 1 })
		if read() != first || !strings.HasPrefix(first, `"`) {
			t.Fatalf("the tag was %s, and is %s after a use", first, read())
		}
		for _, form := range []string{`"%s"`, `W/"%s"`, `%s`, `"other", "%s"`, `*%.0s`} {
			before := read()
			r := patch(n, tok.ID, `{"name": "same"}`, "If-Match", fmt.Sprintf(form, strings.Trim(before, `"`))).Want(http.StatusOK)
			if after := r.Header.Get("ETag"); after == before || after != read() {
				t.Errorf("with %s, the tag went from %s to %s, and reads %s", form, before, after, read())
			}
		}
		for _, stale := range []string{first, `""`, "nonsense"} {
			wantNativeError(t, patch(n, tok.ID, `{"suspended": true}`, "If-Match", stale), http.StatusPreconditionFailed, "precondition_failed")
		}
		n.WantCheck("ok", tok.Token)

		// Of writers with one tag, one wins. With none, each field holds.
		bodies := []string{
			`{"name": "Web"}`, `{"allowed_origins": ["` + oldSite + `"]}`, `{"allowed_ips": ["127.0.0.1"]}`,
			`{"rate_limit_per_minute": 600}`, `{"caller_limit_per_minute": 60}`,
		}
		race := func(tag string) []int {
			var wg sync.WaitGroup
			statuses := make([]int, len(bodies))
			for i, body := range bodies {
				wg.Go(func() {
					if r, err := n.Try(http.MethodPatch, "/v1/tokens/"+tok.ID, body, "Authorization", harness.RootSecret, "If-Match", tag); err == nil {
						statuses[i] = r.Status
					}
				})
			}
			wg.Wait()
			return slices.Sorted(slices.Values(statuses))
		}
		if got := race(read()); !slices.Equal(got, []int{200, 412, 412, 412, 412}) {
			t.Errorf("writers with one tag get %v", got)
		}
		race("*")
		wantRecord(t, n, tok.ID, asMinted)
	})
}

func TestEveryCheckUsesTheValuesInForce(t *testing.T) {
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		edge, tok := harness.Edge(t, n.URL), n.Mint(restricted)
		texts := []string{tok.Token, n.Derive(tok.ID, `{"subject": "ada"}`).Token}
		wantAll := func(code, site string) {
			t.Helper()
			for _, text := range texts {
				edge.WantCheck(code, text, "Origin", site)
				if v := verdictOf(n, text, `, "origin": "`+site+`", "ip": "127.0.0.1"`); v.Valid != (code == "ok") || !v.Valid && v.Code != code {
					t.Errorf("/v1/verify says %+v, want %s", v, code)
				}
			}
		}
		introspect := func(text string) *harness.Response {
			return n.Root(http.MethodPost, "/oauth/introspect", "token="+text).Want(http.StatusOK)
		}
		wantAll("ok", oldSite)
		got := change(n, tok.ID, `{"allowed_origins": ["`+newSite+`"], "allowed_ips": ["127.0.0.0/8"], "rate_limit_per_minute": 900, "caller_limit_per_minute": null}`)
		if got.Receipt.Confirmed != 2 {
			t.Errorf("the receipt is %+v", got.Receipt)
		}
		wantAll("origin_not_allowed", oldSite)
		wantAll("ok", newSite)
		for _, text := range texts {
			for _, c := range []verifier.Claims{
				*verdictOf(n, text, `, "origin": "`+newSite+`", "ip": "127.9.9.9"`).Claims, harness.Decode[verifier.Claims](introspect(text)),
			} {
				if got := fmt.Sprint(c.AllowedOrigins, c.AllowedIPs, c.RateLimit, c.CallerLimit); got != "["+newSite+"] [127.0.0.0/8] 900 0" {
					t.Errorf("the claims have %s", got)
				}
			}
		}

		change(n, tok.ID, `{"suspended": true}`)
		wantAll("suspended", newSite)
		wantNativeError(t, edge.As(tok.Token, http.MethodGet, "/v1/check", ""), http.StatusForbidden, "suspended")
		for _, text := range texts {
			if got := introspect(text).Body; got != `{"active":false}`+"\n" {
				t.Errorf("introspection says %s", got)
			}
		}
		wantNativeError(t, n.Root(http.MethodPost, "/v1/tokens/"+tok.ID+"/derive", `{"subject": "bob"}`), http.StatusConflict, "conflict")
		change(n, tok.ID, `{"suspended": false}`)
		wantAll("ok", newSite)
	})
}

func TestARotationCarriesChangesAndASuspension(t *testing.T) {
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		old := n.Mint(restricted)
		want := changeable(change(n, old.ID, `{"name": "App", "allowed_origins": ["`+newSite+`"], "rate_limit_per_minute": null, "suspended": true}`))
		next := harness.Decode[api.Token](n.Root(http.MethodPost, "/v1/tokens/"+old.ID+"/rotate", "").Want(http.StatusCreated))
		wantRecord(t, n, next.ID, want)
		n.WantCheck("suspended", next.Token, "Origin", newSite)
		change(n, next.ID, `{"suspended": false}`)
		n.WantCheck("ok", next.Token, "Origin", newSite)
		n.WantCheck("suspended", old.Token, "Origin", newSite)
		if got := change(n, old.ID, `{"name": "Old"}`).Warnings; len(got) != 1 || !strings.Contains(got[0], "replacement") {
			t.Errorf("changing a rotated token warns %q", got)
		}
	})
}

func switchStore(n *harness.Node, base, store, verb string) api.Revoked {
	return harness.Decode[api.Revoked](n.Root(http.MethodPost, base+"/v1/stores/"+url.PathEscape(store)+"/"+verb, "").Want(http.StatusOK))
}

func TestTheTwoSuspensionsAreIndependent(t *testing.T) {
	onEachStore(t, func(t *testing.T, n *harness.Node) {
		own, plain, other := n.Mint(`{"store_id": "a"}`), n.Mint(`{"store_id": "a"}`), n.Mint(`{"store_id": "b"}`)
		owner := n.Credential(`{"store_id": "a", "permissions": ["VIEW", "TRANSACT"]}`).ClientSecret
		want := func(tok api.Token, itself, store bool) {
			t.Helper()
			code, status := "ok", "active"
			if itself || store {
				code, status = "suspended", "suspended"
			}
			n.WantCheck(code, tok.Token)
			listed := rootGet[api.Tokens](n, "/v1/tokens?status="+status+"&q="+tok.ID).Tokens
			if len(listed) != 1 || listed[0].Suspended != itself || listed[0].StoreSuspended != store {
				t.Errorf("listed as %s: %+v, want its own suspension %t and its store's %t", status, listed, itself, store)
			}
		}
		n.As(owner, http.MethodPatch, "/v1/tokens/"+own.ID, `{"suspended": true}`).Want(http.StatusOK)
		if r := switchStore(n, "", "a", "suspend"); r.Confirmed != 1 || !*r.Matched {
			t.Errorf("the receipt is %+v", r)
		}
		meanwhile := n.Mint(`{"store_id": "a"}`)
		if len(meanwhile.Warnings) != 1 {
			t.Errorf("a mint into a suspended store warns %q", meanwhile.Warnings)
		}
		want(own, true, true)
		want(meanwhile, false, true)
		want(other, false, false)

		// The store's own credential has no way out.
		n.As(owner, http.MethodPost, "/v1/stores/a/resume", "").Want(http.StatusForbidden)
		n.As(owner, http.MethodPatch, "/v1/tokens/"+plain.ID, `{"suspended": false}`).Want(http.StatusOK)
		rotated := harness.Decode[api.Token](n.As(owner, http.MethodPost, "/v1/tokens/"+plain.ID+"/rotate", "").Want(http.StatusCreated))
		want(plain, false, true)
		want(rotated, false, true)

		switchStore(n, "", "a", "resume")
		want(own, true, false)
		for _, tok := range []api.Token{plain, rotated, meanwhile} {
			want(tok, false, false)
		}
		var trail []string
		for _, e := range rootGet[api.Audit](n, "/v1/audit").Events {
			if strings.HasPrefix(e.Detail, "suspended") {
				trail = append(trail, e.Action+" "+strings.TrimPrefix(e.Detail, "suspended: "))
			}
		}
		if got := strings.Join(trail, ", "); got != "store.resume true to false, token.resume false to false, store.suspend false to true, token.suspend false to true" {
			t.Errorf("the audit log has %s", got)
		}
	})
}

func TestAStoresIDInThePath(t *testing.T) {
	t.Parallel()
	stores := []string{"a/b", "a%2Fb", "50%", "50%25", "my shop", "my+shop", "Käse", "店/%41", "a?b#c", "a:b,c;d", "a/suspend", "..", "*"}
	for _, prefix := range []string{"", "/auth", "/team/a%20b"} {
		n := harness.Issuer(t, "--issuer", "https://example.com"+prefix)
		var tokens []string
		for _, store := range stores {
			tokens = append(tokens, n.Mint(fmt.Sprintf(`{"store_id": %q}`, store)).Token)
		}
		for i, store := range stores {
			if r := switchStore(n, prefix, store, "suspend"); !*r.Matched {
				t.Errorf("below %q, %q matches nothing", prefix, store)
			}
			for j, token := range tokens {
				if got := n.Check(token); (got == "suspended") != (i == j) {
					t.Errorf("below %q, suspending %q leaves a token of %q %s", prefix, store, stores[j], got)
				}
			}
			switchStore(n, "", store, "resume")
		}
		n.Stop()
	}
}

func TestADoubtfulSuspensionSaysSo(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t)
	tok := n.Mint(`{"store_id": 88}`)
	if r := switchStore(n, "", "88 ", "suspend"); *r.Matched || len(r.Warnings) != 1 {
		t.Errorf("a slip gets %+v", r)
	}
	wantBadFields(t, n.Root(http.MethodPost, "/v1/stores/88/suspend", `{"subject": "ada"}`), "subject")
	for _, bad := range []string{"", "%20", "%00", "%FF", strings.Repeat("a", 256)} {
		wantBadFields(t, n.Root(http.MethodPost, "/v1/stores/"+bad+"/suspend", ""), "store_id")
	}
	n.Root(http.MethodPost, "/v1/stores/88/x/suspend", "").Want(http.StatusNotFound)
	n.WantCheck("ok", tok.Token)
}
