package console

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/issuer"
)

// soon is how long before its expiry a token gets a warning.
const soon = 7 * day

// expiring reports whether a token will stop soon, and has no replacement.
func expiring(t *issuer.Token, now time.Time) bool {
	return t.Status == issuer.Active && t.EndsAt.IsZero() && time.Unix(t.Expires, 0).Before(now.Add(soon))
}

func standing(t *issuer.Token, now time.Time) pill {
	switch {
	case t.Status == issuer.Revoked:
		return pill{"bad", "Revoked"}
	case t.Status == issuer.Expired:
		return pill{"quiet", "Expired"}
	case !t.EndsAt.IsZero():
		return pill{"info", "Replaced"}
	case t.NotBefore > now.Unix():
		return pill{"info", "Not started"}
	case expiring(t, now):
		return pill{"warn", "Expires soon"}
	}
	return pill{"good", "Active"}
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
		{"", "Any status"}, {"active", "Active"}, {"expiring", "Expires soon"}, {"revoked", "Revoked"}, {"expired", "Expired"},
	}}
	q := issuer.Query{Text: v.search(), Store: v.form.Exact("store_id"), Status: issuer.Status(v.form.Text("status")), Paging: v.paging()}
	if q.Status == "expiring" {
		q.Status, q.ExpiresBefore = issuer.Active, v.iss.Now().Add(soon)
	}
	tokens, next, err := v.iss.Tokens(v.ctx(), v.caller, q)
	if len(tokens) == 0 && next == "" && v.form.trim("store_id") {
		return v.listTokens()
	}
	if err != nil {
		return err
	}
	if !q.ExpiresBefore.IsZero() {
		tokens = slices.DeleteFunc(tokens, func(t issuer.Token) bool { return !expiring(&t, v.iss.Now()) })
	}
	list.Tokens, list.Pager, list.Short = tokens, v.pager(next), next != "" && len(tokens) < pageSize
	if !v.form.Any("q", "store_id", "status", "cursor") {
		if list.Expiring, err = v.countExpiring(); err != nil {
			return err
		}
	}
	return v.show("tokens", list)
}

// search is what to look for. Of a pasted token, or of one as the list masks it,
// that is the suffix. A token is not shown again.
func (v *visit) search() string {
	if raw := v.form.token("q"); strings.Contains(raw, "eyJ") && strings.Count(raw, ".") == 2 {
		v.form.values.Set("q", raw[len(raw)-4:])
	}
	return strings.TrimLeft(v.form.Text("q"), "•")
}

func (v *visit) countExpiring() (string, error) {
	now := v.iss.Now()
	q := issuer.Query{Status: issuer.Active, ExpiresBefore: now.Add(soon), Paging: issuer.Paging{Limit: 100}}
	tokens, next, err := v.iss.Tokens(v.ctx(), v.caller, q)
	var n int64
	for i := range tokens {
		if expiring(&tokens[i], now) {
			n++
		}
	}
	switch {
	case n == 0:
		return "", err
	case next != "":
		return "At least " + plural(n, "token"), nil
	}
	return plural(n, "token"), nil
}

type tokenPage struct {
	Token    issuer.Token
	Chart    chart
	Expiring bool
}

func (v *visit) showToken() error {
	t, err := v.iss.Token(v.ctx(), v.caller, v.c.Param("id"))
	if err != nil {
		return err
	}
	now := v.iss.Now()
	return v.show("token", tokenPage{t, drawChart(t.Days(now)), expiring(&t, now)})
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
