package issuer

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/store"
)

// hear lists the sender of a poll, or of a goodbye.
//
// A copied state file gives two processes one id, and each would acknowledge for
// the other. So a run that polls on after another has taken its place is listed
// apart. A run's first poll does not wait, and takes that place.
func (r *replica) hear(ctx context.Context, poll feed.Poll, p store.Verifier) error {
	apart := p.ID + "." + p.Run
	displaces := func(other store.Verifier) bool { return other.ID == poll.ID && other.Run != p.Run && !other.Left }
	r.mu.Lock()
	_, listedApart := r.peers[apart]
	suspect := !listedApart && poll.Wait > 0 && displaces(r.peers[p.ID])
	r.mu.Unlock()
	if suspect {
		// The first poll may have gone to another replica a moment ago.
		stored, now, err := r.store.Verifiers(ctx)
		if err != nil {
			return err
		}
		n := slices.IndexFunc(stored, displaces)
		if listedApart = n >= 0 && now.Sub(stored[n].Heard) <= silence; listedApart {
			r.log.Warn("two verifiers have one id; was a state file copied?", "name", p.Name, "other", stored[n].Name)
		}
	}
	if listedApart {
		p.ID = apart
	}
	return r.ack(ctx, p)
}

// ack lists a verifier in the store, and in memory in case the store loses it.
func (r *replica) ack(ctx context.Context, p store.Verifier) error {
	if err := r.store.Ack(ctx, p); err != nil {
		return err
	}
	p.Heard = r.now()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.peers[p.ID] = p
	return nil
}

func (r *replica) knownPeers() []store.Verifier {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Collect(maps.Values(r.peers))
}

// A roll is the store's list of verifiers, set against this replica's memory.
type roll struct {
	stored []store.Verifier
	// absent and outdated could be serving, although the store has lost them or
	// has gone back to a time that says otherwise. Their cursors are zero.
	absent, outdated []store.Verifier
	// gone are those that the store has rightly let go.
	gone []store.Verifier
	now  time.Time // on the store's clock
}

func (r *replica) callRoll(ctx context.Context) (l roll, err error) {
	// Ours first, so that a verifier that joins meanwhile is not taken for lost.
	known := r.knownPeers()
	if l.stored, l.now, err = r.store.Verifiers(ctx); err != nil {
		return l, err
	}
	byID := make(map[string]*store.Verifier, len(l.stored))
	for n := range l.stored {
		byID[l.stored[n].ID] = &l.stored[n]
	}
	for _, p := range known {
		p.Cursor = store.Cursor{}
		switch stored, serving := byID[p.ID], p.MayServe(l.now); {
		case stored == nil && serving:
			l.absent = append(l.absent, p)
		case stored == nil:
			l.gone = append(l.gone, p)
		case serving && !stored.MayServe(l.now) && p.Heard.Sub(stored.Heard) > silence && (!stored.Left || stored.Run != p.Run):
			l.outdated = append(l.outdated, p)
		}
	}
	return l, nil
}

// reconcilePeers writes back the verifiers that the store has lost, and
// remembers the rest.
func (r *replica) reconcilePeers(ctx context.Context) error {
	l, err := r.callRoll(ctx)
	if err != nil {
		return err
	}
	r.mu.Lock()
	for _, p := range slices.Concat(l.stored, l.outdated) {
		r.peers[p.ID] = p
	}
	for _, p := range l.gone {
		delete(r.peers, p.ID)
	}
	r.mu.Unlock()
	for _, p := range l.outdated {
		if err := r.store.Ack(ctx, p); err != nil {
			return err
		}
	}
	if len(l.absent) == 0 {
		return nil
	}
	return r.store.AddMissing(ctx, l.absent)
}
