package replica

import (
	"context"
	"iter"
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
// log has lost our place. What is most dangerous to lack goes back first.
func (s *source) reconcile(ctx context.Context, merge func([]revocation.Entry)) (store.Cursor, error) {
	if s.reconciled {
		s.opts.Log.Warn("the store's log has lost this replica's place; comparing, and writing back what is missing")
	}
	s.unseen = nil
	known := s.Latest()
	if _, _, err := s.SyncLatest(ctx); err != nil {
		return store.Cursor{}, err
	}
	head, err := s.store.Head(ctx)
	if err == nil && head == (store.Cursor{}) {
		var first Written
		first, err = s.Commit(ctx, store.Change{Announce: true})
		head = first.At
	}
	if err == nil {
		err = s.reconcileSet(ctx, known, merge)
	}
	if err == nil {
		err = s.reconcileRing(ctx)
	}
	if err == nil {
		err = s.reconcileCredentials(ctx)
	}
	if err == nil {
		err = s.reconcileUnlogged(ctx)
	}
	s.reconciled = s.reconciled || err == nil
	return head, err
}

func (s *source) reconcileSet(ctx context.Context, known store.Latest, merge func([]revocation.Entry)) error {
	ours, stored := s.State().Set, new(revocation.Set)
	var batch, cutoffs []revocation.Entry
	flush := func() {
		if merge(batch); ours.Len() > 0 {
			stored, _ = stored.Merge(batch...)
		}
		batch = batch[:0]
	}
	err := s.store.Entries(ctx, func(entries []revocation.Entry) error {
		longer := extendedInStore(entries, ours, known)
		cutoffs = append(cutoffs, longer...)
		if batch = append(append(batch, entries...), longer...); len(batch) >= mergeBatch {
			flush()
		}
		return nil
	})
	if flush(); err != nil {
		return err
	}
	written := 0
	for _, batches := range []iter.Seq[[]revocation.Entry]{missingEntries(ours, stored), slices.Chunk(cutoffs, writeBatch)} {
		for batch := range batches {
			if err := s.writeBack(ctx, store.Change{Entries: batch}); err != nil {
				return err
			}
			written += len(batch)
		}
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
	if err == nil {
		s.unseen = append(s.unseen, w.At)
	}
	return err
}

func (s *source) reconcileRing(ctx context.Context) error {
	var news bool
	ring, w, err := s.EditRing(ctx, systemActor, func(r keyring.Ring, _ keyring.Facts) keyring.Plan {
		news = r.Empty() || !r.Knows(s.opts.Issuer)
		return s.opts.Keys.Join(r, s.opts.Issuer, !s.reconciled)
	})
	if err != nil {
		return err
	}
	if s.setRing(ring); w.Change.Logged() {
		s.unseen = append(s.unseen, w.At)
	}
	if !news {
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

func (s *source) reconcileCredentials(ctx context.Context) error {
	stored, err := s.store.Credentials(ctx)
	if err != nil {
		return err
	}
	missing := missingCredentials(s.credentials.all(), stored)
	s.credentials.add(stored)
	for batch := range slices.Chunk(missing, writeBatch) {
		if err := s.writeBack(ctx, store.Change{Credentials: batch}); err != nil {
			return err
		}
	}
	return nil
}

// reconcileUnlogged covers what the log does not carry: the latest serial and
// expiries, and the list of verifiers.
func (s *source) reconcileUnlogged(ctx context.Context) (err error) {
	if _, s.storeNow, err = s.SyncLatest(ctx); err != nil {
		return err
	}
	if err := s.reconcileVerifiers(ctx); err != nil {
		return err
	}
	s.compared = time.Now()
	return nil
}
