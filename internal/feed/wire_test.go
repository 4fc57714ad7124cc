package feed

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/revocation"
)

func everyKind() []revocation.Entry {
	return []revocation.Entry{
		{Kind: revocation.KindHorizon, ID: 2, Lapse: 1000},
		{Kind: revocation.KindKey, Name: "leaked"},
		{Kind: revocation.KindCredential, Name: "deleted"},
		{Kind: revocation.KindCutoff, ID: 9, Store: "käse", Subject: `"u"`, Lapse: farLapse},
		{Kind: revocation.KindToken, ID: 10, From: 3_000_000_000_000, Lapse: farLapse},
		dead(1<<53 - 1),
	}
}

func TestReplyRoundTrip(t *testing.T) {
	trust, sent := newTrust(), append(everyKind(), deadRange(100, 3000)...)
	got := new(revocation.Set)
	reply, err := readReply(strings.NewReader(replyText(trust, "c", sent...)), func(e []revocation.Entry) { got, _ = got.Merge(e...) })
	check(t, err)
	want, _ := new(revocation.Set).Merge(sent...)
	if !slices.Equal(slices.Collect(got.All()), slices.Collect(want.All())) {
		t.Error("the entries changed on the way")
	}
	if reply.Cursor != "c" || reply.Trust.Tag() != trust.Tag() || reply.Trust.Key(trust.keys[0].ID()) == nil {
		t.Errorf("the reply is %+v", reply)
	}
}

func TestBrokenReplyChangesNothing(t *testing.T) {
	r := newRig(t)
	text := r.overHTTP()
	f := must(NewFollower(r.opts))
	defer crash(f)
	text.Store(new(replyText(nil, "0")))
	if err := f.poll(t.Context(), 0); !errors.Is(err, errNoTrust) || serving(f) {
		t.Fatalf("a first reply with no keys: %v", err)
	}
	text.Store(new(replyText(r.trust, "1", dead(50))))
	check(t, f.poll(t.Context(), 0))
	before := f.State()

	whole := replyText(newTrust(), "2", everyKind()...)
	broken := []string{"<html>Welcome</html>", "{}\n", "null\n", `{"version":1}` + "\n" + strings.Repeat(" ", maxLine)}
	for n := range len(whole) - 1 { // the last newline carries nothing
		broken = append(broken, whole[:n])
	}
	for _, change := range [][2]string{
		{`"version":1`, `"version":2`},
		{`"kind":"key"`, `"kind":"tenant"`},
		{`"count":6`, `"count":7`},
		{`"cursor":"2"`, `"cursor":""`},
		{`"keys":[`, `"keys":[],"was":[`},
		{`"kty":"EC"`, `"kty":"AKP"`},
		{`"issuers":[`, `"issuers":[],"was":[`},
		{`"revoked":[`, `"revoked":[5,`},
		{`"revoked":[`, `"revoked":[-`},
	} {
		broken = append(broken, strings.Replace(whole, change[0], change[1], 1))
	}
	for _, reply := range broken {
		text.Store(&reply)
		err := f.poll(t.Context(), 0)
		if s := f.State(); err == nil || s.Trust != before.Trust || s.Cursor != "1" || s.Fresh != before.Fresh || !revoked(f, 50) {
			t.Fatalf("after %.900q: error %v, state %+v", reply, err, s)
		}
	}
	// What a later version may add costs nothing.
	text.Store(new(strings.Replace(whole, `"keys":[`, `"later":1,"keys":[{"kty":"AKP"},`, 1)))
	if check(t, f.poll(t.Context(), 0)); f.State().Cursor != "2" || len(f.State().Trust.Keys()) != 1 {
		t.Errorf("a whole reply left %+v", f.State())
	}
}

func TestEntriesOfABrokenSnapshotAreSaved(t *testing.T) {
	r := newRig(t)
	text := r.overHTTP()
	f := must(NewFollower(r.opts))
	defer crash(f)
	const n = maxAppend + batchSize
	cut, _, _ := strings.Cut(replyText(r.trust, "1", deadRange(1, n+1)...), `{"end"`)
	text.Store(&cut)
	if f.poll(t.Context(), 0) == nil {
		t.Fatal("a reply with no end was accepted")
	}
	if c := must(readPath(r.opts.StateFile)); c.set.Len() != n || c.Fresh != 0 || c.Cursor != "" {
		t.Errorf("the file holds %d entries of %d, under %+v", c.set.Len(), n, c.header)
	}
}

func TestClient(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(map[string]int{"Bearer wrong": 401, "Bearer weak": 403, "Bearer good": 503}[r.Header.Get("Authorization")])
	}))
	defer server.Close()
	for secret, refused := range map[string]bool{"wrong": true, "weak\r\n": true, "good": false} {
		_, err := must(NewClient(server.URL+"/\n", secret, server.Client())).Poll(t.Context(), Poll{}, nil)
		if err == nil || errors.Is(err, ErrRefused) != refused || !strings.Contains(err.Error(), "answered") {
			t.Errorf("with the secret %q: %v", secret, err)
		}
	}
	for _, c := range [][2]string{
		{"auth.example.com", "s"},
		{"ftp://example.com", "s"},
		{"https://u:hunter2@example.com", "s"},
		{"https://example.com?", "s"},
		{"https://example.com/#/tokens", "s"},
		{"https://example.com", "hunter2\nmore"},
	} {
		if _, err := NewClient(c[0], c[1], nil); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("NewClient(%q): %v", c, err)
		}
	}
}

func TestPollQuery(t *testing.T) {
	sent := Poll{ID: "i", Run: "r", Name: "käse & co", Cursor: "1-2", Unsaved: true, Trust: "t", Wait: time.Second}
	if got, err := ParsePoll(must(url.ParseQuery(sent.query()))); got != sent || err != nil {
		t.Errorf("got %+v, %v", got, err)
	}
	for _, query := range []string{"version=2", "wait_ms=-1", "max_staleness=99999999999", "name=a%0Ab"} {
		name, _, _ := strings.Cut(query, "=")
		if _, err := ParsePoll(must(url.ParseQuery(query))); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: %v", query, err)
		}
	}
}

func FuzzReply(f *testing.F) {
	f.Add(replyText(newTrust(), "c", everyKind()...))
	f.Add(replyText(nil, "c"))
	f.Fuzz(func(t *testing.T, text string) {
		set := new(revocation.Set)
		reply, err := readReply(strings.NewReader(text), func(entries []revocation.Entry) { set, _ = set.Merge(entries...) })
		for e := range set.All() {
			check(t, e.Validate())
		}
		if err == nil && (reply.Cursor == "" || reply.Trust != nil && len(reply.Trust.keys) == 0) {
			t.Errorf("accepted %+v", reply)
		}
	})
}
