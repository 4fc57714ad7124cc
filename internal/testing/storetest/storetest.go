// Package storetest holds every store to the contract of package store.
package storetest

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A Place is where one store's data lives. Each call opens that same data,
// after the store from the previous call was closed. Its clock is the real one.
type Place func() store.Store

// Run runs the suite, except for the tests that are named. newPlace returns an empty place.
func Run(t *testing.T, newPlace func(*testing.T) Place, except ...string) {
	for name, test := range map[string]func(*fixture){
		"Empty": testEmpty, "Reserve": testReserve, "Latest": testLatest, "Durable": testDurable, "Closed": testClosed,
		"Bounds": testBounds, "CutoffLapse": testCutoffLapse, "MintAndCutoff": testMintAndCutoff, "SweepExpiries": testSweepExpiries,
		"Blocks": testBlocks, "Changes": testChanges, "Format": testFormat, "Revision": testRevision,
		"CredentialChanges": testCredentialChanges, "Take": testTake, "LastUsed": testLastUsed,
		"Merge": testMerge, "Cutoff": testCutoff, "IfAlive": testIfAlive, "IfNewest": testIfNewest, "IfRing": testIfRing,
		"Conflict": testConflict, "Repeat": testRepeat, "BadChange": testBadChange, "LargeChange": testLargeChange,
		"OneWinner": testOneWinner, "RotationAndCutoff": testRotationAndCutoff,
		"Log": testLog, "LogOrder": testLogOrder, "Wait": testWait, "SlowVisit": testSlowVisit,
		"Records": testRecords, "Audit": testAudit, "Filters": testFilters, "Events": testEvents, "Indexed": testIndexed,
		"Ack": testAck, "AddMissing": testAddMissing, "ManyAcks": testManyAcks,
		"Count": testCount, "UsageModel": testUsageModel, "WrongDates": testWrongDates, "Hits": testHits, "FullReports": testFullReports,
		"Refusals": testRefusals, "FalseRefusals": testFalseRefusals, "Used": testUsed,
		"RefusalsModel": func(f *fixture) { testRefusalsModel(f, false) }, "RestoredRefusalsModel": func(f *fixture) { testRefusalsModel(f, true) },
		"SweepRecords": testSweepRecords, "SweepEntries": testSweepEntries, "SweepRest": testSweepRest, "SweepLog": testSweepLog,
	} {
		if slices.Contains(except, name) {
			continue
		}
		t.Run(name, func(t *testing.T) {
			place := newPlace(t)
			f := wrap(t, place())
			f.place = place
			t.Cleanup(func() { f.ok(f.s.Close()) })
			test(f)
		})
	}
}

// A fixture is a store under test. Its helpers fail the test on any error.
type fixture struct {
	testing.TB
	ctx   context.Context
	s     store.Store
	place Place
}

func wrap(t testing.TB, s store.Store) *fixture { return &fixture{TB: t, ctx: t.Context(), s: s} }

func (f *fixture) reopen() {
	f.Helper()
	f.ok(f.s.Close())
	f.s = f.place()
}

func (f *fixture) ok(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) is(err, want error) {
	f.Helper()
	if !errors.Is(err, want) {
		f.Fatalf("got the error %v, want %v", err, want)
	}
}

func (f *fixture) check(holds bool, format string, args ...any) {
	f.Helper()
	if !holds {
		f.Fatalf(format, args...)
	}
}

// same compares by JSON, to which a nil list and an empty one are alike.
func (f *fixture) same(what string, got, want any) {
	f.Helper()
	a, errA := json.Marshal(got, json.Deterministic(true))
	b, errB := json.Marshal(want, json.Deterministic(true))
	f.ok(errors.Join(errA, errB))
	if !bytes.Equal(a, b) {
		f.Fatalf("%s:\n got %.2000s\nwant %.2000s", what, a, b)
	}
}

// together runs n calls at once.
func (f *fixture) together(n int, call func(i int) error) {
	f.Helper()
	errs := make([]error, n)
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { errs[i] = call(i) })
	}
	wg.Wait()
	f.ok(errors.Join(errs...))
}

// must unwraps a result: must(f.s.Head(ctx))(f).
func must[T any](v T, err error) func(*fixture) T {
	return func(f *fixture) T {
		f.Helper()
		f.ok(err)
		return v
	}
}

func (f *fixture) commit(c store.Change) store.Cursor {
	f.Helper()
	return must(f.s.Commit(f.ctx, c))(f)
}

func (f *fixture) head() store.Cursor {
	f.Helper()
	return must(f.s.Head(f.ctx))(f)
}

func (f *fixture) raise(floor store.Latest) store.Latest {
	f.Helper()
	latest, now, err := f.s.Raise(f.ctx, floor)
	f.ok(err)
	f.check(time.Since(now).Abs() < time.Minute, "the store's clock says %v", now)
	return latest
}

// settle lets a new store set Lost, if it is one that does, and returns that.
func (f *fixture) settle() (lost uint64) {
	f.Helper()
	return f.raise(store.Latest{}).Lost
}

// set returns the entries by key.
func (f *fixture) set() map[string]revocation.Entry {
	f.Helper()
	var all []revocation.Entry
	f.ok(f.s.Entries(f.ctx, func(batch []revocation.Entry) error {
		all = append(all, batch...)
		return nil
	}))
	return byKey(all...)
}

func byKey(entries ...revocation.Entry) map[string]revocation.Entry {
	set := map[string]revocation.Entry{}
	for _, e := range entries {
		set[e.Slot()] = e
	}
	return set
}

// after reads the log to its end.
func (f *fixture) after(c store.Cursor) (all []store.Event) {
	f.Helper()
	for {
		events := must(f.s.Read(f.ctx, c))(f)
		if len(events) == 0 {
			return all
		}
		all, c = append(all, events...), events[len(events)-1].Cursor
	}
}

// ids lists an index, less base.
func (f *fixture) ids(index store.Index, before uint64, limit int) (ids []uint64) {
	f.Helper()
	for _, r := range must(f.s.Records(f.ctx, index, before, limit))(f) {
		ids = append(ids, r.ID-base)
	}
	return ids
}

func (f *fixture) verifiers() map[string]store.Verifier {
	f.Helper()
	list, now, err := f.s.Verifiers(f.ctx)
	f.ok(err)
	f.check(time.Since(now).Abs() < time.Minute, "the store's clock says %v", now)
	verifiers := map[string]store.Verifier{}
	for _, p := range list {
		p.Heard = p.Heard.UTC()
		verifiers[p.ID] = p
	}
	return verifiers
}

const (
	// base gives ids the 16 digits that Lua would round.
	base = 1_700_000_000_000_001
	// ahead is a serial that the clock has not reached.
	ahead = 8_000_000_000_000_001
	epoch = 1_700_000_000
)

func record(n uint64, storeID string) store.Record {
	return store.Record{
		ID: base + n, Alg: "ES256", KeyID: "key", Hash: "9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08",
		Suffix: "abcd", Created: epoch, Expires: epoch + 100,
		Grant: store.Grant{Store: storeID, Subject: "web", Audience: "storefront", Env: "live", Scopes: []string{"cart"}},
	}
}

func audit(n uint64, storeID string) store.AuditEvent {
	return store.AuditEvent{ID: base + n, Time: time.Unix(epoch, 5).UTC(), Actor: "root", Action: "token.mint", Store: storeID}
}

func dead(n uint64, lapse int64) revocation.Entry {
	return revocation.Entry{Kind: revocation.KindToken, ID: base + n, Lapse: lapse}
}

func entries(list ...revocation.Entry) store.Change { return store.Change{Entries: list} }
