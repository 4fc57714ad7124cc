package issuer

import (
	"context"
	"errors"
	"iter"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// maxCatchUp is how many entries of the log are worth more than a snapshot.
const maxCatchUp = 50_000

// Feed answers a verifier's poll, which is also its acknowledgement.
func (i *Issuer) Feed(ctx context.Context, c Caller, p feed.Poll) (iter.Seq[revocation.Entry], feed.Reply, error) {
	if err := c.Need(Verify); err != nil {
		return nil, feed.Reply{}, err
	}
	// The verifier is listed before its answer is cut, so that a revocation is
	// either in that answer or waits for it.
	if p.ID != "" {
		if err := i.replica.hear(ctx, p, peerOf(p)); err != nil {
			return nil, feed.Reply{}, i.unavailable(err)
		}
	}
	s, err := i.awaitNews(ctx, p)
	if err != nil {
		return nil, feed.Reply{}, err
	}
	reply := feed.Reply{Cursor: s.Cursor, Now: i.now()}
	if s.Trust.Tag() != p.Trust {
		reply.Trust = s.Trust
	}
	entries, err := i.between(ctx, cursorOf(p.Cursor), cursorOf(s.Cursor))
	if errors.Is(err, store.ErrGap) {
		return s.Set.All(), reply, nil
	} else if err != nil {
		return nil, feed.Reply{}, i.unavailable(err)
	}
	return slices.Values(entries), reply, nil
}

// awaitNews returns the state to answer with, once it differs from the poll's
// or the poll has waited long enough.
func (i *Issuer) awaitNews(ctx context.Context, p feed.Poll) (s *follow.State, err error) {
	if s = i.follower.State(); p.Wait == 0 || p.Cursor != s.Cursor {
		if s, err = i.sync(ctx); err != nil {
			return nil, err
		}
	}
	timeout := time.NewTimer(p.Wait)
	defer timeout.Stop()
	for waiting := true; waiting && p.Cursor == s.Cursor; s = i.follower.State() {
		select {
		case <-s.Replaced():
		case <-timeout.C:
			waiting = false
		case <-i.feedEnded:
			return nil, fail(ErrUnavailable, "this replica is stopping")
		case <-ctx.Done():
			return nil, ErrUnavailable
		}
	}
	// Verifiers must not take a replica's ignorance for freshness.
	if s.Fresh.IsZero() || i.follower.Err() != nil {
		return nil, ErrUnavailable
	}
	return s, nil
}

// between returns the entries after one cursor and up to another, or
// [store.ErrGap] if a snapshot must do.
func (i *Issuer) between(ctx context.Context, from, to store.Cursor) (entries []revocation.Entry, err error) {
	// Verifiers that were waiting all want the step that has just been taken.
	if last := i.replica.lastStep.Load(); last != nil && last.from == from && last.to == to {
		return last.entries, nil
	}
	for from != to {
		events, err := i.store.Read(ctx, from)
		if err != nil {
			return nil, err
		}
		if len(events) == 0 || from.Position > to.Position || len(entries) > maxCatchUp {
			return nil, store.ErrGap
		}
		for _, e := range events {
			if from, entries = e.Cursor, append(entries, e.Entries...); from == to {
				break
			}
		}
	}
	return entries, nil
}

// SignOff takes a verifier that has stopped off the list.
func (i *Issuer) SignOff(ctx context.Context, c Caller, p feed.Poll) error {
	if err := c.Need(Verify); err != nil {
		return err
	}
	if p.ID == "" {
		return badField("id", "is required")
	}
	peer := peerOf(p)
	peer.Left = true
	if err := i.replica.hear(ctx, p, peer); err != nil {
		return i.unavailable(err)
	}
	return nil
}

// Count takes a verifier's usage report.
func (i *Issuer) Count(ctx context.Context, c Caller, r usage.Report) (usage.Reply, error) {
	if err := c.Need(Verify); err != nil {
		return usage.Reply{}, err
	}
	if err := r.Validate(); err != nil {
		return usage.Reply{}, badField("counts", "%v", err)
	}
	reply, err := i.store.Count(ctx, r)
	if err != nil {
		return usage.Reply{}, i.unavailable(err)
	}
	return reply, nil
}
