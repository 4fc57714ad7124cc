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
	// reconciled says that everything has been compared once since the start.
	reconciled bool
	// unseen holds the events of write-backs that the log has yet to show us.
	unseen   []store.Cursor
	compared time.Time // when what the log does not carry last was
	storeNow time.Time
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
	return s.Ack(ctx, self)
}

// Poll implements [feed.Source].
func (s *source) Poll(ctx context.Context, p feed.Poll, merge func([]revocation.Entry)) (feed.Reply, error) {
	self := Sender(p)
	self.Replica = true
	if err := s.Ack(ctx, self); err != nil {
		return feed.Reply{}, err
	}
	// The follower merges only after we return, and the trusted keys cannot wait.
	revokedKeys := map[string]bool{}
	note := func(entries []revocation.Entry) {
		for _, e := range entries {
			if e.Kind == revocation.KindKey {
				revokedKeys[e.Name] = true
			}
		}
		merge(entries)
	}

	cursor, err := cursorOf(p.Cursor), store.ErrGap
	if s.reconciled {
		cursor, err = s.advance(ctx, cursor, min(p.Wait, heartbeat), note)
	}
	if errors.Is(err, store.ErrGap) {
		cursor, err = s.reconcile(ctx, note)
	} else if err == nil && time.Since(s.compared) >= heartbeat {
		err = s.reconcileUnlogged(ctx)
	}
	if err != nil {
		return feed.Reply{}, err
	}
	s.raise(store.Latest{Serial: cursor.Position})
	s.saveRegistryIfDue()

	reply, set := feed.Reply{Cursor: cursor.String(), Now: s.storeNow}, s.State().Set
	if trusted := s.Ring().Trust(func(kid string) bool { return revokedKeys[kid] || set.HasKey(kid) }); trusted.Tag() != p.Trust {
		reply.Trust = trusted
	}
	return reply, nil
}

// advance waits for events after a cursor, and follows them to the log's head.
// It returns [store.ErrGap] if the store has lost data.
func (s *source) advance(ctx context.Context, from store.Cursor, wait time.Duration, merge func([]revocation.Entry)) (store.Cursor, error) {
	if wait > 0 {
		if err := s.store.Wait(ctx, from, wait); err != nil {
			return from, err
		}
	}
	head, err := s.store.Head(ctx)
	if err != nil || head == from && len(s.unseen) == 0 {
		return from, err
	}
	taken, unseen, ringChanged := &step{from: from, to: from}, slices.Clone(s.unseen), false
	var cutoffs []revocation.Entry
	for first := true; first || taken.to.Position < head.Position; first = false {
		events, err := s.store.Read(ctx, taken.to)
		if err != nil {
			return from, err
		}
		if len(events) == 0 {
			return from, store.ErrGap // the head has gone since we saw it
		}
		known := s.Latest()
		for _, e := range events {
			merge(e.Entries)
			cutoffs = append(cutoffs, extendedInEvent(e, taken.to, known)...)
			unseen = slices.DeleteFunc(unseen, func(at store.Cursor) bool { return at == e.Cursor })
			s.file.dirty = s.credentials.add(e.Credentials) || s.file.dirty
			taken.to, taken.entries = e.Cursor, append(taken.entries, e.Entries...)
			ringChanged = ringChanged || e.RingChanged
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
	merge(cutoffs)
	if s.unseen, err = s.commitEntries(ctx, cutoffs); err != nil {
		return from, err
	}
	s.lastStep.Store(taken)
	return taken.to, nil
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
