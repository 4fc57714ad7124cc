package redis

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

// Take implements [store.Counters].
func (s *Store) Take(ctx context.Context, credential string, limit int64) (time.Duration, error) {
	ms, err := s.run(ctx, s.scripts.take, args{"mints:" + credential, limit}).Int64()
	return time.Duration(ms) * time.Millisecond, err
}

// LastUsed implements [store.Counters].
func (s *Store) LastUsed(ctx context.Context, uses map[string]int64) (map[string]int64, error) {
	latest := make(map[string]int64, len(uses))
	for ids := range slices.Chunk(slices.Collect(maps.Keys(uses)), step) {
		var a args
		for _, id := range ids {
			a.add(codec.LastUseMark+id, uses[id])
		}
		times, err := s.run(ctx, s.scripts.lastUsed, a).Int64Slice()
		if err != nil {
			return nil, err
		}
		for n, id := range ids {
			latest[id] = times[n]
		}
	}
	return latest, nil
}
