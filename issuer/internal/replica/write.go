package replica

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/requestid"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// writeBatch bounds one change, so that no other request waits long for it.
const writeBatch = 1000

// ErrUnregistered means that the registry file could not be written. Without it, a
// restart after a crash would not know that this run had minted anything.
var ErrUnregistered = errors.New("this replica cannot write to its data_dir, and mints nothing until it can")

// Written is a change that the store has taken, and its place in the log. The
// zero value says that there was nothing to write.
type Written struct {
	Change store.Change
	At     store.Cursor
}

// Reserve takes serials, and returns the first.
func (r *Replica) Reserve(ctx context.Context, want store.Reservation) (uint64, error) {
	if t := want.Token; t != nil && t.Credential == "" && !r.registered.Load() {
		return 0, ErrUnregistered
	}
	for {
		floor := r.raise(want.Floor())
		first, err := r.store.Reserve(ctx, floor, want)
		if err != nil {
			return 0, err
		}
		last := first + want.Serials() - 1
		r.raise(store.Latest{Seen: store.Seen{Serial: last}})
		// A block ends ahead of the [Pace], and is waited out. Else each would carry it further.
		time.Sleep(time.Duration(want.Block) * time.Microsecond) //nolint:gosec // a block is small
		if r.raise(store.Latest{Serial: last}); want.Block == 0 {
			return first, nil
		}
		// A store that lost the block meanwhile may have given its serials out again.
		if latest, err := r.SyncLatest(ctx); err != nil || latest.Lost == floor.Lost {
			return first, err
		}
	}
}

// Commit stores a change, or returns [store.ErrConflict] if a condition of it
// fails. An audit event gets the id of ctx's request, and a serial if it has none.
// With [store.ErrUncopied] it still says what was written.
func (r *Replica) Commit(ctx context.Context, c store.Change) (w Written, err error) {
	r.raise(c.Floor)
	if c.Audit != nil {
		c.Audit.RequestID = requestid.From(ctx)
	}
	if c.Audit != nil && c.Audit.ID == 0 {
		if c.Audit.ID, err = r.Reserve(ctx, store.Reservation{}); err != nil {
			return Written{}, err
		}
	}
	w.Change, c.Floor = c, r.raise(store.Latest{})
	if w.At, err = r.store.Commit(ctx, c); allowUncopied(err) != nil {
		return Written{}, err
	}
	r.raise(store.Latest{Serial: w.At.Position})
	return w, err
}

// allowUncopied lets a write pass that the store's own replicas lack. That is for what
// a replica does by itself: nobody is told that it is safe, and it is done again if lost.
func allowUncopied(err error) error {
	if errors.Is(err, store.ErrUncopied) {
		return nil
	}
	return err
}

// ExtendCutoffs makes every cutoff last until lapse at least.
func (r *Replica) ExtendCutoffs(ctx context.Context, lapse int64) error {
	s, err := r.Sync(ctx)
	if err != nil {
		return err
	}
	return r.commitEntries(ctx, extended(cutoffsOf(s.Set), 0, lapse))
}

// commitEntries stores any number of entries.
func (r *Replica) commitEntries(ctx context.Context, entries []revocation.Entry) error {
	for batch := range slices.Chunk(entries, writeBatch) {
		if _, err := r.Commit(ctx, store.Change{Entries: batch}); err != nil {
			return err
		}
	}
	return nil
}
