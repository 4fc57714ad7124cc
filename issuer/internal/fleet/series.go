package fleet

import (
	"context"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/replica"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A Series is any number of writes with one receipt, which also vouches for all that the store
// held at the first. Its methods return [store.ErrGap] if the store may have lost any of that.
type Series struct {
	fleet *Fleet
	last  replica.Written
}

// Series begins one.
func (f *Fleet) Series() *Series { return &Series{fleet: f} }

// Add commits entries, and logs an event even for none.
func (s *Series) Add(ctx context.Context, entries []revocation.Entry) error {
	w, err := s.fleet.replica.Commit(ctx, store.Change{Entries: entries, Announce: true})
	if err == nil && s.last.Change.Announce {
		// A log that holds an event holds all before it, and so each event vouches for the last.
		_, err = s.fleet.store.Read(ctx, s.last.At)
	}
	if err != nil {
		return err
	}
	s.last = w
	s.fleet.replica.Reach(ctx, w, replica.SyncTimeout) // lest it fall behind
	return nil
}

// Confirm waits for the receipt of a series that has a write.
func (s *Series) Confirm(ctx context.Context) (Receipt, error) {
	return s.fleet.await(ctx, s.last, Everyone, receiptWait)
}
