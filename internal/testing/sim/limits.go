package sim

import (
	"maps"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
)

// Each function here is a limit that docs/security.md states. The model allows
// these and nothing else.

// mayBeMissed: a receipt cannot name a verifier whose latest poll the store lost
// before the replica saw it, or one that the store's clock had written off before the
// replica started or while it was away. One that was not serving then has to learn from the store.
func (w *world) mayBeMissed(o *order, n *node) bool {
	if o.serving[n] != n.disk {
		return w.mayBeUnwritten(o, n) || n.startedOnWrongClock() || o.unlisted[n]
	}
	return o.unlisted[n]
}

// mayBeUnwritten: a revocation or a change that the store has lost reaches nobody new until a
// replica that holds it is back in touch.
func (w *world) mayBeUnwritten(o *order, n *node) bool {
	now := time.Now()
	troubled := func(n *node) bool { return !w.calm(n, now) }
	return w.mayBeGone(o) ||
		w.lostAt.After(o.start) && (now.Sub(w.lostAt) < recovery || troubled(n) || slices.ContainsFunc(w.replicas, troubled))
}

// mayBeGone: a revocation is lost with the store's data and the data_dir of every
// replica that confirmed it.
func (w *world) mayBeGone(o *order) bool {
	return w.lostAt.After(o.start) && !slices.ContainsFunc(w.replicas, func(n *node) bool {
		return o.serving[n] == n.disk && !o.unlisted[n] && !slices.Contains(o.pending, n.name)
	})
}

// keyMayBeLost: so is a key, with every replica that held it. While
// those are away, the others do not know it.
func (w *world) keyMayBeLost(t *token) bool {
	return !w.lostAt.IsZero() && (time.Since(w.lostAt) < recovery || !slices.ContainsFunc(w.replicas, func(n *node) bool {
		return n.said[t].accepted && w.calm(n, time.Now())
	}))
}

// keyMayBeOnItsWay: when the key is back, a verifier has still to hear so.
func (w *world) keyMayBeOnItsWay(n *node) bool {
	return !w.lostAt.IsZero() && (!w.calm(n, time.Now()) || time.Since(n.mishapAt) < feed.MaxWait+patience)
}

// credentialMayBeLost: only the replica that made a credential is sure to hold it.
func (w *world) credentialMayBeLost(t *token) bool {
	return !w.lostAt.IsZero() && (t.by.disk != t.by.node.disk || !t.saved && t.by != t.by.node.process)
}

// cutoffMayHaveLapsed: a cutoff can lapse too soon if the store lost a mint by a
// replica that the revoking one did not know to be running, or if only the minting
// replica could have noticed the loss and was in trouble.
func (w *world) cutoffMayHaveLapsed(t *token) bool {
	return slices.ContainsFunc(w.orders, func(o *order) bool {
		_, knew := o.by.recollects.runs[t.by]
		if !o.end.IsZero() {
			_, knew = o.runs[t.by]
		}
		unnoticed := w.rewoundAt.After(t.reserved) && t.by.node.troubledAt.After(t.reserved)
		return o.oldCutoffOf(t) && (!knew && w.lostAt.After(t.reserved) || unnoticed)
	})
}

// blind: ids can fall back at a replica that was out of touch from when a clock
// carried them ahead until the store lost them, or that has no data_dir or clock to
// go by when the store has lost them.
func (w *world) blind(n *node) bool {
	carried := !w.storeClockSetAt.IsZero() || slices.ContainsFunc(w.replicas, (*node).startedOnWrongClock)
	return n.missedLeap || carried && !w.lostAt.IsZero() && (n.newcomer || n.startedOnWrongClock())
}

// mayBeCaughtUntilLapse: an earlier cutoff can end a blind replica's token, but only
// for as long as it lasts.
func (w *world) mayBeCaughtUntilLapse(t *token) bool {
	return t.blind && slices.ContainsFunc(w.orders, func(o *order) bool { return o.oldCutoffOf(t) && o.start.Before(t.end) })
}

// mayBeNews: a loss is news to a replica when it is back in touch, and what it then
// tells the store can make the others compare again.
func (w *world) mayBeNews(at time.Time) bool {
	return w.lostAt.Add(recovery).After(at) || slices.ContainsFunc(w.replicas, func(n *node) bool {
		return n.missedLoss && n.up() != nil && !n.frozen.isShut() && !n.cut
	})
}

// mayBeHeldUp: after a loss, a change with If-Match waits out the roll call for a replica
// that is away, or that has come back under a new identity.
func (w *world) mayBeHeldUp(o *order) bool {
	conditional := slices.ContainsFunc(w.edits, func(e *edit) bool { return e.order == o && e.tag != "" })
	away := slices.ContainsFunc(w.replicas, func(n *node) bool { return n.restarted || !w.calm(n, o.start) })
	return conditional && !w.lostAt.IsZero() && (away || w.oldReplicaMayLinger())
}

// graceMayBeUnsaved: a check does not wait for the disk, so the end of a grace period
// is saved a moment after the check that found it: on the embedded store, by the next second's chores.
func (w *world) graceMayBeUnsaved(n *node, t *token) bool {
	found := n.said[t].revoked
	justNow := found.IsZero() || w.embedded() && n.replica && time.Since(found) < hearsay
	return justNow && slices.ContainsFunc(w.orders, func(o *order) bool { return o.grace > 0 && t.orParent(o.covers) })
}

