package console

import (
	"maps"
	"net/url"
	"strings"

	"github.com/mintmark-auth/mintmark/issuer"
)

const pageSize = 25

// A pager leads to a list's other pages. A turn is nil if there is no such page.
type pager struct{ Newest, Older *turn }

// A turn is a link to a page of a list, or a button if its filters may hold a secret.
type turn struct {
	Label, Path string
	Query       url.Values
	Private     bool
}

// As returns the turn with another label.
func (t turn) As(label string) turn {
	t.Label = label
	return t
}

// Address is the link's target.
func (t turn) Address(root string) string { return withQuery(root+t.Path, t.Query) }

func (v *visit) paging() issuer.Paging {
	return issuer.Paging{Limit: pageSize, Cursor: v.form.Text("cursor")}
}

// pager keeps the list's filters on its other pages.
func (v *visit) pager(next string) (p pager) {
	to := func(label string) *turn {
		t := &turn{label, strings.TrimPrefix(v.c.Path(), mountPoint), maps.Clone(v.form.values), v.mayHoldSecret(v.form.texts())}
		t.Query.Del("cursor")
		t.Query.Del("pasted")
		return t
	}
	if v.form.Any("cursor") {
		p.Newest = to("Back to newest")
	}
	if next != "" {
		p.Older = to("Older")
		p.Older.Query.Set("cursor", next)
	}
	return p
}
