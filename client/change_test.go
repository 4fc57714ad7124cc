package client_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

const restricted = `{"store_id": 42, "name": "old", "allowed_origins": ["https://a.example"], "allowed_ips": ["127.0.0.1"],
	"rate_limit_per_minute": 600, "caller_limit_per_minute": 60}`

func changeable(r client.Record) string {
	return fmt.Sprintf("%q %v %v %d %d %s", r.Name, r.Origins, r.IPs, r.RateLimit, r.CallerLimit, r.Status)
}

func TestEachFieldChangesAlone(t *testing.T) {
	t.Parallel()
	n, ctx := harness.Issuer(t), t.Context()
	c := connect(n.URL)
	for _, each := range []struct {
		req           client.ChangeRequest
		want, verdict string
		warnings      int
	}{
		{client.ChangeRequest{Name: new("new")}, `"new" [https://a.example] [127.0.0.1] 600 60 active`, "ok", 0},
		{client.ChangeRequest{Name: new("")}, `"" [https://a.example] [127.0.0.1] 600 60 active`, "ok", 0},
		{client.ChangeRequest{Origins: []string{"HTTPS://B.example/"}}, `"old" [https://b.example] [127.0.0.1] 600 60 active`, "origin_not_allowed", 0},
		{client.ChangeRequest{IPs: []string{"10.0.0.0/8"}}, `"old" [https://a.example] [10.0.0.0/8] 600 60 active`, "ip_not_allowed", 0},
		{client.ChangeRequest{RateLimit: 900}, `"old" [https://a.example] [127.0.0.1] 900 60 active`, "ok", 0},
		{client.ChangeRequest{CallerLimit: 9}, `"old" [https://a.example] [127.0.0.1] 600 9 active`, "ok", 0},
		{client.ChangeRequest{AnyOrigin: true}, `"old" [] [127.0.0.1] 600 60 active`, "ok", 1},
		{client.ChangeRequest{AnyIP: true}, `"old" [https://a.example] [] 600 60 active`, "ok", 1},
		{client.ChangeRequest{NoRateLimit: true}, `"old" [https://a.example] [127.0.0.1] 0 60 active`, "ok", 1},
		{client.ChangeRequest{NoCallerLimit: true}, `"old" [https://a.example] [127.0.0.1] 600 0 active`, "ok", 1},
		{client.ChangeRequest{Suspended: new(true)}, `"old" [https://a.example] [127.0.0.1] 600 60 suspended`, "suspended", 0},
	} {
		shop := n.Mint(restricted)
		r := must(c.Change(ctx, shop.ID, each.req))
		if changeable(r) != each.want || changeable(must(c.Get(ctx, shop.ID))) != each.want || r.Receipt.Confirmed != 1 || len(r.Warnings) != each.warnings {
			t.Errorf("got %+v, want %s", r, each.want)
		}
		n.WantCheck(each.verdict, shop.Token, "Origin", "https://a.example")
	}
}

func TestASlipChangesNothing(t *testing.T) {
	t.Parallel()
	n, ctx := harness.Issuer(t), t.Context()
	c, shop := connect(n.URL), n.Mint(restricted)
	before, name := must(c.Get(ctx, shop.ID)), new("new")
	for field, requests := range map[string][]client.ChangeRequest{
		"body":                    {{}},
		"name":                    {{Name: new("\xff")}},
		"allowed_origins":         {{Name: name, Origins: []string{}}, {Origins: []string{"https://b.example"}, AnyOrigin: true}},
		"allowed_origins[0]":      {{Origins: []string{""}}},
		"allowed_ips":             {{Name: name, IPs: []string{}}, {IPs: []string{"::1"}, AnyIP: true}},
		"rate_limit_per_minute":   {{RateLimit: -1}, {RateLimit: 1 << 62}, {RateLimit: 1, NoRateLimit: true}},
		"caller_limit_per_minute": {{CallerLimit: -1}, {CallerLimit: 1, NoCallerLimit: true}},
		"if_match": {
			{Name: name, IfMatch: new("")},
			{Name: name, IfMatch: new(`""`)},
			{Name: name, IfMatch: new("*")},
			{Name: name, IfMatch: new("a,*,b")},
			{Name: name, IfMatch: new("a\nb")},
		},
	} {
		for _, req := range requests {
			if e := wantError(t, failure(c.Change(ctx, shop.ID, req)), client.ErrInvalid); e.Fields[field] == "" {
				t.Errorf("%+v gave %#v", req, e)
			}
		}
	}
	wantError(t, failure(c.Change(ctx, shop.Token, client.ChangeRequest{Name: name})), client.ErrInvalid)
	wantError(t, failure(c.Change(ctx, "1", client.ChangeRequest{Name: name})), client.ErrNotFound)
	for _, store := range []string{"", " ", "\xff", "4\n2", shop.Token} {
		if e := wantError(t, failure(c.SuspendStore(ctx, store)), client.ErrInvalid); e.Fields["store_id"] == "" {
			t.Errorf("store %q gave %#v", store, e)
		}
	}
	if after := must(c.Get(ctx, shop.ID)); after.ETag != before.ETag || after.Status != "active" {
		t.Errorf("the record is %+v", after)
	}
	n.Revoke(shop.ID)
	wantError(t, failure(c.Change(ctx, shop.ID, client.ChangeRequest{Suspended: new(false)})), client.ErrConflict)
}

