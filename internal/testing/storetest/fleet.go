package storetest

import (
	"cmp"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
)

func testAck(f *fixture) {
	old, head := f.commit(store.Change{Announce: true}), f.commit(store.Change{Announce: true})
	p := store.Verifier{ID: "v", Name: "édge", Run: "1", Replica: true, Version: 0xfeff, MaxStaleness: 60}
	ack := func(cursor, want store.Cursor) {
		f.Helper()
		start := time.Now().Truncate(time.Microsecond)
		p.Cursor, p.Heard = cursor, time.Unix(1, 0)
		f.ok(f.s.Ack(f.ctx, p))
		got := f.verifiers()[p.ID]
		f.check(!got.Heard.Before(start) && !got.Heard.After(time.Now()), "heard at %v, not since %v", got.Heard, start)
		p.Cursor, p.Heard = want, got.Heard
		f.same("verifier", got, p)
	}
	ack(head, head)
	ack(old, old)
	ack(store.Cursor{Position: head.Position, Nonce: head.Nonce + 1}, store.Cursor{})
	ack(store.Cursor{}, store.Cursor{})
	p.Left = true
	ack(head, head)

	f.reopen()
	f.ok(f.s.Ack(f.ctx, store.Verifier{ID: "v", Run: "1"}))
	f.same("a verifier that polled after its goodbye", f.verifiers()["v"], p)
	p.Run, p.Left = "12", false
	ack(head, head)
	for _, run := range []string{"1", store.LeftMark + "2", ""} {
		f.ok(f.s.Ack(f.ctx, store.Verifier{ID: "v", Run: run, Left: true}))
		f.same("a verifier after another run's goodbye", f.verifiers()["v"], p)
	}
	p.Run, p.Left = store.LeftMark+store.LeftMark+"12", true
	ack(head, head)
	f.check(f.s.Ack(f.ctx, store.Verifier{}) != nil, "a verifier with no id was stored")
}

func testAddMissing(f *fixture) {
	head := f.commit(store.Change{Announce: true})
	f.ok(f.s.AddMissing(f.ctx, nil))
	f.ok(f.s.Ack(f.ctx, store.Verifier{ID: "here", Cursor: head}))
	want := f.verifiers()
	absent := store.Verifier{ID: "absent", Name: "n", Run: "r", Version: 2, Cursor: head, Heard: time.Unix(epoch, 0).UTC(), MaxStaleness: 5}
	f.ok(f.s.AddMissing(f.ctx, []store.Verifier{{ID: "here", Name: "other"}, absent}))
	absent.Cursor = store.Cursor{}
	want["absent"] = absent
	f.same("verifiers", f.verifiers(), want)
}

func testManyAcks(f *fixture) {
	for range 2 {
		head := f.commit(store.Change{Announce: true})
		f.together(1000, func(i int) error { return f.s.Ack(f.ctx, store.Verifier{ID: strconv.Itoa(i), Cursor: head}) })
		verifiers := f.verifiers()
		f.same("verifiers", len(verifiers), 1000)
		for _, p := range verifiers {
			f.check(p.Cursor == head, "%+v is not at %v", p, head)
		}
	}
}

func (f *fixture) count(stream string, sequence uint64, counts ...usage.Count) []usage.Total {
	f.Helper()
	return must(f.s.Count(f.ctx, usage.Report{Stream: stream, Sequence: sequence, Counts: counts}))(f).Totals
}

func testCount(f *fixture) {
	f.commit(store.Change{Records: []store.Record{record(0, "s")}})
	c, orphan := usage.Count{ID: base, Day: 9, Accepted: 2, Refused: 1, LastUsed: epoch}, usage.Count{ID: base + 1, Accepted: 1}
	f.count("a", 2, c, c, orphan)
	f.count("a", 1, c)
	f.reopen()
	f.count("a", 2, c)
	f.count("b", 1, c)
	f.count("a", 3, c)
	f.commit(store.Change{Usage: map[uint64]store.Usage{orphan.ID: {Accepted: 1}}})
	want := store.Usage{Accepted: 8, Refused: 4, LastUsed: epoch, Days: []store.Day{{Day: 9, Accepted: 8, Refused: 4}}}
	f.same("usage", must(f.s.Usage(f.ctx, orphan.ID, base))(f), []store.Usage{{}, want})
	_, err := f.s.Count(f.ctx, usage.Report{Stream: "a", Sequence: 9, Counts: []usage.Count{{ID: base, Accepted: -1}}})
	f.check(err != nil, "a negative count was accepted")
}

func testUsageModel(f *fixture) {
	f.commit(store.Change{Records: []store.Record{record(0, "s")}})
	random := rand.New(rand.NewPCG(1, 2))
	var want store.Usage
	now := time.Now().Unix()
	for i := range int64(150) {
		d := store.Day{Day: 20_000 + i - random.Int64N(40), Accepted: 1 + random.Int64N(1<<39), Refused: random.Int64N(3)}
		u := store.Usage{Accepted: d.Accepted, Refused: d.Refused, LastUsed: random.Int64N(epoch), Derived: i % 3 * random.Int64N(1<<39), Days: []store.Day{d}}
		if u.Derived > 0 {
			u.DerivedDay = d.Day
		}
		if i%4 == 0 {
			u = u.AddAt(store.Usage{Accepted: want.Accepted, Derived: i % 8 / 4 * want.Derived, Days: []store.Day{{Day: d.Day + 2, Refused: 2}}}, now)
			f.commit(store.Change{Usage: map[uint64]store.Usage{base: u}})
			want = want.JoinAt(u, now)
		} else {
			f.count("s", uint64(i), usage.Count{ID: base, Day: d.Day, Accepted: d.Accepted, Refused: d.Refused, LastUsed: u.LastUsed, Derived: u.Derived})
			want = want.AddAt(u, now)
		}
		f.same("usage", must(f.s.Usage(f.ctx, base))(f)[0], want)
	}
}

