package client

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/input/label"
)

// A ChangeRequest gives a token new values. A zero field keeps the present one, so
// only the fields that say so lift a restriction.
type ChangeRequest struct {
	// Name may be empty, for no name.
	Name *string
	// Origins and IPs replace a whole list. One that is empty, and not nil, is an error.
	Origins, IPs           []string
	RateLimit, CallerLimit int64
	// Each of these lifts a restriction. Giving it a value too is an error.
	AnyOrigin, AnyIP, NoRateLimit, NoCallerLimit bool
	// Suspended suspends the token, or resumes it. Its store's suspension is apart from that.
	Suspended *bool

	// IfMatch is the [Record.ETag] that the change was worked out from. If the token has
	// been changed since, the call fails with [ErrOutdated]. An empty one is an error.
	IfMatch *string
}

// changeBody is the API's change, with limits that can be absent or null.
type changeBody struct {
	Name        *string        `json:"name,omitzero"`
	Origins     []string       `json:"allowed_origins,omitzero"`
	IPs         []string       `json:"allowed_ips,omitzero"`
	RateLimit   jsontext.Value `json:"rate_limit_per_minute,omitzero"`
	CallerLimit jsontext.Value `json:"caller_limit_per_minute,omitzero"`
	Suspended   *bool          `json:"suspended,omitzero"`
}

// Change gives an active or suspended token new values, by which verifiers judge it and
// the tokens derived from it. The token's text stays the same, and the record has a
// Receipt. It needs the permission TRANSACT.
func (c *Client) Change(ctx context.Context, id string, req ChangeRequest) (Record, error) {
	path, badID := tokenPath(id)
	origins, badOrigins := newList("allowed_origins", req.Origins, "AnyOrigin", req.AnyOrigin)
	ips, badIPs := newList("allowed_ips", req.IPs, "AnyIP", req.AnyIP)
	rate, badRate := newLimit("rate_limit_per_minute", req.RateLimit, "NoRateLimit", req.NoRateLimit)
	caller, badCaller := newLimit("caller_limit_per_minute", req.CallerLimit, "NoCallerLimit", req.NoCallerLimit)
	tag, badTag := condition(req.IfMatch)
	if err := cmp.Or(badID, badOrigins, badIPs, badRate, badCaller, badTag); err != nil {
		return Record{}, err
	}
	r, err := callWith[Record](ctx, &exchange{Client: c, ifMatch: tag}, http.MethodPatch, path, &changeBody{req.Name, origins, ips, rate, caller, req.Suspended})
	if err == nil && r.Receipt == nil { // as from a proxy that made the request a GET
		return Record{}, c.foreign()
	}
	return r, c.ifNoRoute(err, "change or suspend tokens")
}

func newList(field string, list []string, lifter string, lift bool) ([]string, error) {
	switch {
	case lift && len(list) > 0:
		return nil, invalid(field, "is given along with "+lifter+"; give one of the two")
	case lift:
		return []string{}, nil
	case list != nil && len(list) == 0:
		return nil, invalid(field, "is empty, which would allow any; set "+lifter+" if you mean that")
	}
	return list, nil
}

func newLimit(field string, limit int64, lifter string, lift bool) (jsontext.Value, error) {
	switch {
	case lift && limit != 0:
		return nil, invalid(field, "is given along with "+lifter+"; give one of the two")
	case lift:
		return jsontext.Value("null"), nil
	case limit < 0:
		return nil, invalid(field, "is negative; set "+lifter+" for no limit")
	case limit == 0:
		return nil, nil
	}
	return strconv.AppendInt(nil, limit, 10), nil
}

// condition returns the one tag that ifMatch holds, if it is given.
func condition(ifMatch *string) (string, error) {
	if ifMatch == nil {
		return "", nil
	}
	tag := bareTag(*ifMatch)
	if tag == "" || strings.ContainsFunc(tag, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`",*`, r) }) {
		return "", invalid("if_match", "must be the ETag of a record that was read by its id")
	}
	return tag, nil
}

// SuspendStore has verifiers refuse every token of a store, those minted meanwhile too,
// until [Client.ResumeStore]. Both need TRANSACT and a credential that is not bound to
// a store, and are safe to repeat.
func (c *Client) SuspendStore(ctx context.Context, storeID string) (Receipt, error) {
	return c.callStore(ctx, storeID, "suspend")
}

// ResumeStore ends a store's suspension. A token that was itself suspended stays so.
func (c *Client) ResumeStore(ctx context.Context, storeID string) (Receipt, error) {
	return c.callStore(ctx, storeID, "resume")
}

func (c *Client) callStore(ctx context.Context, storeID, verb string) (Receipt, error) {
	if storeID == "" {
		return Receipt{}, invalid("store_id", "must not be empty")
	} else if err := label.Check(storeID); err != nil {
		return Receipt{}, invalid("store_id", err.Error())
	}
	// Left as they are, "." and ".." would be steps in the path.
	segment := strings.ReplaceAll(url.PathEscape(storeID), ".", "%2E")
	r, err := call[Receipt](ctx, c, http.MethodPost, "/v1/stores/"+segment+"/"+verb, nil)
	return r, c.ifNoRoute(err, verb+" stores")
}
