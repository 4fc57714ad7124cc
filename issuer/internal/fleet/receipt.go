package fleet

import (
	"context"
	"errors"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/replica"
)

// receiptWait is a little under the two seconds that are promised, to leave time
// for the last look and the answer.
const receiptWait = 1950 * time.Millisecond

// quickestAck is about the least time that a replica spends on an acknowledgement.
const quickestAck = 10 * time.Microsecond

// Publish commits a change that verifiers must learn of, and waits for them.
func (f *Fleet) Publish(ctx context.Context, c store.Change) (Receipt, error) {
	w, err := f.replica.Commit(ctx, c)
	if err != nil {
		return Receipt{}, err
	}
	return f.Confirm(ctx, w)
}

// Confirm waits for a write's receipt. If the store turns out to have lost the
// write meanwhile, its entries are committed again.
func (f *Fleet) Confirm(ctx context.Context, w replica.Written) (Receipt, error) {
	who := Everyone
	if w.Change.NeedsChanges() {
		who = Changeable
	}
	receipt, err := f.await(ctx, w, who, receiptWait)
	if !errors.Is(err, store.ErrGap) {
		return receipt, err
	}
	again := store.Change{Floor: w.Change.Floor, Entries: w.Change.Entries, Cutoff: w.Change.Cutoff, Credentials: w.Change.Credentials, Announce: true}
	if w, err = f.replica.Commit(ctx, again); err != nil {
		return Receipt{}, err
	}
	return f.await(ctx, w, who, receiptWait)
}

// Wait gives some verifiers as long to learn of a write as a receipt would.
func (f *Fleet) Wait(ctx context.Context, w replica.Written, who Group) error {
	if !w.Change.Logged() {
		return nil
	}
	_, err := f.await(ctx, w, who, receiptWait)
	return err
}

// await waits until the verifiers that are in touch have acknowledged a write.
// It returns [store.ErrGap] if the log no longer holds its event, as a later
// acknowledgement then proves nothing.
func (f *Fleet) await(ctx context.Context, w replica.Written, who Group, patience time.Duration) (Receipt, error) {
	start := time.Now()
	// Our own replica goes first: what it holds outlives a store that loses it.
	f.replica.Reach(ctx, w, patience)
	for {
		advances := f.replica.Advances()
		verifiers, now, err := f.replica.Verifiers(ctx)
		if err != nil {
			return Receipt{}, err
		}
		receipt, awaited := tally(verifiers, who, w.At, now)
		if awaited == 0 || time.Since(start) >= patience {
			if _, err := f.store.Read(ctx, w.At); err != nil {
				return Receipt{}, err
			}
			return receipt, nil
		}
		if err := f.pause(ctx, advances+awaited, start, patience); err != nil {
			return Receipt{}, err
		}
	}
}

// pause returns when the store's list is worth reading again, which takes time from the
// acknowledgements: once [replica.Replica.Advances] has reached goal, or has stopped
// rising, as the rest may go to other replicas. Its intervals grow with the wait.
func (f *Fleet) pause(ctx context.Context, goal int64, start time.Time, patience time.Duration) error {
	waited, missing := time.Since(start), goal-f.replica.Advances()
	for rose := waited; ; {
		select {
		case <-time.After(min(max(waited/16, 200*time.Microsecond), patience-waited)):
		case <-ctx.Done():
			return ctx.Err()
		}
		waited = time.Since(start)
		if now := goal - f.replica.Advances(); now < missing {
			missing, rose = now, waited
		}
		if missing <= 0 || waited >= patience || waited-rose >= max(rose/8, time.Duration(missing)*quickestAck) {
			return nil
		}
	}
}
