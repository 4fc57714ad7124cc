package client

import (
	"context"
	"encoding/json"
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

	// IdempotencyKey makes the call safe to repeat, even after a crash: for 24 hours, the
	// same request with the same key gives the same token. So give TTL, and no time that
	// is computed from now. The default is a random key, which serves the call's own retries.
	IdempotencyKey string
}

// Mint makes a token and its record. It needs the permission TRANSACT. If the answer
// is lost or late, it asks again, in a way that makes no second token.
func (c *Client) Mint(ctx context.Context, req MintRequest) (Record, error) {
	const allowsAny = "is empty, which would allow any; give nil if you mean that"
	if req.Origins != nil && len(req.Origins) == 0 {
		return Record{}, invalid("allowed_origins", allowsAny)
	}
	if req.IPs != nil && len(req.IPs) == 0 {
		return Record{}, invalid("allowed_ips", allowsAny)
	}
	r, err := c.once(ctx, req.IdempotencyKey, "/v1/tokens", &api.Mint{
		StoreID: orNil(jsonbody.Text(req.StoreID)), Name: req.Name, Subject: orNil(jsonbody.Text(req.Subject)),
		Audience: orNil(req.Audience), Env: orNil(req.Env), Scopes: req.Scopes, Origins: req.Origins, IPs: req.IPs,
		RateLimit: orNil(req.RateLimit), CallerLimit: orNil(req.CallerLimit), TTL: orNil(jsonbody.Duration(req.TTL)),
		ExpiresAt: (*jsonbody.Time)(timeOrNil(req.ExpiresAt)), NotBefore: (*jsonbody.Time)(timeOrNil(req.NotBefore)),
		Config: jsontext.Value(req.Config), Alg: orNil(req.Alg),
	})
	return r, c.ifNoField(err, "caller_limit_per_minute", "for a caller limit")
}

// Rotate mints a token with the grant and the lifetime of another. The old token lives
// on for grace, and zero ends it at once. It needs TRANSACT, and retries as [Client.Mint] does.
func (c *Client) Rotate(ctx context.Context, id string, grace time.Duration) (Record, error) {
	return c.RotateWith(ctx, id, RotateRequest{Grace: grace})
}

// A RotateRequest says how a token is replaced.
type RotateRequest struct {
	// Grace is how long the old token lives on. Zero ends it at once.
	Grace time.Duration
	// IdempotencyKey is as in a [MintRequest].
	IdempotencyKey string
}

// RotateWith is [Client.Rotate], for a caller with an idempotency key of its own.
func (c *Client) RotateWith(ctx context.Context, id string, req RotateRequest) (Record, error) {
	path, err := tokenPath(id)
	if err != nil {
		return Record{}, err
	}
	return c.once(ctx, req.IdempotencyKey, path+"/rotate", &api.Rotate{Grace: new(jsonbody.Duration(req.Grace))})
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
