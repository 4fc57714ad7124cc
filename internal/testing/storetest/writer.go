package storetest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

func testEmpty(f *fixture) {
	f.ok(f.s.Sweep(f.ctx, time.Now()))
	f.same("head", f.head(), store.Cursor{})
	lost := f.settle()
	f.same("latest", f.raise(store.Latest{}), store.Latest{Serial: lost, Lost: lost})
	f.same("ring", must(f.s.Ring(f.ctx))(f), store.Ring{})
	n := len(f.set()) + len(f.verifiers()) + len(must(f.s.Credentials(f.ctx))(f)) +
		len(f.ids(store.IndexOf("", ""), 0, 9)) + len(must(f.s.Audit(f.ctx, "", 0, 9))(f)) + len(must(f.s.Usage(f.ctx))(f))
	f.same("items", n, 0)
	_, err := f.s.Record(f.ctx, base)
	f.is(err, store.ErrNotFound)
	f.same("an empty change's cursor", f.commit(store.Change{}), store.Cursor{})
}

func testReserve(f *fixture) {
	lost, start := f.settle(), time.Now().UnixMicro()
	first := must(f.s.Reserve(f.ctx, store.Latest{}, store.Reservation{}))(f)
	f.check(int64(first) >= start && int64(first) <= max(time.Now().UnixMicro(), int64(lost)+1), "the serial %d is not the clock", first)
	f.same("the serial above a floor", must(f.s.Reserve(f.ctx, store.Latest{Serial: ahead}, store.Reservation{}))(f), ahead+1)

	serials := make([]uint64, 200)
	f.together(len(serials), func(i int) (err error) {
		serials[i], err = f.s.Reserve(f.ctx, store.Latest{Expiry: int64(i), Keys: map[string]int64{"k": int64(i)}}, store.Reservation{})
		return err
	})
	slices.Sort(serials)
	for i, serial := range serials {
		f.same("a concurrent serial", serial, ahead+2+i)
	}
	f.same("latest", f.raise(store.Latest{}), store.Latest{Serial: ahead + 201, Expiry: 199, Keys: map[string]int64{"k": 199}, Lost: lost})
}

func testLatest(f *fixture) {
	lost := f.settle()
	f.raise(store.Latest{Serial: ahead, Expiry: 5, Keys: map[string]int64{"a": 5, "b": 1}}).Keys["a"] = 99
	f.commit(store.Change{Floor: store.Latest{Serial: 1, Expiry: 7, Keys: map[string]int64{"a": 2, "b": 7}}})
	want := store.Latest{Serial: ahead, Expiry: 7, Keys: map[string]int64{"a": 5, "b": 7}, Lost: lost}
	f.reopen()
	f.same("latest", f.raise(store.Latest{Serial: 2, Expiry: 2}), want)
	_, err := f.s.Reserve(f.ctx, store.Latest{Serial: 1 << 53}, store.Reservation{})
	f.check(err != nil, "a floor that JavaScript cannot hold was accepted")
}

func testDurable(f *fixture) {
	WriteSample(f, f.s)
	f.reopen()
	CheckSample(f, f.s)
}

func testClosed(f *fixture) {
	cancelled, cancel := context.WithCancel(f.ctx)
	cancel()
	_, err := f.s.Commit(cancelled, store.Change{Announce: true})
	f.is(err, context.Canceled)
	f.same("head", f.head(), store.Cursor{})

	waited := make(chan error)
	go func() { waited <- f.s.Wait(f.ctx, store.Cursor{}, time.Hour) }()
	f.ok(f.s.Wait(f.ctx, store.Cursor{}, 20*time.Millisecond))
	f.ok(f.s.Close())
	_, errCommit := f.s.Commit(f.ctx, store.Change{})
	_, errHead := f.s.Head(f.ctx)
	f.check(<-waited != nil && errCommit != nil && errHead != nil, "a call succeeded on a closed store")
}

func testMerge(f *fixture) {
	graced := func(n uint64, from, lapse int64) revocation.Entry {
		e := dead(n, lapse)
		e.From = from
		return e
	}
	cutoff := func(n uint64, lapse int64) revocation.Entry {
		return revocation.Entry{Kind: revocation.KindCutoff, Store: "s", Subject: "é\x00 ", ID: base + n, Lapse: lapse}
	}
	f.commit(entries(graced(1, 9, 5), graced(1, 7, 4), dead(2, 5), cutoff(2, 1)))
	f.commit(entries(graced(1, 8, 6), graced(2, 9, 8), cutoff(1, 2)))
	f.same("set", f.set(), byKey(graced(1, 7, 6), dead(2, 8), cutoff(2, 2)))
}

