package replica

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// maxCatchUp is how many entries of the log are worth more than a snapshot.
const maxCatchUp = 50_000

// A source is the store as the replica's follower sees it. The follower never
// polls twice at once, so these fields need no lock.
type source struct {
	*Replica
	// started says that everything has been compared once, and reconciled that it has
	// been since the last loss.
	started, reconciled bool
	// unseen holds the events of write-backs that the log has yet to show us.
	unseen []store.Cursor
	// compared is when the list of verifiers last was.
	compared time.Time
	rollCall *rollCall
}

// A step is one advance along the log.
type step struct {
	from, to store.Cursor
	entries  []revocation.Entry
}

// SignOff implements [feed.Source].
func (s *source) SignOff(ctx context.Context, p feed.Poll) error {
	self := Sender(p)
	self.Replica, self.Left = true, true
	// Roll calls leave out a replica that has left, so the store must have all that it knows.
	if err := s.checkLatest(ctx); err != nil {
		return err
	}
	return s.Ack(ctx, self)
}

// Poll implements [feed.Source].
func (s *source) Poll(ctx context.Context, p feed.Poll, merge func([]revocation.Entry)) (feed.Reply, error) {
	self := Sender(p)
	self.Replica = true
	if err := s.Ack(ctx, self); err != nil {
		return feed.Reply{}, err
	}
	found := &news{merge: merge, known: s.State().Set}
	from := cursorOf(p.Cursor)
	cursor, err := from, store.ErrGap
	if s.reconciled {
		if cursor, err = s.advance(ctx, from, p.Wait, found); err == nil {
			err = s.reconcileUnlogged(ctx, cursor != from, found)
		}
	}
	// A key's revocation can outlive its successor, which the same write had added.
	if _, hasKey := s.Ring().Newest(found.known); errors.Is(err, store.ErrGap) || err == nil && !hasKey {
		cursor, err = s.reconcile(ctx, from, found)
	}
	if found.changes { // the store may have lost its format, and kept these
		s.raise(store.Latest{Format: store.ChangeFormat})
	}
	if found.endedCredentials && s.credentials.drop(found.known) {
		s.file.dirty = true
	}
	if err != nil {
		return feed.Reply{}, err
	}
	if s.rollCall == nil {
		s.settled.Position, s.settled.Passed, s.crashed = cursor.Position, s.Latest().Passed, false
	}
	s.saveRegistryIfDue()

	reply := feed.Reply{Cursor: cursor.String(), Now: s.Passed()}
	if trusted := s.Ring().Trust(found.known.HasKey); trusted.Tag() != p.Trust {
		reply.Trust = trusted
	}
	return reply, nil
}

// advance waits for events after a cursor, and follows them to the log's head.
// It returns [store.ErrGap] if the store has lost data.
func (s *source) advance(ctx context.Context, from store.Cursor, wait time.Duration, found *news) (store.Cursor, error) {
	if wait = min(wait, heartbeat); s.rollCall != nil && time.Since(s.rollCall.began) < heartbeat {
		wait /= 10 // most answers come at once
	}
	if wait > 0 {
		if err := s.store.Wait(ctx, from, wait); err != nil {
			return from, err
		}
	}
	head, err := s.head(ctx)
	if err != nil || head == from && len(s.unseen) == 0 {
		return from, err
	}
	to, unseen, ringChanged := from, slices.Clone(s.unseen), false
	for first := true; first || to.Position < head.Position; first = false {
		events, err := s.store.Read(ctx, to)
		if err != nil {
			return from, err
		}
		if len(events) == 0 {
			return from, store.ErrGap // the head has gone since we saw it
		}
		for _, e := range events {
			found.take(e.Entries)
			unseen = slices.DeleteFunc(unseen, func(at store.Cursor) bool { return at == e.Cursor })
			s.file.dirty = s.credentials.add(e.Credentials) || s.file.dirty
			to, ringChanged = e.Cursor, ringChanged || e.RingChanged
		}
	}
	if len(unseen) > 0 {
		return from, store.ErrGap // the store has lost a write-back too
	}
	if ringChanged {
		stored, err := s.store.Ring(ctx)
		if err != nil {
			return from, err
		}
		s.setRing(s.mergedRing(stored))
	}
	s.unseen = nil
	s.lastStep.Store(&step{from, to, slices.Clip(found.taken)})
	return to, nil
}

// Between returns the log's entries after one cursor and up to another, or
// [store.ErrGap] if a snapshot must do.
func (r *Replica) Between(ctx context.Context, after, upTo string) (entries []revocation.Entry, _ error) {
	from, to := cursorOf(after), cursorOf(upTo)
	// Verifiers that were waiting all want the step that has just been taken.
	if last := r.lastStep.Load(); last != nil && last.from == from && last.to == to {
		return last.entries, nil
	}
	for from != to {
		events, err := r.store.Read(ctx, from)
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
