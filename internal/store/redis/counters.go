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

// rows are some of a report's counts, as the scripts take them.
type rows struct {
	usages, hits args
	asking       []int // positions in the report, of the counts that have Since
	weight       int
}

func (r *rows) add(c *usage.Count) {
	id := idField(c.ID)
	r.weight++
	if u := codec.UsageOf(*c); !u.Empty() {
		r.weight += len(u.RefusedOrigins)
		r.usages.addUsage(id, u)
	}
	for _, h := range c.Hits {
		if h.N > 0 {
			r.hits.add(id, h.Second, h.N)
		}
	}
}

// load is what the rows weigh in a batch.
func (r *rows) load() int { return max(r.weight, len(r.asking)) }

// args ends with the number of questions, which must follow.
func (r *rows) args() args {
	return slices.Concat(args{len(r.usages) / (1 + codec.AllParts)}, r.usages, args{len(r.hits) / 3}, r.hits, args{len(r.asking)})
}

// answers holds the fleet's hits for each count of a report, oldest first.
type answers [][]usage.Hit

func (a answers) add(i int, h usage.Hit) {
	at, found := slices.BinarySearchFunc(a[i], h.Second, func(held usage.Hit, second int64) int { return cmp.Compare(held.Second, second) })
	if found {
		a[i][at].N = usage.Sum(a[i][at].N, h.N)
	} else {
		a[i] = slices.Insert(a[i], at, h)
	}
}

// Count implements [store.Counters]. It goes on when Redis is full, since rate
// limits depend on it, and only tokens that have a record can add usage.
//
// Every report goes home first, which settles for good whether it is counted
// there or in the parts. So replicas need not agree on the layout.
func (s *Store) Count(ctx context.Context, r usage.Report) (reply usage.Reply, err error) {
	if err := r.Validate(); err != nil {
		return reply, err
	}
	l, err := s.presentLayout(ctx)
	if err != nil {
		return reply, err
	}
	fleet := make(answers, len(r.Counts))
	inParts, err := s.countAtHome(ctx, &r, &l, fleet)
	switch {
	case failed(err):
	case inParts:
		err = worse(err, s.countInParts(ctx, &r, &l, fleet))
	case l.partsHaveHits:
		s.askParts(ctx, &r, &l, fleet)
	}
	if failed(err) {
		return reply, err
	}
	for i, hits := range fleet {
		if hits != nil {
			reply.Totals = append(reply.Totals, usage.Total{ID: r.Counts[i].ID, Hits: hits})
		}
	}
	return reply, err
}

// countAtHome reports whether r is left to the parts.
func (s *Store) countAtHome(ctx context.Context, r *usage.Report, l *layout, fleet answers) (inParts bool, _ error) {
	var home rows
	for i := range r.Counts {
		if !l.spread {
			home.add(&r.Counts[i])
		}
		if r.Counts[i].Since != 0 && (!l.spread || l.homeHasHits) {
			home.asking = append(home.asking, i)
		}
	}
	slices.SortFunc(home.asking, func(a, b int) int { return cmp.Compare(r.Counts[a].Since, r.Counts[b].Since) })
	a := append(args{r.Stream, r.Sequence, l.spread}, home.args()...)
	for _, i := range home.asking {
		a.add(idField(r.Counts[i].ID), r.Counts[i].Since)
	}
	out, err := share(ctx, s, s.counts, report{a, len(home.hits)+len(home.asking) > 0, s.waitEnd()}, 1+home.load())
	if err != nil {
		return false, err
	}
	last := len(out.value) - 1
	for t := range slices.Chunk(out.value[:last], 3) {
		fleet.add(home.asking[t[0]], usage.Hit{Second: t[1], N: t[2]})
	}
	return out.value[last] == 1, out.err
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
