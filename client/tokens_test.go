package client_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	jsonv2 "github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestEveryFieldArrives(t *testing.T) {
	t.Parallel()
	c, ctx := connect(harness.Issuer(t, "--hs-secret", strings.Repeat("h", 64)).URL), t.Context()
	now := time.Now().UTC().Truncate(time.Second)
	got := must(c.Mint(ctx, client.MintRequest{
		StoreID: "42", Name: "Main", Subject: "u", Audience: "app", Env: "test", Alg: "HS384",
		Scopes: []string{"a", "b"}, Origins: []string{"https://shop.example.com"}, IPs: []string{"10.0.0.0/8"}, RateLimit: 600, CallerLimit: 60,
		NotBefore: now.Add(-time.Hour), ExpiresAt: now.Add(time.Hour).In(time.FixedZone("", 3600)), Config: []byte(`{"n": 12345678901234567890}`),
	}))
	want := client.Record{
		ID: got.ID, Token: got.Token, Status: "active", ETag: got.ETag, KeyID: got.KeyID, Suffix: got.Token[len(got.Token)-4:], CreatedAt: got.CreatedAt, CreatedBy: "root",
		StoreID: "42", Name: "Main", Subject: "u", Audience: "app", Env: "test", Alg: "HS384",
		Scopes: []string{"a", "b"}, Origins: []string{"https://shop.example.com"}, IPs: []string{"10.0.0.0/8"}, RateLimit: 600, CallerLimit: 60,
		NotBefore: now.Add(-time.Hour), ExpiresAt: now.Add(time.Hour), Config: []byte(`{"n":12345678901234567890}`),
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("minted %+v,\nwant %+v", got, want)
	}
	if want.Token = ""; !reflect.DeepEqual(must(c.Get(ctx, got.ID)), want) {
		t.Errorf("Get differs from %+v", want)
	}

	plain := must(c.Mint(ctx, client.MintRequest{StoreID: "undefined", TTL: 36 * time.Hour}))
	if plain.ExpiresAt.Sub(plain.CreatedAt) != 36*time.Hour || plain.Config != nil || len(plain.Warnings) != 1 {
		t.Errorf("minted %+v", plain)
	}
}

// The command line's --json depends on this.
func TestRecordIsTheAPIsInJSON(t *testing.T) {
	t.Parallel()
	at := time.Unix(1800000000, 0).UTC()
	full := api.Token{
		ID: "1", Token: "t", Status: "active", Suspended: true, StoreSuspended: true, StoreID: "s", Name: "n", Subject: "u", Audience: "a", Env: "e", Alg: "x", KeyID: "k", Suffix: "f", API: "i",
		Scopes: []string{"c"}, Origins: []string{"o"}, IPs: []string{"p"}, RateLimit: new(int64(2)), CallerLimit: new(int64(3)), Config: []byte(`{"b":1,"a":2}`),
		CreatedAt: at, NotBefore: new(at.Add(1)), ExpiresAt: at.Add(2), EndsAt: at.Add(3), LastUsedAt: new(at.Add(4)), UsageCount: 4, DerivedCount: 5, UsageUnknown: true,
		RotatedFrom: 6, ReplacedBy: 8, CreatedBy: new("b"), Receipt: &api.Receipt{Confirmed: 7, Pending: []string{"v"}}, Warnings: []string{"w"},
	}
	for field, value := range reflect.ValueOf(full).Fields() {
		if value.IsZero() {
			t.Errorf("give %s a value here, and a place in Record", field.Name)
		}
	}
	for _, body := range []api.Token{full, {}} {
		var r client.Record
		want := must(jsonv2.Marshal(body))
		if err := json.Unmarshal(want, &r); err != nil {
			t.Fatal(err)
		}
		if got := must(json.Marshal(r)); string(got) != string(want) {
			t.Errorf("got %s,\nwant %s", got, want)
		}
	}
}

