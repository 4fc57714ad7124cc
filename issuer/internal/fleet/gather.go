package fleet

import (
	"context"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// gatherWait is long enough for a replica that is running to notice a loss.
const gatherWait = 750 * time.Millisecond

// Gather is for a decision that a later write-back could not put right. It returns once
// the store holds what the other replicas know, and reports whether all of them answered.
// If one did not, and the store may have just lost data, it returns [ErrNotReady].
func (f *Fleet) Gather(ctx context.Context) (all bool, _ error) {
	verifiers, now, err := f.replica.Verifiers(ctx)
	if err != nil {
		return false, err
	}
	self := f.replica.Follower().ID()
	if !slices.ContainsFunc(verifiers, func(v store.Verifier) bool { return v.Replica && v.ID != self && v.MayServe(now) }) {
		return true, nil
	}
	// A replica acknowledges an event only once it has written back what was lost before it.
	w, err := f.replica.Commit(ctx, store.Change{Announce: true})
	if err != nil {
		return false, err
	}
	receipt, err := f.await(ctx, w, Replicas, gatherWait)
	if err != nil || len(receipt.Pending) == 0 {
		return err == nil, err
	}
	if doubt, err := f.replica.InDoubt(ctx); err != nil || !doubt {
		return false, err
	}
	return false, ErrNotReady
}
