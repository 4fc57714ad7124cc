package storetest

import (
	"strconv"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
)

func (f *fixture) eventIDs(index store.Index) (ids []uint64) {
	f.Helper()
	for _, e := range must(f.s.Audit(f.ctx, index, 0, 10))(f) {
		ids = append(ids, e.ID-base)
	}
	return ids
}

func testFilters(f *fixture) {
	by := func(n uint64, storeID, subject, creator string) store.Record {
		r := record(n, storeID)
		r.Subject, r.CreatedBy = subject, creator
		return r
	}
	odd := "\x00\x1f" + strings.Repeat("é", 20_000)
	rotated := by(4, "b", "b", "")
	rotated.RotatedFrom = base + 3
	f.commit(store.Change{Records: []store.Record{by(1, "a", "web", "Ada@example.com"), by(2, "a", odd, "sso:X"), by(3, "b", "web", "moved"), rotated}})
	f.commit(store.Change{Records: []store.Record{by(3, "b", "web", "ada@example.com")}})
	records := map[store.Index][]uint64{
		store.BySubject.Index("web", ""): {3, 1}, store.BySubject.Index("web", "a"): {1}, store.BySubject.Index("weba", ""): nil,
		store.BySubject.Index(odd, ""): {2}, store.BySubject.Index("b", "b"): {4}, store.ByCreator.Index("web", ""): nil,
		store.ByCreator.Index("ada@example.com", ""): {3, 1}, store.ByCreator.Index("ada@example.com", "b"): {3},
		store.ByCreator.Index("sso:X", ""): {2}, store.ByCreator.Index("sso:x", ""): nil, store.ByCreator.Index("moved", ""): nil,
		store.ByCreator.Index("", ""): {4}, store.ByRotatedFrom.Index(strconv.FormatUint(base+3, 10), ""): {4},
	}

	mint, late, strange := audit(1, "a"), audit(2, "b"), audit(3, "")
	mint.Target, late.Target, late.Action, late.Time = strconv.FormatUint(mint.ID, 10), "web", "subject.revoke", late.Time.Add(time.Minute)
	strange.Actor, strange.Target, strange.Time = "Ada@example.com", odd, strange.Time.AddDate(-400, 0, 0)
	f.commit(store.Change{History: []store.AuditEvent{mint, late, strange}})
	skews := store.Skews()
	events := map[store.Index][]uint64{
		store.ByActor.Index("root", ""): {2, 1}, store.ByActor.Index("root", "b"): {2}, store.ByActor.Index("ada@example.com", ""): {3},
		store.ByAction.Index(late.Action, ""): {2}, store.ByAction.Index(late.Action, "b"): {2}, store.ByAction.Index(mint.Action, ""): nil,
		store.ByTarget.Index("web", ""): {2}, store.ByTarget.Index("web", "a"): nil, store.ByTarget.Index(odd, ""): {3},
		store.ByTarget.Index(mint.Target, ""): nil, store.BySkew.Index(skews[0].String(), ""): nil,
		store.BySkew.Index(skews[1].String(), "b"): {2}, store.BySkew.Index(skews[2].String(), ""): {3},
	}

	f.reopen()
	for index, want := range records {
		f.same("records of "+strconv.Quote(string(index)), f.ids(index, 0, 10), want)
	}
	for index, want := range events {
		f.same("events of "+strconv.Quote(string(index)), f.eventIDs(index), want)
	}
	f.ok(f.s.Sweep(f.ctx, time.Unix(epoch, 0).Add(2*store.AuditAge)))
	// An entry that the sweep had left would now list another's item.
	f.commit(store.Change{Records: []store.Record{by(1, "c", "c", "c")}, History: []store.AuditEvent{{ID: late.ID, Time: mint.Time}}})
	for index := range records {
		f.same("records after a sweep", f.ids(index, 0, 10), []uint64{})
	}
	for index := range events {
		f.same("events after a sweep", f.eventIDs(index), []uint64{})
	}
}

func testEvents(f *fixture) {
	var c store.Change
	var ids []uint64
	var want []store.AuditEvent
	for n := range uint64(1100) {
		var e store.AuditEvent
		if n%3 != 0 {
			e = audit(n, "a")
			c.History = append(c.History, e)
		}
		ids, want = append(ids, base+n), append(want, e)
	}
	f.commit(c)
	f.same("events", must(f.s.Events(f.ctx, ids...))(f), want)
	f.same("no events", must(f.s.Events(f.ctx))(f), []store.AuditEvent{})
	f.same("the id zero", must(f.s.Events(f.ctx, 0))(f), []store.AuditEvent{{}})
}

func testIndexed(f *fixture) {
	f.settle()
	f.ok(f.s.Indexed(f.ctx, must(f.s.Gaps(f.ctx))(f).Unindexed))
	f.commit(store.Change{Records: []store.Record{record(1, "a")}, Audit: new(audit(1, "a")), Announce: true})
	f.ok(f.s.Indexed(f.ctx, 7))
	f.reopen()
	f.settle()
	f.same("gaps in what only this version has written", must(f.s.Gaps(f.ctx))(f), store.Gaps{})
}
