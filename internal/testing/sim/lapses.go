package sim

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/revocation"
)

// headroom is how much longer than the derived tokens themselves a sign-out may allow for.
const headroom = time.Minute

// A wish is a token that was asked for, and may or may not have been given.
type wish struct {
	store, subject string
	ttl            time.Duration
	parent         *token
	// end is zero until the request is over.
	end time.Time
}

// noteWish returns a function to call when the request is over.
func (w *world) noteWish(a wish) (over func()) {
	w.locked(func() { w.wishes = append(w.wishes, &a) })
	return func() { w.locked(func() { a.end = time.Now() }) }
}

// latestExpiry is the most that the store can have been told of a wish.
func (a *wish) latestExpiry() time.Time {
	if a.parent == nil {
		return time.Now().Add(a.ttl) // a rotation gives a token its whole life again
	}
	return slices.MinFunc([]time.Time{cmp.Or(a.end, time.Now()).Add(a.ttl + headroom), a.parent.expires}, time.Time.Compare)
}

// keeps reports whether a cutoff may be kept for a wish's sake. A sign-out allows for
// all the derived tokens of its store, and after a loss for every token with a subject.
func (w *world) keeps(cut scope, a *wish) bool {
	if a.parent == nil && a.store == cut.store && (cut.subject == "" || cut.subject == a.subject) {
		return true
	}
	if w.lostAt.IsZero() {
		return cut.signsOut() && a.parent != nil && a.store == cut.store
	}
	return !cut.signsOut() || a.parent != nil || a.subject != a.store
}

// checkLapses holds each stored cutoff to the tokens that were asked for under it,
// unless a fault has left that unknown.
func (w *world) checkLapses() {
	entries := w.storedEntries()
	w.locked(func() {
		for _, e := range entries {
			cut := scope{e.Store, e.Subject, e.API}
			if e.Kind != revocation.KindCutoff || w.expiriesMayBeUnknown(cut) {
				continue
			}
			latest := time.Now()
			for _, a := range w.wishes {
				if w.keeps(cut, a) && a.latestExpiry().After(latest) {
					latest = a.latestExpiry()
				}
			}
			if e.Lapse > latest.Unix()+revocation.Linger {
				w.fail(cutoffsLapse, "that of %s/%s lasts until %s", e.Store, e.Subject, time.Unix(e.Lapse, 0).UTC())
			}
		}
	})
}

// checkChangesLapsed is for when the chores have run. No change of a token that has long
// expired is in the store or at an edge, unless a clock has put that in doubt.
func (w *world) checkChangesLapsed() {
	held := map[string][]revocation.Entry{atStore: w.storedEntries()}
	w.locked(func() {
		if w.timeMayBeInDoubt() {
			return
		}
		for _, n := range w.nodes {
			if p := n.up(); p != nil && !n.replica {
				held[n.name] = slices.Collect(p.follower.State().Set.All())
			}
		}
		for _, t := range w.tokens {
			for where, entries := range held {
				if time.Since(t.expires) > revocation.Linger*time.Second+5*time.Minute &&
					slices.ContainsFunc(entries, func(e revocation.Entry) bool { return e.Kind == revocation.KindChange && e.ID == t.id }) {
					w.fail(changesLapse, "%s holds one of %s", where, t)
				}
			}
		}
	})
}

func (w *world) storedEntries() (all []revocation.Entry) {
	_ = w.store.Entries(context.Background(), func(entries []revocation.Entry) error {
		all = append(all, entries...)
		return nil
	})
	return all
}
