package fleet

import (
	"slices"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/keyring"
	"github.com/mintmark-auth/mintmark/issuer/internal/replica"
)

func TestWaitsAreInOrder(t *testing.T) {
	if replica.SigningLease >= receiptWait {
		t.Error("a replica could sign with a revoked key after the receipt has named it as pending")
	}
	if receiptWait >= keyring.Takeover {
		t.Error("an urgent key could sign before the verifiers have had their time")
	}
}

func TestTally(t *testing.T) {
	now, event := time.Unix(1e9, 0), store.Cursor{Position: 10}
	before := store.Cursor{Position: 9}
	for name, c := range map[string]struct {
		verifier store.Verifier
		who      Group
		want     Receipt
		waiting  bool
	}{
		"at the event":            {store.Verifier{Cursor: event, Heard: now}, Everyone, Receipt{Confirmed: 1}, false},
		"past it, and silent":     {store.Verifier{Cursor: store.Cursor{Position: 11}}, Everyone, Receipt{Confirmed: 1}, false},
		"behind":                  {store.Verifier{Cursor: before, Heard: now}, Everyone, Receipt{Pending: []string{"v"}}, true},
		"behind, and silent":      {store.Verifier{Cursor: before, Heard: now.Add(-time.Minute)}, Everyone, Receipt{Pending: []string{"v"}}, false},
		"too stale to serve":      {store.Verifier{Cursor: before, Heard: now.Add(-time.Minute), MaxStaleness: 30}, Everyone, Receipt{}, false},
		"signed off":              {store.Verifier{Cursor: before, Heard: now, Left: true}, Everyone, Receipt{}, false},
		"an edge among replicas":  {store.Verifier{Cursor: before, Heard: now}, Replicas, Receipt{}, false},
		"a replica that's behind": {store.Verifier{Cursor: before, Heard: now, Replica: true}, Replicas, Receipt{Pending: []string{"v"}}, true},
	} {
		c.verifier.Name = "v"
		got, awaited := tally([]store.Verifier{c.verifier}, c.who, event, now)
		waiting := awaited > 0
		if got.Confirmed != c.want.Confirmed || !slices.Equal(got.Pending, c.want.Pending) || waiting != c.waiting {
			t.Errorf("%s: got %+v and waiting %t, want %+v and %t", name, got, waiting, c.want, c.waiting)
		}
	}
}

func TestLag(t *testing.T) {
	now := time.Unix(1e9, 0)
	v := store.Verifier{Heard: now.Add(-time.Minute)}
	at := func(d time.Duration) store.Cursor { return store.Cursor{Position: uint64(now.Add(d).UnixMicro())} }
	for b, want := range map[backlog]time.Duration{
		{}: 0, {gap: true}: time.Minute, {oldest: at(-time.Second)}: time.Second, {oldest: at(time.Hour)}: 0,
	} {
		if s := statusOf(v, b, now, uint64(now.UnixMicro())); s.Lag != want || s.Current != (b == backlog{}) {
			t.Errorf("with %+v: got %+v, want a lag of %s", b, s, want)
		}
	}
}
