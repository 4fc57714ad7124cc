package fleet

import (
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// The functions here say where each verifier stands. They go from values to
// values, and their times are the store's.

// A Receipt says who has a change.
type Receipt struct {
	Confirmed int
	Pending   []string
}

// A Group is the verifiers that must hear of a change.
type Group int

// Only replicas sign, so only they need to hear that a key has started.
const (
	Everyone Group = iota
	Replicas
	// Changeable is everyone, for an event that the first version of the feed leaves out.
	Changeable
)

// tally makes the receipt for an event, and counts the pending that are worth waiting for.
func tally(verifiers []store.Verifier, who Group, event store.Cursor, now time.Time) (r Receipt, awaited int64) {
	for n := range verifiers {
		switch v := &verifiers[n]; {
		case !v.MayServe(now) || who == Replicas && !v.Replica:
		case v.Cursor.Position < event.Position:
			r.Pending = append(r.Pending, v.Name)
			if !v.Silent(now) {
				awaited++
			}
		case who == Changeable && v.TooOld():
			r.Pending = append(r.Pending, v.Name)
		default:
			r.Confirmed++
		}
	}
	slices.Sort(r.Pending)
	return r, awaited
}

// sharesID reports whether another process is listed under v's id.
func sharesID(v, listed store.Verifier) bool {
	return listed.ID == v.ID && listed.Run != v.Run && !listed.Left
}

// A Status describes a verifier to an admin.
type Status struct {
	ID, Name         string
	Replica, Current bool
	// Lag is the age of the oldest event that it has yet to acknowledge.
	Lag         time.Duration
	Silent      bool
	LastContact time.Time
	TooOld      bool
}

// A backlog is what the log holds after a cursor.
type backlog struct {
	// gap says that the log does not hold the cursor.
	gap bool
	// oldest is zero if no event follows.
	oldest store.Cursor
}

// statusOf also takes the serial that is due now.
func statusOf(v store.Verifier, b backlog, now time.Time, serial uint64) Status {
	s := Status{ID: v.ID, Name: v.Name, Replica: v.Replica, Silent: v.Silent(now), LastContact: v.Heard.UTC(), TooOld: v.TooOld()}
	switch {
	case b.gap:
		s.Lag = max(now.Sub(v.Heard), 0)
	case b.oldest == store.Cursor{}:
		s.Current = true
	default:
		// A position is a serial, and those run a million to the second.
		s.Lag = time.Duration(serial-min(serial, b.oldest.Position)) * time.Microsecond //nolint:gosec // serials have 53 bits
	}
	return s
}
