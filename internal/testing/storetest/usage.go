package storetest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
)

func refused(origin string, n int64) usage.Origin { return usage.Origin{Origin: origin, Count: n} }

func (f *fixture) usage() store.Usage {
	f.Helper()
	return must(f.s.Usage(f.ctx, base))(f)[0]
}

func testRefusals(f *fixture) {
	r := record(0, "s")
	f.commit(store.Change{Records: []store.Record{r}})
	c := usage.Count{
		ID: base, Day: 9, Refused: 4, RefusedBy: map[string]int64{"origin_not_allowed": 3, "suspended": 1},
		RefusedOrigins: []usage.Origin{refused("https://a.example", 2), refused("https://b.example", 1)},
	}
	f.count("a", 1, c)
	f.reopen()
	f.count("a", 1, c)
	f.count("a", 2, c, usage.Count{ID: base, RefusedOrigins: []usage.Origin{refused("https://b.example", 5)}})
	f.count("old", 1, usage.Count{ID: base, Day: 9, Refused: 1})
	want := store.Usage{
		Refused: 9, Days: []store.Day{{Day: 9, Refused: 9}}, RefusedBy: map[string]int64{"origin_not_allowed": 6, "suspended": 2},
		RefusedOrigins: []usage.Origin{refused("https://b.example", 7), refused("https://a.example", 4)},
	}
	f.same("usage", f.usage(), want)
	f.same("brief usage", must(f.s.BriefUsage(f.ctx, base))(f)[0], store.Usage{Refused: 9, Days: want.Days})
	f.commit(store.Change{Usage: map[uint64]store.Usage{base: want}})
	f.same("usage after a restore", f.usage(), want)

	f.ok(f.s.Sweep(f.ctx, time.Unix(r.Purge(), 0)))
	f.count("a", 3, c)
	f.commit(store.Change{Records: []store.Record{r}, Usage: map[uint64]store.Usage{base: {Accepted: 1}}})
	f.same("usage after a sweep", f.usage(), store.Usage{Accepted: 1})
}

// testRefusalsModel holds a store's list of origins to the rule in Go, with more origins than places.
func testRefusalsModel(f *fixture, restores bool) {
	f.commit(store.Change{Records: []store.Record{record(0, "s")}})
	random := rand.New(rand.NewPCG(3, 4))
	var want store.Usage
	for i := range uint64(120) {
		u := store.Usage{RefusedBy: map[string]int64{usage.Codes()[random.IntN(len(usage.Codes()))]: 1 + random.Int64N(1<<39)}}
		for range random.IntN(30) {
			origin := fmt.Sprintf("https://%d.example", random.IntN(1+random.IntN(60)))
			u.RefusedOrigins = usage.AddOrigin(u.RefusedOrigins, origin, 1+random.Int64N(1<<random.IntN(2+int(i)/4)), usage.Sum)
		}
		if restores && i%5 == 0 {
			f.commit(store.Change{Usage: map[uint64]store.Usage{base: u}})
			want = want.Join(u)
		} else {
			f.count("s", 1+i, usage.Count{ID: base, RefusedBy: u.RefusedBy, RefusedOrigins: u.RefusedOrigins})
			want = want.Add(u)
		}
		got := f.usage()
		f.same("usage", got, want)
		f.check(slices.Equal(got.RefusedOrigins, want.RefusedOrigins), "credits:\n got %v\nwant %v", got.RefusedOrigins, want.RefusedOrigins)
	}
}

func testFalseRefusals(f *fixture) {
	f.commit(store.Change{Records: []store.Record{record(0, "s")}})
	c := usage.Count{ID: base, RefusedBy: map[string]int64{"expired": 2, "revoked": 0}, RefusedOrigins: []usage.Origin{
		refused("a\x00b", 5), refused("\xff", 5), refused(strings.Repeat("a", 9000), 5), refused("https://*.example.com", 5), refused("", 7), refused("zero", 0),
	}}
	for n := range 1000 {
		c.RefusedBy[fmt.Sprint("made_up_", n)] = 1
		c.RefusedOrigins = append(c.RefusedOrigins, refused(fmt.Sprintf("https://%d.example", n), 1))
	}
	f.count("a", 1, c)
	got := f.usage()
	f.same("codes", got.RefusedBy, map[string]int64{"expired": 2})
	f.same("origins", len(got.RefusedOrigins), usage.MaxOrigins)
	f.same("the most frequent", got.RefusedOrigins[:3], []usage.Origin{refused("(invalid)", 20), refused("(none)", 7), refused("https://0.example", 1)})

	for _, u := range []store.Usage{
		{RefusedBy: map[string]int64{"made_up": 1}},
		{RefusedBy: map[string]int64{"expired": -1}},
		{RefusedOrigins: []usage.Origin{refused("a\x00b", 1)}},
		{RefusedOrigins: []usage.Origin{refused("null", 1<<53)}},
		{RefusedOrigins: c.RefusedOrigins[10:]},
	} {
		_, err := f.s.Commit(f.ctx, store.Change{Usage: map[uint64]store.Usage{base: u}})
		f.check(err != nil, "stored %.80v", fmt.Sprint(u))
	}
}

func testUsed(f *fixture) {
	const day, total = 24 * 60 * 60, 2600
	c := store.Change{Usage: map[uint64]store.Usage{}}
	var want []uint64
	for n := range uint64(total) {
		// Most are purged in one second, and fill several steps.
		r := record(n, "s")
		r.Created, r.Expires = 1, epoch+[]int64{-1, 0, 5, 5, 5, 5, 5, 9, 10}[n%9]
		u := []store.Usage{
			{LastUsed: epoch, RefusedBy: map[string]int64{"expired": 1}},
			{Derived: 1, DerivedDay: epoch / day},
			{LastUsed: epoch - 1, Derived: 1, DerivedDay: epoch/day - 1},
			{Refused: 1},
		}[n%4]
		if c.Records, c.Usage[r.ID] = append(c.Records, r), u; n%9 != 0 && n%9 != 8 && n%4 < 2 {
			want = append(want, r.ID)
		}
	}
	f.commit(c)
	var got []uint64
	q := store.UsedQuery{PurgedFrom: epoch + store.MaxAfterlife, PurgedBy: epoch + store.MaxAfterlife + 9, Since: epoch}
	f.ok(f.s.Used(f.ctx, q, func(r *store.Record, u store.Usage) {
		f.same("usage", u, c.Usage[r.ID].Brief())
		got = append(got, r.ID)
	}))
	slices.Sort(got)
	f.same("records", got, want)
}
