package sim

import (
	"maps"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// This file keeps the facts about faults that limits.go goes by.

// hearsay is how long a replica may take to learn of what the log does not carry.
const hearsay = 1100 * time.Millisecond

// dealt is what has happened to the store.
type dealt struct {
	lostAt, rewoundAt, storeClockSetAt time.Time
	// leaptAt is when a clock last carried the serials ahead, and lead how far ahead
	// the store's has ever been.
	leaptAt time.Time
	lead    time.Duration
	// aheadForADay says that its clock was.
	aheadForADay bool
	old          oldReplica
}

// troubles is what has happened to a node.
type troubles struct {
	// troubledAt is when it was last down, frozen, or had a bad link or disk.
	troubledAt, diskFailedAt time.Time
	// spellBegan is when those troubles began, after a calm.
	spellBegan time.Time
	// polledAt is when its latest poll reached the store.
	polledAt time.Time
	// mishapAt is when the network last did harm to a request of its own.
	mishapAt time.Time

	newcomer, started, restarted, clockSet, missedLeap bool
	// partial says that it follows version 1, or has yet to save a reply in version 2.
	partial bool
	// longAway says that a spell of its troubles was long enough for a roll call to give up.
	longAway bool
	// missedStepBack says that it was in trouble when the store's clock was set back.
	missedStepBack bool
	// missedLoss says that it has been in trouble ever since a loss.
	missedLoss bool
	// knowsLeap is the latest leap of the serials that it has had time to hear of.
	knowsLeap time.Time
	// savedRuns is the part of its recollection that it has had time to save.
	savedRuns map[*process]time.Time
}

// A recollection is what a replica has seen in the store's list of verifiers.
type recollection struct {
	// polls holds the time of each node's latest poll, and runs when each process was first seen.
	polls map[*node]time.Time
	runs  map[*process]time.Time
}

// recall is what a new process remembers.
func (n *node) recall() recollection {
	n.restarted, n.started = n.started || n.newcomer, true
	r := recollection{map[*node]time.Time{}, map[*process]time.Time{}}
	maps.Copy(r.runs, n.savedRuns)
	return r
}

func (w *world) noteTroubles() {
	now := time.Now()
	for _, n := range w.nodes {
		if n.disk.faulty() {
			n.diskFailedAt = now
		}
		if n.up() == nil || n.frozen.isShut() || n.cut || n.garbled || n.disk.faulty() || w.storeCut.Load() {
			if w.calm(n, now) {
				n.spellBegan = now
			}
			n.troubledAt, n.longAway = now, n.longAway || now.Sub(n.spellBegan) > store.Silence-recovery
		} else if w.saves(n) {
			if heard := now.Add(-hearsay); heard.After(n.troubledAt) && heard.After(w.leaptAt) && w.leaptAt.After(w.lostAt) {
				n.knowsLeap = w.leaptAt
			}
			n.savedRuns = maps.Clone(n.process.recollects.runs)
			maps.DeleteFunc(n.savedRuns, func(_ *process, seen time.Time) bool { return now.Sub(seen) < hearsay || n.troubledAt.After(seen) })
		}
		n.missedLoss = !w.calm(n, now) && (n.missedLoss || now.Sub(w.lostAt) < recovery)
	}
}

// calm reports whether a node had got over its troubles by a time, and has had none since.
func (*world) calm(n *node, by time.Time) bool { return n.troubledAt.Add(recovery).Before(by) }

// saves reports whether what a node knows is on its disk.
func (w *world) saves(n *node) bool {
	return n.diskFailedAt.IsZero() || w.calm(n, time.Now())
}

func (w *world) noteLoss() {
	w.lostAt = time.Now()
	for _, n := range w.replicas {
		n.missedLeap = n.missedLeap || n.knowsLeap.Before(w.leaptAt) && !n.troubledAt.Before(w.leaptAt)
		// A replica cannot tell which of the cutoffs since it last looked came after the loss.
		looked := w.lostAt
		if !w.calm(n, looked) {
			looked = n.spellBegan
		}
		for _, o := range w.orders {
			o.nearLoss = o.nearLoss || o.end.IsZero() || o.end.After(looked.Add(-hearsay))
		}
	}
}

func (w *world) noteClock(c *clock, offset time.Duration) {
	for _, n := range w.nodes {
		if c == &n.clock {
			n.clockSet, n.troubledAt = true, time.Now()
		}
		n.missedStepBack = n.missedStepBack || c == w.storeClock && offset < 0 && !w.calm(n, time.Now())
	}
	if c == w.storeClock {
		w.storeClockSetAt = time.Now()
		if offset > w.lead {
			w.leaptAt, w.lead = time.Now(), offset
		}
	}
}

func (w *world) notePause(d time.Duration) {
	w.aheadForADay = w.aheadForADay || d >= 24*time.Hour && w.storeClock.offset.Load() > 0
	for _, n := range w.nodes {
		n.longAway = true
	}
}

func (w *world) notePoll(v store.Verifier) {
	w.locked(func() {
		for _, n := range w.nodes {
			if n.name == v.Name {
				n.polledAt = time.Now()
			}
		}
	})
}

// listedPolls returns the polls that the store has taken since it last lost anything.
func (w *world) listedPolls() map[*node]time.Time {
	polls := map[*node]time.Time{}
	w.locked(func() {
		for _, n := range w.nodes {
			if n.polledAt.After(w.lostAt) {
				polls[n] = n.polledAt
			}
		}
	})
	return polls
}

func (p *process) noteList(polls map[*node]time.Time) {
	p.node.w.locked(func() {
		for n, at := range polls {
			p.recollects.polls[n] = at
			if other := n.process; other != nil && at.After(other.launched) && p.recollects.runs[other].IsZero() {
				p.recollects.runs[other] = time.Now()
			}
		}
	})
}
