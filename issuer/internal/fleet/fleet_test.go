package fleet

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/bolt"
	"github.com/mintmark-auth/mintmark/issuer/internal/keyring"
	"github.com/mintmark-auth/mintmark/issuer/internal/replica"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A fixture is the fleet of one replica, on the embedded store and in fake time.
type fixture struct {
	*Fleet
	t       *testing.T
	revoked uint64
	lists   *atomic.Int64
}

// A watchedStore counts the reads of the list of verifiers.
type watchedStore struct {
	store.Store
	lists atomic.Int64
}

func (s *watchedStore) Verifiers(ctx context.Context) ([]store.Verifier, time.Time, error) {
	s.lists.Add(1)
	return s.Store.Verifiers(ctx)
}

func run(t *testing.T, test func(*testing.T, *fixture)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		log := slog.New(slog.DiscardHandler)
		file, err := bolt.Open(filepath.Join(t.TempDir(), "mintmark.db"), time.Now)
		want(t, err, nil)
		s := &watchedStore{Store: file}
		vault, err := keys.NewVault("")
		want(t, err, nil)
		r, err := replica.Open(t.Context(), replica.Options{
			Store: s, Issuer: "https://auth.example.com", Name: "replica", Vault: vault, Keys: keyring.Policy{Alg: keys.ES256}, Now: time.Now, Log: log,
		})
		want(t, err, nil)
		f := New(r, s, time.Now, log)
		defer func() {
			f.Close()
			closed := r.Close(func() error { return r.Follower().Close(context.Background(), nil) })
			want(t, errors.Join(closed, s.Close()), nil)
		}()
		want(t, f.Ready(t.Context()), nil)
		test(t, &fixture{Fleet: f, t: t, lists: &s.lists})
	})
}

func want(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got the error %v, want %v", err, want)
	}
}

func (f *fixture) poll(p feed.Poll) (entries []revocation.Entry, cursor string) {
	f.t.Helper()
	all, reply, err := f.Poll(f.t.Context(), p)
	if err != nil {
		f.t.Error(err)
		return nil, ""
	}
	return slices.Collect(all), reply.Cursor
}

// revoke publishes an entry, and checks its receipt and how long that took.
func (f *fixture) revoke(receipt string, within, after time.Duration) {
	f.t.Helper()
	f.revoked++
	start, entry := time.Now(), revocation.Entry{Kind: revocation.KindToken, ID: f.revoked, Lapse: 1 << 31}
	got, err := f.Publish(f.t.Context(), store.Change{Entries: []revocation.Entry{entry}})
	want(f.t, err, nil)
	if took := time.Since(start); fmt.Sprint(got) != receipt || took > within || took < after {
		f.t.Fatalf("got the receipt %v after %s, want %s after %s to %s", got, took, receipt, after, within)
	}
}

const atOnce = 10 * time.Millisecond

func TestReceiptWaitsForAnAcknowledgement(t *testing.T) {
	run(t, func(t *testing.T, f *fixture) {
		f.revoke("{1 []}", atOnce, 0)
		snapshot, cursor := f.poll(feed.Poll{ID: "edge"})
		var news []revocation.Entry
		go func() {
			news, cursor = f.poll(feed.Poll{ID: "edge", Cursor: cursor, Wait: feed.MaxWait})
			time.Sleep(800 * time.Millisecond)
			f.poll(feed.Poll{ID: "edge", Cursor: cursor})
		}()
		f.revoke("{2 []}", 900*time.Millisecond, 800*time.Millisecond)
		if synctest.Wait(); len(snapshot) != 1 || len(news) != 1 || news[0].ID != 2 {
			t.Errorf("the edge got %v and then %v, want one entry each time", snapshot, news)
		}
	})
}

func TestReceiptRereadsTheListOnlyWhenAcknowledgementsStop(t *testing.T) {
	const edges = 100
	run(t, func(t *testing.T, f *fixture) {
		var cursor string
		for n := range edges {
			_, cursor = f.poll(feed.Poll{ID: fmt.Sprint(n)})
		}
		go func() {
			_, cursor := f.poll(feed.Poll{Cursor: cursor, Wait: feed.MaxWait})
			for n := range edges {
				time.Sleep(100 * time.Microsecond)
				f.poll(feed.Poll{ID: fmt.Sprint(n), Cursor: cursor})
			}
		}()
		before := f.lists.Load()
		f.revoke("{101 []}", 2*atOnce, 0)
		// The replica's own chores may read it once.
		if reads := f.lists.Load() - before; reads > 3 {
			t.Errorf("the list was read %d times", reads)
		}
	})
}

func TestReceiptGoesByTheStore(t *testing.T) {
	run(t, func(t *testing.T, f *fixture) {
		_, cursor := f.poll(feed.Poll{ID: "edge"})
		go func() {
			_, cursor := f.poll(feed.Poll{Cursor: cursor, Wait: feed.MaxWait})
			time.Sleep(100 * time.Millisecond)
			f.poll(feed.Poll{ID: "edge", Cursor: "9007199254740991-1"}) // no event of the log
			time.Sleep(700 * time.Millisecond)
			// As another replica would.
			if err := f.store.Ack(t.Context(), replica.Sender(feed.Poll{ID: "edge", Cursor: cursor})); err != nil {
				t.Error(err)
			}
		}()
		f.revoke("{2 []}", time.Second, 800*time.Millisecond)
	})
}

func TestVerifierThatStopsPolling(t *testing.T) {
	run(t, func(t *testing.T, f *fixture) {
		f.poll(feed.Poll{ID: "id", Name: "edge", Run: "1"})
		f.revoke("{1 [edge]}", 2*time.Second, receiptWait)
		_, err := f.Forget(t.Context(), "id")
		want(t, err, ErrInTouch)

		time.Sleep(store.Silence)
		f.revoke("{1 [edge]}", atOnce, 0)
		if list, err := f.Verifiers(t.Context()); err != nil || len(list) != 2 || !list[0].Silent || list[0].Current || list[1].Silent {
			t.Errorf("the verifiers are %+v: %v", list, err)
		}
		_, err = f.Forget(t.Context(), "id")
		want(t, err, nil)
		f.revoke("{1 []}", atOnce, 0)
		_, err = f.Forget(t.Context(), "id")
		want(t, err, ErrUnknown)

		f.poll(feed.Poll{ID: "id", Name: "edge", Run: "1"})
		f.revoke("{1 [edge]}", 2*time.Second, receiptWait)
	})
}

func TestReceiptTellsApartVerifiersWithOneID(t *testing.T) {
	run(t, func(t *testing.T, f *fixture) {
		poll := func(run string, wait time.Duration) { f.poll(feed.Poll{ID: "copied", Run: run, Name: run, Wait: wait}) }
		poll("crashed", 0)
		poll("original", 0)
		poll("original", time.Second)
		f.revoke("{1 [original]}", 2*time.Second, 0)

		poll("copy", 0)
		poll("original", time.Second)
		poll("copy", time.Second)
		f.revoke("{1 [copy original]}", 2*time.Second, 0)
		want(t, f.SignOff(t.Context(), feed.Poll{ID: "copied", Run: "original"}), nil)
		f.revoke("{1 [copy]}", 2*time.Second, 0)
	})
}

func TestEndFeedCutsPollsShort(t *testing.T) {
	run(t, func(t *testing.T, f *fixture) {
		_, cursor := f.poll(feed.Poll{})
		time.AfterFunc(time.Second, f.EndFeed)
		_, _, err := f.Poll(t.Context(), feed.Poll{Cursor: cursor, Wait: feed.MaxWait})
		want(t, err, ErrStopping)
	})
}
