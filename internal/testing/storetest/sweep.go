package storetest

import (
	"maps"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

func testSweepRecords(f *fixture) {
	c := store.Change{Usage: map[uint64]store.Usage{base: {Accepted: 1, Derived: 1}, base + 1: {Derived: 2}}}
	for n := range uint64(700) {
		c.Records = append(c.Records, record(n, "s"))
	}
	c.Records[0].API, c.Records[0].Unique = "rmz", "u"
	c.Records[1].Expires++
	f.commit(c)
	purge := c.Records[0].Purge()
	f.ok(f.s.Sweep(f.ctx, time.Unix(purge-1, 0)))
	f.same("records before their time", len(f.ids(store.IndexOf("s", ""), 0, 1000)), 700)

	f.ok(f.s.Sweep(f.ctx, time.Unix(purge, 0)))
	f.same("records", f.ids(store.IndexOf("", ""), 0, 1000), []uint64{1})
	f.same("the store's records", f.ids(store.IndexOf("s", ""), 0, 1), []uint64{1})
	f.same("usage", must(f.s.Usage(f.ctx, base, base+1))(f), []store.Usage{{}, {Derived: 2}})
	f.commit(store.Change{IfNewest: &store.Newest{Index: c.Records[0].UniqueIndex()}})
	_, err := f.s.Record(f.ctx, base)
	f.is(err, store.ErrNotFound)
}

func testSweepEntries(f *fixture) {
	kept := []revocation.Entry{dead(1, epoch+1), {Kind: revocation.KindKey, Name: "k"}, {Kind: revocation.KindCredential, Name: "c"}}
	c := entries(revocation.Entry{Kind: revocation.KindCutoff, Store: "s", ID: base + 900, Lapse: epoch - 5})
	for n := range uint64(700) {
		c.Entries = append(c.Entries, dead(n, epoch))
	}
	f.commit(c)
	head := f.commit(entries(kept...))
	for range 2 {
		f.ok(f.s.Sweep(f.ctx, time.Unix(epoch, 0)))
		f.same("set", f.set(), byKey(append(kept, revocation.Entry{Kind: revocation.KindHorizon, ID: base + 900, Lapse: epoch})...))
		f.same("head", f.head(), head)
	}
}

func testSweepRest(f *fixture) {
	now := time.Now()
	c := store.Change{Records: []store.Record{record(0, "s")}}
	c.Records[0].Expires = now.Add(2 * store.StreamAge).Unix()
	lapsed := now.Unix() - revocation.Linger
	c.Floor = store.Latest{Serial: ahead, Expiry: 1, Keys: map[string]int64{"old": lapsed, "live": lapsed + 1}, Lost: f.settle()}
	for n := range uint64(501) {
		c.History = append(c.History, audit(n, "s"))
		c.History[n].Time = now.Add(-store.AuditAge - time.Second).UTC()
	}
	c.History[500].Time = now.Add(-store.AuditAge + time.Second).UTC()
	f.commit(c)
	long := now.Add(-time.Hour)
	f.ok(f.s.AddMissing(f.ctx, []store.Verifier{
		{ID: "left", Heard: long, Left: true},
		{ID: "stale", Heard: long, MaxStaleness: 60},
		{ID: "endless", Heard: long},
		{ID: "just left", Heard: now, Left: true},
	}))
	count := usage.Count{ID: base, Accepted: 1}
	f.count("s", 1, count)

	f.ok(f.s.Sweep(f.ctx, now))
	f.reopen()
	f.same("latest", f.raise(store.Latest{}), c.Floor.Prune(now))
	f.same("verifiers", slices.Sorted(maps.Keys(f.verifiers())), []string{"endless", "just left"})
	f.same("audit", must(f.s.Audit(f.ctx, "", 0, 9))(f), c.History[500:])
	f.same("the store's audit", must(f.s.Audit(f.ctx, "s", 0, 9))(f), c.History[500:])
	for i, age := range []time.Duration{store.StreamAge - time.Hour, store.StreamAge + time.Hour} {
		f.ok(f.s.Sweep(f.ctx, now.Add(age)))
		f.count("s", 1, count)
		f.same("accepted", must(f.s.Usage(f.ctx, base))(f)[0].Accepted, 1+i)
	}
}

func testSweepLog(f *fixture) {
	announce := store.Change{Announce: true}
	var dropped store.Cursor
	for range 250 {
		dropped = f.commit(announce)
	}
	oldest := f.commit(announce)
	f.together(101, func(int) (err error) {
		for i := 0; i < (store.LogLength-1)/101 && err == nil; i++ {
			_, err = f.s.Commit(f.ctx, announce)
		}
		return err
	})
	f.ok(f.s.Sweep(f.ctx, time.Now().Add(1000*time.Hour)))
	_, err := f.s.Read(f.ctx, dropped)
	f.is(err, store.ErrGap)
	f.same("events", len(f.after(oldest)), store.LogLength-1)
	f.ok(f.s.Ack(f.ctx, store.Verifier{ID: "v", Cursor: dropped}))
	f.same("the cursor of a trimmed event", f.verifiers()["v"].Cursor, store.Cursor{})
}
