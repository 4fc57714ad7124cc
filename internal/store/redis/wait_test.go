//go:build unix

package redis

import (
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func isUncopied(t *testing.T, err error) {
	t.Helper()
	if !errors.Is(err, store.ErrUncopied) || !strings.Contains(err.Error(), "redis.wait_replicas") {
		t.Errorf("got %v, want ErrUncopied and the setting", err)
	}
}

func TestNoWriteSkipsTheWait(t *testing.T) {
	t.Parallel()
	ctx, r := t.Context(), testenv.StartRedis(t)
	replica := r.StartReplica()
	o := Options{URL: r.URL(), WaitReplicas: 1, Timeout: 2 * time.Second}
	s, other := open(t, o), open(t, o)
	announce(t, s)
	ok(t, s.Ack(ctx, store.Verifier{ID: "old"}))
	ok(t, s.Ack(ctx, store.Verifier{ID: "leaving"}))
	replica.Freeze()

	var wg sync.WaitGroup
	wg.Go(func() {
		for range 2 {
			cursor, err := s.Commit(ctx, revoke(1))
			isUncopied(t, err)
			if head, _ := s.Head(ctx); cursor != head {
				t.Errorf("got the cursor %v, want %v", cursor, head)
			}
		}
	})
	wg.Go(func() {
		if _, err := s.Commit(ctx, store.Change{IfRing: new("absent")}); !errors.Is(err, store.ErrConflict) || errors.Is(err, store.ErrUncopied) {
			t.Errorf("got %v, want only a conflict", err)
		}
	})
	wg.Go(func() {
		_, err := s.Count(ctx, usage.Report{Stream: "s", Sequence: 1})
		isUncopied(t, err)
	})
	notable := []store.Verifier{{ID: "new"}, {ID: "leaving", Left: true}}
	for _, v := range notable {
		wg.Go(func() {
			for _, through := range []*Store{s, s, other} {
				isUncopied(t, through.Ack(ctx, v))
			}
		})
	}
	wg.Wait()
	ok(t, s.Ack(ctx, store.Verifier{ID: "old"}))

	replica.Thaw()
	for _, v := range notable {
		testenv.Eventually(t, "the write has been copied", func() bool { return s.Ack(ctx, v) == nil })
	}
	replica.Freeze()
	ok(t, s.Ack(ctx, notable[0]))
}

func TestUnmetWaitStallsNothingElse(t *testing.T) {
	t.Parallel()
	ctx, r := t.Context(), testenv.StartRedis(t)
	ok(t, open(t, Options{URL: r.URL()}).Ack(ctx, store.Verifier{ID: "old"}))
	s := open(t, Options{URL: r.URL(), WaitReplicas: 1, Timeout: time.Hour})
	var wg sync.WaitGroup
	wg.Go(func() { _, _ = s.Commit(ctx, revoke(1)) })
	wg.Go(func() { _ = s.Ack(ctx, store.Verifier{ID: "new"}) })
	waiting := func() bool { return r.Client().InfoMap(ctx, "clients").Item("Clients", "blocked_clients") == "2" }
	testenv.Eventually(t, "both writes wait", waiting)

	_, errCheck := s.Check(ctx)
	_, _, errRaise := s.Raise(ctx, store.Latest{Serial: fastClock})
	_, errReserve := s.Reserve(ctx, store.Latest{}, store.Reservation{})
	_, errHead := s.Head(ctx)
	ok(t, errors.Join(errCheck, errRaise, errReserve, errHead,
		s.Ack(ctx, store.Verifier{ID: "old"}), s.AddMissing(ctx, []store.Verifier{{ID: "missing"}}), s.Sweep(ctx, time.Now())))
	equal(t, "both writes still wait", waiting(), true)
	ok(t, s.Close())
	wg.Wait()
}
