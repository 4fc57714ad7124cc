package verifier_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
	"github.com/mintmark-auth/mintmark/verifier/verifiertest"
)

// derived returns the claims of ann's token 77, whose parent is 50, and then more.
func (f *forge) derived(more string) string {
	return strings.NewReplacer(`"sub":"42"`, `"sub":"ann"`, `}`, `,"parent":"50","parent_exp":4100000000`+more+`}`).Replace(f.claims)
}

// A meddler is the issuer's feed with entries added, and a sink that keeps its counts.
type meddler struct {
	feed.Source
	entries []revocation.Entry
	counts  []usage.Count // for reading once the verifier has closed
}

func (m *meddler) Poll(ctx context.Context, p feed.Poll, merge func([]revocation.Entry)) (feed.Reply, error) {
	merge(m.entries)
	return m.Source.Poll(ctx, p, merge)
}

func (m *meddler) Count(_ context.Context, r usage.Report) (usage.Reply, error) {
	m.counts = append(m.counts, r.Counts...)
	return usage.Reply{}, nil
}

func (m *meddler) verifier(t *testing.T, f *forge, o verifier.Options) *verifier.Verifier {
	t.Helper()
	m.Source = sure(feed.NewClient(f.URL, f.Secret, http.DefaultClient))
	follower := sure(follow.New(follow.Options{Source: m, Name: "meddled", MaxBackoff: time.Second, Now: o.Now, Log: slog.New(slog.DiscardHandler)}))
	v := verifier.Embed(follower, m, o)
	t.Cleanup(func() { _ = v.Close() })
	if err := follower.Start(t.Context()); err != nil {
		t.Fatal(err)
	}
	return v
}

func TestWhatEndsADerivedToken(t *testing.T) {
	f, clock := newForge(t), stopClock()
	const lapse, alive, parent, own = 4100000000 + revocation.Linger, "", "the token's parent has been revoked", "the token has been revoked"
	token := func(id uint64, from int64) revocation.Entry {
		return revocation.Entry{Kind: revocation.KindToken, ID: id, From: from, Lapse: lapse}
	}
	cutoff := func(id uint64, store, subject, api string) revocation.Entry {
		return revocation.Entry{Kind: revocation.KindCutoff, ID: id, Store: store, Subject: subject, API: api, Lapse: lapse}
	}
	horizon := func(id uint64, lapse int64) revocation.Entry {
		return revocation.Entry{Kind: revocation.KindHorizon, ID: id, Lapse: lapse}
	}
	oldKey := revocation.Entry{Kind: revocation.KindKey, Name: "old"}
	for name, c := range map[string]struct {
		entry      revocation.Entry
		more, want string
	}{
		"the parent's id":                 {token(50, 0), "", parent},
		"its own id":                      {token(77, 0), "", own},
		"a sibling's id":                  {token(78, 0), "", alive},
		"a grace period that has ended":   {token(50, clock.now().UnixMilli()), "", parent},
		"a grace period that runs":        {token(50, clock.now().UnixMilli()+1), "", alive},
		"the store, between the two":      {cutoff(60, "42", "", ""), "", parent},
		"the store, before the parent":    {cutoff(49, "42", "", ""), "", alive},
		"another store":                   {cutoff(99, "43", "", ""), "", alive},
		"the parent's subject, a store":   {cutoff(60, "42", "42", ""), "", parent},
		"the parent's subject, a person":  {cutoff(60, "42", "ann", ""), `,"parent_sub":"ann"`, parent},
		"a subject that the parent lacks": {cutoff(99, "42", "42", ""), `,"parent_sub":"ann"`, alive},
		"its own subject":                 {cutoff(77, "42", "ann", ""), "", own},
		"its own subject, earlier":        {cutoff(76, "42", "ann", ""), "", alive},
		"another subject":                 {cutoff(99, "42", "bob", ""), "", alive},
		"the parent's API":                {cutoff(60, "42", "", "rmz"), `,"api":"rmz"`, parent},
		"another API":                     {cutoff(99, "42", "", "yeti"), `,"api":"rmz"`, alive},
		"the parent's key":                {oldKey, `,"parent_kid":"old"`, parent},
		"another key":                     {oldKey, `,"parent_kid":"older"`, alive},
		"a horizon past the parent":       {horizon(50, lapse), "", parent},
		"a horizon short of its expiry":   {horizon(76, lapse-1), "", alive},
		"a horizon past itself":           {horizon(77, lapse-1), "", own},
	} {
		t.Run(name, func(t *testing.T) {
			v := (&meddler{entries: []revocation.Entry{c.entry}}).verifier(t, f, verifier.Options{Now: clock.now})
			raw := f.sign(f.header, f.derived(c.more))
			_, verified := v.Verify(raw, verifier.Request{})
			_, introspected := v.Introspect(raw)
			for _, err := range []error{verified, introspected, v.Explain(raw, verifier.Request{}).Err()} {
				if c.want == alive && err != nil || c.want != alive && (!errors.Is(err, verifier.ErrRevoked) || err.Error() != c.want) {
					t.Errorf("got %v, want %q", err, c.want)
				}
			}
		})
	}
}

