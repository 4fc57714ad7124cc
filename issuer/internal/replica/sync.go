package replica

import (
	"context"
	"errors"
	"time"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/store"
)

// InTouch reports whether s is no older than the [SigningLease].
func (r *Replica) InTouch(s *follow.State) bool {
	return r.opts.Now().Sub(s.Fresh).Abs() <= SigningLease
}

// errBehind means that the replica has yet to take in what the store holds, or to
// write back what it has lost.
var errBehind = errors.New("this replica has not caught up with the store")

// Sync returns a state that holds all that the store held when it was called,
// so that a request sees what any replica has acknowledged.
func (r *Replica) Sync(ctx context.Context) (*follow.State, error) {
	ours := cursorOf(r.State().Cursor)
	head, err := r.head(ctx)
	if err != nil {
		return nil, err
	}
	// A head that is behind our cursor shows a loss, and only a new cursor will do.
	caughtUp := func(s *follow.State) bool {
		at := cursorOf(s.Cursor)
		return at == head || at != ours && at.Position >= head.Position
	}
	if !r.await(ctx, SyncTimeout, caughtUp) {
		return nil, errors.Join(errBehind, r.follower.Err(), ctx.Err())
	}
	return r.State(), nil
}

// A look is the log's head, and a moment before it was read.
type look struct {
	head store.Cursor
	at   time.Time
}

func (r *Replica) head(ctx context.Context) (store.Cursor, error) {
	at := time.Now()
	head, err := r.store.Head(ctx)
	if err == nil {
		r.lastLook.Store(&look{head, at})
	}
	return head, err
}

// SyncAsOf is Sync for an earlier moment. Mostly, it need not ask the store.
func (r *Replica) SyncAsOf(ctx context.Context, moment time.Time) (*follow.State, error) {
	if s, l := r.State(), r.lastLook.Load(); l != nil && l.at.After(moment) && l.head == cursorOf(s.Cursor) {
		return s, nil
	}
	return r.Sync(ctx)
}

// Reach waits until the replica holds a write, which then outlives a store that
// loses it. It reports false if patience runs out first.
func (r *Replica) Reach(ctx context.Context, w Written, patience time.Duration) bool {
	return r.await(ctx, patience, func(s *follow.State) bool { return cursorOf(s.Cursor).Position >= w.At.Position })
}

func (r *Replica) await(ctx context.Context, patience time.Duration, done func(*follow.State) bool) bool {
	var timeout <-chan time.Time
	for s := r.State(); !done(s); s = r.State() {
		if timeout == nil {
			timeout = time.After(patience)
		}
		select {
		case <-s.Replaced():
		case <-timeout:
			return false
		case <-ctx.Done():
			return false
		}
	}
	return true
}

// cursorOf reads a cursor. One that is not ours is zero, and gets a snapshot.
func cursorOf(text string) store.Cursor {
	c, _ := store.ParseCursor(text)
	return c
}
