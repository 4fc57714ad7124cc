package redis

import (
	"cmp"
	"context"
	"maps"
	"slices"

	goredis "github.com/redis/go-redis/v9"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

// Usage implements [store.Counters].
func (s *Store) Usage(ctx context.Context, ids ...uint64) ([]store.Usage, error) {
	return s.usage(ctx, codec.AllParts, ids)
}

// BriefUsage implements [store.Counters].
func (s *Store) BriefUsage(ctx context.Context, ids ...uint64) ([]store.Usage, error) {
	return s.usage(ctx, codec.BriefParts, ids)
}

// usage reads the first few fields of each token's usage. That is the sum of what is at home
// and what is in its part: no count ever moves, so none can be lost or doubled on the way.
func (s *Store) usage(ctx context.Context, width int, ids []uint64) ([]store.Usage, error) {
	all := make([]store.Usage, 0, len(ids))
	for chunk := range slices.Chunk(ids, step) {
		var home *goredis.SliceCmd
		var now *goredis.TimeCmd
		err := s.read(ctx, func(p goredis.Pipeliner) {
			home, now = p.HMGet(ctx, s.keys.usage, usageFields(width, chunk)...), p.Time(ctx)
		})
		if err != nil {
			return nil, err
		}
		spread, err := s.usageInParts(ctx, width, chunk)
		if err != nil {
			return nil, err
		}
		for n, id := range chunk {
			u, err := usageAt(home, width, n)
			if err != nil {
				return nil, err
			}
			if more, ok := spread[id]; ok && field(home, width*n) == "" {
				u = more
			} else if ok {
				u = u.AddAt(more, now.Val().Unix())
			}
			all = append(all, u)
		}
	}
	return all, nil
}

// usageInParts leaves out the tokens that have none there.
func (s *Store) usageInParts(ctx context.Context, width int, ids []uint64) (map[uint64]store.Usage, error) {
	if !s.settings.Cluster {
		return nil, nil
	}
	var idsOf [partCount][]uint64
	for _, id := range ids {
		part := partOf(idField(id))
		idsOf[part] = append(idsOf[part], id)
	}
	var values [partCount]*goredis.SliceCmd
	parts := slices.DeleteFunc(allParts(), func(part int) bool { return idsOf[part] == nil })
	errs := s.onParts(ctx, parts, func(ctx context.Context, node *goredis.Client, parts []int) error {
		p := node.Pipeline()
		for _, part := range parts {
			values[part] = p.HMGet(ctx, s.keys.partUsage(part), usageFields(width, idsOf[part])...)
		}
		_, err := p.Exec(ctx)
		return err
	})
	if err := cmp.Or(errs[:]...); err != nil {
		return nil, s.ifSpread(ctx, err)
	}
	found := make(map[uint64]store.Usage, len(ids))
	for _, part := range parts {
		for n, id := range idsOf[part] {
			u, err := usageAt(values[part], width, n)
			if err != nil {
				return nil, err
			}
			if !u.Empty() {
				found[id] = u
			}
		}
	}
	return found, nil
}

// beyondParts takes from restored usage what the parts have counted. Joining the rest at home
// raises each sum to the backup's count, and is as atomic and as safe to repeat as any commit.
func (s *Store) beyondParts(ctx context.Context, restored map[uint64]store.Usage) (map[uint64]store.Usage, error) {
	if !s.settings.Cluster || len(restored) == 0 {
		return restored, nil
	}
	rest := maps.Clone(restored)
	for ids := range slices.Chunk(slices.Collect(maps.Keys(restored)), step) {
		spread, err := s.usageInParts(ctx, codec.AllParts, ids)
		if err != nil {
			return nil, err
		}
		for id, held := range spread {
			rest[id] = rest[id].Beyond(held)
		}
	}
	return rest, nil
}

func usageFields(width int, ids []uint64) []string {
	fields := make([]string, 0, width*len(ids))
	for _, id := range ids {
		for n := range width {
			fields = append(fields, idField(id)+codec.Mark(n))
		}
	}
	return fields
}

// usageAt decodes the nth token's usage from the values of [usageFields].
func usageAt(values *goredis.SliceCmd, width, n int) (store.Usage, error) {
	var packed codec.Parts
	for i := range width {
		packed[i] = []byte(field(values, width*n+i))
	}
	return packed.Usage()
}
