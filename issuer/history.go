package issuer

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/archive"
)

// A History is what the audit log still says of a token.
type History struct {
	// Events are those about the token, newest first, with the rotation that replaced it.
	Events []store.AuditEvent
	// EndedBy is the revocation of its store, subject, creator or key, if that came before its
	// expiry, its own revocation and its rotation. A caller that may not see the event gets only
	// its action and time.
	EndedBy *store.AuditEvent
	// ReplacedBy is the id of the token that a rotation made of it, or zero.
	ReplacedBy uint64
	// Partial says that the search stopped early, so that there may be more.
	Partial bool
}

// History returns who minted, changed and ended a token.
func (i *Issuer) History(ctx context.Context, c Caller, id string) (h History, err error) {
	if err := c.Need(View); err != nil {
		return h, err
	}
	t, err := i.find(ctx, c, id)
	if err != nil {
		return h, err
	}
	if h.ReplacedBy, h.Partial, err = i.replacement(ctx, &t); err != nil {
		return History{}, err
	}
	found, next, err := i.findEvents(ctx, archive.EventQuery{Store: t.Store, Targets: []string{id}, From: t.ID}, 0, maxPage)
	if err != nil {
		return History{}, err
	}
	// These two are there even if the search stopped early.
	mints, err := i.store.Events(ctx, t.ID, h.ReplacedBy)
	if err != nil {
		return History{}, i.outage(ctx, err)
	}
	h.Events = slices.DeleteFunc(append(found, mints...), func(e store.AuditEvent) bool { return !isTokenAction(e.Action) })
	slices.SortFunc(h.Events, func(a, b store.AuditEvent) int { return cmp.Compare(b.ID, a.ID) })
	h.Events = slices.CompactFunc(h.Events, func(a, b store.AuditEvent) bool { return a.ID == b.ID })
	h.Partial = h.Partial || next != 0
	if !t.Live() {
		err = i.findEnd(ctx, c, &t, &h)
	}
	return h, err
}

// isTokenAction tells a token's events from those of a store or a subject that is named like its id.
func isTokenAction(action string) bool { return strings.HasPrefix(action, "token.") }

// replacement returns the id of the token that a rotation made of t, if there is one.
func (i *Issuer) replacement(ctx context.Context, t *Token) (id uint64, unsure bool, _ error) {
	if t.Live() && t.EndsAt.IsZero() {
		return 0, false, nil
	}
	q := archive.RecordQuery{Store: t.Store, RotatedFrom: t.ID, From: t.ID + 1}
	ids, next, err := fill(i.archive.Records(ctx, q, 0, 2), 1, func(r *store.Record) (uint64, uint64, bool) { return r.ID, r.ID, q.Matches(r) })
	if len(ids) > 0 {
		return ids[0], false, nil
	}
	return 0, next != 0, i.outage(ctx, err)
}

// overtake is how long before a mint a revocation can have been audited, and still end its token.
const overtake = time.Minute

// findEnd sets h.EndedBy to the first revocation of many tokens that fell on t while it lived.
func (i *Issuer) findEnd(ctx context.Context, c Caller, t *Token, h *History) error {
	q := archive.EventQuery{Targets: unique([]string{t.Store, t.Subject, store.Fold(t.CreatedBy), t.KeyID}), From: t.ID - min(t.ID, uint64(overtake/time.Microsecond))}
	ends, next, err := fill(i.archive.Events(ctx, q, 0, defaultPage), maxScan, func(e *store.AuditEvent) (store.AuditEvent, uint64, bool) {
		return *e, e.ID, fellOn(e, t)
	})
	if err != nil {
		return i.outage(ctx, err)
	}
	h.Partial = h.Partial || next != 0
	// The first after the mint, or failing that one which was under way during it.
	n := max(slices.IndexFunc(append(ends, store.AuditEvent{}), func(e store.AuditEvent) bool { return e.ID < t.ID })-1, 0)
	if len(ends) == 0 || ends[n].ID < t.ID && t.Status != Revoked {
		return nil
	}
	end := &ends[n]
	successor, err := i.store.Record(ctx, h.ReplacedBy)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return i.outage(ctx, err)
	}
	inGrace := end.Time.Unix() < successor.Created+successor.Grace
	if slices.ContainsFunc(h.Events, func(e store.AuditEvent) bool {
		return (e.Action == "token.revoke" || e.ID == h.ReplacedBy && !inGrace) && (e.ID < end.ID || end.ID < t.ID)
	}) {
		return nil
	}
	if h.EndedBy = end; !c.seesStore(end.Store) {
		h.EndedBy = &store.AuditEvent{Time: end.Time, Action: end.Action}
	}
	return nil
}

// fellOn reports whether e is a revocation that selects t, from before t's expiry.
func fellOn(e *store.AuditEvent, t *Token) bool {
	if e.Store != "" && e.Store != t.Store || e.Time.Unix() >= t.Expires {
		return false
	}
	switch e.Action {
	case "store.revoke":
		return e.Detail == "" || e.Detail == onlyThrough+t.API
	case "subject.revoke":
		return e.Target == t.Subject
	case "creator.revoke":
		return e.Target == store.Fold(t.CreatedBy)
	}
	return e.Action == "key.revoke" && e.Target == t.KeyID
}
