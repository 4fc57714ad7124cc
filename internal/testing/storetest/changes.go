package storetest

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

func renamed(n, serial uint64, name string, lapse int64) revocation.Entry {
	return revocation.Entry{Kind: revocation.KindChange, ID: base + n, Name: terms.Name, Value: name, Serial: base + serial, Lapse: lapse}
}

func suspension(serial uint64, suspended bool) revocation.Entry {
	return revocation.Entry{Kind: revocation.KindSuspension, Store: "s", Value: strconv.FormatBool(suspended), Serial: base + serial}
}

// Serials repeat here, and the names are ordered otherwise by bytes than by a locale.
func testChanges(f *fixture) {
	r, names := rand.New(rand.NewPCG(1, 2)), []string{"", "a", "B", "ab", "é"}
	want := map[string]revocation.Entry{}
	start := f.commit(store.Change{Announce: true})
	var all []revocation.Entry
	for range 40 {
		c := entries(suspension(r.Uint64N(300), r.IntN(2) == 0))
		for range 5 {
			c.Entries = append(c.Entries, renamed(r.Uint64N(30), 255+r.Uint64N(3), names[r.IntN(len(names))], epoch+r.Int64N(2)))
		}
		for _, e := range c.Entries {
			if held, ok := want[e.Slot()]; ok {
				e = held.Join(e)
			}
			want[e.Slot()] = e
		}
		f.commit(c)
		all = append(all, c.Entries...)
	}
	f.reopen()
	f.same("set", f.set(), want)
	for _, event := range f.after(start) {
		f.same("event", event.Entries, all[:6])
		all = all[6:]
	}
	f.check(len(all) == 0, "the log lacks %d entries", len(all))

	f.commit(entries(renamed(99, 1, "", epoch+1)))
	f.ok(f.s.Sweep(f.ctx, time.Unix(epoch+1, 0)))
	horizon := revocation.Entry{Kind: revocation.KindHorizon, ID: base + 99, Lapse: epoch + 1}
	f.same("swept set", f.set(), byKey(horizon, want[suspension(0, true).Slot()]))
}

func testFormat(f *fixture) {
	format := func(want int64) {
		f.Helper()
		f.reopen()
		f.same("format", f.raise(store.Latest{}).Format, want)
	}
	r := record(1, "s")
	r.Revision = base
	f.commit(store.Change{Records: []store.Record{r}, Entries: []revocation.Entry{dead(2, epoch)}})
	c := entries(suspension(1, true))
	c.IfRevision = &store.Revision{ID: r.ID}
	_, err := f.s.Commit(f.ctx, c)
	f.is(err, store.ErrConflict)
	format(0)

	c.IfRevision = r.AsRead()
	f.commit(c)
	format(store.ChangeFormat)
	f.ok(f.s.Ack(f.ctx, store.Verifier{ID: "v"}))
	f.commit(entries(dead(3, epoch)))
	format(store.ChangeFormat)
}

func testRevision(f *fixture) {
	first := record(1, "s")
	first.Config = []byte(`{"revision":"9"}`)
	second := first
	second.Revision, second.Name, second.Changed = base+5, "new", &terms.Terms{Name: "new", Origins: []string{"https://a.example"}}
	rewrite := store.Change{IfRevision: first.AsRead(), Records: []store.Record{second}}

	_, err := f.s.Commit(f.ctx, rewrite)
	f.is(err, store.ErrConflict) // there is no record
	f.commit(store.Change{Records: []store.Record{first}})
	f.commit(rewrite)
	_, err = f.s.Commit(f.ctx, rewrite)
	f.is(err, store.ErrConflict)

	f.commit(store.Change{Records: []store.Record{first}})
	f.same("record", must(f.s.Record(f.ctx, first.ID))(f), second)
	f.check(slices.Equal(f.ids(store.IndexOf("s", ""), 0, 9), []uint64{1}), "the record is not listed once")
}
