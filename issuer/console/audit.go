package console

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

type auditList struct {
	Rows            []auditRow
	Actors, Actions []choice
	Pager           pager
	// Short says that the search stopped before it had filled the page.
	Short bool
}

type auditRow struct {
	store.AuditEvent
	By   party
	What string
	// OfToken says that the target is a token's id.
	OfToken bool
}

func (v *visit) listAudit() error {
	q := issuer.AuditQuery{Actor: v.form.Text("actor"), Action: v.form.Text("action"), Target: v.form.Exact("target"), Paging: v.paging()}
	q.Problems = jsonbody.Fields{}
	q.Since, q.Until = v.form.moment("since", q.Problems), v.form.moment("until", q.Problems)
	events, next, err := v.iss.FindEvents(v.ctx(), v.caller, q)
	if len(events) == 0 && next == "" && v.form.trim("target") {
		return v.listAudit()
	}
	if err := v.badFilters(err); err != nil {
		return err
	}
	actions := adapter.Each(issuer.Actions(), func(action string) choice { return choice{action, describeAction(action)} })
	slices.SortFunc(actions, func(a, b choice) int { return cmp.Compare(a.Label, b.Label) })
	list := auditList{
		Actors: v.suggestions(), Actions: append([]choice{{"", "Anything"}}, actions...),
		Pager: v.pager(next), Short: next != "" && len(events) < pageSize,
	}
	who := v.parties()
	for _, e := range events {
		list.Rows = append(list.Rows, auditRow{e, who(e.Actor), describeAction(e.Action), strings.HasPrefix(e.Action, "token.")})
	}
	return v.show("audit", list)
}

// moment reads a time, in UTC unless it says otherwise, and respells it as a browser's box needs it.
func (f *form) moment(name string, problems jsonbody.Fields) time.Time {
	const toTheMinute, toTheSecond = "2006-01-02T15:04", "2006-01-02T15:04:05.999"
	for _, layout := range []string{toTheMinute, toTheSecond, time.RFC3339, time.DateOnly} {
		if t, err := time.Parse(layout, f.Text(name)); err == nil {
			f.values.Set(name, strings.TrimSuffix(t.UTC().Format(toTheSecond), ":00"))
			return t
		}
	}
	if f.Any(name) {
		problems[name] = "must be a time such as 2030-01-31T09:00"
	}
	return time.Time{}
}

func describeAction(action string) string {
	return cmp.Or(map[string]string{ //nolint:gosec // labels, not credentials
		"token.mint":         "Created a token",
		"token.rotate":       "Rotated a token",
		"token.change":       "Changed a token",
		"token.suspend":      "Suspended a token",
		"token.resume":       "Resumed a token",
		"store.suspend":      "Suspended a store",
		"store.resume":       "Resumed a store",
		"token.revoke":       "Revoked a token",
		"store.revoke":       "Revoked a store's tokens",
		"subject.revoke":     "Revoked a subject's tokens",
		"credential.create":  "Created a credential",
		"creator.revoke":     "Revoked a creator's tokens",
		"credential.change":  "Changed a credential",
		"credential.rotate":  "Rotated a credential's secret",
		"credential.delete":  "Deleted a credential",
		"key.create":         "Created a key",
		"key.rotate":         "Rotated the key",
		"key.import":         "Imported a key",
		"key.revoke":         "Revoked a key",
		"verifier.forget":    "Forgot a verifier",
		"backup.create":      "Made a backup",
		"backup.restore":     "Restored a backup",
		"admin_token.issue":  "Took an admin token",
		"admin_token.revoke": "Revoked an admin token",
		"console.sign_in":    "Signed in",
		"sign_in.end":        "Ended a person's sign-ins",
		"console.sign_out":   "Signed out",
	}[action], action)
}
