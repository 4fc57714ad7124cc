package console

import (
	"cmp"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/issuer"
)

type auditList struct {
	Rows  []auditRow
	Pager pager
}

type auditRow struct {
	store.AuditEvent
	// Name is the actor's, which anybody may choose, and so never stands alone.
	Name, What string
	// OfToken says that the target is a token's id.
	OfToken bool
}

func (v *visit) listAudit() error {
	events, next, err := v.iss.Audit(v.ctx(), v.caller, v.paging())
	if err != nil {
		return err
	}
	actors := map[string]bool{}
	for _, e := range events {
		actors[e.Actor] = true
	}
	found, err := v.iss.Credentials(v.ctx(), v.caller, issuer.Paging{Limit: pageSize}, func(c issuer.Credential) bool { return actors[c.ClientID] })
	if err != nil {
		return err
	}
	names := map[string]string{}
	for _, c := range found.Credentials {
		names[c.ClientID] = c.Name
	}
	list := auditList{Pager: v.pager(next)}
	for _, e := range events {
		list.Rows = append(list.Rows, auditRow{e, names[e.Actor], describeAction(e.Action), strings.HasPrefix(e.Action, "token.")})
	}
	return v.show("audit", list)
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