func TestASeenDerivedTokenIsJudgedAnew(t *testing.T) {
	f := newForge(t)
	v := f.Verifier(verifier.Options{})
	for _, c := range []struct {
		end     func(parent, ann verifiertest.Token)
		sibling error
	}{
		{func(_, ann verifiertest.Token) { f.Revoke(ann) }, nil},
		{func(_, _ verifiertest.Token) {
			f.admin(http.MethodPost, "/v1/revocations", `{"store_id":"42","subject":"ann"}`)
		}, nil},
		{func(parent, _ verifiertest.Token) { f.Revoke(parent) }, verifier.ErrRevoked},
		{func(_, _ verifiertest.Token) { f.RevokeStore("42") }, verifier.ErrRevoked},
		{func(_, _ verifiertest.Token) { f.admin(http.MethodDelete, "/v1/keys/"+f.kid, "") }, verifier.ErrRevoked},
	} {
		parent := f.Mint(verifiertest.Grant{StoreID: "42"})
		ann, bob := f.Derive(parent, "ann"), f.Derive(parent, "bob")
		if tok := sure(v.Verify(ann.Raw, verifier.Request{})); tok.ID() != ann.ID || tok.Parent() != parent.ID || tok.Subject() != "ann" ||
			sure(v.Verify(parent.Raw, verifier.Request{})).Parent() != "" {
			t.Errorf("got %+v", tok.Claims())
		}
		c.end(parent, ann)
		wantVerdict(t, v, ann.Raw, verifier.Request{}, verifier.ErrRevoked)
		wantVerdict(t, v, bob.Raw, verifier.Request{}, c.sibling)
		if wantVerdict(t, v, parent.Raw, verifier.Request{}, c.sibling); c.sibling == nil {
			wantVerdict(t, v, f.Derive(parent, "ann").Raw, verifier.Request{}, nil)
		}
	}
}

func TestMalformedParents(t *testing.T) {
	f := newForge(t)
	v := f.Verifier(verifier.Options{})
	with := func(old, replacement string) string {
		return f.sign(f.header, strings.Replace(f.derived(""), old, replacement, 1))
	}
	wantVerdict(t, v, with(`4100000000`, `4000000000`), verifier.Request{}, nil)
	for _, edit := range [][2]string{
		{`"50"`, `50`},
		{`"50"`, `"0"`},
		{`"50"`, `"050"`},
		{`"50"`, `"-50"`},
		{`"50"`, `"fifty"`},
		{`"50"`, `"9007199254740992"`},
		{`"50"`, `"50","parent":"51"`},
		{`,"parent_exp":4100000000`, ``},
		{`4100000000`, `3999999999`},
		{`4100000000`, `"4100000000"`},
		{`}`, `,"parent_kid":7}`},
		{`}`, `,"parent_sub":["ann"]}`},
		{`}`, `,"credential":"root"}`},
		{`}`, `,"caller_limit_per_minute":-1}`},
		{`}`, `,"caller_limit_per_minute":0.5}`},
	} {
		t.Run(edit[1], func(t *testing.T) {
			for range 2 { // a refusal must not reach the cache
				wantVerdict(t, v, with(edit[0], edit[1]), verifier.Request{}, verifier.ErrInvalidToken)
			}
		})
	}
}

func TestVersions(t *testing.T) {
	f := newForge(t)
	v := f.Verifier(verifier.Options{})
	for member, known := range map[string]bool{
		``: true, `,"ver":2`: true,
		`,"ver":0`: false, `,"ver":1`: false, `,"ver":3`: false, `,"ver":"2"`: false, `,"ver":2.5`: false, `,"ver":3,"ver":2`: false, `,"VER":2`: false,
	} {
		for _, claims := range []string{f.claims, f.derived("")} {
			_, err := v.Verify(f.sign(strings.Replace(f.header, `}`, member+`}`, 1), claims), verifier.Request{})
			if known && err != nil || !known && !errors.Is(err, verifier.ErrInvalidToken) {
				t.Errorf("with %q: %v", member, err)
			}
		}
	}
}

func TestShoppersCountAsTheirParent(t *testing.T) {
	const shoppers, limit, secret = 2000, 1500, "a shared secret of thirty-two characters"
	f, m := newForge(t), new(meddler)
	v := m.verifier(t, f, verifier.Options{Now: stopClock().now, HSSecrets: []string{secret}})
	limited := fmt.Sprintf(`,"rate_limit_per_minute":%d,"caller_limit_per_minute":1`, limit)
	for n := range shoppers {
		claims := strings.NewReplacer(`"77"`, strconv.Quote(strconv.Itoa(100+n)), `"ann"`, strconv.Quote(strconv.Itoa(n))).Replace(f.derived(limited))
		if _, err := v.Verify(signHS("hs256", claims, []byte(secret)), verifier.Request{}); (err == nil) != (n < limit) {
			t.Fatalf("shopper %d: %v", n, err)
		}
	}
	wantVerdict(t, v, f.with(`"77"`, `"50"`+limited), verifier.Request{}, verifier.ErrRateLimited)
	wantVerdict(t, v, f.sign(f.header, f.derived(limited)), verifier.Request{NoRoute: true}, verifier.ErrNoRoute)
	if err := v.Close(); err != nil {
		t.Fatal(err)
	}
	// Every meter that was used reports under its own id.
	var accepted, refused int64
	for _, c := range m.counts {
		if accepted, refused = accepted+c.Accepted, refused+c.Refused; c.ID != 50 || len(c.Hits) > 1 {
			t.Fatalf("reported %+v", c)
		}
	}
	if accepted != limit || refused != shoppers-limit+2 {
		t.Errorf("reported %d accepted and %d refused", accepted, refused)
	}
}
