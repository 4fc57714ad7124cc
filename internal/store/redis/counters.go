package redis

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

// A report is on its way to count.lua.
type report struct {
	args      args
	hasHits   bool // it adds some, or asks for some
	waitUntil time.Time
}

// Count implements [store.Counters]. It goes on when Redis is full, since rate
// limits depend on it, and only tokens that have a record can add usage.
func (s *Store) Count(ctx context.Context, r usage.Report) (reply usage.Reply, err error) {
	if err := r.Validate(); err != nil {
		return reply, err
	}
	var usages, hits, questions args
	var asking []int // positions in r.Counts
	weight := 1 + len(r.Counts)
	for i, c := range r.Counts {
		id := idField(c.ID)
		if u := codec.UsageOf(c); !u.Empty() {
			weight += len(u.RefusedOrigins)
			usages.addUsage(id, u)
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
	a := slices.Concat(args{r.Stream, r.Sequence, len(usages) / (1 + codec.AllParts)}, usages, args{len(hits) / 3}, hits, args{len(asking)}, questions)
	out, err := share(ctx, s, s.counts, report{a, len(hits)+len(asking) > 0, s.waitEnd()}, weight)
	if err != nil {
		return reply, err
	}

	totals := make([]usage.Total, len(r.Counts))
	for t := range slices.Chunk(out.value, 3) {
		i := asking[t[0]]
		totals[i] = usage.Total{ID: r.Counts[i].ID, Hits: append(totals[i].Hits, usage.Hit{Second: t[1], N: t[2]})}
	}
	for _, total := range totals {
		if total.Hits != nil {
			reply.Totals = append(reply.Totals, total)
		}
	}
	return reply, out.err
}

func (s *Store) countAll(reports []report) ([]outcome[[]int64], error) {
	in := invocation{script: s.scripts.count, args: args{0}, waitUntil: reports[0].waitUntil}
	for _, r := range reports {
		in.args.add(r.args...)
	}
	for range attempts {
		if slices.ContainsFunc(reports, func(r report) bool { return r.hasHits }) {
			in.args[0], in.moreKeys = s.hitKeys()
		}
		result, uncopied := s.invoke(context.Background(), in)
		if now, ok := result.Val().(int64); ok {
			s.skew.Store(now - time.Now().Unix())
			continue
		}
		replies, err := result.Slice()
		outs := make([]outcome[[]int64], len(replies))
		for i, reply := range replies {
			triples, failure := goredis.NewCmdResult(reply, nil).Int64Slice()
			outs[i], err = outcome[[]int64]{triples, uncopied}, cmp.Or(err, failure)
		}
		return outs, err
	}
	return nil, errors.New("the clock of Redis or of this machine keeps jumping")
}

// hitKeys names the keys that count.lua may touch, which depend on Redis's clock.
func (s *Store) hitKeys() (firstSecond int64, keys []string) {
	const reach = usage.Memory + 10
	firstSecond, keys = time.Now().Unix()+s.skew.Load()-reach, make([]string, 2*reach+1)
	for i := range keys {
		keys[i] = s.keys.hits + strconv.FormatInt(firstSecond+int64(i), 10)
	}
	return firstSecond, keys
}

// addUsage lists usage as usage.lua takes it.
func (a *args) addUsage(id string, u store.Usage) {
	parts := codec.PackParts(u)
	a.add(id, parts[0], parts[1], parts[2], parts[3])
}

// Usage implements [store.Counters].
func (s *Store) Usage(ctx context.Context, ids ...uint64) ([]store.Usage, error) {
	return s.usage(ctx, codec.AllParts, ids)
}

// BriefUsage implements [store.Counters].
func (s *Store) BriefUsage(ctx context.Context, ids ...uint64) ([]store.Usage, error) {
	return s.usage(ctx, codec.BriefParts, ids)
}

// usage reads the first few parts of each token's usage.
func (s *Store) usage(ctx context.Context, parts int, ids []uint64) ([]store.Usage, error) {
	all := make([]store.Usage, 0, len(ids))
	for chunk := range slices.Chunk(ids, step) {
		fields := make([]string, 0, parts*len(chunk))
		for _, id := range chunk {
			for part := range parts {
				fields = append(fields, idField(id)+codec.Mark(part))
			}
		}
		var cmd *goredis.SliceCmd
		if err := s.read(ctx, func(p goredis.Pipeliner) { cmd = p.HMGet(ctx, s.keys.usage, fields...) }); err != nil {
			return nil, err
		}
		for i := range chunk {
			var packed codec.Parts
			for part := range parts {
				packed[part] = []byte(field(cmd, parts*i+part))
			}
			u, err := packed.Usage()
			if err != nil {
				return nil, err
			}
			all = append(all, u)
		}
	}
	return all, nil
}