func testCutoff(f *fixture) {
	start := f.commit(store.Change{Announce: true})
	cutoff := revocation.Entry{Kind: revocation.KindCutoff, Store: "s", API: "rmz"}
	cursor := f.commit(store.Change{Floor: store.Latest{Serial: ahead, Expiry: epoch, Stray: epoch}, Cutoff: &cutoff, Entries: []revocation.Entry{dead(1, 1)}})
	f.same("the caller's cutoff", cutoff.ID, 0)
	cutoff.ID, cutoff.Lapse = ahead+1, epoch+revocation.Linger
	f.same("event", f.after(start), []store.Event{{Entries: []revocation.Entry{dead(1, 1), cutoff}}})
	f.same("set", f.set(), byKey(dead(1, 1), cutoff))
	f.check(must(f.s.Reserve(f.ctx, store.Latest{}, store.Reservation{}))(f) > max(cutoff.ID, cursor.Position), "a serial was handed out twice")
}

func testIfAlive(f *fixture) {
	for i, c := range []struct {
		kind  revocation.Kind
		admin bool
		edit  func(*revocation.Entry, revocation.Token)
		ends  bool
	}{
		{revocation.KindToken, false, func(*revocation.Entry, revocation.Token) {}, true},
		{revocation.KindToken, false, func(e *revocation.Entry, _ revocation.Token) { e.From = 1 << 50 }, true},
		{revocation.KindToken, false, func(e *revocation.Entry, _ revocation.Token) { e.ID++ }, false},
		{revocation.KindCutoff, false, func(e *revocation.Entry, t revocation.Token) { e.Store = t.Store }, true},
		{revocation.KindCutoff, true, func(e *revocation.Entry, t revocation.Token) { e.Store = t.Store }, false},
		{revocation.KindCutoff, false, func(e *revocation.Entry, t revocation.Token) { e.Store, e.ID = t.Store, t.ID-1 }, false},
		{revocation.KindCutoff, false, func(e *revocation.Entry, t revocation.Token) { e.Store, e.Subject = t.Store, t.Subject }, true},
		{revocation.KindCutoff, false, func(e *revocation.Entry, t revocation.Token) { e.Store, e.Subject = t.Store, "other" }, false},
		{revocation.KindCutoff, false, func(e *revocation.Entry, t revocation.Token) { e.Store, e.API = t.Store, t.API }, true},
		{revocation.KindKey, false, func(e *revocation.Entry, t revocation.Token) { e.ID, e.Lapse, e.Name = 0, 0, t.KeyID }, true},
		{revocation.KindCredential, true, func(e *revocation.Entry, t revocation.Token) { e.ID, e.Lapse, e.Name = 0, 0, t.Credential }, true},
		{revocation.KindHorizon, false, func(e *revocation.Entry, _ revocation.Token) { e.Lapse-- }, false},
		{revocation.KindHorizon, false, func(*revocation.Entry, revocation.Token) {}, true},
	} {
		name := strconv.Itoa(i)
		token := revocation.Token{ID: base + uint64(10*i), Expires: epoch, KeyID: name, Store: name, Subject: "web", API: "rmz"}
		if c.admin {
			token.Credential = name
		}
		e := revocation.Entry{Kind: c.kind, ID: token.ID, Lapse: epoch + revocation.Linger}
		c.edit(&e, token)
		// A condition is judged before the change's own entries.
		f.commit(store.Change{IfAlive: &token, Entries: []revocation.Entry{e}})
		_, err := f.s.Commit(f.ctx, store.Change{IfAlive: &token})
		f.check(c.ends && errors.Is(err, store.ErrConflict) || !c.ends && err == nil, "after %+v: got %v", e, err)
	}
}

func testIfNewest(f *fixture) {
	f.commit(store.Change{Records: []store.Record{record(2, "a"), record(1, "a"), record(3, "ab")}})
	for index, newest := range map[store.Index]uint64{store.IndexOf("a", ""): base + 2, store.IndexOf("", ""): base + 3, store.IndexOf("aa", ""): 0} {
		for _, id := range []uint64{0, base + 1, base + 2, base + 3} {
			_, err := f.s.Commit(f.ctx, store.Change{IfNewest: &store.Newest{Index: index, ID: id}})
			f.check(id == newest && err == nil || id != newest && errors.Is(err, store.ErrConflict), "%q at %d: got %v", index, id, err)
		}
	}
}

func testIfRing(f *fixture) {
	_, err := f.s.Commit(f.ctx, store.Change{IfRing: new("1")})
	f.is(err, store.ErrConflict)
	f.commit(store.Change{IfRing: new(""), Ring: &store.Ring{Revision: "1", Issuers: []string{"a"}}})
	_, err = f.s.Commit(f.ctx, store.Change{IfRing: new("")})
	f.is(err, store.ErrConflict)
	f.commit(store.Change{IfRing: new("1"), Ring: &store.Ring{Revision: "2"}})
	f.same("ring", must(f.s.Ring(f.ctx))(f), store.Ring{Revision: "2"})
}

