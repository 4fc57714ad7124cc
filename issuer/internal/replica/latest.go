package replica

import (
	"context"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// progress is how far minting and time have got, as far as a replica knows.
type progress struct {
	latest store.Latest
	seen   store.Seen
	pace   Pace
	// leaps counts the times that serials have outrun the pace.
	leaps int

	// storeClock is the latest reading of the store's clock. steadyStore follows that
	// clock, and steadyBoth the earlier of it and ours.
	storeClock              reading
	steadyStore, steadyBoth steady
	passed                  time.Time
}

// Latest is how far minting has got, as far as this replica knows.
func (r *Replica) Latest() store.Latest {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.latest
}

// Pace is how far serials may have got.
func (r *Replica) Pace() Pace {
	now := time.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	return Pace{r.pace.By(now), now}
}

// Passed is a time that has surely come. Only that lets anything go, so that a
// wrong clock ends no token.
func (r *Replica) Passed() time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.passed
}

// storeTime is what the store's clock should say now.
func (r *Replica) storeTime() time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.storeClock.by(time.Now())
}

// raise takes in news, and returns the floor for a write.
func (r *Replica) raise(news store.Latest) (floor store.Latest) {
	told := Pace{news.Serial, time.Now()}
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.pace.Covers(told) {
		r.leaps++
	}
	if told.Serial > r.pace.By(told.At) {
		r.pace = told
	}
	r.latest, r.seen.Serial = r.latest.Join(news), max(r.seen.Serial, news.Seen.Serial)
	return r.latest.Join(store.Latest{Serial: r.pace.By(told.At), Seen: r.seen})
}

// SyncLatest raises the store's [store.Latest] and ours to each other.
func (r *Replica) SyncLatest(ctx context.Context) (store.Latest, error) {
	// Taken first, so that a late answer is not mistaken for a clock set back.
	asked := time.Now()
	stored, storeNow, err := r.store.Raise(ctx, r.raise(store.Latest{}))
	if err != nil {
		return stored, err
	}
	stored.Seen.Serial = stored.Serial
	r.raise(stored)
	r.raise(store.Latest{Serial: uint64(max(storeNow.UnixMicro(), 0))})
	ours := r.opts.Now()

	r.mu.Lock()
	defer r.mu.Unlock()
	r.readClocks(ours.Round(0), reading{storeNow.Round(0), asked})
	r.latest = r.latest.Prune(r.passed)
	return r.latest, nil
}

func (p *progress) readClocks(ours time.Time, stores reading) {
	both, known := reading{earlier(ours, stores.said), stores.at}, time.Unix(p.latest.Passed, 0)
	if p.storeClock.at.IsZero() && p.latest.Passed > 0 {
		// To a new process, the time that it was away looks like a step forward.
		p.steadyBoth.follow(reading{known, both.at})
	}
	p.storeClock = stores
	p.steadyStore.follow(stores)
	if p.passed = p.steadyBoth.follow(both); p.passed.Before(known) {
		p.passed = earlier(known, both.said)
	}
	p.latest.Passed = max(p.latest.Passed, p.passed.Unix())
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}
