package main

import (
	"cmp"
	"context"
	"maps"
	"net/http"
	"slices"
	"strconv"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

type tokenUsage struct {
	api.Usage
	// These are nil from an older issuer, whose silence must not be printed as no refusals.
	RefusedBy      map[string]int64    `json:"refused_by,omitzero"`
	RefusedOrigins []api.RefusedOrigin `json:"refused_origins,omitzero"`
}

func getUsage(ctx context.Context, c *client.Client, id string) (tokenUsage, error) {
	return api.Call[tokenUsage](ctx, c.Do, http.MethodGet, "/v1/tokens/"+id+"/usage", nil)
}

func showUsage(p *printer, u tokenUsage) {
	p.line("Accepted %d, refused %d, last used %s.", u.Count, u.Refused, cmp.Or(when(orZero(u.LastUsedAt)), "never"))
	days := slices.DeleteFunc(u.Days, func(d api.Day) bool { return d.Count == 0 && d.Refused == 0 })
	list(p, "requests in the last 30 days", "DATE,ACCEPTED,REFUSED", days, nil, func(d api.Day) []string {
		return []string{d.Date, strconv.FormatInt(d.Count, 10), strconv.FormatInt(d.Refused, 10)}
	})
	if len(u.RefusedBy) > 0 {
		codes := slices.SortedFunc(maps.Keys(u.RefusedBy), func(a, b string) int {
			return cmp.Or(cmp.Compare(u.RefusedBy[b], u.RefusedBy[a]), cmp.Compare(a, b))
		})
		p.line("")
		list(p, "refusals", "REFUSED,CODE", codes, nil, func(code string) []string {
			return []string{strconv.FormatInt(u.RefusedBy[code], 10), code}
		})
	}
	if len(u.RefusedOrigins) > 0 {
		p.line("")
		list(p, "origins", "AT LEAST,REFUSED ORIGIN", u.RefusedOrigins, nil, func(o api.RefusedOrigin) []string {
			// Browsers send ASCII, and any other letter could pass for one of a shop's own.
			quoted := strconv.QuoteToASCII(o.Origin)
			return []string{strconv.FormatInt(o.Count, 10), quoted[1 : len(quoted)-1]}
		})
		p.note(`Anyone can send any origin. Allow one, with "token edit --add-origin", only if you know that it is the shop's.`)
	}
}
