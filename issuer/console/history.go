package console

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

// A history is what was done to a token, newest first.
type history struct {
	Entries []entry
	// Partial says that there may be more, and Unexplained that no entry says why it is revoked.
	Partial, Unexplained bool
}

type entry struct {
	What, Detail string
	// Other is the id of the token that What ends with, if any.
	Other string
	By    party
	Time  time.Time
}

func (v *visit) history(t *issuer.Token, who func(string) party) (history, error) {
	id := strconv.FormatUint(t.ID, 10)
	found, err := v.iss.History(v.ctx(), v.caller, id)
	h := history{Partial: found.Partial}
	events := found.Events
	if found.EndedBy != nil {
		events = append(events, *found.EndedBy)
	}
	// The record outlives the event of its mint.
	if !slices.ContainsFunc(events, func(e store.AuditEvent) bool { return e.ID == t.ID }) {
		events = append(events, store.AuditEvent{Time: adapter.Time(t.Created), Actor: t.CreatedBy, Action: "token.mint"})
	}
	slices.SortStableFunc(events, func(a, b store.AuditEvent) int { return b.Time.Compare(a.Time) })
	for _, e := range events {
		row := entry{What: cmp.Or(inHistory(e.Action), describeAction(e.Action)), By: who(e.Actor), Time: e.Time}
		switch {
		case e.Action == "token.rotate" && e.Target == id:
			row.What, row.Other = "Created to replace", strconv.FormatUint(t.RotatedFrom, 10)
		case e.Action == "token.rotate":
			row.What, row.Other = "Rotated, and replaced by", e.Target
		case e.Action == "token.change":
			row.Detail = e.Detail
		}
		h.Entries = append(h.Entries, row)
	}
	h.Unexplained = t.Status == issuer.Revoked && t.ReplacedBy == 0 &&
		!slices.ContainsFunc(events, func(e store.AuditEvent) bool { return strings.HasSuffix(e.Action, ".revoke") })
	return h, err
}

func inHistory(action string) string {
	return map[string]string{
		"token.mint":     "Created",
		"token.change":   "Changed",
		"token.suspend":  "Suspended",
		"token.resume":   "Resumed",
		"token.revoke":   "Revoked",
		"store.revoke":   "Revoked with its store's tokens",
		"subject.revoke": "Revoked with its subject's tokens",
		"creator.revoke": "Revoked with its creator's tokens",
		"key.revoke":     "Revoked with the key that signed it",
	}[action]
}