// expiriesMayBeUnknown: a cutoff takes a safe bound around a loss, and for good if a
// replica has crashed or does not answer, or a backup is restored. A token's expiry
// follows its replica's clock.
func (w *world) expiriesMayBeUnknown(cut scope) bool {
	return w.restored || w.oldReplicaMayLinger() || slices.ContainsFunc(w.replicas, func(n *node) bool {
		return n.newcomer || n.clockSet || !w.lostAt.IsZero() && (n.restarted || n.longAway)
	}) || slices.ContainsFunc(w.orders, func(o *order) bool { return o.cut == cut && o.nearLoss })
}

// mayBeCallingRoll: a roll call lasts until every replica is back in touch.
func (w *world) mayBeCallingRoll() bool {
	return time.Since(w.lostAt) < recovery || slices.ContainsFunc(w.replicas, func(n *node) bool { return n.missedLoss })
}

// inGrace: a grace period ends by the clocks of the replica that began it and of
// each verifier.
func (*world) inGrace(o *order, n *node) bool {
	return o.grace > 0 && (o.by.node.clockSet || n.clock.wall().Before(o.end.Add(o.grace)))
}

// mayHaveBeenCleared: clocks that stay ahead for a day are believed.
func (w *world) mayHaveBeenCleared() bool {
	return w.aheadForADay && slices.ContainsFunc(w.replicas, func(n *node) bool { return n.clockSet })
}

// timeMayBeInDoubt: until then nothing is cleared away by them. To a replica that starts,
// the time that it was away looks like such a step.
func (w *world) timeMayBeInDoubt() bool {
	return !w.storeClockSetAt.IsZero() || slices.ContainsFunc(w.nodes, func(n *node) bool { return n.clockSet || n.replica && n.restarted })
}

// startedOnWrongClock: only the clock can tell the age of a state file.
func (n *node) startedOnWrongClock() bool { return n.clockSet && n.restarted }

// mayLackChanges: an edge of the first release honours no change, nor does it once
// upgraded until it has reached the issuer. A receipt names it only if it is serving then.
func (*world) mayLackChanges(o *order, n *node) bool { return n.partial && o.serving[n] != n.disk }

// noteOutranked: where ids can fall back so can serials, and a change then loses to an
// earlier one that its replica has not heard of.
func (w *world) noteOutranked(d *write) {
	n := d.by.by.node
	for _, c := range w.writesOf(d.setting)[1:] {
		if (w.blind(n) || d.by.idle) && (c.by.end.IsZero() || w.mayBeUnwritten(c.by.order, n)) {
			d.outranked = append(d.outranked, c)
		}
	}
}

// mayBeIdle: a request for the first values writes nothing, and so outranks nothing,
// on a replica that has heard of no change.
func (w *world) mayBeIdle(e *edit) bool {
	return !e.by.toldOfChange && !slices.ContainsFunc(e.writes, func(c *write) bool { return c.value != w.writesOf(c.setting)[0].value })
}

// edgeMayKnowBetter: an edge keeps a change that every replica has lost.
func (w *world) edgeMayKnowBetter(t *token) bool {
	return slices.ContainsFunc(w.edits, func(e *edit) bool {
		return w.mayBeGone(e.order) && slices.ContainsFunc(e.writes, func(c *write) bool { return c.token == t.minted() || c.store == t.store })
	})
}

// tagMayHaveMoved: an ETag covers the record's revision, which a loss or a restore can
// move.
func (w *world) tagMayHaveMoved() bool { return !w.lostAt.IsZero() || w.restored }

// oldReplicaKnownSince: a replica of the first release stops a change only if the store
// lists it as in touch. A loss or a step of the store's clock hides it until it polls.
func (w *world) oldReplicaKnownSince(start time.Time) bool {
	polled := start.Add(-checkEvery)
	return !w.old.joined.IsZero() && w.old.joined.Before(start) && !w.old.left && w.lostAt.Before(polled) && w.storeClockSetAt.Before(polled)
}

// oldReplicaMayLinger: a loss can take its goodbye, and it then counts until it is forgotten.
func (w *world) oldReplicaMayLinger() bool { return !w.old.joined.IsZero() && !w.lostAt.IsZero() }

// circumstances are what the limits depend on, as of a receipt.
type circumstances struct {
	// serving holds the disk of each verifier that was up and fresh.
	serving map[*node]*disk
	// runs are those that the replica knew of.
	runs  map[*process]time.Time
	blind bool
}

func (w *world) circumstancesOf(o *order) circumstances {
	by := o.by
	c := circumstances{map[*node]*disk{}, maps.Clone(by.recollects.runs), w.blind(by.node)}
	w.asking.Store(true)
	defer w.asking.Store(false)
	for _, n := range w.nodes {
		if p := n.up(); p != nil && p.verifier.Status().Ready {
			c.serving[n] = n.disk
		}
	}
	return c
}

// noteUnlisted adds the verifiers that an order's replica may not know of just now.
func (w *world) noteUnlisted(o *order) {
	for _, n := range w.nodes {
		pollLost := w.lostAt.After(n.polledAt) && o.by.recollects.polls[n].Before(n.polledAt)
		writtenOff := !w.storeClockSetAt.IsZero() && o.by.node.restarted || o.by.node.missedStepBack || w.aheadForADay
		if n != o.by.node && (pollLost || writtenOff) {
			o.unlisted[n] = true
		}
	}
}
