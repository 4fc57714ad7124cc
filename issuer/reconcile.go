package issuer

import (
	"context"
	"iter"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

const (
	// writeBatch bounds one change, so that no other request waits long for it.
	writeBatch = 1000
	// mergeBatch makes merging cheap although a store gives its entries unsorted.
	mergeBatch = 1 << 16
)

// checkMasterKey fails if a stored key cannot be opened. It writes nothing. A
// store that does not answer is left for the follower to find.
func (r *replica) checkMasterKey(ctx context.Context) error {
	stored, err := r.store.Ring(ctx)
	// An empty shared store may have been wiped a moment ago. The other replicas
	// get time to write back, or we would publish a ring without their keys.
	for n := 0; n < 6 && r.opts.StateFile != "" && err == nil && len(stored.Keys)+len(r.keyring().keys) == 0; n++ {
		select {
		case <-time.After(heartbeat / 2):
			stored, err = r.store.Ring(ctx)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	for _, k := range r.keyring().merge(r.vault, stored, r.raise(store.Latest{}), r.now()).keys {
		if k.sealErr != nil {
			return k.sealErr
		}
	}
	return nil
}

// reconcile makes the store and this replica each hold all that the other does,
// and returns a cursor to follow on from. It runs at the start, and whenever the
// log has lost our place. What is most dangerous to lack goes back first.
func (r *replica) reconcile(ctx context.Context, merge func([]revocation.Entry)) (store.Cursor, error) {
	if r.reconciled {
		r.log.Warn("the store's log has lost this replica's place; comparing, and writing back what is missing")
	}
	r.written = nil
	known := r.raise(store.Latest{})
	if _, _, err := r.exchangeMarks(ctx); err != nil {
		return store.Cursor{}, err
	}
	head, err := r.store.Head(ctx)
	if err == nil && head == (store.Cursor{}) {
		head, err = r.commit(ctx, store.Change{Announce: true})
	}
	if err == nil {
		err = r.reconcileSet(ctx, known, merge)
	}
	if err == nil {
		err = r.reconcileRing(ctx)
	}
	if err == nil {
		err = r.reconcileCredentials(ctx)
	}
	if err == nil {
		err = r.compare(ctx)
	}
	r.reconciled = r.reconciled || err == nil
	return head, err
}

func (r *replica) reconcileSet(ctx context.Context, known store.Latest, merge func([]revocation.Entry)) error {
	ours, stored := r.follower.State().Set, new(revocation.Set)
	var batch, missing []revocation.Entry
	flush := func() {
		if merge(batch); ours.Len() > 0 {
			stored, _ = stored.Merge(batch...)
		}
		batch = batch[:0]
	}
	err := r.store.Entries(ctx, func(entries []revocation.Entry) error {
		for _, e := range entries {
			// A cutoff made after a loss may not have known the latest expiry.
			if e.Kind == revocation.KindCutoff && e.Lapse < known.CutoffLapse() && !ours.Covers(e) {
				e.Lapse = known.CutoffLapse()
				missing = append(missing, e)
			}
			batch = append(batch, e)
		}
		if len(batch) >= mergeBatch {
			flush()
		}
		return nil
	})
	if flush(); err != nil {
		return err
	}
	written := len(missing)
	err = inBatches(ctx, r.writeBack, func(yield func(revocation.Entry) bool) {
		for e := range ours.All() {
			if !stored.Covers(e) {
				if written++; !yield(e) {
					return
				}
			}
		}
	})
	if err != nil {
		return err
	}
	if written > 0 {
		r.log.Info("wrote revocations back to the store", "entries", written)
	}
	return inBatches(ctx, r.writeBack, slices.Values(missing))
}

// writeBack commits a change that the log must show us next. Otherwise a second
// loss could take it away again, and leave our place in the log standing.
func (r *replica) writeBack(ctx context.Context, change store.Change) (store.Cursor, error) {
	at, err := r.commit(ctx, change)
	if err == nil {
		r.written = append(r.written, at)
	}
	return at, err
}

func (r *replica) commitEntries(ctx context.Context, entries iter.Seq[revocation.Entry]) error {
	return inBatches(ctx, r.commit, entries)
}

type committer func(context.Context, store.Change) (store.Cursor, error)

func inBatches(ctx context.Context, commit committer, entries iter.Seq[revocation.Entry]) error {
	var batch []revocation.Entry
	for e := range entries {
		if batch = append(batch, e); len(batch) == writeBatch {
			if _, err := commit(ctx, store.Change{Entries: batch}); err != nil {
				return err
			}
			batch = nil
		}
	}
	if len(batch) == 0 {
		return nil
	}
	_, err := commit(ctx, store.Change{Entries: batch})
	return err
}

// reconcileRing also sees to it that the ring has a key and this replica's name,
// and at the start that it follows a changed keys.alg.
func (r *replica) reconcileRing(ctx context.Context) error {
	var news bool
	ring, at, err := r.editRing(ctx, func(e *ringEdit) error {
		if news = !slices.Contains(e.issuers, r.opts.Name); news {
			e.issuers = append(e.issuers, r.opts.Name)
		}
		if err := r.reseal(e); err != nil {
			return err
		}
		alg := r.ringAlg()
		switch {
		case len(e.keys) == 0:
			news, e.configured = true, string(alg)
			return r.generateKey(ctx, e, alg, 0)
		case !r.reconciled && e.configured != string(alg):
			if e.configured = string(alg); e.keys[len(e.keys)-1].Alg != string(alg) {
				return r.generateKey(ctx, e, alg, r.publication())
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	r.setRing(ring)
	if at != (store.Cursor{}) {
		r.written = append(r.written, at)
	}
	if !news {
		at = store.Cursor{}
	}
	select {
	case r.joined <- at:
	default:
	}
	return nil
}

func (r *replica) reconcileCredentials(ctx context.Context) error {
	stored, err := r.store.Credentials(ctx)
	if err != nil {
		return err
	}
	present := make(map[string]bool, len(stored))
	for _, c := range stored {
		present[c.ID] = true
	}
	missing := slices.DeleteFunc(r.credentials.all(), func(c store.Credential) bool { return present[c.ID] })
	r.credentials.add(stored)
	for batch := range slices.Chunk(missing, writeBatch) {
		if _, err := r.writeBack(ctx, store.Change{Credentials: batch}); err != nil {
			return err
		}
	}
	return nil
}

// compare reconciles what the log does not carry: the marks and the verifiers.
func (r *replica) compare(ctx context.Context) (err error) {
	if _, r.storeNow, err = r.exchangeMarks(ctx); err != nil {
		return err
	}
	if err := r.reconcilePeers(ctx); err != nil {
		return err
	}
	r.compared = time.Now()
	return nil
}
