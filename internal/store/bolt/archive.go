package bolt

import (
	"cmp"
	"context"
	"iter"
	"math"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

// Record implements [store.Archive].
func (s *Store) Record(ctx context.Context, id uint64) (r store.Record, err error) {
	err = s.view(ctx, func(t *txn) error {
		data := t.get(bucketRecords, idKey(id))
		if data == nil {
			return store.ErrNotFound
		}
		r, err = codec.JSON[store.Record](data)
		return err
	})
	return r, err
}

// Records implements [store.Archive].
func (s *Store) Records(ctx context.Context, index store.Index, before uint64, limit int) ([]store.Record, error) {
	return list[store.Record](ctx, s, recordListing(index), before, limit)
}

// Audit implements [store.Archive].
func (s *Store) Audit(ctx context.Context, storeID string, before uint64, limit int) ([]store.AuditEvent, error) {
	return list[store.AuditEvent](ctx, s, listing{bucketAudit, bucketAuditIndex, storeID}, before, limit)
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

func (l listing) ids(t *txn, before uint64) iter.Seq[[]byte] {
	before = cmp.Or(before, math.MaxUint64)
	if l.name == "" {
		return t.below(l.items, idKey(before))
	}
	return t.below(l.index, indexKey(l.name, before))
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
		err = s.view(ctx, func(t *txn) error {
			full := min(limit, len(items)+step)
			for id := range l.ids(t, before) {
				item, err := codec.JSON[T](t.get(l.items, id))
				if err != nil {
					return err
				}
				items, before = append(items, item), codec.Int[uint64](id, 0)
				if more = len(items) == full; more {
					break
				}
			}
			return nil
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

func (t *txn) putRecord(r *store.Record, data []byte) error {
	key := idKey(r.ID)
	if err := t.deleteRecord(key); err != nil {
		return err
	}
	t.put(bucketRecords, key, data)
	t.put(bucketPurges, timeKey(r.Purge(), key), nil)
	for _, index := range r.Indexes() {
		recordListing(index).add(t, r.ID)
	}
	return nil
}

// deleteRecord removes a record, if there is one, and leaves its usage.
func (t *txn) deleteRecord(key []byte) error {
	data := t.get(bucketRecords, key)
	if data == nil {
		return nil
	}
	r, err := codec.JSON[store.Record](data)
	if err != nil {
		return err
	}
	t.delete(bucketRecords, key)
	t.delete(bucketPurges, timeKey(r.Purge(), key))
	for _, index := range r.Indexes() {
		recordListing(index).remove(t, r.ID)
	}
	return nil
}

func (t *txn) putAudit(e *store.AuditEvent, data []byte) error {
	key := idKey(e.ID)
	if held := t.get(bucketAudit, key); held != nil {
		old, err := codec.JSON[store.AuditEvent](held)
		if err != nil {
			return err
		}
		t.deleteAudit(&old)
	}
	t.put(bucketAudit, key, data)
	t.resize(bucketAudit, +1)
	listing{bucketAudit, bucketAuditIndex, e.Store}.add(t, e.ID)
	return nil
}

func (t *txn) deleteAudit(e *store.AuditEvent) {
	t.delete(bucketAudit, idKey(e.ID))
	t.resize(bucketAudit, -1)
	listing{bucketAudit, bucketAuditIndex, e.Store}.remove(t, e.ID)
}
