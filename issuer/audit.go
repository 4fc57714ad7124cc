package issuer

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/input/suggest"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer/internal/archive"
)

// event describes something that a caller did. Unless it is given an id, it gets
// one when it is committed.
func (i *Issuer) event(c Caller, action, storeID, target string) *store.AuditEvent {
	return &store.AuditEvent{Time: i.now().UTC(), Actor: c.clientID, Action: action, Store: storeID, Target: target}
}

// Actions lists what audit events can record.
func Actions() []string {
	return strings.Fields(`admin_token.issue admin_token.revoke backup.create backup.restore console.sign_in console.sign_out
		creator.revoke credential.change credential.create credential.delete credential.rotate
		key.create key.import key.revoke key.rotate sign_in.end store.resume store.revoke store.suspend subject.revoke
		token.change token.mint token.resume token.revoke token.rotate token.suspend verifier.forget`)
}

// An AuditQuery filters the audit log. Zero fields select everything.
type AuditQuery struct {
	// Actor is a credential's id or client id, or a person. A Target may be a client id too.
	Actor, Action, Target string
	// Since is the earliest time, and Until the first that is too late.
	Since, Until time.Time
	Paging
}

// Audit is [Issuer.FindEvents] with no filter.
func (i *Issuer) Audit(ctx context.Context, c Caller, page Paging) (events []store.AuditEvent, next string, err error) {
	return i.FindEvents(ctx, c, AuditQuery{Paging: page})
}

// FindEvents returns a page of the audit log, and the next page's cursor if there is one.
// As with [Issuer.Tokens], a page may be short or empty and still have a cursor.
func (i *Issuer) FindEvents(ctx context.Context, c Caller, q AuditQuery) (events []store.AuditEvent, next string, err error) {
	if err := c.Need(View); err != nil {
		return nil, "", err
	}
	p := newProblems(q.Problems)
	before, limit := p.paging(q.Paging)
	p.who("actor", q.Actor)
	p.text("target", q.Target)
	p.action(q.Action)
	if !q.Since.IsZero() && !q.Until.IsZero() && !q.Since.Before(q.Until) {
		p.add("until", "must be later than since")
	}
	if err := p.err(); err != nil {
		return nil, "", err
	}
	actor, errActor := i.archive.Who(ctx, strings.TrimSpace(q.Actor))
	target, errTarget := i.archive.Who(ctx, q.Target)
	if err := errors.Join(errActor, errTarget); err != nil {
		return nil, "", i.outage(ctx, err)
	}
	query := archive.EventQuery{Store: c.store, Actor: actor.ClientID, Action: q.Action, Since: q.Since, Until: q.Until}
	if q.Target != "" {
		query.Targets = []string{q.Target}
	}
	if target.Credential != nil {
		query.Targets = unique([]string{q.Target, target.ID})
	}
	// A rotation's target is the new token, but it is a part of the old one's story too.
	if t, err := i.find(ctx, c, q.Target); err == nil {
		if query.Also, _, err = i.replacement(ctx, &t); err != nil {
			return nil, "", err
		}
	} else if !errors.Is(err, errNoToken) {
		return nil, "", err
	}
	events, before, err = i.findEvents(ctx, query, before, limit)
	return events, cursorOf(before), err
}

// findEvents returns up to limit matches, and the id to go on below if there may be more.
func (i *Issuer) findEvents(ctx context.Context, q archive.EventQuery, before uint64, limit int) ([]store.AuditEvent, uint64, error) {
	events, next, err := fill(i.archive.Events(ctx, q, before, limit+1), limit, func(e *store.AuditEvent) (store.AuditEvent, uint64, bool) {
		return *e, e.ID, q.Matches(e)
	})
	return events, next, i.outage(ctx, err)
}

// who checks a filter for a creator or an actor, around which spaces do not count.
func (p problems) who(field, name string) {
	if name != "" {
		p.name(field, &name, "")
	}
}

func (p problems) action(action string) {
	if action == "" || slices.Contains(Actions(), action) {
		return
	}
	if closest := suggest.Closest(action, Actions()); closest != "" {
		p.add("action", "is not an action; did you mean %s?", closest)
	}
	p.add("action", "must be one of %s", strings.Join(Actions(), ", "))
}
