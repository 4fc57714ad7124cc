package memstore

import (
	"context"
	"slices"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// Record implements [store.Archive].
func (s *Store) Record(ctx context.Context, id uint64) (store.Record, error) {
	r, err := get(ctx, s, func() store.Record { return cloneRecord(s.records[id]) })
	if err == nil && r.ID == 0 {
		err = store.ErrNotFound
	}
	return r, err
}

// Records implements [store.Archive].
func (s *Store) Records(ctx context.Context, index store.Index, before uint64, limit int) ([]store.Record, error) {
	return get(ctx, s, func() []store.Record { return cloneEach(page(s.records, before, limit, in(index)), cloneRecord) })
}

// Expiry implements [store.Archive].
func (s *Store) Expiry(ctx context.Context, cutoffKey string) (int64, error) {
	return get(ctx, s, func() int64 { return s.expiries[cutoffKey] })
}

// Audit implements [store.Archive].
func (s *Store) Audit(ctx context.Context, index store.Index, before uint64, limit int) ([]store.AuditEvent, error) {
	return get(ctx, s, func() []store.AuditEvent {
		return page(s.audit, before, limit, func(e store.AuditEvent) bool { return slices.Contains(e.Indexes(), index) })
	})
}

// Events implements [store.Archive].
func (s *Store) Events(ctx context.Context, ids ...uint64) ([]store.AuditEvent, error) {
	return get(ctx, s, func() (events []store.AuditEvent) {
		for _, id := range ids {
			events = append(events, s.audit[id])
		}
		return events
	})
}

// Gaps implements [store.Archive]. It knows of none, as it makes each list when asked.
func (s *Store) Gaps(ctx context.Context) (store.Gaps, error) { return store.Gaps{}, ctx.Err() }

// Indexed implements [store.Archive].
func (s *Store) Indexed(ctx context.Context, _ uint64) error { return ctx.Err() }

func (s *Store) newest(index store.Index) uint64 {
	if records := page(s.records, 0, 1, in(index)); len(records) > 0 {
		return records[0].ID
	}
	return 0
}

func in(index store.Index) func(store.Record) bool {
	return func(r store.Record) bool { return slices.Contains(r.Indexes(), index) }
}

// page lists the wanted items below an id, newest first.
func page[T any](items map[uint64]T, before uint64, limit int, wanted func(T) bool) (list []T) {
	var ids []uint64
	for id, item := range items {
		if (before == 0 || id < before) && wanted(item) {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	for i := len(ids) - 1; i >= 0 && len(list) < limit; i-- {
		list = append(list, items[ids[i]])
	}
	return list
}
