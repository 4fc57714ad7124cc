package replica

import (
	"context"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/keyring"
	"github.com/mintmark-auth/mintmark/revocation"
)

// mergeBatch makes merging cheap although a store gives its entries unsorted.
const mergeBatch = 1 << 16

// reconcile makes the store and this replica each hold all that the other does,
// and returns a cursor to follow on from. It runs at the start, and whenever the
// store may have lost data. What is most dangerous to lack goes back first.
func (s *source) reconcile(ctx context.Context, from store.Cursor, found *news) (head store.Cursor, _ error) {
	if s.reconciled {
		s.opts.Log.Warn("the store may have lost data, or its log this replica's place; comparing, and writing back what is missing")
	}
	s.reconciled, s.unseen = false, nil
	latest, err := s.SyncLatest(ctx)
	if err != nil {
		return head, err
	}
	s.noteLoss(latest, from)
	// Replicas answer a roll call by acknowledging an event from after the loss.
	if head, err = s.store.Head(ctx); err == nil && head.Position <= latest.Lost {
		var first Written
		first, err = s.Commit(ctx, store.Change{Announce: true})
		head, err = first.At, allowUncopied(err)
	}
	if err == nil {
		err = s.reconcileSet(ctx, found)
	}
	if err == nil {
		s.restored.Store(latest.Lost)
		err = s.reconcileRing(ctx, found.known)
	}
	if err == nil {
		err = s.reconcileCredentials(ctx, found.known)
	}
	if err == nil {
		s.compared = time.Time{}
		err = s.reconcileUnlogged(ctx, true, found)
	}
	s.started, s.reconciled = s.started || err == nil, err == nil
	return head, err
}

func (s *source) reconcileSet(ctx context.Context, found *news) error {
	ours, _ := s.State().Set.Merge(found.taken...)
	stored := new(revocation.Set)
	var batch []revocation.Entry
	flush := func() {
		if found.add(batch); ours.Len() > 0 {
			stored, _ = stored.Merge(batch...)
		}
		batch = batch[:0]
	}
	err := s.store.Entries(ctx, func(entries []revocation.Entry) error {
		if batch = append(batch, entries...); len(batch) >= mergeBatch {
			flush()
		}
		return nil
	})
	if flush(); err != nil {
		return err
	}

	written := 0
	for batch := range missingEntries(ours, stored) {
		if err := s.writeBack(ctx, store.Change{Entries: batch}); err != nil {
			return err
		}
		written += len(batch)
	}
	if written > 0 {
		s.opts.Log.Info("wrote revocations back to the store", "entries", written)
	}
	return nil
}

// writeBack commits a change that the log must show us next. Otherwise a second
// loss could take it away again, and leave our place in the log standing.
func (s *source) writeBack(ctx context.Context, c store.Change) error {
	w, err := s.Commit(ctx, c)
	if err = allowUncopied(err); err == nil {
		s.unseen = append(s.unseen, w.At)
	}
	return err
}

func (s *source) reconcileRing(ctx context.Context, revoked *revocation.Set) error {
	var added bool
	ring, w, err := s.EditRing(ctx, systemActor, func(r keyring.Ring, _ keyring.Facts) keyring.Plan {
		added = r.Empty() || !r.Knows(s.opts.Issuer)
		return s.opts.Keys.Join(r, revoked, s.opts.Issuer, !s.started)
	})
	if allowUncopied(err) != nil {
		return err
	}
	if s.setRing(ring); w.Change.Logged() {
		s.unseen = append(s.unseen, w.At)
	}
	if !added {
		w = Written{}
	}
	select {
	case s.joined <- w:
	default:
	}
	return nil
}

// Joined gives one value, once the replica has first read the store: the write
// that added its issuer name or the first key, or zero if both were there.
func (r *Replica) Joined() <-chan Written { return r.joined }

func (s *source) reconcileCredentials(ctx context.Context, revoked *revocation.Set) error {
	stored, err := s.store.Credentials(ctx)
	if err != nil {
		return err
	}
	s.credentials.add(stored)
	s.credentials.drop(revoked)
	missing := missingCredentials(s.credentials.all(), stored)
	for batch := range slices.Chunk(missing, writeBatch) {
		if err := s.writeBack(ctx, store.Change{Credentials: batch}); err != nil {
			return err
		}
	}
	return nil
}

// reconcileUnlogged covers what the log does not carry: the latest serial and
// expiries, and the list of verifiers. That is due at each heartbeat, and the first
// also before we acknowledge a cursor that has moved.
func (s *source) reconcileUnlogged(ctx context.Context, moved bool, found *news) error {
	if s.rollCall == nil && time.Since(s.compared) < heartbeat {
		if moved {
			return s.checkLatest(ctx)
		}
		return nil
	}
	// The list is believed only if nothing was lost by the time it was read.
	list, err := s.readVerifiers(ctx, !s.reconciled)
	if err == nil {
		err = s.checkLatest(ctx)
	}
	if err == nil {
		err = s.reconcileVerifiers(ctx, list)
	}
	if err == nil && s.rollCall != nil {
		err = s.callRoll(ctx, list.stored, found)
	}
	if err == nil {
		s.compared = time.Now()
	}
	return err
}

// checkLatest is [Replica.SyncLatest], but returns [store.ErrGap] after a new loss.
func (s *source) checkLatest(ctx context.Context) error {
	latest, err := s.SyncLatest(ctx)
	if err == nil && latest.Lost != s.restored.Load() {
		return store.ErrGap
	}
	return err
}
