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

// cutoffsOf yields a set's cutoffs, without a walk through its tokens.
func cutoffsOf(set *revocation.Set) iter.Seq[revocation.Entry] {
	return func(yield func(revocation.Entry) bool) {
		for e := range set.All() {
			if e.Kind == revocation.KindToken || e.Kind == revocation.KindCutoff && !yield(e) {
				return
			}
		}
	}
}

// extended returns, with that lapse, the cutoffs made after a position that would
// lapse before it.
func extended(cutoffs iter.Seq[revocation.Entry], after uint64, lapse int64) (longer []revocation.Entry) {
	for e := range cutoffs {
		if e.ID > after && e.Lapse < lapse {
			e.Lapse = lapse
			longer = append(longer, e)
		}
	}
	return longer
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

// compareVerifiers mostly takes the store's word, since its clock may have been set
// back. After a loss, whichever was heard from later counts.
func compareVerifiers(ours, stored []store.Verifier, now time.Time, lost bool) (m missingVerifiers) {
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
		case !serving || s.Left && s.Run == v.Run:
		case s.Silent(v.Heard) && (lost || !s.MayServe(now)), lost && s.Run != v.Run && s.Heard.Before(v.Heard):
			m.outdated = append(m.outdated, v)
		}
	}
	return m
}
