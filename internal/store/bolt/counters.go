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
	usages := make([]store.Usage, len(counts))
	for i, c := range counts {
		counts[i].Hits = slices.Clone(c.Hits)
		usages[i] = codec.UsageOf(c)
	}
	err := s.update(ctx, 1+len(counts), func(t *txn) {
		now := s.now().Unix()
		if !t.advance([]byte(r.Stream), r.Sequence, now) {
			return
		}
		for i, u := range usages {
			if !u.Empty() {
				t.combineUsage(counts[i].ID, u, now, store.Usage.AddAt)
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
	return s.usage(ctx, codec.AllParts, ids)
}

// BriefUsage implements [store.Counters].
func (s *Store) BriefUsage(ctx context.Context, ids ...uint64) ([]store.Usage, error) {
	return s.usage(ctx, codec.BriefParts, ids)
}

func (s *Store) usage(ctx context.Context, parts int, ids []uint64) ([]store.Usage, error) {
	all := make([]store.Usage, 0, len(ids))
	for chunk := range slices.Chunk(ids, step) {
		err := s.view(ctx, func(t *txn) {
			for _, id := range chunk {
				all = append(all, t.usage(idKey(id), parts))
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

// Used implements [store.Counters].
func (s *Store) Used(ctx context.Context, q store.UsedQuery, visit func(*store.Record, store.Usage)) error {
	for next := timeKey(q.PurgedFrom, nil); next != nil; {
		var records []store.Record
		var usages []store.Usage
		err := s.view(ctx, func(t *txn) {
			start, looked := next, 0
			next = nil
			for key := range t.from(bucketPurges, start) {
				if codec.Int[int64](key, 0) > q.PurgedBy {
					return
				}
				if looked++; looked > step {
					next = slices.Clone(key)
					return
				}
				if u := t.usage(key[8:], codec.BriefParts); u.UsedSince(q.Since) {
					records, usages = append(records, decode[store.Record](t, t.get(bucketRecords, key[8:]))), append(usages, u)
				}
			}
		})
		if err != nil {
			return err
		}
		for i := range records {
			visit(&records[i], usages[i])
		}
	}
	return nil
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
	parts := codec.BriefParts
	if len(u.RefusedBy)+len(u.RefusedOrigins) > 0 {
		parts = codec.AllParts
	}
	for i, part := range codec.PackParts(combine(t.usage(key, parts), u, now)) {
		if len(part) > 0 {
			t.put(bucketUsage, partKey(key, i), part)
		}
	}
}

// usage reads the first few parts of a token's usage.
func (t *txn) usage(key []byte, parts int) store.Usage {
	var packed codec.Parts
	for i := range parts {
		if packed[i] = t.get(bucketUsage, partKey(key, i)); packed[0] == nil {
			break
		}
	}
	u, err := packed.Usage()
	t.damaged(err)
	return u
}

func partKey(key []byte, part int) []byte { return append(slices.Clip(key), codec.Mark(part)...) }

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
