package client

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

// A MintRequest says what a token grants. A zero field is left out, and takes the
// issuer's default.
type MintRequest struct {
	// StoreID is by default the credential's store, else the issuer's default_store.
	StoreID string
	// Name is a label for people, which only the record has.
	Name string
	// Subject is whom the token is for. The default is the store.
	Subject string
	// Audience is by default "storefront". Env is "live", the default, or "test".
	Audience, Env string
	// Scopes are by default none.
	Scopes []string
	// Origins and IPs are the only places that the token may be used from. Nil
	// allows any. An empty list is an error, since it would allow any too.
	Origins, IPs []string
	// RateLimit is the most requests a minute, and CallerLimit the most of any one
	// caller. By default there is no limit.
	RateLimit, CallerLimit int64
	// Give TTL or ExpiresAt. The default is the issuer's default_ttl.
	TTL                  time.Duration
	ExpiresAt, NotBefore time.Time
	// Config is a JSON object of your own. Whoever holds the token can read it.
	Config json.RawMessage
	// Alg is "HS256", "HS384" or "HS512", to sign with the issuer's hs_secret.
	Alg string
}

// Mint makes a token and its record. It needs the permission TRANSACT.
func (c *Client) Mint(ctx context.Context, req MintRequest) (Record, error) {
	const allowsAny = "is empty, which would allow any; give nil if you mean that"
	if req.Origins != nil && len(req.Origins) == 0 {
		return Record{}, invalid("allowed_origins", allowsAny)
	}
	if req.IPs != nil && len(req.IPs) == 0 {
		return Record{}, invalid("allowed_ips", allowsAny)
	}
	r, err := call[Record](ctx, c, http.MethodPost, "/v1/tokens", &api.Mint{
		StoreID: orNil(jsonbody.Text(req.StoreID)), Name: req.Name, Subject: orNil(jsonbody.Text(req.Subject)),
		Audience: orNil(req.Audience), Env: orNil(req.Env), Scopes: req.Scopes, Origins: req.Origins, IPs: req.IPs,
		RateLimit: orNil(req.RateLimit), CallerLimit: orNil(req.CallerLimit), TTL: orNil(jsonbody.Duration(req.TTL)),
		ExpiresAt: (*jsonbody.Time)(timeOrNil(req.ExpiresAt)), NotBefore: (*jsonbody.Time)(timeOrNil(req.NotBefore)),
		Config: jsontext.Value(req.Config), Alg: orNil(req.Alg),
	})
	// An older issuer would suggest the rate limit instead.
	if e, ok := errors.AsType[*Error](err); ok && strings.HasPrefix(e.Fields["caller_limit_per_minute"], "is not a known field") {
		return r, tooOld(e, "the issuer at "+c.server+" is too old for a caller limit; upgrade it")
	}
	return r, err
}

// Rotate mints a token with the grant and the lifetime of another. The old token
// lives on for grace, and zero ends it at once. It needs TRANSACT.
func (c *Client) Rotate(ctx context.Context, id string, grace time.Duration) (Record, error) {
	return callToken[Record](ctx, c, http.MethodPost, id, "/rotate", &api.Rotate{Grace: new(jsonbody.Duration(grace))})
}

// callToken calls a route of one token.
func callToken[Out answer](ctx context.Context, c *Client, method, id, route string, in any) (none Out, _ error) {
	path, err := tokenPath(id)
	if err != nil {
		return none, err
	}
	return call[Out](ctx, c, method, path+route, in)
}

// tokenPath lets only an id into the URL, since a token that was given in its place
// would end up in proxies' logs.
func tokenPath(id string) (string, error) {
	if id == "" || strings.Trim(id, "0123456789") != "" {
		return "", invalid("id", "must be a token's id, which is a number")
	}
	return "/v1/tokens/" + id, nil
}
