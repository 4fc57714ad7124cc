package storetest

import (
	"strconv"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// reserve takes a serial for a token, with the floor that a mint has.
func (f *fixture) reserve(t revocation.Token) {
	f.Helper()
	must(f.s.Reserve(f.ctx, store.Latest{Expiry: t.Expires}, store.Reservation{Token: &t}))(f)
}

// outlasts makes a cutoff, and returns the expiry that it was made to outlast.
func (f *fixture) outlasts(storeID, subject, api string) int64 {
	f.Helper()
	start := f.commit(store.Change{Announce: true})
	f.commit(store.Change{Cutoff: &revocation.Entry{Kind: revocation.KindCutoff, Store: storeID, Subject: subject, API: api}})
	return f.after(start)[0].Entries[0].Lapse - revocation.Linger
}

func testBounds(f *fixture) {
	f.settle()
	want := store.Latest{Serial: ahead, Expiry: 9}
	// Each rises alone, so that none is saved only because another changed.
	for _, floor := range []store.Latest{want, {Stray: 5}, {Lost: ahead - 1}, {MaxTTL: 6}, {Passed: 7}, {SubjectExpiry: 8}, {BackupVersion: 2}} {
		want = f.raise(floor)
		f.commit(store.Change{})
		f.reopen()
		f.same("latest", f.raise(store.Latest{}), want)
	}
	want = store.Latest{Serial: ahead, Expiry: 9, Stray: 5, Lost: ahead - 1, MaxTTL: 6, Passed: 7, SubjectExpiry: 8, BackupVersion: 2}
	f.same("latest above a floor", f.raise(store.Latest{Stray: 1, Lost: 1, MaxTTL: 1, Passed: 1, SubjectExpiry: 1}), want)
	for _, floor := range []store.Latest{{Stray: 1 << 53}, {Lost: 1 << 53}, {MaxTTL: 1 << 53}, {Passed: 1 << 53}, {SubjectExpiry: 1 << 53}} {
		_, _, err := f.s.Raise(f.ctx, floor)
		f.check(err != nil, "the floor %+v was accepted", floor)
	}
	for _, t := range []revocation.Token{{Store: "s", Expires: 1 << 53}, {Store: strings.Repeat("s", 40_000), Expires: 1}} {
		_, err := f.s.Reserve(f.ctx, store.Latest{}, store.Reservation{Token: &t})
		f.check(err != nil, "a token that cannot be kept was given a serial")
	}
	f.same("latest after refusals", f.raise(store.Latest{}), want)
}

func testCutoffLapse(f *fixture) {
	f.settle()
	f.reserve(revocation.Token{Store: "other", Subject: "web", API: "rmz", Expires: epoch + 900})
	f.reserve(revocation.Token{Store: "s", Subject: "web", Credential: "admin", Expires: epoch + 800})
	f.reserve(revocation.Token{Store: "s", Subject: "app", Expires: epoch + 30})
	f.reserve(revocation.Token{Store: "s", Subject: "pos", API: "rmz", Expires: epoch + 20})
	f.reserve(revocation.Token{Store: "s", Subject: "web", API: "rmz", Expires: epoch + 10})
	f.commit(store.Change{})
	f.reopen()
	f.reserve(revocation.Token{Store: "s", Subject: "web", Expires: epoch + 5})
	all := func() []int64 {
		return []int64{f.outlasts("s", "", ""), f.outlasts("s", "", "rmz"), f.outlasts("s", "web", ""), f.outlasts("none", "", "")}
	}
	for subject, want := range map[string]int64{"": epoch + 30, "web": epoch + 10, "none": 0} {
		key := revocation.Entry{Kind: revocation.KindCutoff, Store: "s", Subject: subject}.Slot()
		f.same("the expiry of the subject "+subject, must(f.s.Expiry(f.ctx, key))(f), want)
	}
	f.same("by key", all(), []int64{epoch + 30, epoch + 20, epoch + 10, 0})
	f.raise(store.Latest{Passed: epoch + 15})
	f.same("with a time that has passed", all(), []int64{epoch + 30, epoch + 20, epoch + 15, epoch + 15})
	f.raise(store.Latest{Stray: epoch + 25})
	f.same("with strays that are for whole stores", all(), []int64{epoch + 30, epoch + 25, epoch + 15, epoch + 25})
	f.same("a subject that is its store", f.outlasts("s", "s", ""), int64(epoch+25))
	f.raise(store.Latest{SubjectExpiry: epoch + 18})
	f.same("with strays that have subjects", all(), []int64{epoch + 30, epoch + 25, epoch + 18, epoch + 25})
	f.raise(store.Latest{SubjectExpiry: epoch + 900})
	f.same("with subjects that are no strays", all(), []int64{epoch + 30, epoch + 25, epoch + 25, epoch + 25})
}

func testBlocks(f *fixture) {
	f.settle()
	f.raise(store.Latest{Serial: ahead})
	firsts := make([]uint64, 60)
	size := func(i int) uint64 { return uint64(i%3) * 500 }
	f.together(len(firsts), func(i int) (err error) {
		t := &revocation.Token{Store: "s", Subject: "shopper-" + strconv.Itoa(i), Expires: epoch + int64(i)}
		firsts[i], err = f.s.Reserve(f.ctx, store.Latest{}, store.Reservation{Token: t, Block: size(i)})
		return err
	})
	f.commit(store.Change{})
	f.reopen()
	last := f.raise(store.Latest{}).Serial
	for i, first := range firsts {
		end := first + max(size(i), 1)
		f.check(first > ahead && end <= last+1, "the serials %d up to %d are not between %d and %d", first, end, uint64(ahead), last)
		for j, other := range firsts {
			f.check(i == j || other < first || other >= end, "the serial %d is also in the block at %d", other, first)
		}
	}
	f.same("any subject of the store", f.outlasts("s", "anybody", ""), int64(epoch+59))
	f.same("a subject of another store", f.outlasts("other", "anybody", ""), int64(0))
	key := revocation.Entry{Kind: revocation.KindCutoff, Store: "s", Subject: "shopper-1"}.Slot()
	f.same("what is kept for a derived token's subject", must(f.s.Expiry(f.ctx, key))(f), int64(0))
	f.ok(f.s.Sweep(f.ctx, time.Unix(epoch+59+revocation.Linger, 0)))
	f.same("after they have expired", f.outlasts("s", "anybody", ""), int64(0))
}

func testMintAndCutoff(f *fixture) {
	f.settle()
	const rounds = 100
	ids := make([]uint64, rounds)
	f.together(2*rounds, func(i int) (err error) {
		name := strconv.Itoa(i / 2)
		if i%4 == 0 || i%4 == 3 {
			_, err = f.s.Commit(f.ctx, store.Change{Cutoff: &revocation.Entry{Kind: revocation.KindCutoff, Store: name}})
		} else {
			ids[i/2], err = f.s.Reserve(f.ctx, store.Latest{Expiry: epoch}, store.Reservation{Token: &revocation.Token{Store: name, Expires: epoch}})
		}
		return err
	})
	set := f.set()
	for i, id := range ids {
		e := set["c"+strconv.Itoa(i)]
		f.check(e.ID < id || e.Lapse == epoch+revocation.Linger, "the token %d outlasts %+v", id, e)
	}
}

func testSweepExpiries(f *fixture) {
	f.settle()
	for n := range 300 {
		f.reserve(revocation.Token{Store: strconv.Itoa(n), Subject: "web", Expires: epoch})
	}
	f.commit(store.Change{})
	f.reserve(revocation.Token{Store: "0", Subject: "app", Expires: epoch + 1})
	f.commit(store.Change{})
	for i, want := range [][]int64{{epoch + 1, epoch, epoch}, {epoch + 1, 0, 0}, {0, 0, 0}} {
		f.ok(f.s.Sweep(f.ctx, time.Unix(epoch+revocation.Linger-1+int64(i), 0)))
		f.same("expiries", []int64{f.outlasts("0", "", ""), f.outlasts("0", "web", ""), f.outlasts("99", "", "")}, want)
	}
}
