package bolt

import (
	"cmp"
	"context"
	"iter"
	"math"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

// Record implements [store.Archive].
func (s *Store) Record(ctx context.Context, id uint64) (r store.Record, err error) {
	var early bool
	err = s.view(ctx, func(t *txn) {
		if data := t.get(bucketRecords, idKey(id)); data != nil {
			r, early = decode[store.Record](t, data), int64(t.ID()) > s.published.Load()
		} else {
			t.check(store.ErrNotFound)
		}
	})
	// A reader can see a transaction that is still being synced. The head must have a
	// change's entries first, or the new revision would vouch for the old values.
	if err == nil && early && r.Revision != 0 {
		err = s.update(ctx, 1, func(*txn) {})
	}
	return r, err
}

// Records implements [store.Archive].
func (s *Store) Records(ctx context.Context, index store.Index, before uint64, limit int) ([]store.Record, error) {
	return list[store.Record](ctx, s, recordListing(index), before, limit)
}

// Audit implements [store.Archive].
func (s *Store) Audit(ctx context.Context, index store.Index, before uint64, limit int) ([]store.AuditEvent, error) {
	return list[store.AuditEvent](ctx, s, auditListing(index), before, limit)
}

// Events implements [store.Archive].
func (s *Store) Events(ctx context.Context, ids ...uint64) ([]store.AuditEvent, error) {
	events := make([]store.AuditEvent, len(ids))
	return events, s.view(ctx, func(t *txn) {
		for n, id := range ids {
			if data := t.get(bucketAudit, idKey(id)); data != nil {
				events[n] = decode[store.AuditEvent](t, data)
			}
		}
	})
}

// A listing is the items that an index files under one name. With no name it
// is all items, which need no index as they are stored in order.
type listing struct{ items, index, name string }

func recordListing(index store.Index) listing {
	if index == store.IndexOf("", "") {
		index = ""
	}
	return listing{bucketRecords, bucketIndex, string(index)}
}

func auditListing(index store.Index) listing {
	return listing{bucketAudit, bucketAuditIndex, string(index)}
}

func (l listing) ids(t *txn, before uint64) iter.Seq[[]byte] {
	before = cmp.Or(before, math.MaxUint64)
	if l.name == "" {
		return t.below(l.items, idKey(before))
	}
	return func(yield func([]byte) bool) {
		for id := range t.below(l.index, indexKey(l.name, before)) {
			// The first release sweeps an item, and leaves it in the lists that it does not know.
			if swept := strings.HasPrefix(l.name, store.FilterMark) && t.dangles(l.items, id); !swept && !yield(id) {
				return
			}
		}
	}
}

func (l listing) add(t *txn, id uint64) {
	if l.name != "" {
		t.put(l.index, indexKey(l.name, id), nil)
	}
}

func (l listing) remove(t *txn, id uint64) {
	if l.name != "" {
		t.delete(l.index, indexKey(l.name, id))
	}
}

func list[T any](ctx context.Context, s *Store, l listing, before uint64, limit int) (items []T, err error) {
	for more := true; more && err == nil && len(items) < limit; {
		more = false
		err = s.view(ctx, func(t *txn) {
			full := min(limit, len(items)+step)
			for id := range l.ids(t, before) {
				items, before = append(items, decode[T](t, t.get(l.items, id))), codec.Int[uint64](id, 0)
				if more = len(items) == full; more {
					break
				}
			}
		})
	}
	return items, err
}

func (t *txn) newest(index store.Index) uint64 {
	for id := range recordListing(index).ids(t, 0) {
		return codec.Int[uint64](id, 0)
	}
	return 0
}

func (t *txn) putRecord(r *store.Record, data []byte) {
	key := idKey(r.ID)
	t.deleteRecord(key)
	t.put(bucketRecords, key, data)
	t.put(bucketPurges, timeKey(r.Purge(), key), nil)
	for _, index := range r.Indexes() {
		recordListing(index).add(t, r.ID)
	}
}

// deleteRecord removes a record, if there is one, and leaves its usage.
func (t *txn) deleteRecord(key []byte) {
	data := t.get(bucketRecords, key)
	if data == nil {
		return
	}
	r := decode[store.Record](t, data)
	t.delete(bucketRecords, key)
	t.delete(bucketPurges, timeKey(r.Purge(), key))
	for _, index := range r.Indexes() {
		recordListing(index).remove(t, r.ID)
	}
}

func (t *txn) putAudit(e *store.AuditEvent, data []byte) {
	key := idKey(e.ID)
	t.deleteAudit(key)
	t.put(bucketAudit, key, data)
	t.resize(bucketAudit, +1)
	for _, index := range e.Indexes() {
		auditListing(index).add(t, e.ID)
	}
}

// deleteAudit removes an audit event, if there is one.
func (t *txn) deleteAudit(key []byte) {
	data := t.get(bucketAudit, key)
	if data == nil {
		return
	}
	e := decode[store.AuditEvent](t, data)
	t.delete(bucketAudit, key)
	t.resize(bucketAudit, -1)
	for _, index := range e.Indexes() {
		auditListing(index).remove(t, e.ID)
	}
}
