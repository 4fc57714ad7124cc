package sim

import (
	"bytes"
	"context"
	"net/url"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// This file stands in for the first release, whose code cannot run beside ours. Its edge
// is ours, with polls in version 1. Its replica is only an entry in the list of verifiers.

// downgrade restarts an edge as the first release, unless that would refuse its state file.
func (w *world) downgrade(n *node, _ []string) { w.setRelease(n, true) }

// upgrade restarts it as this one, on the same file.
func (w *world) upgrade(n *node, _ []string) { w.setRelease(n, false) }

func (w *world) setRelease(n *node, old bool) {
	if n.old == old || old && n.disk.raised() > 0 {
		return
	}
	running := n.process != nil && !n.process.stopping
	w.crash(n, nil)
	w.locked(func() { n.old, n.partial = old, true })
	if running {
		w.start(n, nil)
	}
}

// asReleased is a poll as the issuer reads it from an edge of the first release.
func asReleased(poll feed.Poll) feed.Poll {
	read, _ := feed.ParsePoll(url.Values{"version": {"1"}, "cursor": {poll.Cursor}})
	poll.Version, poll.Cursor = read.Version, read.Cursor
	return poll
}

// noteReply is for each reply that an edge gets.
func (p *process) noteReply(entries []revocation.Entry) {
	w := p.node.w
	w.locked(func() {
		if p.answered = true; p.old && slices.ContainsFunc(entries, revocation.Entry.IsChange) {
			w.fail(oldIsSafe, "%s got a change in version 1, and would stop following", p.name)
		}
	})
}

// An oldReplica is in the list from joined until it has left.
type oldReplica struct {
	joined time.Time
	left   bool
}

// addOldReplica does nothing after a change, when the first release refuses the store.
func (w *world) addOldReplica(*node, []string) {
	w.locked(func() {
		if w.old.joined.IsZero() && !w.mayHaveChanged() {
			w.old.joined = time.Now()
		}
	})
	w.pollAsOldReplica(false)
}

func (w *world) removeOldReplica(*node, []string) { w.pollAsOldReplica(true) }

func (w *world) pollAsOldReplica(last bool) {
	if w.old.joined.IsZero() || w.old.left {
		return
	}
	w.locked(func() { w.old.left = last })
	head, _ := w.store.Head(context.Background())
	_ = w.store.Ack(context.Background(), store.Verifier{ID: "old", Name: "old", Run: "old", Replica: true, Cursor: head, MaxStaleness: 300, Left: last})
}

// mayHaveChanged reports whether a change that verifiers must hear of may have been made.
func (w *world) mayHaveChanged() bool {
	return slices.ContainsFunc(w.edits, func(e *edit) bool { return len(e.writes) > 0 && !e.refused })
}

// noteFormat is for each time that the store tells its format.
func (w *world) noteFormat(p *process, format int64) {
	w.locked(func() {
		if p.toldOfChange = p.toldOfChange || format != 0; format != 0 && !w.mayHaveChanged() {
			w.fail(formatRisesWithChange, "the store has the format %d", format)
		}
	})
}

// raised counts the files that the first release would refuse.
func (d *disk) raised() (count int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, file := range d.files {
		if bytes.Contains(file, []byte(`"mintmark_state":2`)) || bytes.Contains(file, []byte(`"mintmark_registry":2`)) {
			count++
		}
	}
	return count
}

// checkFormats is for when all have caught up. No file is raised without a change, and
// each is with one that cannot have lapsed.
func (w *world) checkFormats() {
	held := slices.ContainsFunc(w.edits, func(e *edit) bool {
		return len(e.writes) > 0 && !e.idle && !e.end.IsZero() && !w.mayBeGone(e.order) && time.Since(e.start) < revocation.Linger*time.Second
	})
	for _, n := range w.nodes {
		if raised := n.disk.raised(); raised > 0 && !w.mayHaveChanged() || held && raised < len(n.disk.files) {
			w.fail(formatRisesWithChange, "%d of the %d files of %s have the new format", raised, len(n.disk.files), n.name)
		}
	}
}
