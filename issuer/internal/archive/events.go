package archive

import (
	"context"
	"iter"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
)

// An EventQuery selects audit events. Zero fields select everything.
type EventQuery struct {
	Store, Actor, Action string
	// Targets selects the events that have any of them.
	Targets []string
	// Also is the id of one more event that counts as having such a target.
	Also uint64
	// Since is the earliest time, and Until the first that is too late.
	Since, Until time.Time
	// From is the lowest id.
	From uint64
}

// Matches reports whether q selects e.
func (q *EventQuery) Matches(e *store.AuditEvent) bool {
	return allows(q.Store, e.Store) && allows(store.Fold(q.Actor), store.Fold(e.Actor)) && allows(q.Action, e.Action) &&
		(q.Targets == nil || slices.Contains(q.Targets, e.Target) || e.ID == q.Also) && e.ID >= q.From &&
		(q.Since.IsZero() || !e.Time.Before(q.Since)) && (q.Until.IsZero() || e.Time.Before(q.Until))
}

func (q *EventQuery) timed() bool { return !q.Since.IsZero() || !q.Until.IsZero() }

func (q *EventQuery) covers() (covers []cover) {
	var targets cover
	for _, target := range q.Targets {
		targets = append(targets, all(store.ByTarget.Index(target, q.Store)))
		if id, err := strconv.ParseUint(target, 10, 53); err == nil {
			targets = append(targets, span{store.Index(q.Store), id, id + 1})
		}
	}
	if q.Also != 0 {
		targets = append(targets, span{store.Index(q.Store), q.Also, q.Also + 1})
	}
	if targets != nil {
		covers = append(covers, targets)
	}
	if q.Actor != "" {
		covers = append(covers, cover{all(store.ByActor.Index(store.Fold(q.Actor), q.Store))})
	}
	if q.Action != "" && q.Action != store.MintAction {
		covers = append(covers, cover{all(store.ByAction.Index(q.Action, q.Store))})
	}
	if covers == nil && q.timed() {
		covers = []cover{{all(store.Index(q.Store))}}
	}
	return covers
}

// ids returns the ids that an event in q's time can have, if its time is within skew of its id.
func (q *EventQuery) ids(skew time.Duration) (low, high uint64) {
	if low, high = 0, math.MaxUint64; skew == math.MaxInt64 {
		return low, high
	}
	if !q.Since.IsZero() {
		low = uint64(max(q.Since.Add(-skew).UnixMicro(), 0))
	}
	if !q.Until.IsZero() {
		high = uint64(max(q.Until.Add(skew).UnixMicro()+1, 0))
	}
	return low, high
}

// inTime narrows covers to q's time, and adds to each the events that a wrong clock has put
// elsewhere. Those may be many, so the covers also stay as they were, to be taken in turn.
func (q *EventQuery) inTime(covers []cover) (timed []cover) {
	skews := store.Skews()
	for _, c := range covers {
		var narrowed cover
		for _, s := range c {
			narrowed = append(narrowed, s.within(q.ids(skews[0])))
		}
		for _, skew := range skews[1:] {
			narrowed = append(narrowed, all(store.BySkew.Index(skew.String(), q.Store)).within(q.ids(skew)))
		}
		if timed = append(timed, narrowed); c[0].index != store.Index(q.Store) {
			timed = append(timed, c)
		}
	}
	return timed
}

// Events yields the events below before that q may match, newest first. It reads size of them at first.
func (a *Archive) Events(ctx context.Context, q EventQuery, before uint64, size int) iter.Seq2[*store.AuditEvent, error] {
	return func(yield func(*store.AuditEvent, error) bool) {
		covers, indexed, err := a.plan(ctx, q.covers(), store.Index(q.Store))
		if !each(nil, err, yield) {
			return
		}
		if indexed && q.timed() {
			covers = q.inTime(covers)
		}
		narrow(covers, q.From, math.MaxUint64)
		for batch, err := range a.events().walk(ctx, covers, before, size) {
			if !each(batch, err, yield) {
				return
			}
		}
	}
}
