package replica

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/keyring"
	"github.com/mintmark-auth/mintmark/keys"
)

const (
	// SigningLease is how old a replica's news may be for it to sign without asking
	// the store. It is shorter than a receipt's wait, so that a replica which missed
	// a key's revocation finds out before it signs again.
	SigningLease = 3 * heartbeat
	// systemActor is who the audit log names for what a replica does by itself.
	systemActor = "system"
)

// Ring is the replica's copy of the key ring.
func (r *Replica) Ring() keyring.Ring {
	held := r.ring.Load()
	if vault := r.vault.Load(); held.Vault() != vault { // the master keys have changed
		reopened := held.Under(vault)
		r.ring.CompareAndSwap(held, &reopened)
		return reopened
	}
	return *held
}

// facts are what decisions on the ring go by.
func (r *Replica) facts() keyring.Facts {
	return keyring.Facts{
		Now: r.opts.Now().UTC(), StoreNow: r.storeTime(), Passed: r.passedForKeys(), Latest: r.Latest(), Revoked: r.State().Set,
	}
}

// passedForKeys lets no key go while another replica may know of later tokens.
func (r *Replica) passedForKeys() time.Time {
	if r.inDoubt.Load() || r.Latest().Lost != r.restored.Load() {
		return time.Time{}
	}
	return r.Passed()
}

func (r *Replica) mergedRing(stored store.Ring) keyring.Ring {
	return r.Ring().Merge(stored, r.Latest(), r.passedForKeys())
}

func (s *source) setRing(ring keyring.Ring) {
	s.ring.Store(&ring)
	s.file.dirty = true
}

// EditRing carries out a decision on the store's ring, merged with this
// replica's copy. If another replica changes the ring first, it starts over.
func (r *Replica) EditRing(ctx context.Context, actor string, decide keyring.Decision) (keyring.Ring, Written, error) {
	for {
		if ring, w, err := r.tryEditRing(ctx, actor, decide); !errors.Is(err, store.ErrConflict) {
			return ring, w, err
		}
	}
}

func (r *Replica) tryEditRing(ctx context.Context, actor string, decide keyring.Decision) (ring keyring.Ring, w Written, _ error) {
	stored, err := r.store.Ring(ctx)
	if err != nil {
		return ring, w, err
	}
	latest, err := r.SyncLatest(ctx)
	if err != nil {
		return ring, w, err
	}
	if latest.Lost != r.restored.Load() {
		return ring, w, store.ErrGap // the keys would go back ahead of the revocations
	}
	facts := r.facts()
	plan := decide(r.Ring().Merge(stored, facts.Latest, facts.Passed), facts)
	var serial uint64
	if plan.Add != nil {
		if serial, err = r.Reserve(ctx, store.Reservation{}); err != nil {
			return ring, w, err
		}
	}
	ring, change, err := plan.Apply(serial, facts.Now)
	if err != nil {
		return ring, w, err
	}
	if change.Audit != nil {
		change.Audit.Actor = actor
	}
	if !ring.Equals(stored) {
		change.IfRing, change.Ring = &stored.Revision, new(ring.Stored())
		change.Ring.Revision = rand.Text()
	}
	if change.Logged() {
		w, err = r.Commit(ctx, change)
	}
	return ring, w, err
}

// Signing returns the key that signs now, as far as the replica knows.
func (r *Replica) Signing() (_ keyring.Key, ok bool) {
	return r.Ring().Signing(r.State().Set, r.opts.Now())
}

// SigningKey returns the key to sign with. While a revoked key's successor is
// being published, it waits.
func (r *Replica) SigningKey(ctx context.Context) (*keys.Key, error) {
	if !r.InTouch(r.State()) {
		if _, err := r.Sync(ctx); err != nil {
			return nil, err
		}
	}
	for deadline := time.Now().Add(keyring.Takeover + time.Second); ; {
		s := r.State()
		if k, ok := r.Ring().Signing(s.Set, r.opts.Now()); ok {
			return k.Signer()
		}
		if ctx.Err() != nil || time.Now().After(deadline) {
			return nil, errors.Join(errors.New("there is no signing key"), ctx.Err())
		}
		select {
		case <-s.Replaced():
		case <-time.After(100 * time.Millisecond):
		}
	}
}

// checkMasterKey fails if a stored key cannot be opened. It writes nothing. A
// store that does not answer is left for the follower to find.
func (r *Replica) checkMasterKey(ctx context.Context) error {
	stored, err := r.store.Ring(ctx)
	// An empty shared store may have been wiped a moment ago. The other replicas
	// get time to write back, or we would publish a ring without their keys.
	for n := 0; n < 6 && r.opts.StateFile != "" && err == nil && len(stored.Keys) == 0 && r.Ring().Empty(); n++ {
		select {
		case <-time.After(heartbeat / 2):
			stored, err = r.store.Ring(ctx)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	_, err = r.Ring().Merge(stored, r.Latest(), r.opts.Now()).Unopened()
	return err
}