func testWrongDates(f *fixture) {
	const day = 24 * 60 * 60
	start := time.Now().Unix()
	today := start / day
	// run is one acceptance on each of some days, counted from today.
	run := func(first, last int64) (days []store.Day) {
		for d := first; d <= last; d++ {
			days = append(days, store.Day{Day: today + d, Accepted: 1})
		}
		return days
	}
	for n, c := range []struct {
		what           string
		held, restored store.Usage
		count          usage.Count
		days           []store.Day
		lastUsed       int64 // zero for the store's clock
	}{
		{
			"a report from the future",
			store.Usage{Days: run(-29, -1)},
			store.Usage{},
			usage.Count{Day: today + 400, Accepted: 1, LastUsed: start + 400*day},
			run(-29, 0), 0,
		},
		{
			"a report from tomorrow",
			store.Usage{Days: run(-29, 0)},
			store.Usage{},
			usage.Count{Day: today + 1, Accepted: 1, LastUsed: start + day},
			run(-28, 1), start + day,
		},
		{
			"a report from long ago",
			store.Usage{LastUsed: start, Days: run(-29, 0)},
			store.Usage{},
			usage.Count{Day: today - 400, Accepted: 1, LastUsed: start - 400*day},
			run(-29, 0), start,
		},
		{
			"a backup from the future",
			store.Usage{Days: run(-20, -1)},
			store.Usage{LastUsed: start + 394*day, Days: run(365, 394)},
			usage.Count{Day: today, Accepted: 1, LastUsed: start - 1},
			append(run(-20, 0), run(386, 394)...), start - 1,
		},
		{
			"a refusal after days from the future",
			store.Usage{LastUsed: start + 394*day, Days: run(365, 394)},
			store.Usage{},
			usage.Count{Day: today, Refused: 1},
			append([]store.Day{{Day: today, Refused: 1}}, run(366, 394)...), start + 394*day,
		},
	} {
		r := record(uint64(n), "s")
		f.commit(store.Change{Records: []store.Record{r}, Usage: map[uint64]store.Usage{r.ID: c.held}})
		f.commit(store.Change{Usage: map[uint64]store.Usage{r.ID: c.restored}})
		c.count.ID = r.ID
		f.count(c.what, 1, c.count)
		got, now := must(f.s.Usage(f.ctx, r.ID))(f)[0], time.Now().Unix()
		if now/day != today {
			f.Skip("midnight came during the test")
		}
		f.same("the days after "+c.what, got.Days, c.days)
		f.check(got.LastUsed >= cmp.Or(c.lastUsed, start) && got.LastUsed <= cmp.Or(c.lastUsed, now), "after %s: last used at %d", c.what, got.LastUsed)
	}
}

func testHits(f *fixture) {
	now := time.Now().Unix()
	hit := func(offset, n int64) usage.Hit { return usage.Hit{Second: now + offset, N: n} }
	first := usage.Count{ID: base, Hits: []usage.Hit{hit(0, 1), hit(-5, 2), hit(3, 1), hit(-usage.Memory-1, 9), hit(3*usage.Memory, 9)}}
	f.same("totals that nobody asked for", f.count("a", 1, first), []usage.Total{})

	counts := []usage.Count{
		{ID: base + 1, Since: now, Hits: []usage.Hit{hit(-1, 7), hit(0, 8)}},
		{ID: base + 2, Since: 1, Hits: []usage.Hit{hit(0, 0)}},
		{ID: base, Since: 1},
		{ID: base, Hits: []usage.Hit{hit(0, 4)}},
	}
	want := []usage.Total{{ID: base + 1, Hits: []usage.Hit{hit(0, 8)}}, {ID: base, Hits: []usage.Hit{hit(-5, 2), hit(0, 5), hit(3, 1)}}}
	f.same("totals", f.count("b", 1, counts...), want)
	f.ok(f.s.Sweep(f.ctx, time.Now()))
	f.same("a repeat's totals", f.count("b", 1, counts...), want)
}

func testFullReports(f *fixture) {
	now := time.Now().Unix()
	var c store.Change
	var counts []usage.Count
	for n := range uint64(usage.MaxCounts) {
		c.Records = append(c.Records, record(n, "s"))
		counts = append(counts, usage.Count{ID: base + n, Accepted: 1, Since: now - 60, Hits: []usage.Hit{{Second: now, N: 1}}})
	}
	f.commit(c)
	f.together(6, func(i int) error {
		_, err := f.s.Count(f.ctx, usage.Report{Stream: strconv.Itoa(i / 2), Sequence: 1, Counts: counts})
		return err
	})
	totals := f.count("0", 1, counts...)
	f.same("totals", len(totals), len(counts))
	for i, total := range totals {
		f.same("total", total, usage.Total{ID: counts[i].ID, Hits: []usage.Hit{{Second: now, N: 3}}})
	}
	f.same("accepted", must(f.s.Usage(f.ctx, base+1999))(f)[0].Accepted, 3)
}
