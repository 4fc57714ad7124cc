package console

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

// standing gives a token's status, and then its warning if it has one.
func standing(t *issuer.Token, now time.Time) (pills []pill) {
	switch t.Status {
	case issuer.Revoked:
		return []pill{{"bad", "Revoked"}}
	case issuer.Expired:
		return []pill{{"quiet", "Expired"}}
	}
	if t.Suspended {
		pills = append(pills, pill{"bad", "Suspended"})
	}
	if t.StoreSuspended {
		pills = append(pills, pill{"bad", "Store suspended"})
	}
	switch {
	case !t.EndsAt.IsZero():
		return append(pills, pill{"info", "Replaced"})
	case t.NotBefore > now.Unix():
		return append(pills, pill{"info", "Not started"})
	case t.ExpiringInUse(now):
		return append(pills, pill{"warn", "Expires soon, in use"})
	case expiring(t, now):
		return append(pills, pill{"warn", "Expires soon"})
	case pills == nil:
		return []pill{{"good", "Active"}}
	}
	return pills
}

type tokenList struct {
	Tokens             []tokenRow
	Statuses, Creators []choice
	// Creator is the one that the list is filtered by.
	Creator party
	Pager   pager
	// Filtered says that a filter is set, and Short that the search stopped before it had filled the page.
	Filtered, Short bool
	// Expiring counts the tokens that expire soon, in words, if there are any.
	Expiring string
}

type tokenRow struct {
	issuer.Token
	Creator party
}

func (v *visit) listTokens() error {
	q := issuer.Query{
		Text:  strings.TrimLeft(v.form.Text("q"), "•"), // as the list masks a token
		Store: v.form.Exact("store_id"), Subject: v.form.Exact("subject"), CreatedBy: v.form.Text("created_by"),
		Status: issuer.Status(v.form.Text("status")), Paging: v.paging(),
	}
	find := func(q issuer.Query) ([]issuer.Token, string, error) { return v.iss.Tokens(v.ctx(), v.caller, q) }
	if q.Status == "expiring" {
		find = v.findExpiring
	}
	tokens, next, err := find(q)
	if len(tokens) == 0 && next == "" && v.form.trim("store_id", "subject") {
		return v.listTokens()
	}
	if err = v.badFilters(err); err != nil {
		return err
	}
	who := v.parties()
	list := tokenList{
		Tokens: adapter.Each(tokens, func(t issuer.Token) tokenRow { return tokenRow{t, who(t.CreatedBy)} }),
		Statuses: []choice{
			{"", "Any status"}, {"active", "Active"}, {"expiring", "Expires soon"}, {"suspended", "Suspended"}, {"revoked", "Revoked"}, {"expired", "Expired"},
		},
		Creators: v.suggestions(), Creator: who(q.CreatedBy), Pager: v.pager(next),
		Filtered: v.form.Any("q", "store_id", "subject", "created_by", "status"), Short: next != "" && len(tokens) < pageSize,
	}
	if !list.Filtered && !v.form.Any("cursor") {
		if list.Expiring, err = v.countExpiring(); err != nil {
			return err
		}
	}
	return v.show("tokens", list)
}

type tokenPage struct {
	Token    issuer.Token
	Creator  party
	Chart    chart
	Refusals refusals
	History  history

	Live, Expiring, InUse bool
}

func (v *visit) showToken() error {
	t, err := v.iss.Token(v.ctx(), v.caller, v.c.Param("id"))
	if err != nil {
		return err
	}
	now, who := v.iss.Now(), v.parties()
	past, err := v.history(&t, who)
	if err != nil {
		return err
	}
	return v.show("token", tokenPage{
		Token: t, Creator: who(t.CreatedBy), Chart: drawChart(t.Days(now)), Refusals: explainRefusals(&t), History: past,
		Live: t.Live(), Expiring: expiring(&t, now), InUse: t.ExpiringInUse(now),
	})
}

// tokenName is the name of the form's token, or its id for a caller who may not look.
func (v *visit) tokenName() (string, error) {
	id := v.form.Text("id")
	if !v.caller.Can(issuer.View) {
		return "Token " + id, nil
	}
	t, err := v.iss.Token(v.ctx(), v.caller, id)
	return nameOf(&t), err
}

func nameOf(t *issuer.Token) string { return cmp.Or(t.Name, "Token "+strconv.FormatUint(t.ID, 10)) }

// tokenPath is where leaving a page about the form's token leads.
func (v *visit) tokenPath() string { return v.ifViewable("/tokens/" + v.form.Text("id")) }
