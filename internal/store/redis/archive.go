package redis

import (
	"context"
	"slices"
	"strconv"
	"strings"

	goredis "github.com/redis/go-redis/v9"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

// listed appends the names that an item is listed under, so that scripts can
// keep the indexes without reading JSON.
func listed(item []byte, names []store.Index) []byte {
	for _, name := range names {
		item = append(append(item, 0), name...)
	}
	return item
}

// auditValue starts with the event's time, for the sweep.
func auditValue(e *store.AuditEvent, data []byte) []byte {
	return listed(append(strconv.AppendInt(nil, e.Time.Unix(), 10), data...), e.Indexes())
}

func decodeListed[T any](value string) (T, error) {
	value, _, _ = strings.Cut(value, "\x00")
	return codec.JSON[T]([]byte(strings.TrimLeft(value, "-0123456789")))
}

// Record implements [store.Archive].
func (s *Store) Record(ctx context.Context, id uint64) (store.Record, error) {
	var cmd *goredis.SliceCmd
	if err := s.read(ctx, func(p goredis.Pipeliner) { cmd = p.HMGet(ctx, s.keys.records, idField(id)) }); err != nil {
		return store.Record{}, err
	}
	if field(cmd, 0) == "" {
		return store.Record{}, store.ErrNotFound
	}
	return decodeListed[store.Record](field(cmd, 0))
}

// Records implements [store.Archive].
func (s *Store) Records(ctx context.Context, index store.Index, before uint64, limit int) ([]store.Record, error) {
	return list[store.Record](ctx, s, "records", string(index), before, limit)
}

// Expiry implements [store.Archive].
func (s *Store) Expiry(ctx context.Context, cutoffKey string) (int64, error) {
	return s.run(ctx, s.scripts.expiry, args{cutoffKey}).Int64()
}

// Audit implements [store.Archive].
func (s *Store) Audit(ctx context.Context, index store.Index, before uint64, limit int) ([]store.AuditEvent, error) {
	return list[store.AuditEvent](ctx, s, "audit", string(index), before, limit)
}

// Events implements [store.Archive].
func (s *Store) Events(ctx context.Context, ids ...uint64) ([]store.AuditEvent, error) {
	events := make([]store.AuditEvent, 0, len(ids))
	for some := range slices.Chunk(ids, step) {
		fields := make([]string, len(some))
		for n, id := range some {
			fields[n] = idField(id)
		}
		var cmd *goredis.SliceCmd
		err := s.read(ctx, func(p goredis.Pipeliner) { cmd = p.HMGet(ctx, s.keys.audit, fields...) })
		for n := 0; n < len(some) && err == nil; n++ {
			var e store.AuditEvent
			if value := field(cmd, n); value != "" {
				e, err = decodeListed[store.AuditEvent](value)
			}
			events = append(events, e)
		}
		if err != nil {
			return nil, err
		}
	}
	return events, nil
}

// Gaps implements [store.Archive].
func (s *Store) Gaps(ctx context.Context) (store.Gaps, error) {
	numbers, err := s.run(ctx, s.scripts.gaps, nil).Int64Slice()
	if err != nil {
		return store.Gaps{}, err
	}
	return store.Gaps{Unindexed: uint64(max(numbers[0], 0)), LostUntil: numbers[1]}, nil
}

// Indexed implements [store.Archive].
func (s *Store) Indexed(ctx context.Context, mark uint64) error {
	return s.run(ctx, s.scripts.indexed, args{mark}).Err()
}

func list[T any](ctx context.Context, s *Store, kind, name string, before uint64, limit int) (items []T, err error) {
	if before == 0 || before > codec.MaxNumber {
		before = codec.MaxNumber + 1
	}
	bound := "(" + name + "\x00"
	for below := idField(before); below != "" && len(items) < limit; {
		values, err := s.run(ctx, s.scripts.list, args{kind, bound + below, bound, min(limit-len(items), step)}).StringSlice()
		if err != nil {
			return nil, err
		}
		below, values = values[0], values[1:]
		for _, value := range values {
			item, err := decodeListed[T](value)
			if err != nil {
				return nil, err
			}
			items = append(items, item)
		}
	}
	return items, nil
}
