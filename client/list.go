package client

import (
	"context"
	"errors"
	"iter"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

// Get returns a minted token's record. It needs the permission VIEW.
func (c *Client) Get(ctx context.Context, id string) (Record, error) {
	return callToken[Record](ctx, c, http.MethodGet, id, "", nil)
}

// Lookup returns the record of a token that is given in full, whatever its status. The text
// may be a line of a log. A derived token gives its parent's record, with a warning. It
// needs VIEW, and counts as no use.
func (c *Client) Lookup(ctx context.Context, token string) (Record, error) {
	r, err := call[Record](ctx, c, http.MethodPost, "/v1/tokens/lookup", &api.Lookup{Token: token})
	return r, c.ifNoRoute(err, "look up tokens")
}

// A Filter narrows a list. A zero field narrows nothing.
type Filter struct {
	StoreID string
	// Status is as in a [Record].
	Status string
	// Search is a part of the name, the suffix or the id.
	Search        string
	ExpiresBefore time.Time
	// Subject must match exactly. CreatedBy is as in a [Record], or a credential's client id.
	Subject, CreatedBy string
}

// List yields the records that pass the filter, newest first, and fetches pages
// as it needs them. An error is the last thing that it yields. It needs VIEW.
func (c *Client) List(ctx context.Context, f Filter) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		for cursor := ""; ; {
			records, next, err := c.ListPage(ctx, f, cursor, api.MaxPage)
			if err != nil {
				yield(Record{}, err)
				return
			}
			for _, r := range records {
				if !yield(r, nil) {
					return
				}
			}
			if cursor = next; cursor == "" {
				return
			}
		}
	}
}

type page struct {
	Tokens []Record `json:"tokens"`
	Next   string   `json:"next_cursor"`
}

func (p page) whole() bool { return p.Tokens != nil }

// ListPage returns one page of [Client.List], of at most size records (1 to 500).
// The cursor is empty for the first page, and next is empty after the last. A
// filtered page may be short or empty before that.
func (c *Client) ListPage(ctx context.Context, f Filter, cursor string, size int) (records []Record, next string, err error) {
	query := url.Values{
		"store_id": {f.StoreID}, "status": {f.Status}, "q": {f.Search}, "subject": {f.Subject}, "created_by": {f.CreatedBy},
		"cursor": {cursor}, "limit": {strconv.Itoa(size)},
	}
	maps.DeleteFunc(query, func(_ string, values []string) bool { return values[0] == "" })
	if !f.ExpiresBefore.IsZero() {
		query.Set("expires_before", f.ExpiresBefore.UTC().Format(time.RFC3339))
	}
	p, err := call[page](ctx, c, http.MethodGet, "/v1/tokens?"+query.Encode(), nil)
	if e, ok := errors.AsType[*Error](err); ok && f.Status == "suspended" && e.Fields["status"] != "" {
		err = tooOld(e, "the issuer at "+c.server+" is too old to have suspended tokens; upgrade it")
	}
	err = c.ifNoField(err, "subject", "to filter by subject")
	return p.Tokens, p.Next, c.ifNoField(err, "created_by", "to filter by creator")
}
