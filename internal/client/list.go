package client

import (
	"context"
	"maps"
	"net/http"
	"net/url"
	"strconv"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

const maxPage = 500

// A Range selects a part of a list, however many pages that takes.
type Range struct {
	// Limit is zero for all.
	Limit  int
	Cursor string
}

// Tokens lists the tokens that pass the filters, by their names in the API.
func (c *Client) Tokens(ctx context.Context, filters url.Values, r Range) (all api.Tokens, err error) {
	all.Tokens, all.NextCursor, err = list(ctx, c, "/v1/tokens", filters, r,
		func(page api.Tokens) ([]api.Token, *string) { return page.Tokens, page.NextCursor })
	return all, err
}

// Credentials lists credentials.
func (c *Client) Credentials(ctx context.Context, r Range) (all api.Credentials, err error) {
	all.Credentials, all.NextCursor, err = list(ctx, c, "/v1/credentials", nil, r,
		func(page api.Credentials) ([]api.Credential, *string) { return page.Credentials, page.NextCursor })
	return all, err
}

// Audit lists audit events.
func (c *Client) Audit(ctx context.Context, r Range) (all api.Audit, err error) {
	all.Events, all.NextCursor, err = list(ctx, c, "/v1/audit", nil, r,
		func(page api.Audit) ([]api.Event, *string) { return page.Events, page.NextCursor })
	return all, err
}

// list follows cursors. Only a missing cursor ends a list, since a filtered page
// can be short or empty.
func list[Page, Item any](ctx context.Context, c *Client, path string, filters url.Values, r Range, open func(Page) ([]Item, *string)) (all []Item, next *string, err error) {
	query := url.Values{}
	maps.Copy(query, filters)
	for next = &r.Cursor; next != nil && (r.Limit == 0 || len(all) < r.Limit); {
		size := maxPage
		if r.Limit != 0 {
			size = min(size, r.Limit-len(all))
		}
		if query.Set("limit", strconv.Itoa(size)); *next != "" {
			query.Set("cursor", *next)
		}
		page, err := call[Page](ctx, c, http.MethodGet, path+"?"+query.Encode())
		if err != nil {
			return nil, nil, err
		}
		var items []Item
		items, next = open(page)
		all = append(all, items...)
	}
	return all, next, nil
}
