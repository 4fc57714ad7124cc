package bolt

import (
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/mintmark-auth/mintmark/internal/store"
)

func TestFirstReleaseLeavesEntriesDangling(t *testing.T) {
	ctx, path := t.Context(), tempPath(t)
	s := open(t, path, time.Now)
	var c store.Change
	for id := uint64(1); id <= step; id++ {
		c.Records = append(c.Records, store.Record{ID: id, Grant: store.Grant{Store: "s"}, Attempt: store.Attempt{Key: "k"}})
		c.History = append(c.History, store.AuditEvent{ID: id})
	}
	_, err := s.Commit(ctx, c)
	ok(t, err)
	ok(t, s.Close())

	// As that release sweeps all but the first.
	db, err := bbolt.Open(path, 0o600, nil)
	ok(t, err)
	ok(t, db.Update(func(tx *bbolt.Tx) error {
		old := &txn{Tx: tx}
		for id := uint64(2); id <= step; id++ {
			old.delete(bucketRecords, idKey(id))
			old.delete(bucketAudit, idKey(id))
			recordListing(store.IndexOf("s", "")).remove(old, id)
		}
		return old.err
	}))
	ok(t, db.Close())

	entries := func() (n int) {
		ok(t, s.view(ctx, func(t *txn) { n = t.bucket(bucketIndex).Stats().KeyN + t.bucket(bucketAuditIndex).Stats().KeyN }))
		return n
	}
	attempt := c.Records[0].Attempt.Index()
	// The note must outlast our own writes, which hide that release's.
	for range 2 {
		s = open(t, path, time.Now)
		_, err = s.Commit(ctx, store.Change{IfNewest: &store.Newest{Index: attempt, ID: 1}, Announce: true})
		ok(t, err)
		records, err := s.Records(ctx, attempt, 0, 1)
		if gaps, _ := s.Gaps(ctx); err != nil || len(records) != 1 || records[0].ID != 1 || gaps.Unindexed == 0 {
			t.Fatalf("got %+v and %+v: %v", records, gaps, err)
		}
		ok(t, s.Close())
	}

	s = open(t, path, time.Now)
	gaps, err := s.Gaps(ctx)
	ok(t, err)
	ok(t, s.Indexed(ctx, gaps.Unindexed))
	ok(t, s.Close())
	s = open(t, path, time.Now)
	// Neither list of all items needs an index.
	want := len(c.Records[0].Indexes()) + len(c.History[0].Indexes()) - 2
	if gaps, _ := s.Gaps(ctx); gaps.Unindexed != 0 || entries() != want {
		t.Errorf("got %+v and %d entries, want %d", gaps, entries(), want)
	}
}
