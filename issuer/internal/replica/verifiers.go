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
		ID: p.ID, Run: p.Run, Name: cmp.Or(p.Name, p.ID), Version: p.Version,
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
	was, known := r.verifiers[v.ID]
	if v.Cursor != was.Cursor && !v.Replica {
		r.advances.Add(1)
	}
	if r.verifiers[v.ID] = v; (known && was.TooOld() && !was.Left) != (v.TooOld() && !v.Left) {
		r.noteTooOld(v.Heard)
	}
	return nil
}

// Advances counts the polls that have brought this replica a verifier's new cursor.
// It hints that the store's list has changed, and proves nothing.
func (r *Replica) Advances() int64 { return r.advances.Load() }

// TooOld names the verifiers that could be serving and may refuse a token with a ver,
// as of a moment ago. The caller must not modify the list.
func (r *Replica) TooOld() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.tooOld
}

// noteTooOld does the work of TooOld, which is asked too often for that. The caller holds mu.
func (r *Replica) noteTooOld(now time.Time) {
	r.tooOld = nil
	for _, v := range r.verifiers {
		if v.TooOld() && v.MayServe(now) {
			r.tooOld = append(r.tooOld, v.Name)
		}
	}
	slices.Sort(r.tooOld)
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
	self := store.Verifier{ID: r.follower.ID(), Name: r.opts.Name, Replica: true, Version: feed.Version, Cursor: cursorOf(r.follower.Saved())}
	l, err := r.readVerifiers(ctx, false)
	if err != nil {
		return nil, l.now, err
	}
	r.remember(l.stored)
	self.Heard = l.now
	all := slices.Concat(l.stored, l.absent, l.outdated)
	// A step of the store's clock ages every verifier, and makes none of them stale.
	for n := range all {
		if all[n].MaxStaleness > 0 {
			all[n].MaxStaleness += int64(l.step / time.Second)
		}
	}
	return append(slices.DeleteFunc(all, func(v store.Verifier) bool { return v.ID == self.ID }), self), l.now, nil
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

func (r *Replica) knownVerifiers() []store.Verifier {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.AppendSeq(make([]store.Verifier, 0, len(r.verifiers)), maps.Values(r.verifiers))
}

// A listing is the store's list of verifiers, set against ours.
type listing struct {
	stored []store.Verifier
	missingVerifiers
	// now is the time on the store's clock, which a step may have put ahead.
	now  time.Time
	step time.Duration
}

func (r *Replica) readVerifiers(ctx context.Context, lost bool) (l listing, err error) {
	// Ours first, so that a verifier that joins meanwhile is not taken for lost.
	ours, asked := r.knownVerifiers(), time.Now()
	if l.stored, l.now, err = r.store.Verifiers(ctx); err != nil {
		return l, err
	}
	r.mu.Lock()
	steadyNow := r.steadyStore.follow(reading{l.now.Round(0), asked})
	r.mu.Unlock()
	l.step, l.missingVerifiers = l.now.Sub(steadyNow), compareVerifiers(ours, l.stored, steadyNow, lost)
	return l, nil
}

// reconcileVerifiers writes back the verifiers that the store has lost, and
// remembers the rest.
func (r *Replica) reconcileVerifiers(ctx context.Context, l listing) error {
	r.mu.Lock()
	for _, v := range slices.Concat(l.stored, l.outdated) {
		r.verifiers[v.ID] = v
	}
	for _, v := range l.gone {
		delete(r.verifiers, v.ID)
	}
	r.noteTooOld(l.now)
	r.mu.Unlock()
	for _, v := range l.outdated {
		if err := allowUncopied(r.store.Ack(ctx, v)); err != nil {
			return err
		}
	}
	if len(l.absent) == 0 {
		return nil
	}
	return r.store.AddMissing(ctx, l.absent)
}
