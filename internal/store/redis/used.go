package redis

import (
	"context"
	"errors"
	"slices"
	"strconv"

	goredis "github.com/redis/go-redis/v9"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// Used implements [store.Counters].
func (s *Store) Used(ctx context.Context, q store.UsedQuery, visit func(*store.Record, store.Usage)) error {
	// The ACL allows no range by rank, so a page starts at a second and skips what has been
	// seen of it. Skipping takes time, and pages grow to make up for that.
	second, seen, last := q.PurgedFrom, 0, uint64(0)
	for {
		limit := max(step, seen/16)
		pairs, err := s.run(ctx, s.scripts.purges, args{second, q.PurgedBy, seen, limit}).StringSlice()
		if err != nil {
			return err
		}
		var ids []uint64
		for pair := range slices.Chunk(pairs, 2) {
			id, errID := strconv.ParseUint(pair[0], 10, 64)
			purge, errPurge := strconv.ParseFloat(pair[1], 64)
			if err := errors.Join(errID, errPurge); err != nil {
				return err
			}
			if int64(purge) != second {
				second, seen, last = int64(purge), 0, 0
			}
			if seen++; id > last { // or a new record has pushed it onto this page too
				ids, last = append(ids, id), id
			}
		}
		for chunk := range slices.Chunk(ids, step) {
			if err := s.visitUsed(ctx, chunk, q.Since, visit); err != nil {
				return err
			}
		}
		if len(pairs) < 2*limit {
			return nil
		}
	}
}

func (s *Store) visitUsed(ctx context.Context, ids []uint64, since int64, visit func(*store.Record, store.Usage)) error {
	all, err := s.BriefUsage(ctx, ids...)
	var fields []string
	var used []store.Usage
	for i, u := range all {
		if u.UsedSince(since) {
			fields, used = append(fields, idField(ids[i])), append(used, u)
		}
	}
	if len(used) == 0 {
		return err
	}
	var cmd *goredis.SliceCmd
	if err := s.read(ctx, func(p goredis.Pipeliner) { cmd = p.HMGet(ctx, s.keys.records, fields...) }); err != nil {
		return err
	}
	for i, u := range used {
		if value := field(cmd, i); value != "" {
			r, err := decodeListed[store.Record](value)
			if err != nil {
				return err
			}
			visit(&r, u)
		}
	}
	return nil
}
