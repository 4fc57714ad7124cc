package replica

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/store"
)

// Sender is the verifier that a poll describes.
func Sender(p feed.Poll) store.Verifier {
	v := store.Verifier{
		ID: p.ID, Run: p.Run, Name: cmp.Or(p.Name, p.ID),
		MaxStaleness: int64((p.MaxStaleness + time.Second - 1) / time.Second),
	}
	if !p.Unsaved {
		v.Cursor = cursorOf(p.Cursor)
	}
	return v
}

// Ack lists a verifier in the store, and in memory in case the store loses it.
func (r *Replica) Ack(ctx context.Context, v store.Verifier) error {
	if err := allowUncopied(r.store.Ack(ctx, v)); err != nil {
		return err
	}
	v.Heard = r.storeTime()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.verifiers[v.ID] = v
	return nil
}

// Verifier returns what the replica remembers of a verifier.
func (r *Replica) Verifier(id string) (v store.Verifier, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	v, ok = r.verifiers[id]
	return v, ok
}

// Verifiers returns every verifier that a receipt must account for, and the time
// on the store's clock. They are the store's, those that it has lost, and this
// replica, which knows its own state best.
func (r *Replica) Verifiers(ctx context.Context) ([]store.Verifier, time.Time, error) {
	self := store.Verifier{ID: r.follower.ID(), Name: r.opts.Name, Replica: true, Cursor: cursorOf(r.follower.Saved())}
	stored, missing, now, err := r.readVerifiers(ctx, false)
	if err != nil {
		return nil, now, err
	}
	r.remember(stored)
	self.Heard = now
	all := slices.Concat(stored, missing.absent, missing.outdated)
	// A step of the store's clock ages every verifier, and makes none of them stale.
	step := int64(now.Sub(r.steadyStoreTime(now)) / time.Second)
	for n := range all {
		if all[n].MaxStaleness > 0 {
			all[n].MaxStaleness += step
		}
	}
	return append(slices.DeleteFunc(all, func(v store.Verifier) bool { return v.ID == self.ID }), self), now, nil
}

// remember keeps what a list says of more recent polls. It forgets nobody, since the
// list may be what a loss has left.
func (r *Replica) remember(verifiers []store.Verifier) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, v := range verifiers {
		if !v.Left && v.Heard.After(r.verifiers[v.ID].Heard) {
			r.verifiers[v.ID] = v
		}
	}
}

// steadyStoreTime is a time on the store's clock, less any step that is not yet believed.
func (r *Replica) steadyStoreTime(now time.Time) time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.steadyStore.lowest.lower(reading{now, time.Now()}).by(time.Now())
}

func (r *Replica) knownVerifiers() []store.Verifier {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Collect(maps.Values(r.verifiers))
}

func (r *Replica) readVerifiers(ctx context.Context, lost bool) (stored []store.Verifier, m missingVerifiers, now time.Time, err error) {
	// Ours first, so that a verifier that joins meanwhile is not taken for lost.
	ours := r.knownVerifiers()
	if stored, now, err = r.store.Verifiers(ctx); err != nil {
		return nil, m, now, err
	}
	return stored, compareVerifiers(ours, stored, r.steadyStoreTime(now), lost), now, nil
}

// reconcileVerifiers writes back the verifiers that the store has lost, and
// remembers the rest.
func (r *Replica) reconcileVerifiers(ctx context.Context, stored []store.Verifier, missing missingVerifiers) error {
	r.mu.Lock()
	for _, v := range slices.Concat(stored, missing.outdated) {
		r.verifiers[v.ID] = v
	}
	for _, v := range missing.gone {
		delete(r.verifiers, v.ID)
	}
	r.mu.Unlock()
	for _, v := range missing.outdated {
		if err := allowUncopied(r.store.Ack(ctx, v)); err != nil {
			return err
		}
	}
	if len(missing.absent) == 0 {
		return nil
	}
	return r.store.AddMissing(ctx, missing.absent)
}