func testConflict(f *fixture) {
	c := sampleChange()
	c.Floor, c.IfRing = store.Latest{}, new("absent")
	_, err := f.s.Commit(f.ctx, c)
	f.is(err, store.ErrConflict)
	testEmpty(f)
}

func testRepeat(f *fixture) {
	c := sampleChange()
	c.IfRing = new("")
	f.commit(c)
	set, head := f.set(), f.commit(store.Change{Announce: true})
	c.Entries = append(c.Entries, dead(77, 1))
	f.same("a repeat's cursor", f.commit(c), head)
	f.same("set", f.set(), set)

	once := store.Change{Announce: true, Audit: new(audit(99, ""))}
	f.together(20, func(int) error {
		_, err := f.s.Commit(f.ctx, once)
		return err
	})
	f.same("events", len(f.after(head)), 1)
}

func testBadChange(f *fixture) {
	bad := []store.Change{
		entries(dead(1, 1), revocation.Entry{Kind: "future"}),
		entries(revocation.Entry{Kind: revocation.KindKey, Name: strings.Repeat("k", 40_000)}),
		entries(dead(1, 1<<62)),
		{Cutoff: &revocation.Entry{Kind: revocation.KindCutoff}},
		{Records: []store.Record{record(1, "a\x00b")}},
		{Records: []store.Record{record(1, "\xff")}},
		{Credentials: []store.Credential{{}}},
		{Audit: &store.AuditEvent{}},
	}
	f.together(2*len(bad), func(i int) error {
		if i >= len(bad) {
			_, err := f.s.Commit(f.ctx, store.Change{})
			return err
		}
		if _, err := f.s.Commit(f.ctx, bad[i]); err == nil || errors.Is(err, store.ErrConflict) {
			return fmt.Errorf("bad change %d: got %w", i, err)
		}
		return nil
	})
	testEmpty(f)
}

func testLargeChange(f *fixture) {
	start := f.commit(store.Change{Announce: true})
	c := store.Change{Usage: map[uint64]store.Usage{}}
	var ids []uint64
	for n := range uint64(9000) {
		c.Entries = append(c.Entries, dead(n, epoch))
	}
	for n := range uint64(1200) {
		c.Records, c.History, ids = append(c.Records, record(n, "s")), append(c.History, audit(n, "s")), append(ids, base+n)
		c.Usage[base+n] = store.Usage{Accepted: int64(n)}
	}
	f.commit(c)
	f.same("set", f.set(), byKey(c.Entries...))
	f.same("event", f.after(start), []store.Event{{Entries: c.Entries}})
	slices.Reverse(c.Records)
	f.same("records", must(f.s.Records(f.ctx, store.IndexOf("s", ""), 0, 9000))(f), c.Records)
	f.same("audit events", len(must(f.s.Audit(f.ctx, "", 0, 1100))(f)), 1100)
	f.same("usage", must(f.s.Usage(f.ctx, ids...))(f)[1199], store.Usage{Accepted: 1199})
}

func testOneWinner(f *fixture) {
	var winners atomic.Int64
	f.together(100, func(i int) error {
		c := store.Change{Records: []store.Record{record(uint64(i), "free")}}
		if i%2 == 0 {
			c.Records[0].Store, c.Records[0].Unique = "s", "shop.example"
			c.IfNewest = &store.Newest{Index: c.Records[0].UniqueIndex()}
		}
		_, err := f.s.Commit(f.ctx, c)
		if i%2 == 0 && errors.Is(err, store.ErrConflict) {
			return nil
		}
		winners.Add(1)
		return err
	})
	f.same("winners", winners.Load(), 51)
	f.same("records", len(f.ids(store.IndexOf("", ""), 0, 100)), 51)
}

func testRotationAndCutoff(f *fixture) {
	const rounds = 40
	rotated := make([]uint64, rounds)
	f.together(2*rounds, func(i int) error {
		name := strconv.Itoa(i / 2)
		if i%4 == 0 || i%4 == 3 {
			_, err := f.s.Commit(f.ctx, store.Change{Cutoff: &revocation.Entry{Kind: revocation.KindCutoff, Store: name}})
			return err
		}
		id, err := f.s.Reserve(f.ctx, store.Latest{}, store.Reservation{})
		if err != nil {
			return err
		}
		if _, err = f.s.Commit(f.ctx, store.Change{IfAlive: &revocation.Token{ID: 1, Store: name}}); errors.Is(err, store.ErrConflict) {
			return nil
		}
		rotated[i/2] = id
		return err
	})
	set := f.set()
	for i, id := range rotated {
		f.check(set["c"+strconv.Itoa(i)].ID > id, "the rotation to %d outran its cutoff", id)
	}
}