func TestDerive(t *testing.T) {
	t.Parallel()
	n, ctx := harness.Issuer(t), t.Context()
	shop := n.Mint(`{"store_id": 42, "scopes": ["a", "b"]}`)
	c := must(client.New(client.Options{Server: n.URL + "/\n", Secret: n.Credential(`{"permissions": ["DERIVE"]}`).ClientSecret + "\n"}))
	for want, scopes := range map[string][]string{"a b": nil, "": {}, "b": {"b"}} {
		d := must(c.Derive(ctx, shop.ID, client.DeriveRequest{Subject: "u", Scopes: scopes, TTL: time.Minute}))
		if strings.Join(d.Scopes, " ") != want || d.Parent != shop.ID || d.Subject != "u" || time.Until(d.ExpiresAt) > time.Minute {
			t.Errorf("scopes %#v gave %+v", scopes, d)
		}
		n.WantCheck("ok", d.Token)
	}
	if d := must(c.Derive(ctx, shop.ID, client.DeriveRequest{Subject: "undefined"})); len(d.Warnings) != 1 {
		t.Errorf("the warnings are %q", d.Warnings)
	}
	testenv.Eventually(t, "the parent counts them", func() bool { return must(connect(n.URL).Get(ctx, shop.ID)).DerivedCount == 4 })
}

func TestRotate(t *testing.T) {
	t.Parallel()
	n, ctx := harness.Issuer(t), t.Context()
	c := connect(n.URL)
	for grace, verdict := range map[time.Duration]string{0: "revoked", time.Hour: "ok"} {
		old := n.Mint(`{}`)
		r := must(c.Rotate(ctx, old.ID, grace))
		if r.RotatedFrom != old.ID || must(c.Get(ctx, old.ID)).ReplacedBy != r.ID || r.Receipt.Confirmed != 1 {
			t.Errorf("rotating gave %+v", r)
		}
		n.WantCheck("ok", r.Token)
		n.WantCheck(verdict, old.Token)
	}
}

func TestEachRevocationEndsOnlyItsOwn(t *testing.T) {
	t.Parallel()
	n, ctx := harness.Issuer(t), t.Context()
	c := connect(n.URL)
	shop, other := n.Mint(`{"store_id": 42}`), n.Mint(`{"store_id": 42}`)
	derive := func(subject string) string {
		return must(c.Derive(ctx, shop.ID, client.DeriveRequest{Subject: subject})).Token
	}
	tokens := []string{derive("a"), derive("b"), derive("a2"), other.Token, n.Mint(`{"store_id": 7}`).Token}
	for step, revoke := range []func() (client.Receipt, error){
		func() (client.Receipt, error) { return c.RevokeSubject(ctx, "42", "a") },
		func() (client.Receipt, error) { return c.RevokeToken(ctx, tokens[1]) },
		func() (client.Receipt, error) { return c.Revoke(ctx, shop.ID) },
		func() (client.Receipt, error) { return c.RevokeStore(ctx, "42") },
	} {
		if r := must(revoke()); r.Confirmed != 1 || r.Matched != nil && !*r.Matched {
			t.Errorf("step %d gave %+v", step, r)
		}
		n.WantCheck("revoked", tokens[step])
		for _, token := range tokens[step+1:] {
			n.WantCheck("ok", token)
		}
	}
	if r := must(c.RevokeStore(ctx, "4Z")); *r.Matched {
		t.Error("a misspelt store matched")
	}
}

func TestAfterALeak(t *testing.T) {
	t.Parallel()
	n, ctx := harness.Issuer(t), t.Context()
	c, leaked := connect(n.URL), n.Credential(`{"permissions": ["TRANSACT"]}`)
	thief := must(client.New(client.Options{Server: n.URL, Secret: leaked.ClientSecret}))
	loot, innocent := must(thief.Mint(ctx, client.MintRequest{Subject: "a&b"})), n.Mint(`{"subject": "a"}`)
	if r := must(c.Lookup(ctx, "Bearer "+loot.Token)); r.ID != loot.ID || r.CreatedBy != leaked.ID || r.Token != "" {
		t.Errorf("found %+v", r)
	}
	wantError(t, failure(connect(harness.Issuer(t).URL).Lookup(ctx, loot.Token)), client.ErrNotFound)
	for _, f := range []client.Filter{{Subject: "a&b"}, {CreatedBy: leaked.ID}} {
		if records, _, err := c.ListPage(ctx, f, "", 10); err != nil || len(records) != 1 || records[0].ID != loot.ID {
			t.Errorf("%+v gave %+v, %v", f, records, err)
		}
	}
	if r := must(c.RevokeCreatedByIn(ctx, "elsewhere", leaked.ID)); r.Revoked != 0 {
		t.Errorf("in another store, got %+v", r)
	}
	if r := must(c.RevokeCreatedBy(ctx, leaked.ID)); r.Revoked != 1 || r.Confirmed != 1 || len(r.Warnings) == 0 {
		t.Errorf("got %+v", r)
	}
	n.WantCheck("revoked", loot.Token)
	n.WantCheck("ok", innocent.Token)
}

