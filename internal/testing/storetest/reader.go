package storetest

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

func testLog(f *fixture) {
	first := f.commit(store.Change{Announce: true})
	f.same("an unlogged change's cursor", f.commit(store.Change{Records: []store.Record{record(1, "s")}, Audit: new(audit(1, ""))}), first)
	f.same("events after the head", f.after(first), []store.Event{})
	credentials := []store.Credential{{ID: "c"}}
	f.commit(entries(dead(1, 9), dead(1, 2)))
	f.commit(store.Change{Ring: &store.Ring{Revision: "r"}})
	last := f.commit(store.Change{Credentials: credentials})
	f.same("head", f.head(), last)
	f.same("events", f.after(first), []store.Event{{Entries: []revocation.Entry{dead(1, 9), dead(1, 2)}}, {RingChanged: true}, {Credentials: credentials}})

	for _, c := range []store.Cursor{{}, {Position: 1}, {Position: first.Position, Nonce: first.Nonce + 1}, {Position: ahead}} {
		_, err := f.s.Read(f.ctx, c)
		f.is(err, store.ErrGap)
	}
}

func testLogOrder(f *fixture) {
	previous := f.commit(store.Change{Announce: true})
	cursors := make([]store.Cursor, 300)
	f.together(len(cursors), func(i int) (err error) {
		cursors[i], err = f.s.Commit(f.ctx, entries(dead(uint64(i), 1)))
		return err
	})
	events := f.after(previous)
	f.same("events", len(events), len(cursors))
	nonces := map[uint32]bool{}
	for _, e := range events {
		f.check(e.Cursor.Position > previous.Position, "%v follows %v", e.Cursor, previous)
		f.same("cursor", e.Cursor, cursors[e.Entries[0].ID-base])
		previous, nonces[e.Cursor.Nonce] = e.Cursor, true
	}
	f.check(len(nonces) > len(events)/2, "the nonces are not random")
}

func testWait(f *fixture) {
	var head store.Cursor
	for range 2 {
		start := time.Now()
		f.ok(f.s.Wait(f.ctx, head, 30*time.Millisecond))
		f.check(time.Since(start) >= 30*time.Millisecond, "Wait returned with no news")
		from := head
		f.together(100, func(i int) (err error) {
			if i < 99 {
				return f.s.Wait(f.ctx, from, time.Hour)
			}
			head, err = f.s.Commit(f.ctx, store.Change{Announce: true})
			return err
		})
		f.ok(f.s.Wait(f.ctx, from, time.Hour))
	}
	// Only the position counts.
	ctx, cancel := context.WithTimeout(f.ctx, 30*time.Millisecond)
	defer cancel()
	f.is(f.s.Wait(ctx, store.Cursor{Position: head.Position}, time.Hour), context.DeadlineExceeded)
}

func testSlowVisit(f *fixture) {
	var c store.Change
	for n := range uint64(4000) {
		c.Entries = append(c.Entries, dead(n, epoch+int64(n%2)))
	}
	f.commit(c)
	seen, swept := new(revocation.Set), false
	f.ok(f.s.Entries(f.ctx, func(batch []revocation.Entry) error {
		seen, _ = seen.Merge(batch...)
		if !swept {
			swept = true
			f.ok(f.s.Sweep(f.ctx, time.Unix(epoch, 0)))
			f.commit(entries(dead(5000, epoch)))
		}
		return nil
	}))
	for _, e := range c.Entries {
		_, ends := seen.End(new(revocation.Token{ID: e.ID, Expires: e.Lapse - revocation.Linger}.Probe()))
		f.check(ends, "a scan during a sweep missed %+v", e)
	}
	stop := errors.New("stop")
	f.is(f.s.Entries(f.ctx, func([]revocation.Entry) error { return stop }), stop)
}

func testRecords(f *fixture) {
	compat := record(4, "a")
	compat.API, compat.Unique = "rmz", "shop.example"
	f.commit(store.Change{Records: []store.Record{record(3, "ab"), record(1, "a"), compat, record(2, "a"), record(5, "moved")}})
	f.commit(store.Change{Records: []store.Record{record(2, "a"), record(5, "b")}})
	f.same("record", must(f.s.Record(f.ctx, compat.ID))(f), compat)
	for index, want := range map[store.Index][]uint64{
		store.IndexOf("", ""): {5, 4, 3, 2, 1}, store.IndexOf("a", ""): {4, 2, 1}, store.IndexOf("b", ""): {5}, store.IndexOf("moved", ""): nil,
		store.IndexOf("", "rmz"): {4}, store.IndexOf("a", "rmz"): {4}, compat.UniqueIndex(): {4},
	} {
		f.same(string(index), f.ids(index, 0, 10), want)
		f.same(string(index), f.ids(index, math.MaxUint64, math.MaxInt), want)
	}
	a := store.IndexOf("a", "")
	f.same("a first page", f.ids(a, 0, 2), []uint64{4, 2})
	f.same("a last page", f.ids(a, base+2, 2), []uint64{1})
	f.same("below an id of another index", f.ids(a, base+3, 1), []uint64{2})
	f.same("below a short id", f.ids(a, 9, 2), []uint64{})
	f.same("no room", f.ids(a, 0, 0), []uint64{})
}

func testAudit(f *fixture) {
	e1, e2, e3, e4 := audit(1, "a"), audit(2, ""), audit(3, "ab"), audit(4, "a")
	f.commit(store.Change{Audit: &e3})
	f.commit(store.Change{Audit: &e4, History: []store.AuditEvent{e2, e1, e3}})
	f.same("all", must(f.s.Audit(f.ctx, "", 0, 10))(f), []store.AuditEvent{e4, e3, e2, e1})
	f.same("one store's", must(f.s.Audit(f.ctx, "a", 0, 10))(f), []store.AuditEvent{e4, e1})
	f.same("a page", must(f.s.Audit(f.ctx, "", e4.ID, 2))(f), []store.AuditEvent{e3, e2})
}
