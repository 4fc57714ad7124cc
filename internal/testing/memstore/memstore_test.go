package memstore

import (
	"errors"
	"reflect"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/storetest"
	"github.com/mintmark-auth/mintmark/revocation"
)

func TestConformance(t *testing.T) {
	storetest.Run(t, func(t *testing.T) storetest.Place {
		if t.Name() == "TestConformance/Closed" {
			t.Skip("this store is never closed")
		}
		s := New(time.Now)
		return func() store.Store { return s }
	})
}

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestLosses(t *testing.T) {
	type loss struct {
		deal         func(*Store)
		lost, logged bool
	}
	losses := map[string]loss{
		"restart": {(*Store).Restart, true, true},
		"restore": {func(s *Store) { s.Restore(s.Snapshot()) }, true, true},
		"flush":   {(*Store).Flush, true, false},
	}
	for _, p := range Parts {
		harmless := p == Verifiers || p == Records
		losses[p.String()] = loss{func(s *Store) { s.Evict(p) }, !harmless && p != Log, harmless || p == Expiries}
	}
	for name, c := range losses {
		s := New(func() time.Time { return time.Unix(0, 0) })
		_, err := s.Commit(t.Context(), store.Change{Announce: true})
		ok(t, err)
		c.deal(s)
		want := store.Latest{Serial: 10, Expiry: 7, Lost: 1}
		if c.lost {
			want = store.Latest{Serial: 11, Expiry: 7, Lost: 11, Stray: 7}
		}
		for range 2 {
			got, _, _ := s.Raise(t.Context(), store.Latest{Serial: 10, Expiry: 7})
			if head, _ := s.Head(t.Context()); !reflect.DeepEqual(got, want) || c.logged != (head.Position > 0) {
				t.Errorf("%s: got %+v and the head %v, want %+v", name, got, head, want)
			}
		}
	}
}

func TestRestore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, s, start := t.Context(), New(time.Now), time.Now()
		old := s.Snapshot()
		var cursors []store.Cursor
		for range 2 {
			cursor, err := s.Commit(ctx, store.Change{Credentials: []store.Credential{{ID: "c"}}})
			ok(t, err)
			time.AfterFunc(0, func() { synctest.Wait(); s.Restore(old) })
			ok(t, s.Wait(ctx, cursor, time.Hour))
			if all, _ := s.Credentials(ctx); len(all) > 0 || time.Since(start) > 0 || slices.Contains(cursors, cursor) {
				t.Fatalf("got %v after %v, and the cursor %v after %v", all, time.Since(start), cursor, cursors)
			}
			cursors = append(cursors, cursor)
		}
	})
}

func TestFull(t *testing.T) {
	ctx, s := t.Context(), New(time.Now)
	commit := func(c store.Change) error { _, err := s.Commit(ctx, c); return err }
	reserve := func(token *revocation.Token) error {
		_, err := s.Reserve(ctx, store.Latest{}, store.Reservation{Token: token})
		return err
	}
	mint := store.Change{Records: []store.Record{{ID: 1}}, Audit: &store.AuditEvent{ID: 1}}
	ok(t, commit(mint))
	s.SetFull(true)
	ok(t, errors.Join(commit(mint), commit(store.Change{Announce: true}), reserve(nil), reserve(&revocation.Token{Credential: "c"})))
	_, errCount := s.Count(ctx, usage.Report{Stream: "s", Sequence: 1})
	for n, err := range []error{errCount, reserve(&revocation.Token{}), commit(store.Change{Records: mint.Records})} {
		if !errors.Is(err, store.ErrFull) {
			t.Errorf("call %d: got %v", n, err)
		}
	}
}
