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

// missingEntries yields those of our entries that say more than the store's.
func missingEntries(ours, stored *revocation.Set) iter.Seq[revocation.Entry] {
	return filter(ours.All(), func(e revocation.Entry) bool { return !stored.Covers(e) })
}

// extended yields, with that lapse, the cutoffs that would lapse before it. A
// store can lose a mint, and with it an expiry that a later cutoff must outlast.
func extended(entries iter.Seq[revocation.Entry], lapse int64) iter.Seq[revocation.Entry] {
	return func(yield func(revocation.Entry) bool) {
		for e := range entries {
			if e.Kind == revocation.KindCutoff && e.Lapse < lapse {
				if e.Lapse = lapse; !yield(e) {
					return
				}
			}
		}
	}
}

// extendedInEvent is [extended] for the cutoffs that were made after a cursor.
// Older ones are write-backs, and cannot cover a token that was minted since.
func extendedInEvent(e store.Event, after store.Cursor, known store.Latest) iter.Seq[revocation.Entry] {
	isNew := func(e revocation.Entry) bool { return e.ID > after.Position }
	return extended(filter(slices.Values(e.Entries), isNew), known.CutoffLapse())
}

// extendedInStore is [extended] for the store's cutoffs that we had not heard of.
func extendedInStore(stored []revocation.Entry, ours *revocation.Set, known store.Latest) iter.Seq[revocation.Entry] {
	isNew := func(e revocation.Entry) bool { return e.Kind == revocation.KindCutoff && !ours.Covers(e) }
	return extended(filter(slices.Values(stored), isNew), known.CutoffLapse())
}

func filter(entries iter.Seq[revocation.Entry], keep func(revocation.Entry) bool) iter.Seq[revocation.Entry] {
	return func(yield func(revocation.Entry) bool) {
		for e := range entries {
			if keep(e) && !yield(e) {
				return
			}
		}
	}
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
