package storetest

import (
	"sync/atomic"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

func testCredentialChanges(f *fixture) {
	rotation := revocation.Entry{Kind: revocation.KindRotation, Credential: "c", ID: base, From: epoch * 1000}
	ended := rotation
	ended.From = 0
	f.commit(entries(ended))
	f.commit(entries(rotation))
	f.same("format", f.raise(store.Latest{}).Format, store.ChangeFormat)

	held := func(serial uint64, value string) revocation.Entry {
		return revocation.Entry{Kind: revocation.KindCredentialChange, Credential: "c", Name: terms.Permissions, Serial: serial, Value: value}
	}
	after := func(read uint64, e revocation.Entry) error {
		_, err := f.s.Commit(f.ctx, store.Change{IfLatest: new(held(read, "")), Entries: []revocation.Entry{e}})
		return err
	}
	f.ok(after(0, held(base+2, "VIEW MANAGE")))
	f.is(after(0, held(base+9, "MANAGE")), store.ErrConflict)
	f.is(after(base+1, held(base+9, "MANAGE")), store.ErrConflict)
	f.ok(after(base+2, held(base+3, "VIEW")))
	f.ok(after(base+8, held(base+1, "VERIFY"))) // as when the store has lost what was read
	f.ok(f.s.Sweep(f.ctx, time.Unix(epoch, 0).AddDate(50, 0, 0)))
	f.reopen()
	f.same("set", f.set(), byKey(ended, held(base+3, "VIEW")))
}

func testTake(f *fixture) {
	var taken atomic.Int64
	f.together(30, func(int) error {
		wait, err := f.s.Take(f.ctx, "c", 7)
		if wait == 0 {
			taken.Add(1)
		}
		return err
	})
	f.same("taken", taken.Load(), 7)
	wait := must(f.s.Take(f.ctx, "c", 7))(f)
	f.check(wait > 0 && wait <= time.Minute, "the wait is %v", wait)
	f.same("another's wait", int64(must(f.s.Take(f.ctx, "d", 1))(f)), 0)
	// Refusals have used up nothing.
	f.same("the wait under a higher limit", int64(must(f.s.Take(f.ctx, "c", 8))(f)), 0)
	f.check(must(f.s.Take(f.ctx, "c", 8))(f) > 0, "a ninth was taken")
}

func testLastUsed(f *fixture) {
	type uses = map[string]int64
	f.same("first", must(f.s.LastUsed(f.ctx, uses{"a": 100, "b": 200, "c": 0}))(f), uses{"a": 100, "b": 200, "c": 0})
	f.same("joined", must(f.s.LastUsed(f.ctx, uses{"a": 150, "b": 150}))(f), uses{"a": 150, "b": 200})
	f.reopen()
	f.same("kept", must(f.s.LastUsed(f.ctx, uses{"a": 0, "b": 0}))(f), uses{"a": 150, "b": 200})

	ahead := must(f.s.LastUsed(f.ctx, uses{"a": 1 << 40}))(f)["a"]
	_, now, err := f.s.Raise(f.ctx, store.Latest{})
	f.ok(err)
	f.check(ahead > 150 && ahead <= now.Unix(), "a use in the future was kept as %d", ahead)
}
