package fleet

import (
	"context"
	"errors"
	"iter"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/replica"
	"github.com/mintmark-auth/mintmark/revocation"
)

// Poll answers a verifier's poll, which is also its acknowledgement.
func (f *Fleet) Poll(ctx context.Context, p feed.Poll) (iter.Seq[revocation.Entry], feed.Reply, error) {
	if p.ID != "" {
		if err := f.list(ctx, replica.Sender(p), p.Wait == 0); err != nil {
			return nil, feed.Reply{}, err
		}
	}
	s, err := f.awaitNews(ctx, p)
	if err != nil {
		return nil, feed.Reply{}, err
	}
	reply := f.replyTo(p, s.Cursor)
	if s.Trust.Tag() != p.Trust {
		reply.Trust = s.Trust
	}
	entries, err := f.replica.Between(ctx, p.Cursor, s.Cursor)
	if errors.Is(err, store.ErrGap) {
		return inVersion(s.Set.All(), p.Version), reply, nil
	} else if err != nil {
		return nil, feed.Reply{}, err
	}
	return inVersion(slices.Values(entries), p.Version), reply, nil
}

// awaitNews returns the state to answer with, once it differs from the poll's or the
// poll has waited long enough. The verifier will count itself as fresh as its poll, so
// the state holds all that the store did when that arrived.
func (f *Fleet) awaitNews(ctx context.Context, p feed.Poll) (*follow.State, error) {
	arrived, s := time.Now(), f.replica.State()
	timeout := time.NewTimer(p.Wait)
	defer timeout.Stop()
	for waited := false; !waited && p.Cursor == s.Cursor || s.Err == nil && !f.replica.InTouch(s); s = f.replica.State() {
		select {
		case <-s.Replaced():
		case <-timeout.C:
			if waited {
				return nil, ErrNotReady // the follower is stuck
			}
			waited = true
			timeout.Reset(replica.SyncTimeout)
		case <-f.feedEnded:
			return nil, ErrStopping
		case <-ctx.Done():
			return nil, ErrNotReady
		}
	}
	if s.Err != nil {
		return nil, ErrNotReady
	}
	return f.replica.SyncAsOf(ctx, arrived)
}

// SignOff takes the sender of a last poll off the list.
func (f *Fleet) SignOff(ctx context.Context, p feed.Poll) error {
	v := replica.Sender(p)
	v.Left = true
	return f.list(ctx, v, p.Wait == 0)
}
