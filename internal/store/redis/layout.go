package redis

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"strconv"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
)

const (
	// spreadField, among the usage at home, holds the last second in which a report went to the parts.
	spreadField = "spread"
	layoutLife  = time.Second
)

// A layout says where to count new reports, and where to look for hits. The zero
// layout, which is that of any Redis but a cluster, has everything at home.
type layout struct {
	spread                     bool
	homeHasHits, partsHaveHits bool
	// down holds why a part did not answer. It is not called, as it could hold up the others.
	down [partCount]error

	found  time.Time
	reason string // as it was logged
}

func (s *Store) presentLayout(ctx context.Context) (layout, error) {
	if !s.settings.Cluster {
		return layout{}, nil
	}
	return share(ctx, s, s.layouts, struct{}{}, 1)
}

func (s *Store) findLayouts(calls []struct{}) ([]layout, error) {
	if s.outdated.Swap(false) {
		s.layout.found = time.Time{}
	}
	if time.Since(s.layout.found) > layoutLife {
		l, err := s.findLayout(context.Background())
		if err != nil {
			return nil, err
		}
		s.layout = l
	}
	return slices.Repeat([]layout{s.layout}, len(calls)), nil
}

func (s *Store) findLayout(ctx context.Context) (l layout, _ error) {
	verifiers, now, err := s.Verifiers(ctx)
	if err != nil {
		return l, err
	}
	s.skew.Store(now.Unix() - time.Now().Unix())
	var spread *goredis.SliceCmd
	var hits *goredis.IntCmd
	_, hitKeys := s.hitKeys()
	err = s.read(ctx, func(p goredis.Pipeliner) {
		spread, hits = p.HMGet(ctx, s.keys.usage, spreadField), p.Exists(ctx, hitKeys...)
	})
	if err != nil {
		return l, err
	}
	lastSpread, _ := strconv.ParseInt(field(spread, 0), 10, 64) // zero for never

	sharded := len(s.shards(ctx, allParts())) > 1
	var uncopied error
	if sharded {
		l.down, uncopied = s.probeParts(ctx, lastSpread > 0)
	}
	isOld := func(v store.Verifier) bool { return v.Replica && v.TooOld() && !v.Left && !v.Silent(now) }
	level, failure := slog.LevelInfo, cmp.Or(l.down[:]...)
	var detail []any
	switch {
	case !sharded:
		l.reason = "counting usage on one shard, as the cluster has no other"
	case errors.Is(failure, errDenied):
		level, detail = slog.LevelWarn, []any{"pattern", "~" + s.settings.Prefix + ":{*}:*", "error", failure}
		l.reason = "counting usage on one shard; to spread it, give the Redis user this key pattern on every node"
	case failure != nil:
		level, detail = slog.LevelWarn, []any{"error", failure}
		l.reason = "counting usage on one shard, until all the shards answer"
	case uncopied != nil:
		level, detail = slog.LevelWarn, []any{"error", uncopied}
		l.reason = "counting usage on one shard, until every shard has its replicas"
	case slices.ContainsFunc(verifiers, isOld):
		l.reason = "counting usage on one shard, while a replica of release 0.1.0 serves"
	default:
		l.reason, l.spread = "counting usage on all the shards", true
	}
	if l.reason != s.layout.reason {
		s.settings.Log.Log(ctx, level, l.reason, detail...)
	}
	l.homeHasHits, l.partsHaveHits = hits.Val() > 0, l.spread || now.Unix()-lastSpread <= 2*usage.Memory
	l.found = time.Now()
	return l, nil
}

// probeParts returns why each part cannot count, and whether one lacks its replicas. Reports wait
// for it, so it has little patience. As it comes before the first count, parts that were used had seals.
func (s *Store) probeParts(ctx context.Context, used bool) (down [partCount]error, uncopied error) {
	ctx, cancel := context.WithTimeout(ctx, s.settings.Timeout/4)
	defer cancel()
	var lost []string
	for part, out := range s.runParts(ctx, s.scripts.probePart, allParts(), func(int) args { return nil }, time.Now().Add(s.settings.Timeout/32)) {
		unsealed, err := out.value.StringSlice()
		lost, down[part] = append(lost, unsealed...), err
		uncopied = cmp.Or(uncopied, out.err)
	}
	if used && len(lost) > 0 {
		s.settings.Log.Error("a Redis shard lost usage, which only a backup has; tokens and revocations still hold", "keys", lost)
	}
	return down, uncopied
}

// ifSpread passes on an error of the parts, unless the ACL bars them and they have never held
// a count. For a shard that is away that would not do: the home may have lost its note.
func (s *Store) ifSpread(ctx context.Context, failure error) error {
	if !errors.Is(failure, errDenied) {
		return failure
	}
	var spread *goredis.SliceCmd
	err := s.read(ctx, func(p goredis.Pipeliner) { spread = p.HMGet(ctx, s.keys.usage, spreadField) })
	if err != nil || field(spread, 0) == "" {
		return err
	}
	return failure
}
