package issuer

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
)

const (
	// receiptWait is a little under the two seconds that are promised, to leave
	// time for the last look and the answer.
	receiptWait = 1950 * time.Millisecond
	// silence is how long a verifier may go unheard and still be waited for.
	silence = 15 * time.Second
)

// A Receipt says who has a revocation.
type Receipt struct {
	// Confirmed counts the verifiers, replicas included, that honour it from now on.
	Confirmed int `json:"confirmed"`
	// Pending names those that may not.
	Pending []string `json:"pending"`
}

// publish commits a change that verifiers must learn of, and waits for them.
func (i *Issuer) publish(ctx context.Context, change store.Change, event *store.AuditEvent) (_ Receipt, err error) {
	if change.Audit = event; event != nil {
		if event.ID, err = i.reserve(ctx, store.Latest{}); err != nil {
			return Receipt{}, err
		}
	}
	at, err := i.commit(ctx, change)
	if err != nil {
		return Receipt{}, err
	}
	return i.confirm(ctx, change, at)
}

// confirm waits for a committed change's receipt. If the store turns out to
// have lost the change meanwhile, its revocations are committed again.
func (i *Issuer) confirm(ctx context.Context, change store.Change, at store.Cursor) (Receipt, error) {
	receipt, err := i.await(ctx, at)
	if errors.Is(err, store.ErrGap) {
		again := store.Change{Floor: change.Floor, Entries: change.Entries, Cutoff: change.Cutoff, Announce: true}
		if at, err = i.replica.commit(ctx, again); err == nil {
			receipt, err = i.await(ctx, at)
		}
	}
	if err != nil {
		return Receipt{}, i.unavailable(err)
	}
	return receipt, nil
}

// await waits until the verifiers that are in touch have acknowledged an event.
// It returns [store.ErrGap] if the log no longer holds the event, as a later
// acknowledgement then proves nothing.
func (i *Issuer) await(ctx context.Context, at store.Cursor) (Receipt, error) {
	return i.awaitAmong(ctx, at, func(*store.Verifier) bool { return true })
}

func (i *Issuer) awaitAmong(ctx context.Context, at store.Cursor, counts func(*store.Verifier) bool) (Receipt, error) {
	start := time.Now()
	// Our own follower goes first: what it holds outlives a store that loses it.
	i.reach(ctx, at, receiptWait)
	for {
		receipt, waiting, err := i.tally(ctx, at, counts)
		if err != nil {
			return Receipt{}, err
		}
		waited := time.Since(start)
		if !waiting || waited >= receiptWait {
			_, err := i.store.Read(ctx, at)
			return receipt, err
		}
		// Looking at growing intervals adds an eighth to the wait at most.
		select {
		case <-time.After(min(max(waited/8, 200*time.Microsecond), receiptWait-waited)):
		case <-ctx.Done():
			return Receipt{}, ctx.Err()
		}
	}
}

// tally makes a receipt as of now, and says whether waiting could improve it.
func (i *Issuer) tally(ctx context.Context, at store.Cursor, counts func(*store.Verifier) bool) (r Receipt, waiting bool, err error) {
	// We know our own state better than the store does.
	self := store.Verifier{ID: i.follower.ID(), Name: i.opts.Verifier.Name, Replica: true, Cursor: cursorOf(i.follower.Saved())}
	l, err := i.replica.callRoll(ctx)
	if err != nil {
		return r, false, err
	}
	peers, now := slices.Concat(l.stored, l.absent, l.outdated), l.now
	self.Heard = now
	peers = append(slices.DeleteFunc(peers, func(p store.Verifier) bool { return p.ID == self.ID }), self)
	for n := range peers {
		switch p := &peers[n]; {
		case !p.MayServe(now) || !counts(p):
		case p.Cursor.Position >= at.Position:
			r.Confirmed++
		default:
			r.Pending = append(r.Pending, p.Name)
			waiting = waiting || now.Sub(p.Heard) <= silence
		}
	}
	slices.Sort(r.Pending)
	return r, waiting, nil
}
