package feed

import (
	"bytes"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

const farLapse = 4_000_000_000

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func dead(id uint64) revocation.Entry {
	return revocation.Entry{Kind: revocation.KindToken, ID: id, Lapse: farLapse}
}

func deadRange(from, to uint64) (entries []revocation.Entry) {
	for id := from; id < to; id++ {
		entries = append(entries, dead(id))
	}
	return entries
}

func newTrust() *Trust {
	return NewTrust([]*keys.Checker{must(keys.Generate(keys.ES256)).Checker()}, []string{"https://auth.example.com"})
}

func replyText(trust *Trust, entries ...revocation.Entry) string {
	var b bytes.Buffer
	if err := WriteReply(&b, slices.Values(entries), Reply{Cursor: "c", Now: time.Now(), Trust: trust}); err != nil {
		panic(err)
	}
	return b.String()
}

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
	reply, err := readReply(strings.NewReader(replyText(trust, sent...)), func(e []revocation.Entry) { got, _ = got.Merge(e...) })
	check(t, err)
	want, _ := new(revocation.Set).Merge(sent...)
	if !slices.Equal(slices.Collect(got.All()), slices.Collect(want.All())) {
		t.Error("the entries changed on the way")
	}
	if reply.Cursor != "c" || reply.Trust.Tag() != trust.Tag() || reply.Trust.Key(trust.keys[0].ID()) == nil {
		t.Errorf("the reply is %+v", reply)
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
	sent := Poll{ID: "i", Run: "r", Name: "käse & co", Version: 2, Packed: true, Cursor: "1-2", Unsaved: true, Trust: "t", Wait: time.Second}
	if got, err := ParsePoll(must(url.ParseQuery(sent.query()))); got != sent || err != nil {
		t.Errorf("got %+v, %v", got, err)
	}
	for _, query := range []string{"version=3", "max_version=1&max_version=2", "wait_ms=-1", "max_staleness=99999999999", "name=a%0Ab", "id=&id=a", "max_staleness=1&max_staleness=0"} {
		name, _, _ := strings.Cut(query, "=")
		if _, err := ParsePoll(must(url.ParseQuery(query))); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: %v", query, err)
		}
	}
}

func TestOnlyAClearNoMeansSaved(t *testing.T) {
	for value, want := range map[string]bool{"": false, "false": false, "False": false, "0": false, "true": true, "True": true, "1": true, "yes": true} {
		if p, err := ParsePoll(url.Values{"unsaved": {value}}); err != nil || p.Unsaved != want {
			t.Errorf("unsaved=%s is read as %t, %v", value, p.Unsaved, err)
		}
	}
}

func FuzzReply(f *testing.F) {
	f.Add(replyText(newTrust(), everyKind()...))
	f.Add(replyText(nil))
	f.Add(packedText(everyKind()...))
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

func TestVersionOfAPoll(t *testing.T) {
	const whole, partial = "1-2", "1-2" + PartialMark
	for query, want := range map[string]Poll{
		"":                        {Version: 1, Cursor: whole},
		"version=1":               {Version: 1, Cursor: whole},
		"max_version=two":         {Version: 1, Cursor: whole},
		"version=2":               {Version: 2, Cursor: partial},
		"version=1&max_version=2": {Version: 2, Cursor: partial},
		"version=1&max_version=9": {Version: 2, Cursor: partial},
	} {
		if p := must(ParsePoll(must(url.ParseQuery(query + "&cursor=" + partial)))); p.Version != want.Version || p.Cursor != want.Cursor {
			t.Errorf("%q gives version %d from %s, want %d from %s", query, p.Version, p.Cursor, want.Version, want.Cursor)
		}
	}
}
