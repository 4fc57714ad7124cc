package redis

import (
	"cmp"
	"context"
	"slices"

	goredis "github.com/redis/go-redis/v9"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

// Count implements [store.Counters].
func (s *Store) Count(ctx context.Context, r usage.Report) (reply usage.Reply, err error) {
	if err := r.Validate(); err != nil {
		return reply, err
	}
	var usages, hits, questions args
	var asking []int // positions in r.Counts
	for i, c := range r.Counts {
		id := idField(c.ID)
		if u, ok := codec.UsageOf(c); ok {
			usages.add(id, codec.PackUsage(u))
		}
		for _, h := range c.Hits {
			if h.N > 0 {
				hits.add(id, h.Second, h.N)
			}
		}
		if c.Since != 0 {
			asking = append(asking, i)
		}
	}
	slices.SortFunc(asking, func(a, b int) int { return cmp.Compare(r.Counts[a].Since, r.Counts[b].Since) })
	for _, i := range asking {
		questions.add(idField(r.Counts[i].ID), r.Counts[i].Since)
	}
	a := slices.Concat(args{r.Stream, r.Sequence, len(usages) / 2}, usages, args{len(hits) / 3}, hits, args{len(asking)}, questions)
	triples, err := share(ctx, s, s.counts, a, 1+len(r.Counts))
	if err != nil {
		return reply, err
	}

	totals := make([]usage.Total, len(r.Counts))
	for t := range slices.Chunk(triples, 3) {
		i := asking[t[0]]
		totals[i] = usage.Total{ID: r.Counts[i].ID, Hits: append(totals[i].Hits, usage.Hit{Second: t[1], N: t[2]})}
	}
	for _, total := range totals {
		if total.Hits != nil {
			reply.Totals = append(reply.Totals, total)
		}
	}
	return reply, nil
}

func (s *Store) countAll(reports []args) ([][]int64, error) {
	replies, err := s.run(context.Background(), s.scripts.count, slices.Concat(reports...), s.settings.WaitReplicas).Slice()
	all := make([][]int64, len(replies))
	for i, reply := range replies {
		numbers, failure := goredis.NewCmdResult(reply, nil).Int64Slice()
		all[i], err = numbers, cmp.Or(err, failure)
	}
	return all, err
}

// Usage implements [store.Counters].
func (s *Store) Usage(ctx context.Context, ids ...uint64) ([]store.Usage, error) {
	all := make([]store.Usage, 0, len(ids))
	for chunk := range slices.Chunk(ids, step) {
		fields := make([]string, len(chunk))
		for i, id := range chunk {
			fields[i] = idField(id)
		}
		var cmd *goredis.SliceCmd
		if err := s.read(ctx, func(p goredis.Pipeliner) { cmd = p.HMGet(ctx, s.keys.usage, fields...) }); err != nil {
			return nil, err
		}
		for i := range chunk {
			u, err := codec.Usage([]byte(field(cmd, i)))
			if err != nil {
				return nil, err
			}
			all = append(all, u)
		}
	}
	return all, nil
}
