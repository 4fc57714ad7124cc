// Package fleet is the issuer's side of its verifiers: who they are, the feed
// that they poll, and the receipts that say who has a change.
//
// These hold:
//   - A verifier is listed before its poll is answered, so a revocation is either
//     in that answer or waits for it.
//   - A receipt counts a verifier only if it has acknowledged the change's event
//     and the log still holds that event. Any other that could be serving is named.
//   - A verifier that follows version 1 of the feed is never counted for a change, and
//     gets a snapshot when it first follows version 2 from a cursor that has passed one.
//   - A replica that cannot read the store answers no poll, lest verifiers take
//     its ignorance for freshness.
//   - Nothing is minted under a new name or a first key until the verifiers have
//     had time to learn of it, nor under a serial that the other replicas could not
//     foresee.
//
// Who is pending is decided in standing.go, with no clock or store.
package fleet

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/keyring"
	"github.com/mintmark-auth/mintmark/issuer/internal/replica"
)

var (
	// ErrNotReady means that the replica is out of touch with the store, which it
	// has logged, or has only just started.
	ErrNotReady = errors.New("this replica is not ready")
	// ErrStopping means that [Fleet.EndFeed] cut a poll short.
	ErrStopping = errors.New("this replica is stopping")
)

// A Fleet is safe for concurrent use.
type Fleet struct {
	replica *replica.Replica
	store   store.Store // only read; writes go through the replica
	now     func() time.Time
	log     *slog.Logger

	// announced is closed once verifiers have had time to learn the name and the
	// key that this replica signs with.
	announced chan struct{}
	feedEnded chan struct{}
	endFeed   func()
	stop      context.CancelFunc

	// told is the pace of serials that the other replicas are known to have.
	told atomic.Pointer[replica.Pace]
}

// New returns the fleet as one replica sees it. The caller must call Close.
func New(r *replica.Replica, s store.Store, now func() time.Time, log *slog.Logger) *Fleet {
	ctx, stop := context.WithCancel(context.Background())
	f := &Fleet{replica: r, store: s, now: now, log: log, announced: make(chan struct{}), feedEnded: make(chan struct{}), stop: stop}
	f.endFeed = sync.OnceFunc(func() { close(f.feedEnded) })
	f.told.Store(&replica.Pace{Serial: uint64(max(now().UnixMicro(), 1)), At: time.Now()})
	go f.announce(ctx)
	return f
}

// EndFeed ends the polls that are waiting, and any later ones that would.
func (f *Fleet) EndFeed() { f.endFeed() }

// Close ends the feed, and stops waiting for verifiers.
func (f *Fleet) Close() {
	f.endFeed()
	f.stop()
	<-f.announced
}

func (f *Fleet) announce(ctx context.Context) {
	defer close(f.announced)
	select {
	case w := <-f.replica.Joined():
		if err := f.Wait(ctx, w, Everyone); err != nil && ctx.Err() == nil {
			f.log.Warn("could not wait for verifiers to learn this issuer's name", "error", err)
		}
	case <-ctx.Done():
	}
}

// Ready waits until the verifiers would accept a token that this replica minted,
// or returns [ErrNotReady].
func (f *Fleet) Ready(ctx context.Context) error {
	select {
	case <-f.announced:
		return nil
	default:
	}
	if f.replica.Follower().Err() != nil {
		return ErrNotReady
	}
	select {
	case <-f.announced:
		return nil
	case <-time.After(keyring.Takeover):
	case <-ctx.Done():
	}
	return ErrNotReady
}

// Reserve takes serials for tokens. If a clock has carried the serials ahead, the other
// replicas hear of that first. Otherwise, were the store to lose it, their cutoffs
// would fall short of these tokens.
func (f *Fleet) Reserve(ctx context.Context, want store.Reservation) (uint64, error) {
	serial, err := f.replica.Reserve(ctx, want)
	if err != nil || f.told.Load().Covers(replica.Pace{Serial: serial, At: time.Now()}) {
		return serial, err
	}
	pace := f.replica.Pace()
	w, err := f.replica.Commit(ctx, store.Change{Announce: true})
	if err == nil {
		err = f.Wait(ctx, w, Replicas)
	}
	if err != nil {
		return 0, err
	}
	f.told.Store(&pace)
	return serial, nil
}
