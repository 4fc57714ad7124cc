package follow

import (
	"errors"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/atomicfile"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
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

func TestBrokenReplyChangesNothing(t *testing.T) {
	r := newRig(t)
	text := r.overHTTP()
	f := must(New(r.opts))
	defer crash(f)
	text.Store(new(replyText(nil, "0")))
	if err := f.poll(t.Context(), 0); !errors.Is(err, errNoTrust) || serving(f) {
		t.Fatalf("a first reply with no keys: %v", err)
	}
	text.Store(new(replyText(r.trust, "1", dead(50))))
	check(t, f.poll(t.Context(), 0))
	before := f.State()

	whole := replyText(newTrust(), "2", everyKind()...)
	broken := []string{"<html>Welcome</html>", "{}\n", "null\n", `{"version":1}` + "\n" + strings.Repeat(" ", feed.MaxLine)}
	for n := range len(whole) - 1 { // the last newline carries nothing
		broken = append(broken, whole[:n])
	}
	for _, change := range [][2]string{
		{`"version":1`, `"version":3`},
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
	f := must(New(r.opts))
	defer crash(f)
	const n = maxAppend + feed.BatchSize
	cut, _, _ := strings.Cut(replyText(r.trust, "1", deadRange(1, n+1)...), `{"end"`)
	text.Store(&cut)
	if f.poll(t.Context(), 0) == nil {
		t.Fatal("a reply with no end was accepted")
	}
	if c := must(readPath(atomicfile.OS{}, r.opts.StateFile)); c.set.Len() != n || c.Fresh != 0 || c.Cursor != "" {
		t.Errorf("the file holds %d entries of %d, under %+v", c.set.Len(), n, c.header)
	}
}
