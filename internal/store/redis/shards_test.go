//go:build unix

package redis

import (
	"bytes"
	"errors"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// A sharded is a store on a cluster of three shards, with some tokens in every part.
type sharded struct {
	site
	cluster *testenv.Cluster
	options Options
	ids     []uint64
	// second is that of every hit.
	second int64
	// away is a shard that is not the home, and awayPart one of its parts.
	away     *testenv.Redis
	awayPart int
}

func newSharded(t *testing.T) *sharded {
	t.Helper()
	t.Parallel()
	x := &sharded{cluster: testenv.StartCluster(t, "--cluster-require-full-coverage", "no")}
	x.site = site{T: t, r: x.cluster.NodeFor(key("meta")), log: new(bytes.Buffer)}
	x.options = Options{URL: x.r.URL(), Cluster: true, Log: slog.New(slog.NewTextHandler(x.log, nil))}
	x.s, x.second = open(t, x.options), time.Now().Unix()
	var c store.Change
	for id := uint64(1); id <= 120; id++ {
		c.Records, x.ids = append(c.Records, record(id)), append(x.ids, id)
	}
	x.commit(c)
	x.awayPart = slices.IndexFunc(x.s.keys.parts[:], func(keys []string) bool { return x.cluster.NodeFor(keys[0]) != x.r })
	x.away = x.cluster.NodeFor(x.s.keys.partUsage(x.awayPart))
	return x
}

// report says that each token was used once.
func (x *sharded) report(stream string, sequence uint64) usage.Report {
	r := usage.Report{Stream: stream, Sequence: sequence}
	for _, id := range x.ids {
		r.Counts = append(r.Counts, usage.Count{ID: id, Day: 9, Accepted: 1, Since: x.second, Hits: []usage.Hit{{Second: x.second, N: 1}}})
	}
	return r
}

func (x *sharded) try(stream string, sequence uint64) error {
	_, err := x.s.Count(x.Context(), x.report(stream, sequence))
	return err
}

// count sends a report, and wants so many hits on every token in the answer.
func (x *sharded) count(stream string, sequence uint64, hits int64) {
	x.Helper()
	reply, err := x.s.Count(x.Context(), x.report(stream, sequence))
	ok(x, err)
	var want []usage.Total
	for _, id := range x.ids {
		want = append(want, usage.Total{ID: id, Hits: []usage.Hit{{Second: x.second, N: hits}}})
	}
	equal(x.T, "totals", reply.Totals, want)
}

func (x *sharded) usage() []store.Usage {
	x.Helper()
	all, err := x.s.Usage(x.Context(), x.ids...)
	ok(x, err)
	return all
}

func (x *sharded) wantUses(n int64) {
	x.Helper()
	equal(x.T, "usage", x.usage(), slices.Repeat([]store.Usage{{Accepted: n, Days: []store.Day{{Day: 9, Accepted: n}}}}, len(x.ids)))
}

// awaitLayout returns with a layout that was found just now.
func (x *sharded) awaitLayout(spread bool) {
	x.Helper()
	testenv.Eventually(x, "the layout has changed", func() bool {
		x.s.outdated.Store(true)
		l, err := x.s.presentLayout(x.Context())
		return err == nil && l.spread == spread
	})
}

// holdLayout keeps the store from noticing a fault, until a report meets it.
func (x *sharded) holdLayout() {
	x.Helper()
	x.awaitLayout(true)
	x.s.layout.found = time.Now().Add(time.Hour)
}

func (x *sharded) wantLog(text string) {
	x.Helper()
	if !strings.Contains(x.log.String(), text) {
		x.Fatalf("the log lacks %q:\n%s", text, x.log)
	}
}

// load sends reports as verifiers do, until stop returns how many there were. more waits for some.
func (x *sharded) load() (more func(), stop func() int64) {
	var sent atomic.Int64
	var stopping atomic.Bool
	var senders sync.WaitGroup
	x.Cleanup(senders.Wait)
	for stream := range 4 {
		senders.Go(func() {
			for sequence := uint64(1); !stopping.Load() && x.Context().Err() == nil; sequence++ {
				for x.try(strconv.Itoa(stream), sequence) != nil && x.Context().Err() == nil {
					time.Sleep(retryPause)
				}
				sent.Add(1)
			}
		})
	}
	more = func() {
		goal := sent.Load() + 12
		testenv.Eventually(x, "more reports are answered", func() bool { return sent.Load() >= goal })
	}
	return more, func() int64 {
		stopping.Store(true)
		done := make(chan struct{})
		go func() { senders.Wait(); close(done) }()
		select {
		case <-done:
		case <-time.After(30 * time.Second):
			x.Fatal("a report is still unanswered")
		}
		return sent.Load()
	}
}

func TestPartsAreEvenAndStable(t *testing.T) {
	const first, ids = 1_797_857_740_109_424, 24_000
	for _, stride := range []uint64{1, 12, 1000, 4096, 1_000_000} {
		var sizes [partCount]int
		for n := range uint64(ids) {
			sizes[partOf(idField(first+n*stride))]++
		}
		if most := slices.Max(sizes[:]); most > ids/partCount*11/10 {
			t.Errorf("ids that are %d apart fall into %v", stride, sizes)
		}
	}
	k := newKeys("shop")
	equal(t, "a token's key", k.partUsage(partOf(idField(first))), "shop:{996}:usage")
}

func TestSpread(t *testing.T) {
	x := newSharded(t)
	ctx := t.Context()
	for part, keys := range x.s.keys.parts {
		equal(t, "the twelfth of "+keys[0], x.cluster.Slot(keys[0])*partCount/16384, part)
	}
	fields := func(want func(n int64) bool) {
		t.Helper()
		for _, keys := range x.s.keys.parts {
			node := x.cluster.NodeFor(keys[0]).Client()
			if n := node.HLen(ctx, keys[0]).Val(); !want(n) || node.ZCard(ctx, keys[1]).Val() != n {
				t.Errorf("%s has %d fields, and %d are due", keys[0], n, node.ZCard(ctx, keys[1]).Val())
			}
		}
	}
	x.count("a", 1, 1)
	x.count("a", 1, 1)
	x.count("a", 2, 2)
	x.count("b", 1, 3)
	ok(t, x.try("a", 1))
	x.wantUses(3)
	fields(func(n int64) bool { return n > 3 }) // a seal and two marks
	equal(t, "the fields at home", slices.Sorted(slices.Values(x.r.Client().HKeys(ctx, key("usage")).Val())), []string{spreadField, "\xff"})
	for _, node := range x.cluster.Nodes {
		for _, name := range node.Client().Keys(ctx, "*").Val() {
			if ttl := node.Client().TTL(ctx, name).Val(); ttl > 0 != strings.Contains(name, ":hits:") || strings.HasPrefix(name, key("hits:")) {
				t.Errorf("%s has the TTL %v", name, ttl)
			}
		}
	}

	x.options.Prefix = "mintmark:other"
	others, err := open(t, x.options).Usage(ctx, x.ids[0])
	ok(t, err)
	equal(t, "another installation's usage", others, []store.Usage{{}})

	for _, node := range x.cluster.Nodes {
		node.Do("config", "set", "maxmemory", 1)
	}
	x.awaitLayout(true)
	x.count("a", 3, 4)
	x.wantUses(4)

	// This is how a crash in a sweep, or a sweep by release 0.1.0, leaves things.
	ok(t, x.s.inSteps(ctx, x.s.scripts.sweep, args{sweepStep, 2 * later, 0, 0, 1, 1}))
	ok(t, x.s.Sweep(ctx, time.Unix(2*later, 0)))
	fields(func(n int64) bool { return n == 1 })
	ok(t, x.try("a", 4))
	fields(func(n int64) bool { return n == 2 })
}

func TestHitsInParts(t *testing.T) {
	x := newSharded(t)
	// These cross from one key to the next, and come in no order.
	var hits []usage.Hit
	for n := range int64(81) {
		hits = append(hits, usage.Hit{Second: x.second - 30 + n*37%81, N: 1 + n})
	}
	var reply usage.Reply
	for sequence := range uint64(2) {
		var err error
		reply, err = x.s.Count(t.Context(), usage.Report{Stream: "a", Sequence: 1 + sequence, Counts: []usage.Count{{ID: 1, Since: 1, Hits: hits}}})
		ok(t, err)
	}
	want := make([]usage.Hit, len(hits))
	for _, h := range hits {
		want[h.Second-x.second+30] = usage.Hit{Second: h.Second, N: 2 * h.N}
	}
	equal(t, "totals", reply.Totals, []usage.Total{{ID: 1, Hits: want}})

	// The largest report may all fall into one part.
	var c store.Change
	for id := uint64(1000); len(c.Records) < usage.MaxCounts; id++ {
		if partOf(idField(id)) == 0 {
			c.Records = append(c.Records, record(id))
		}
	}
	x.commit(c)
	x.ids = nil
	for _, r := range c.Records {
		x.ids = append(x.ids, r.ID)
	}
	x.count("b", 1, 1)
	x.wantUses(1)
}

func TestSlotsMove(t *testing.T) {
	x := newSharded(t)
	x.count("a", 1, 1)
	usageKey := x.s.keys.partUsage(x.awayPart)

	x.holdLayout()
	finish := x.cluster.StartMove(usageKey, x.away, x.r)
	for range 2 {
		is(t, x.try("a", 2), store.ErrShard)
	}
	ok(t, x.try("b", 1))
	_, err := x.s.Usage(t.Context(), x.ids...)
	is(t, err, store.ErrShard)
	finish()
	x.holdLayout()
	x.count("a", 2, 3)

	// The store hears of this one only by MOVED.
	x.cluster.StartMove(usageKey, x.r, x.away)()
	x.count("a", 3, 4)
	x.wantUses(4)

	more, stop := x.load()
	for range 2 {
		for _, m := range []struct {
			key      string
			from, to *testenv.Redis
		}{{usageKey, x.away, x.r}, {key("streams"), x.r, x.away}, {usageKey, x.r, x.away}, {key("usage"), x.away, x.r}} {
			x.awaitLayout(true)
			more()
			x.cluster.StartMove(m.key, m.from, m.to)()
			m.to.Do("client", "kill", "type", "normal") // replies are lost too
		}
	}
	more()
	x.wantUses(4 + stop())
}

func TestShardDiesAndReturns(t *testing.T) {
	x := newSharded(t)
	ctx := t.Context()
	x.count("a", 1, 1)
	var isAway [partCount]bool
	for part := range isAway {
		isAway[part] = x.cluster.NodeFor(x.s.keys.partUsage(part)) == x.away
	}
	x.holdLayout()
	x.away.Kill()
	for range 2 {
		if err := x.try("a", 2); !errors.Is(err, store.ErrShard) || !strings.Contains(err.Error(), x.away.Addr()) {
			t.Fatalf("got %v, want ErrShard and the shard's address", err)
		}
	}
	// New reports are counted at home, and still hear of the healthy shards' hits.
	reply, err := x.s.Count(ctx, x.report("b", 1))
	ok(t, err)
	x.wantLog("until all the shards answer")
	for _, total := range reply.Totals {
		want := int64(3)
		if isAway[partOf(idField(total.ID))] {
			want = 1
		}
		equal(t, "hits", total.Hits, []usage.Hit{{Second: x.second, N: want}})
	}

	x.commit(revoke(1))
	x.commit(store.Change{Records: []store.Record{record(500)}})
	x.raise(store.Latest{})
	_, errCheck := x.s.Check(ctx)
	_, errTake := x.s.Take(ctx, "credential", 1)
	_, errLastUsed := x.s.LastUsed(ctx, map[string]int64{"credential": 1})
	ok(t, errors.Join(errCheck, errTake, errLastUsed, x.s.Ack(ctx, store.Verifier{ID: "v"})))

	_, errUsage := x.s.Usage(ctx, x.ids...)
	_, errRestore := x.s.Commit(ctx, x.restoreOf(make([]store.Usage, len(x.ids))))
	errUsed := x.s.Used(ctx, store.UsedQuery{PurgedBy: 2 * later}, func(*store.Record, store.Usage) {})
	for _, err := range []error{errUsage, errRestore, errUsed, x.s.Sweep(ctx, time.Now())} {
		is(t, err, store.ErrShard)
	}

	x.away.Start()
	x.awaitLayout(true)
	x.count("a", 2, 3)
	x.count("b", 1, 3)
	x.wantUses(3)

	more, stop := x.load()
	more()
	x.away.Kill()
	x.away.Start()
	x.awaitLayout(true)
	more()
	x.wantUses(3 + stop())
}

func TestFrozenShard(t *testing.T) {
	x := newSharded(t)
	x.options.Timeout = 2 * time.Second
	x.s = open(t, x.options)
	x.holdLayout()
	x.away.Freeze()
	if x.try("a", 1) == nil {
		t.Fatal("a report was answered without one of its shards")
	}
	x.awaitLayout(false)
	ok(t, x.try("b", 1))
	x.away.Thaw() // it now runs what it was sent, and nobody hears the reply
	testenv.Eventually(t, "the first report is answered", func() bool { return x.try("a", 1) == nil })
	x.wantUses(2)
}

func TestShardFailsOver(t *testing.T) {
	x := newSharded(t)
	replica := x.cluster.StartReplica(x.away)
	// Only this shard has a replica, so only its parts can meet a wait.
	x.ids = slices.DeleteFunc(x.ids, func(id uint64) bool { return partOf(idField(id)) != x.awayPart })
	x.options.WaitReplicas, x.options.Timeout = 1, 2*time.Second
	waiting := open(t, x.options)
	copied := func(sequence uint64) error {
		r := x.report("a", sequence)
		return waiting.countInParts(t.Context(), &r, &layout{}, make(answers, len(r.Counts)))
	}
	x.count("a", 1, 1)
	replica.Freeze()
	for range 2 {
		isUncopied(t, copied(2))
	}
	replica.Thaw()
	testenv.Eventually(t, "the report has been copied", func() bool { return copied(2) == nil })

	x.holdLayout()
	x.away.Kill()
	is(t, x.try("a", 2), store.ErrShard)
	replica.Do("cluster", "failover", "takeover")
	x.awaitLayout(true)
	x.count("a", 2, 2)
	x.count("a", 3, 3)
	x.wantUses(3)
}

// So it is after a failover, or where only the home ever had a replica.
func TestShardWithoutItsReplicas(t *testing.T) {
	x := newSharded(t)
	x.count("a", 1, 1)
	x.cluster.StartReplica(x.r)
	x.options.WaitReplicas, x.options.Timeout = 1, 5*time.Second
	x.s = open(t, x.options)
	x.awaitLayout(false)
	x.count("a", 2, 2)
	x.wantUses(2)
	x.wantLog("until every shard has its replicas")
	x.wantLog("the shard at ")
}

func TestNoRestoreWithTheHomeFlushedAndAShardAway(t *testing.T) {
	x := newSharded(t)
	x.count("a", 1, 1)
	restore := x.restoreOf(x.usage())
	x.away.Kill()
	x.r.Do("flushall")
	_, err := x.s.Commit(t.Context(), restore)
	is(t, err, store.ErrShard)
	_, err = x.s.Usage(t.Context(), x.ids...)
	is(t, err, store.ErrShard)
}

func TestCountsFromBefore(t *testing.T) {
	x := newSharded(t)
	old := store.Verifier{ID: "old", Run: "1", Replica: true}
	ok(t, x.s.Ack(t.Context(), old))
	x.count("a", 1, 1)
	x.wantLog("while a replica of release 0.1.0 serves")
	equal(t, "the hits that it sees", x.r.Client().HLen(t.Context(), key("hits:"+strconv.FormatInt(x.second, 10))).Val(), int64(len(x.ids)))

	old.Left = true
	ok(t, x.s.Ack(t.Context(), old))
	x.awaitLayout(true)
	x.count("a", 1, 1) // its answer was lost
	x.count("a", 2, 2)
	x.wantUses(2)

	old.Run, old.Left = "2", false
	ok(t, x.s.Ack(t.Context(), old))
	x.awaitLayout(false)
	x.count("a", 2, 2)
	x.count("a", 3, 3)
	x.wantUses(3)
}

func TestOneShardIsNotSplit(t *testing.T) {
	x := newSharded(t)
	x.count("a", 1, 1)
	for _, keys := range x.s.keys.parts {
		if from := x.cluster.NodeFor(keys[0]); from != x.r {
			x.cluster.StartMove(keys[0], from, x.r)()
		}
	}
	x.s = open(t, x.options)
	x.count("a", 2, 2)
	x.wantLog("the cluster has no other")
	x.wantUses(2)
}

func TestReleasedACL(t *testing.T) {
	x := newSharded(t)
	for _, node := range x.cluster.Nodes {
		x.options.URL = allow(t, node, "resetkeys", "~{mintmark}:*").URL
	}
	x.s = open(t, x.options)
	_, err := x.s.Check(t.Context())
	ok(t, err)
	x.count("a", 1, 1)
	x.wantLog(`level=WARN msg="counting usage on one shard; to spread it, give the Redis user this key pattern on every node" pattern=~mintmark:{*}:*`)
	x.commit(x.restoreOf(x.usage()))
	x.wantUses(1)
	ok(t, x.s.Sweep(t.Context(), time.Now()))

	for i, node := range x.cluster.Nodes {
		allow(t, node)
		x.awaitLayout(i == len(x.cluster.Nodes)-1)
		x.count("b", uint64(1+i), int64(2+i))
	}
	x.wantUses(4)
	ok(t, x.s.Sweep(t.Context(), time.Now()))

	allow(t, x.away, "resetkeys", "~{mintmark}:*")
	_, err = x.s.Usage(t.Context(), x.ids...)
	is(t, err, errDenied)
}

func (x *sharded) restoreOf(backup []store.Usage) store.Change {
	c := store.Change{Usage: map[uint64]store.Usage{}}
	for n, id := range x.ids {
		c.Usage[id] = backup[n]
	}
	return c
}

func TestRestoreAfterAShardIsFlushed(t *testing.T) {
	x := newSharded(t)
	x.count("a", 1, 1)
	x.count("a", 2, 2)
	restore := x.restoreOf(x.usage())
	x.commit(restore)
	x.wantUses(2)
	if strings.Contains(x.log.String(), "lost usage") {
		t.Fatalf("nothing was lost, but the log says:\n%s", x.log)
	}

	x.away.Do("flushall")
	x.awaitLayout(true)
	x.wantLog("a Redis shard lost usage")
	x.wantLog(x.s.keys.partUsage(x.awayPart))
	for range 2 {
		x.commit(restore)
		x.wantUses(2)
	}
	ok(t, x.try("a", 3))
	x.commit(restore)
	x.wantUses(3)
}
