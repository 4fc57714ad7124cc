package replica

import (
	"context"
	"time"

	"github.com/mintmark-auth/mintmark/revocation"
)

// maintain does the chores until ctx ends. Every replica does them all: each is
// safe to repeat, and the ring's revision lets only one rotation through.
func (r *Replica) maintain(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	chore := func(what string, err error) {
		if allowUncopied(err) != nil && ctx.Err() == nil {
			r.opts.Log.Warn("could not "+what+"; trying again later", "error", err)
		}
	}
	var swept time.Time
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		now := r.opts.Now()
		if r.follower.Err() != nil {
			continue
		}
		chore("update the key ring", r.maintainKeys(ctx))
		chore("seal the keys with the new master key", r.reseal(ctx))
		chore("record the end of grace periods", r.recordEndedGraces(ctx))
		chore("record the use of credentials", r.saveUses(ctx))
		if now.Sub(swept).Abs() >= time.Minute {
			swept = now
			chore("clear away expired data", r.sweep(ctx))
		}
	}
}

func (r *Replica) sweep(ctx context.Context) error {
	// The store hears first what time it is swept by.
	passed := r.Passed()
	if _, err := r.SyncLatest(ctx); err != nil || r.inDoubt.Load() {
		return err
	}
	return r.store.Sweep(ctx, passed)
}

// maintainKeys decides from memory first, so that idle seconds cost the store
// nothing.
func (r *Replica) maintainKeys(ctx context.Context) error {
	if ring := r.Ring(); !r.opts.Keys.Maintain(ring, r.facts()).Changes(ring) {
		return nil
	}
	if _, err := r.Sync(ctx); err != nil {
		return err
	}
	_, _, err := r.EditRing(ctx, systemActor, r.opts.Keys.Maintain)
	return err
}

// noteEndedGraces holds entries until the store has them.
func (r *Replica) noteEndedGraces(entries []revocation.Entry) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.endedGraces = append(r.endedGraces, entries...)
}

// recordEndedGraces stores the end of grace periods, after which it binds
// verifiers with slow clocks too.
func (r *Replica) recordEndedGraces(ctx context.Context) error {
	r.mu.Lock()
	entries := r.endedGraces
	r.endedGraces = nil
	r.mu.Unlock()
	err := allowUncopied(r.commitEntries(ctx, entries))
	if err != nil {
		r.noteEndedGraces(entries)
	}
	return err
}
