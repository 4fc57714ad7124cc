package console

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/issuer"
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
	Tokens   []issuer.Token
	Statuses []choice
	Pager    pager
	// Short says that the search stopped before it had filled the page.
	Short bool
	// Expiring counts the tokens that expire soon, in words, if there are any.
	Expiring string
}

func (v *visit) listTokens() error {
	list := tokenList{Statuses: []choice{
		{"", "Any status"}, {"active", "Active"}, {"expiring", "Expires soon"}, {"suspended", "Suspended"}, {"revoked", "Revoked"}, {"expired", "Expired"},
	}}
	text := strings.TrimLeft(v.form.Text("q"), "•") // as the list masks a token
	q := issuer.Query{Text: text, Store: v.form.Exact("store_id"), Status: issuer.Status(v.form.Text("status")), Paging: v.paging()}
	find := func(q issuer.Query) ([]issuer.Token, string, error) { return v.iss.Tokens(v.ctx(), v.caller, q) }
	if q.Status == "expiring" {
		find = v.findExpiring
	}
	tokens, next, err := find(q)
	if len(tokens) == 0 && next == "" && v.form.trim("store_id") {
		return v.listTokens()
	}
	if err != nil {
		return err
	}
	list.Tokens, list.Pager, list.Short = tokens, v.pager(next), next != "" && len(tokens) < pageSize
	if !v.form.Any("q", "store_id", "status", "cursor") {
		if list.Expiring, err = v.countExpiring(); err != nil {
			return err
		}
	}
	return v.show("tokens", list)
}

type tokenPage struct {
	Token    issuer.Token
	Chart    chart
	Refusals refusals

	Live, Expiring, InUse bool
}

func (v *visit) showToken() error {
	t, err := v.iss.Token(v.ctx(), v.caller, v.c.Param("id"))
	if err != nil {
		return err
	}
	now := v.iss.Now()
	return v.show("token", tokenPage{t, drawChart(t.Days(now)), explainRefusals(&t), t.Live(), expiring(&t, now), t.ExpiringInUse(now)})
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
