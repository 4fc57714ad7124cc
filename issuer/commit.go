package issuer

import (
	"context"
	"errors"
	"time"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/store"
)

// syncTimeout is how long a request waits for this replica to catch up.
const syncTimeout = 2 * time.Second

// reserve takes a serial. It tells the store all that this replica knows of the
// marks, so that a store that has lost data hands out nothing twice.
func (i *Issuer) reserve(ctx context.Context, raise store.Latest) (uint64, error) {
	serial, err := i.store.Reserve(ctx, i.replica.raise(raise))
	if err != nil {
		return 0, i.unavailable(err)
	}
	i.replica.raise(store.Latest{Serial: serial})
	return serial, nil
}

// commit applies a change. A failed condition is [store.ErrConflict].
func (i *Issuer) commit(ctx context.Context, change store.Change) (store.Cursor, error) {
	at, err := i.replica.commit(ctx, change)
	if err != nil && !errors.Is(err, store.ErrConflict) {
		return at, i.unavailable(err)
	}
	return at, err
}

// sync returns a state that holds all that the store held when it was called,
// so that a request sees what any replica has acknowledged.
func (i *Issuer) sync(ctx context.Context) (*follow.State, error) {
	head, err := i.store.Head(ctx)
	if err != nil {
		return nil, i.unavailable(err)
	}
	s, ok := i.reach(ctx, head, syncTimeout)
	if !ok {
		return nil, i.unavailable(errors.Join(errors.New("this replica is behind the store"), i.follower.Err(), ctx.Err()))
	}
	return s, nil
}

// reach waits until this replica's own state includes an event.
func (i *Issuer) reach(ctx context.Context, at store.Cursor, patience time.Duration) (s *follow.State, ok bool) {
	var timeout <-chan time.Time
	for {
		if s = i.follower.State(); cursorOf(s.Cursor).Position >= at.Position {
			return s, true
		}
		if timeout == nil {
			timeout = time.After(patience)
		}
		select {
		case <-s.Replaced():
		case <-timeout:
			return s, false
		case <-ctx.Done():
			return s, false
		}
	}
}

// cursorOf reads a cursor. One that is not ours is zero, and gets a snapshot.
func cursorOf(text string) store.Cursor {
	c, _ := store.ParseCursor(text)
	return c
}
