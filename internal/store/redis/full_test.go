package redis

import (
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/revocation"
)

func isFull(t *testing.T, err error) {
	t.Helper()
	is(t, err, store.ErrFull)
	equal(t, "it names maxmemory", strings.Contains(err.Error(), "raise maxmemory"), true)
}

func revoke(id uint64) store.Change {
	return store.Change{Entries: []revocation.Entry{{Kind: revocation.KindToken, ID: id, Lapse: later}}, Audit: &store.AuditEvent{ID: id}}
}

func TestFullRedisStopsOnlyMinting(t *testing.T) {
	t.Parallel()
	ctx, x := t.Context(), newSite(t, testenv.StartRedis(t))
	x.fill(1, 3)
	minted := store.Change{Records: []store.Record{record(4)}, Audit: &store.AuditEvent{ID: 4}}
	x.commit(minted)
	x.r.Do("config", "set", "maxmemory", 1)
	x.r.Do("script", "flush")

	s := open(t, Options{URL: x.r.URL()})
	_, err := s.Check(ctx)
	ok(t, err)
	_, err = s.Reserve(ctx, store.Latest{}, store.Reservation{Token: &revocation.Token{Store: "shop", Expires: later}})
	isFull(t, err)
	for _, c := range []store.Change{
		{Records: []store.Record{record(5)}}, {Usage: map[uint64]store.Usage{1: {}}}, {History: []store.AuditEvent{{ID: 5}}},
	} {
		_, err = s.Commit(ctx, c)
		isFull(t, err)
	}
	_, err = s.Record(ctx, 5)
	is(t, err, store.ErrNotFound)

	x.commit(minted)
	for _, token := range []*revocation.Token{nil, {Credential: "c", Expires: later}} {
		_, err = s.Reserve(ctx, store.Latest{}, store.Reservation{Token: token})
		ok(t, err)
	}
	x.commit(revoke(6))
	x.commit(store.Change{Ring: &store.Ring{Revision: "r"}, Credentials: []store.Credential{{ID: "c"}}})
	equal(t, "what a cutoff outlasts", x.cutOff(), later)
	equal(t, "the serial", x.raise(store.Latest{Serial: fastClock}).Serial, fastClock)
	ok(t, s.Ack(ctx, store.Verifier{ID: "new", Left: true}))
	ok(t, s.AddMissing(ctx, []store.Verifier{{ID: "missing"}}))
	hits := []usage.Hit{{Second: time.Now().Unix(), N: 1}}
	reply, err := s.Count(ctx, usage.Report{Stream: "s", Sequence: 1, Counts: []usage.Count{{ID: 1, Since: 1, Hits: hits}}})
	ok(t, err)
	equal(t, "the hits", reply.Totals, []usage.Total{{ID: 1, Hits: hits}})
	for _, want := range []int{4, 0} {
		list, err := s.Records(ctx, store.IndexOf("", ""), 0, 9)
		ok(t, err)
		equal(t, "the records", len(list), want)
		ok(t, s.Sweep(ctx, time.Unix(2*later, 0)))
	}

	x.r.Do("config", "set", "maxmemory", 0)
	x.fill(7, 7)
}

func TestFullRedisSplitsABatch(t *testing.T) {
	t.Parallel()
	s := open(t, Options{URL: testenv.StartRedis(t, "--maxmemory", "1").URL()})
	serials, err := s.reserveAll([]reservation{{Reservation: store.Reservation{Token: &revocation.Token{Store: "shop", Expires: later}}}, {}})
	ok(t, err)
	isFull(t, serials[0].err)
	ok(t, serials[1].err)
	equal(t, "a serial was handed out", serials[1].value > 0, true)

	var commits []commit
	for _, change := range []store.Change{{Records: []store.Record{record(1)}}, revoke(2)} {
		c, err := codec.Prepare(change)
		ok(t, err)
		commits = append(commits, commit{Change: c, args: changeArgs(c)})
	}
	cursors, err := s.commitAll(commits)
	ok(t, err)
	isFull(t, cursors[0].err)
	head, err := s.Head(t.Context())
	ok(t, err)
	equal(t, "the revocation", cursors[1], outcome[store.Cursor]{value: head})
}

func TestMintingStopsBeforeEviction(t *testing.T) {
	t.Parallel()
	x := newSite(t, testenv.StartRedis(t, "--maxmemory", "8mb", "--maxmemory-policy", "allkeys-random"))
	var err error
	for id := uint64(1); err == nil && id < 1000; id++ {
		x.raise(store.Latest{})
		r := record(id)
		r.Name = strings.Repeat("n", 40_000)
		_, err = x.s.Commit(t.Context(), store.Change{Records: []store.Record{r}})
	}
	isFull(t, err)
	x.commit(revoke(1))
	equal(t, "evictions", x.r.Client().InfoMap(t.Context(), "stats").Item("Stats", "evicted_keys"), "0")

	x.r.Do("config", "set", "maxmemory", "80mb")
	x.raise(store.Latest{})
	x.reserve("shop", later)
}
