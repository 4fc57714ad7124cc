package replica

import (
	"iter"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// The functions here set what a replica knows against what the store holds, and
// say what to write back. They go from values to values.

// agreed is the time that both clocks have reached. Only that lets anything go.
func agreed(ours, stores time.Time) time.Time {
	if stores.Before(ours) {
		return stores
	}
	return ours
}

// missingEntries yields, a write at a time, those of our entries that say more
// than the store's.
func missingEntries(ours, stored *revocation.Set) iter.Seq[[]revocation.Entry] {
	return func(yield func([]revocation.Entry) bool) {
		var batch []revocation.Entry
		for e := range ours.All() {
			if !stored.Covers(e) {
				batch = append(batch, e)
			}
			if len(batch) == writeBatch {
				if !yield(batch) {
					return
				}
				batch = nil
			}
		}
		if len(batch) > 0 {
			yield(batch)
		}
	}
}

// extended returns, with that lapse, the chosen cutoffs that would lapse before it.
// A store can lose a mint, and with it an expiry that a later cutoff must outlast.
func extended(entries iter.Seq[revocation.Entry], lapse int64, chosen func(revocation.Entry) bool) (longer []revocation.Entry) {
	for e := range entries {
		if e.Kind == revocation.KindCutoff && e.Lapse < lapse && chosen(e) {
			e.Lapse = lapse
			longer = append(longer, e)
		}
	}
	return longer
}

// extendedInEvent is [extended] for the cutoffs that were made after a cursor.
// Older ones are write-backs, and cannot cover a token that was minted since.
func extendedInEvent(e store.Event, after store.Cursor, known store.Latest) []revocation.Entry {
	return extended(slices.Values(e.Entries), known.LapseAfter(known.Expiry), func(e revocation.Entry) bool { return e.ID > after.Position })
}

// extendedInStore is [extended] for the store's cutoffs that we had not heard of.
func extendedInStore(stored []revocation.Entry, ours *revocation.Set, known store.Latest) []revocation.Entry {
	return extended(slices.Values(stored), known.LapseAfter(known.Expiry), func(e revocation.Entry) bool { return !ours.Covers(e) })
}

func missingCredentials(ours, stored []store.Credential) []store.Credential {
	present := make(map[string]bool, len(stored))
	for _, c := range stored {
		present[c.ID] = true
	}
	return slices.DeleteFunc(slices.Clone(ours), func(c store.Credential) bool { return present[c.ID] })
}

// missingVerifiers is how the store's list falls short of a replica's. The
// cursors are zero, since the log that they point into may be gone.
type missingVerifiers struct {
	// absent and outdated could be serving, although the store has lost them or
	// has gone back to a time that says otherwise.
	absent, outdated []store.Verifier
	// gone are those that the store has rightly let go.
	gone []store.Verifier
}

func compareVerifiers(ours, stored []store.Verifier, now time.Time) (m missingVerifiers) {
	byID := make(map[string]*store.Verifier, len(stored))
	for n := range stored {
		byID[stored[n].ID] = &stored[n]
	}
	for _, v := range ours {
		v.Cursor = store.Cursor{}
		switch s, serving := byID[v.ID], v.MayServe(now); {
		case s == nil && serving:
			m.absent = append(m.absent, v)
		case s == nil:
			m.gone = append(m.gone, v)
		case serving && !s.MayServe(now) && s.Silent(v.Heard) && (!s.Left || s.Run != v.Run):
			m.outdated = append(m.outdated, v)
		}
	}
	return m
}
