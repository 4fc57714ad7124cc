package bolt

import (
	"context"
	"maps"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

// Take implements [store.Counters].
func (s *Store) Take(ctx context.Context, credential string, limit int64) (time.Duration, error) {
	if err := s.usable(ctx); err != nil {
		return 0, err
	}
	return s.mints.Take(credential, limit, s.now()), nil
}

// LastUsed implements [store.Counters]. It writes only if there is news.
func (s *Store) LastUsed(ctx context.Context, uses map[string]int64) (map[string]int64, error) {
	uses, now := maps.Clone(uses), s.now().Unix() // the write may outlive a cancelled call
	latest, news := map[string]int64{}, false
	err := s.view(ctx, func(t *txn) {
		for id, use := range uses {
			stored := t.lastUse(id)
			latest[id] = store.LaterUse(stored, use, now)
			news = news || latest[id] != stored
		}
	})
	if err != nil || !news {
		return latest, err
	}
	return latest, s.update(ctx, len(uses), func(t *txn) {
		for id, use := range uses {
			if use != 0 {
				t.put(bucketUsage, []byte(codec.LastUseMark+id), codec.AppendInts(nil, store.LaterUse(t.lastUse(id), use, now)))
			}
		}
	})
}

func (t *txn) lastUse(credential string) int64 {
	if value := t.get(bucketUsage, []byte(codec.LastUseMark+credential)); len(value) == 8 {
		return codec.Int[int64](value, 0)
	}
	return 0
}