func TestMistakesAreRefusedAndChangeNothing(t *testing.T) {
	t.Parallel()
	n, ctx := harness.Issuer(t, "--default-store", "42"), t.Context()
	c, shop := connect(n.URL), n.Mint(`{}`)
	mint := func(r client.MintRequest) error { return failure(c.Mint(ctx, r)) }
	for field, errs := range map[string][]error{
		"id": {
			failure(c.Revoke(ctx, "")), failure(c.Revoke(ctx, shop.Token)), failure(c.Revoke(ctx, shop.ID+"?")), failure(c.Get(ctx, "")),
			failure(c.Rotate(ctx, "..", 0)), failure(c.Derive(ctx, shop.Token, client.DeriveRequest{Subject: "u"})),
		},
		"subject": {
			failure(c.RevokeSubject(ctx, "42", "")), failure(c.RevokeSubject(ctx, "42", " ")), failure(c.RevokeSubject(ctx, "42", "\xff")),
			failure(c.Derive(ctx, shop.ID, client.DeriveRequest{})),
		},
		"created_by": {failure(c.RevokeCreatedBy(ctx, "")), failure(c.RevokeCreatedByIn(ctx, "42", "")), failure(c.RevokeCreatedByIn(ctx, "42", " "))},
		"store_id":   {failure(c.RevokeCreatedByIn(ctx, "", "root")), failure(c.RevokeStore(ctx, "")), failure(c.RevokeSubject(ctx, "", "42"))},
		"token":      {failure(c.RevokeToken(ctx, "")), failure(c.RevokeToken(ctx, shop.Token+"\xff"))},
		"idempotency_key": {
			mint(client.MintRequest{IdempotencyKey: " "}), mint(client.MintRequest{IdempotencyKey: `""`}), mint(client.MintRequest{IdempotencyKey: "a\nb"}),
			failure(c.RotateWith(ctx, shop.ID, client.RotateRequest{IdempotencyKey: strings.Repeat("k", 256)})),
		},
		"grace":                   {failure(c.Rotate(ctx, shop.ID, -time.Hour))},
		"allowed_origins":         {mint(client.MintRequest{Origins: []string{}})},
		"allowed_ips":             {mint(client.MintRequest{IPs: []string{}})},
		"scopes":                  {mint(client.MintRequest{Scopes: []string{"\xff"}})},
		"ttl":                     {mint(client.MintRequest{TTL: -time.Hour}), mint(client.MintRequest{TTL: 3600})},
		"expires_at":              {mint(client.MintRequest{ExpiresAt: time.Unix(time.Now().UnixMilli(), 0)})},
		"caller_limit_per_minute": {mint(client.MintRequest{CallerLimit: -1})},
		"cfg":                     {mint(client.MintRequest{Config: []byte(`{"a": `)}), mint(client.MintRequest{Config: []byte(`{"a": 1, "a": 2}`)}), mint(client.MintRequest{Config: []byte(`[]`)})},
		"path":                    {c.Do(ctx, http.MethodGet, "v1/keys", nil, nil)},
	} {
		for i, err := range errs {
			if e := wantError(t, err, client.ErrInvalid); e.Fields[field] == "" || strings.Contains(fmt.Sprintf("%#v", e), "eyJ") {
				t.Errorf("%s, case %d: got %#v", field, i, e)
			}
		}
	}
	if records, _, err := c.ListPage(ctx, client.Filter{}, "", 10); err != nil || len(records) != 1 || records[0].Status != "active" || !records[0].EndsAt.IsZero() {
		t.Errorf("the records are %+v, %v", records, err)
	}
}

