package bolt

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

// Count implements [store.Counters].
func (s *Store) Count(ctx context.Context, r usage.Report) (usage.Reply, error) {
	if err := r.Validate(); err != nil {
		return usage.Reply{}, err
	}
	// The write may outlive a cancelled call, and the caller may then reuse r.
	counts := slices.Clone(r.Counts)
	for i := range counts {
		counts[i].Hits = slices.Clone(counts[i].Hits)
	}
	err := s.update(ctx, 1+len(counts), func(t *txn) {
		now := s.now().Unix()
		if !t.advance([]byte(r.Stream), r.Sequence, now) {
			return
		}
		for _, c := range counts {
			if u, ok := codec.UsageOf(c); ok {
				t.combineUsage(c.ID, u, now, store.Usage.AddAt)
			}
		}
		t.OnCommit(func() { s.hits.add(counts, now) })
	})
	if err != nil {
		return usage.Reply{}, err
	}
	return s.hits.totals(counts, s.now().Unix()), nil
}

// Usage implements [store.Counters].
func (s *Store) Usage(ctx context.Context, ids ...uint64) ([]store.Usage, error) {
	all := make([]store.Usage, 0, len(ids))
	for chunk := range slices.Chunk(ids, step) {
		err := s.view(ctx, func(t *txn) {
			for _, id := range chunk {
				all = append(all, t.usage(idKey(id)))
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

// advance moves a stream to a sequence number, unless it has reached it.
func (t *txn) advance(stream []byte, sequence uint64, now int64) bool {
	if held := t.get(bucketStreams, stream); held != nil {
		if codec.Int[uint64](held, 0) >= sequence {
			return false
		}
		t.delete(bucketStreamTimes, timeKey(codec.Int[int64](held, 1), stream))
	}
	t.put(bucketStreams, stream, codec.AppendInts(idKey(sequence), now))
	t.put(bucketStreamTimes, timeKey(now, stream), nil)
	return true
}

// combineUsage drops the usage of a token with no record, as no sweep would.
func (t *txn) combineUsage(id uint64, u store.Usage, now int64, combine func(a, b store.Usage, now int64) store.Usage) {
	key := idKey(id)
	if t.get(bucketUsage, key) == nil && t.get(bucketRecords, key) == nil {
		return
	}
	all := combine(t.usage(key), u, now)
	if t.put(bucketUsage, key, codec.PackUsage(all)); u.Derived > 0 {
		t.put(bucketUsage, derivedKey(key), codec.AppendInts(nil, min(all.Derived, codec.MaxNumber)))
	}
}

func (t *txn) usage(key []byte) store.Usage {
	u, err := codec.Usage(t.get(bucketUsage, key), t.get(bucketUsage, derivedKey(key)))
	t.damaged(err)
	return u
}

func derivedKey(key []byte) []byte { return append(slices.Clip(key), codec.DerivedMark...) }

// A hitList holds the recent hits of each rate-limited token, oldest first.
type hitList struct {
	mu   sync.Mutex
	byID map[uint64][]usage.Hit
}

func search(hits []usage.Hit, second int64) (int, bool) {
	return slices.BinarySearchFunc(hits, second, func(h usage.Hit, second int64) int { return cmp.Compare(h.Second, second) })
}

func since(hits []usage.Hit, second int64) []usage.Hit {
	i, _ := search(hits, second)
	return hits[i:]
}

func (l *hitList) add(counts []usage.Count, now int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byID == nil {
		l.byID = map[uint64][]usage.Hit{}
	}
	for _, c := range counts {
		for _, h := range c.Hits {
			if h.N == 0 || h.Second < now-usage.Memory || h.Second > now+usage.Memory {
				continue
			}
			hits := since(l.byID[c.ID], now-usage.Memory)
			i, found := search(hits, h.Second)
			if !found {
				hits = slices.Insert(hits, i, usage.Hit{Second: h.Second})
			}
			hits[i].N = min(hits[i].N+h.N, codec.MaxNumber)
			l.byID[c.ID] = hits
		}
	}
}

func (l *hitList) totals(counts []usage.Count, now int64) (reply usage.Reply) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, c := range counts {
		if c.Since == 0 {
			continue
		}
		if hits := since(l.byID[c.ID], max(c.Since, now-usage.Memory)); len(hits) > 0 {
			reply.Totals = append(reply.Totals, usage.Total{ID: c.ID, Hits: slices.Clone(hits)})
		}
	}
	return reply
}

func (l *hitList) prune(now int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for id, hits := range l.byID {
		if hits[len(hits)-1].Second < now-usage.Memory {
			delete(l.byID, id)
		}
	}
}
