package memstore

import (
	"context"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

// A stream is the sequence number that a reporter has reached, and when.
type stream struct {
	sequence uint64
	second   int64
}

// A hit names one second of one token.
type hit struct {
	id     uint64
	second int64
}

// Count implements [store.Counters].
func (s *Store) Count(ctx context.Context, r usage.Report) (reply usage.Reply, err error) {
	if err := r.Validate(); err != nil {
		return reply, err
	}
	err = s.do(ctx, func() error {
		if s.full {
			return store.ErrFull
		}
		now := s.now().Unix()
		if r.Sequence > s.streams[r.Stream].sequence {
			s.streams[r.Stream] = stream{r.Sequence, now}
			for _, c := range r.Counts {
				s.add(c, now)
			}
		}
		for _, c := range r.Counts {
			if hits := s.hitsFor(c, now); len(hits) > 0 {
				reply.Totals = append(reply.Totals, usage.Total{ID: c.ID, Hits: hits})
			}
		}
		return nil
	})
	return reply, err
}

// Usage implements [store.Counters].
func (s *Store) Usage(ctx context.Context, ids ...uint64) ([]store.Usage, error) {
	return get(ctx, s, func() []store.Usage {
		all := make([]store.Usage, len(ids))
		for i, id := range ids {
			all[i] = cloneUsage(s.usage[id])
		}
		return all
	})
}

// BriefUsage implements [store.Counters].
func (s *Store) BriefUsage(ctx context.Context, ids ...uint64) ([]store.Usage, error) {
	all, err := s.Usage(ctx, ids...)
	return cloneEach(all, store.Usage.Brief), err
}

// Used implements [store.Counters].
func (s *Store) Used(ctx context.Context, q store.UsedQuery, visit func(*store.Record, store.Usage)) error {
	var records []store.Record
	var usages []store.Usage
	err := s.do(ctx, func() error {
		for _, r := range inOrder(s.records) {
			if u := s.usage[r.ID]; r.Purge() >= q.PurgedFrom && r.Purge() <= q.PurgedBy && u.UsedSince(q.Since) {
				records, usages = append(records, cloneRecord(r)), append(usages, cloneUsage(u.Brief()))
			}
		}
		return nil
	})
	for i := range records {
		visit(&records[i], usages[i])
	}
	return err
}

func (s *Store) add(c usage.Count, now int64) {
	if u := codec.UsageOf(c); !u.Empty() {
		s.combineUsage(c.ID, u, store.Usage.AddAt)
	}
	for _, h := range c.Hits {
		if h.N > 0 && max(h.Second-now, now-h.Second) <= usage.Memory {
			s.hits[hit{c.ID, h.Second}] += h.N
		}
	}
}

func (s *Store) hitsFor(c usage.Count, now int64) (hits []usage.Hit) {
	for second := max(c.Since, now-usage.Memory); c.Since != 0 && second <= now+usage.Memory; second++ {
		if n := s.hits[hit{c.ID, second}]; n > 0 {
			hits = append(hits, usage.Hit{Second: second, N: n})
		}
	}
	return hits
}

func (s *Store) combineUsage(id uint64, u store.Usage, combine func(a, b store.Usage, now int64) store.Usage) {
	if _, ok := s.records[id]; ok {
		s.usage[id] = combine(s.usage[id], u, s.now().Unix())
	}
}

// Take implements [store.Counters].
func (s *Store) Take(ctx context.Context, credential string, limit int64) (time.Duration, error) {
	return get(ctx, s, func() time.Duration { return s.mints.Take(credential, limit, s.now()) })
}

// LastUsed implements [store.Counters].
func (s *Store) LastUsed(ctx context.Context, uses map[string]int64) (map[string]int64, error) {
	return get(ctx, s, func() map[string]int64 {
		latest := map[string]int64{}
		for id, use := range uses {
			s.lastUsed[id] = store.LaterUse(s.lastUsed[id], use, s.now().Unix())
			latest[id] = s.lastUsed[id]
		}
		return latest
	})
}