func failure[T any](_ T, err error) error { return err }

func TestListFilters(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t)
	c := connect(n.URL)
	n.Mint(`{"store_id": 1, "name": "a&b", "ttl": "1h"}`)
	n.Revoke(n.Mint(`{"store_id": 1, "name": "c"}`).ID)
	n.Mint(`{"store_id": 2, "name": "d"}`)
	for want, f := range map[string]client.Filter{
		"d c a&b ": {}, "c a&b ": {StoreID: "1"}, "c ": {Status: "revoked"}, "a&b ": {Search: "a&b"}, "": {StoreID: "2", ExpiresBefore: time.Now().Add(2 * time.Hour)},
	} {
		var got strings.Builder
		for r, err := range c.List(t.Context(), f) {
			got.WriteString(must(r, err).Name + " ")
		}
		if got.String() != want {
			t.Errorf("%+v gave %q, want %q", f, &got, want)
		}
	}
	first, next, _ := c.ListPage(t.Context(), client.Filter{}, "", 2)
	if rest, end, err := c.ListPage(t.Context(), client.Filter{}, next, 2); err != nil || len(first) != 2 || len(rest) != 1 || end != "" {
		t.Errorf("the pages are %+v and %+v, then %q, %v", first, rest, end, err)
	}
}

func TestListGoesOnPastEmptyPagesUntilAnError(t *testing.T) {
	t.Parallel()
	c := connect(scripted(t, func(w http.ResponseWriter, r *http.Request) {
		page, ok := map[string]string{
			"limit=500&q=x":          `{"tokens": [{"id": "9"}], "next_cursor": "9"}`,
			"cursor=9&limit=500&q=x": `{"tokens": [], "next_cursor": "5"}`,
			"cursor=5&limit=500&q=x": `{"tokens": [{"id": "4"}], "next_cursor": "4"}`,
		}[r.URL.RawQuery]
		if !ok {
			w.WriteHeader(http.StatusBadGateway)
		}
		fmt.Fprint(w, page)
	}))
	var got []string
	list := c.List(t.Context(), client.Filter{Search: "x"})
	for r, err := range list {
		got = append(got, fmt.Sprint(r.ID, errors.Is(err, client.ErrUnavailable)))
	}
	for r, err := range list { // it starts afresh, and can be left
		got = append(got, must(r, err).ID)
		break
	}
	if !slices.Equal(got, []string{"9false", "4false", "true", "9"}) {
		t.Errorf("got %q", got)
	}
}

func TestWithAReleasedIssuer(t *testing.T) {
	t.Parallel()
	harness.EachRelease(t, func(t *testing.T, released harness.Version) {
		n, ctx := released.Issuer(t), t.Context()
		c := connect(n.URL)
		shop := must(c.Rotate(ctx, must(c.Mint(ctx, client.MintRequest{StoreID: "42"})).ID, time.Hour))
		if released.Name == "0.1.0" {
			_, _, listing := c.ListPage(ctx, client.Filter{Status: "suspended"}, "", 1)
			for _, err := range []error{
				failure(c.Derive(ctx, shop.ID, client.DeriveRequest{Subject: "u"})), failure(c.Mint(ctx, client.MintRequest{CallerLimit: 1})),
				failure(c.Change(ctx, shop.ID, client.ChangeRequest{Suspended: new(true)})), failure(c.SuspendStore(ctx, "42")), failure(c.ResumeStore(ctx, "a/..")), listing,
				failure(c.Lookup(ctx, shop.Token)), failure(c.RevokeCreatedBy(ctx, "root")), failure(c.RevokeCreatedByIn(ctx, "42", "root")),
			} {
				if e := wantError(t, err, errors.ErrUnsupported); !strings.Contains(e.Message, "too old") || !strings.Contains(e.Message, "upgrade it") {
					t.Errorf("got %v", e)
				}
			}
		}
		wantError(t, failure(c.RevokeSubject(ctx, "42", "")), client.ErrInvalid)
		n.WantCheck("ok", shop.Token)
		must(c.RevokeStore(ctx, "42"))
		n.WantCheck("revoked", shop.Token)
	})
}