// behind puts a proxy before an issuer.
func behind(t *testing.T, n *harness.Node, request func(*http.Request), answer func(http.Header)) *client.Client {
	proxy := &httputil.ReverseProxy{
		Rewrite:        func(r *httputil.ProxyRequest) { r.SetURL(must(url.Parse(n.URL))); request(r.Out) },
		ModifyResponse: func(r *http.Response) error { answer(r.Header); return nil },
	}
	return connect(scripted(t, proxy.ServeHTTP))
}

func TestIfMatch(t *testing.T) {
	t.Parallel()
	n, ctx := harness.Issuer(t), t.Context()
	weakening := behind(t, n, func(*http.Request) {}, func(h http.Header) { h.Set("ETag", "W/"+h.Get("ETag")) })
	for _, c := range []*client.Client{connect(n.URL), weakening} {
		minted := must(c.Mint(ctx, client.MintRequest{}))
		first := must(c.Change(ctx, minted.ID, client.ChangeRequest{RateLimit: 1, IfMatch: &minted.ETag}))
		wantError(t, failure(c.Change(ctx, minted.ID, client.ChangeRequest{RateLimit: 2, IfMatch: &minted.ETag})), client.ErrOutdated)
		var saved client.Record
		if err := json.Unmarshal(must(json.Marshal(must(c.Get(ctx, minted.ID)))), &saved); err != nil || saved.RateLimit != 1 || saved.ETag != first.ETag {
			t.Errorf("the record is %+v, %v", saved, err)
		}
		must(c.Change(ctx, minted.ID, client.ChangeRequest{RateLimit: 3, IfMatch: new(`W/"` + saved.ETag + `"`)}))
		for listed, err := range c.List(ctx, client.Filter{}) {
			wantError(t, failure(c.Change(ctx, must(listed, err).ID, client.ChangeRequest{RateLimit: 4, IfMatch: &listed.ETag})), client.ErrInvalid)
		}
	}
}

func TestAMereRecordIsNoChange(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t)
	c := behind(t, n, func(r *http.Request) { r.Method = http.MethodGet }, func(http.Header) {})
	if e := wantError(t, failure(c.Change(t.Context(), n.Mint(`{}`).ID, client.ChangeRequest{RateLimit: 1})), nil); !strings.Contains(e.Message, "did not answer as") {
		t.Errorf("got %v", e)
	}
}

func TestAStoreOfAnyNameIsSuspendedAlone(t *testing.T) {
	t.Parallel()
	stores := []string{"42", ".", "..", "/", "a/b", "a%2Fb", "a%252Fb", "%", "%2E", "a/../42", "42/resume", "a.b", "a b", "a+b", "?x#y", ":id", "*", `\`, "a;b", "店"}
	for _, prefix := range []string{"", "/auth"} {
		n, ctx := harness.Issuer(t, "--issuer", "https://example.com"+prefix), t.Context()
		c, tokens := connect(n.URL+prefix), map[string]string{}
		for _, store := range stores {
			tokens[store] = must(c.Mint(ctx, client.MintRequest{StoreID: store})).Token
		}
		for _, store := range stores {
			if r := must(c.SuspendStore(ctx, store)); r.Confirmed != 1 || !*r.Matched {
				t.Errorf("suspending %q gave %+v", store, r)
			}
			for other, token := range tokens {
				if got := n.Check(token); (got == "suspended") != (other == store) {
					t.Errorf("with %q suspended, a token of %q gets %s", store, other, got)
				}
			}
			must(c.ResumeStore(ctx, store))
			n.WantCheck("ok", tokens[store])
		}
	}
}

func TestRecordsTellTheSuspensionsApart(t *testing.T) {
	t.Parallel()
	n, ctx := harness.Issuer(t), t.Context()
	c, shop := connect(n.URL), n.Mint(`{"store_id": 42}`)
	must(c.SuspendStore(ctx, "42"))
	if r := must(c.Get(ctx, shop.ID)); r.Status != "suspended" || r.Suspended || !r.StoreSuspended {
		t.Errorf("got %+v", r)
	}
	must(c.Change(ctx, shop.ID, client.ChangeRequest{Suspended: new(true)}))
	must(c.ResumeStore(ctx, "42"))
	if rs, _, err := c.ListPage(ctx, client.Filter{Status: "suspended"}, "", 5); err != nil || len(rs) != 1 || !rs[0].Suspended || rs[0].StoreSuspended {
		t.Errorf("got %+v, %v", rs, err)
	}
	must(c.Change(ctx, shop.ID, client.ChangeRequest{Suspended: new(false)}))
	n.WantCheck("ok", shop.Token)
}
