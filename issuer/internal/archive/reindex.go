package archive

import (
	"context"
	"errors"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/fleet"
)

const (
	// lookEvery is how often a replica asks whether there is anything to index, and
	// retryAfter how long it waits after a failure.
	lookEvery, retryAfter = 2 * time.Second, 30 * time.Second
	// step is the most items that are stored at a time, so that no mint waits long.
	step = 100
)

// keepIndexed runs until ctx ends. Every replica does so, as the work is safe to repeat.
func (a *Archive) keepIndexed(ctx context.Context) {
	defer close(a.stopped)
	for {
		pause := lookEvery
		if err := a.reindex(ctx); err != nil && ctx.Err() == nil {
			pause = retryAfter
			a.log.Warn("could not index older records and audit events, so filters stay slow; trying again later", "error", err)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
	}
}

// reindex stores every item again if the store's lists may be short. It waits until no replica
// of the first release is left, since only the start of such a replica's write can be noticed.
func (a *Archive) reindex(ctx context.Context) error {
	began := a.now()
	if a.replica.Follower().Err() != nil {
		return nil //nolint:nilerr // the replica has logged it
	}
	gaps, err := a.store.Gaps(ctx)
	if err != nil || gaps.Unindexed == 0 {
		return nil //nolint:nilerr // the same, as it looks more often
	}
	if err := a.fleet.CanChange(ctx); errors.Is(err, fleet.ErrOldReplica) {
		return nil
	} else if err != nil {
		return err
	}

	names := a.Names()
	records, err := storeAgain(ctx, a, a.records(), store.IndexOf("", ""), func(batch []store.Record) (store.Change, error) {
		return store.Change{Records: batch}, names.recover(ctx, batch)
	})
	if err != nil {
		return err
	}
	events, err := storeAgain(ctx, a, a.events(), "", func(batch []store.AuditEvent) (store.Change, error) {
		return store.Change{History: batch}, nil
	})
	if err == nil {
		err = a.store.Indexed(ctx, gaps.Unindexed)
	}
	if err == nil && records > 0 {
		a.log.Info("indexed older records and audit events", "records", records, "events", events, "took", a.now().Sub(began).Round(time.Millisecond))
	}
	return err
}

// storeAgain commits what rewrite makes of each batch of a list, and counts the items.
func storeAgain[T any](ctx context.Context, a *Archive, s source[T], index store.Index, rewrite func([]T) (store.Change, error)) (count int, _ error) {
	for before := all(index).high; before > 0; {
		batch, next, err := s.read(ctx, cover{all(index)}, before, step)
		if err != nil || len(batch) == 0 {
			return count, err
		}
		change, err := rewrite(batch)
		if err == nil {
			_, err = a.replica.Commit(ctx, change)
		}
		if err != nil && !errors.Is(err, store.ErrUncopied) { // a failover moves the mark
			return count, err
		}
		before, count = next, count+len(batch)
	}
	return count, nil
}
