package replica

import (
	"context"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// writeBatch bounds one change, so that no other request waits long for it.
const writeBatch = 1000

// Written is a change that the store has taken, and its place in the log. The
// zero value says that there was nothing to write.
type Written struct {
	Change store.Change
	At     store.Cursor
}

// Reserve takes a serial, for the token t if that is not nil.
func (r *Replica) Reserve(ctx context.Context, t *revocation.Token) (uint64, error) {
	var floor store.Latest
	if t != nil {
		floor = store.Latest{Expiry: t.Expires, Keys: map[string]int64{t.KeyID: t.Expires}}
	}
	serial, err := r.store.Reserve(ctx, r.raise(floor), t)
	if err != nil {
		return 0, err
	}
	r.raise(store.Latest{Serial: serial})
	return serial, nil
}

// Commit stores a change, or returns [store.ErrConflict] if a condition of it
// fails. An audit event that has no id is given one.
func (r *Replica) Commit(ctx context.Context, c store.Change) (w Written, err error) {
	r.raise(c.Floor)
	if c.Audit != nil && c.Audit.ID == 0 {
		if c.Audit.ID, err = r.Reserve(ctx, nil); err != nil {
			return Written{}, err
		}
	}
	w.Change, c.Floor = c, r.Latest()
	if w.At, err = r.store.Commit(ctx, c); err != nil {
		return Written{}, err
	}
	r.raise(store.Latest{Serial: w.At.Position})
	return w, nil
}

// ExtendCutoffs makes every cutoff last until lapse at least.
func (r *Replica) ExtendCutoffs(ctx context.Context, lapse int64) error {
	s, err := r.Sync(ctx)
	if err != nil {
		return err
	}
	_, err = r.commitEntries(ctx, extended(s.Set.All(), lapse, func(revocation.Entry) bool { return true }))
	return err
}

// commitEntries stores any number of entries, and returns where the log has them.
func (r *Replica) commitEntries(ctx context.Context, entries []revocation.Entry) (events []store.Cursor, _ error) {
	for batch := range slices.Chunk(entries, writeBatch) {
		w, err := r.Commit(ctx, store.Change{Entries: batch})
		if err != nil {
			return events, err
		}
		events = append(events, w.At)
	}
	return events, nil
}

// Latest is how far minting has got, as far as this replica knows.
func (r *Replica) Latest() store.Latest { return r.raise(store.Latest{}) }

func (r *Replica) raise(floor store.Latest) store.Latest {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.latest = r.latest.Join(floor)
	return r.latest
}

// SyncLatest raises the store's [store.Latest] and ours to each other. It also
// returns the time on the store's clock.
func (r *Replica) SyncLatest(ctx context.Context) (store.Latest, time.Time, error) {
	stored, storeNow, err := r.store.Raise(ctx, r.Latest())
	if err != nil {
		return stored, storeNow, err
	}
	now := agreed(r.opts.Now(), storeNow)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.latest = r.latest.Join(stored).Prune(now)
	return r.latest, storeNow, nil
}
