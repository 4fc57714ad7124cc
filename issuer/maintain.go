package issuer

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

// maintain does the chores until ctx ends. Every replica does them all: each is
// safe to repeat, and the ring's revision lets only one rotation through.
func (i *Issuer) maintain(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	var swept time.Time
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		if i.follower.Err() != nil {
			continue
		}
		chore := func(what string, err error) {
			if err != nil && ctx.Err() == nil {
				i.log.Warn("could not "+what+"; trying again later", "error", err)
			}
		}
		chore("tend the keys", i.tendKeys(ctx))
		chore("record the end of grace periods", i.recordSettled(ctx))
		if now := i.now(); now.Sub(swept).Abs() >= time.Minute {
			swept = now
			chore("clear away expired data", i.sweep(ctx))
		}
	}
}

// sweep clears away only what both our clock and the store's say has expired.
func (i *Issuer) sweep(ctx context.Context) error {
	_, storeNow, err := i.replica.exchangeMarks(ctx)
	if err != nil {
		return err
	}
	return i.store.Sweep(ctx, earlier(i.now(), storeNow))
}

// tendKeys starts, adds and drops keys as their times come.
func (i *Issuer) tendKeys(ctx context.Context) error {
	r := i.replica
	if !i.keysNeedTending(r.keyring(), r.raise(store.Latest{}), i.now()) {
		return nil
	}
	s, err := i.sync(ctx)
	if err != nil {
		return err
	}
	_, _, err = r.editRing(ctx, func(e *ringEdit) error {
		if k := e.signing(s.Set, e.now); k != nil {
			k.Started = true
		}
		for n := 0; n < len(e.keys); n++ {
			if e.spent(n, e.marks, e.surely) {
				e.keys, n = slices.Delete(e.keys, n, n+1), n-1
			}
		}
		switch newest := e.newest(s.Set); {
		case newest == nil:
			return r.generateKey(ctx, e, r.ringAlg(), takeover)
		case i.rotationDue(newest, e.now):
			return r.generateKey(ctx, e, keys.Alg(newest.Alg), r.publication())
		}
		return nil
	})
	return err
}

// keysNeedTending answers from memory, so that idle seconds cost the store nothing.
func (i *Issuer) keysNeedTending(ring *keyring, marks store.Latest, now time.Time) bool {
	for n := range ring.keys {
		if ring.spent(n, marks, now) {
			return true
		}
	}
	set := i.follower.State().Set
	signing, newest := ring.signing(set, now), ring.newest(set)
	return signing != nil && !signing.Started || newest == nil || i.rotationDue(newest, now)
}

// rotationDue reports whether it is time to publish the newest key's successor.
func (i *Issuer) rotationDue(newest *ringKey, now time.Time) bool {
	every := i.opts.RotateEvery
	return every > 0 && newest.Started && now.Sub(newest.SignsFrom) >= every-i.replica.publication()
}

// settledGraces holds ended grace periods until the store has them, after which
// they bind verifiers with slow clocks too.
type settledGraces struct {
	mu      sync.Mutex
	entries []revocation.Entry
}

func (s *settledGraces) add(entries []revocation.Entry) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.entries = append(s.entries, entries...)
}

func (s *settledGraces) take() (entries []revocation.Entry) {
	s.mu.Lock()
	defer s.mu.Unlock()
	entries, s.entries = s.entries, nil
	return entries
}

func (i *Issuer) recordSettled(ctx context.Context) error {
	entries := i.settled.take()
	err := i.replica.commitEntries(ctx, slices.Values(entries))
	if err != nil {
		i.settled.add(entries)
	}
	return err
}
