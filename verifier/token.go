package verifier

import (
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/match/address"
	"github.com/mintmark-auth/mintmark/internal/meter"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

// MaxTokenSize is the length of the longest token, in bytes. It fits nginx's
// header line.
const MaxTokenSize = 7000

// Claims are a token's payload. Times are Unix seconds.
type Claims struct {
	Issuer    string   `json:"iss"`
	Audience  []string `json:"aud"`
	Subject   string   `json:"sub"`
	ID        string   `json:"jti"`
	IssuedAt  int64    `json:"iat"`
	NotBefore int64    `json:"nbf,omitzero"`
	Expires   int64    `json:"exp"`

	StoreID string `json:"store_id,omitzero"`
	Env     string `json:"env,omitzero"`
	// Scope holds the scopes, with spaces between them.
	Scope          string   `json:"scope,omitzero"`
	AllowedOrigins []string `json:"allowed_origins,omitempty"`
	AllowedIPs     []string `json:"allowed_ips,omitempty"`
	RateLimit      int64    `json:"rate_limit_per_minute,omitzero"`
	// CallerLimit is per minute, for each subject of a derived token, and otherwise
	// for each address.
	CallerLimit int64 `json:"caller_limit_per_minute,omitzero"`
	// Config is the admin's own JSON object.
	Config RawJSON `json:"cfg,omitzero"`

	// Parent is the id of the token that this one was derived from. The rest is what
	// the parent's revocation depends on: its expiry, its kid unless that is this
	// token's own, and its subject unless that is its store.
	Parent        string `json:"parent,omitzero"`
	ParentExpires int64  `json:"parent_exp,omitzero"`
	ParentKeyID   string `json:"parent_kid,omitzero"`
	ParentSubject string `json:"parent_sub,omitzero"`

	// Credential is the id of the credential that an admin token stands for.
	Credential string `json:"credential,omitzero"`
	// Rotation is the id of the rotation that gave it the secret which was traded for the token.
	Rotation string `json:"rotation,omitzero"`
	// API, Prefix and Domain are set by the compatible APIs: which one minted the
	// token, what may stand before the JWT, and a label that is never enforced.
	API    string `json:"api,omitzero"`
	Prefix string `json:"prefix,omitzero"`
	Domain string `json:"domain,omitzero"`
}

// RawJSON is a JSON value as it was written, with no number rounded.
type RawJSON []byte

// MarshalJSON returns j.
func (j RawJSON) MarshalJSON() ([]byte, error) { return jsontext.Value(j).MarshalJSON() }

// UnmarshalJSON sets j to a copy of text.
func (j *RawJSON) UnmarshalJSON(text []byte) error {
	*j = slices.Clone(text)
	return nil
}

// A Token is a token whose signature has been checked. Only a [Verifier] makes
// one. It is immutable, and does not hold the text that was presented. Its origins,
// addresses and limits are those in force, which an admin may have changed, and so
// are an admin token's scopes.
type Token struct {
	claims  Claims
	key     *keys.Checker
	ips     address.List
	probe   revocation.Probe
	parent  *revocation.Probe // nil unless it is derived
	account meter.Account     // the parent's, if it has one

	changes   revocation.Changes // those that it has taken in
	scope     string             // as it was signed
	suspended bool
	edition   atomic.Uint64 // see upToDate
}

// ID is the token's id, by which it is revoked and, unless it is derived, counted.
func (t *Token) ID() string { return t.claims.ID }

// Parent is the id of the token that this one was derived from, or empty.
func (t *Token) Parent() string { return t.claims.Parent }

// StoreID is the store that the token belongs to.
func (t *Token) StoreID() string { return t.claims.StoreID }

// Subject is whom the token is for within its store.
func (t *Token) Subject() string { return t.claims.Subject }

// Env is "live" or "test".
func (t *Token) Env() string { return t.claims.Env }

// Scopes lists what the token grants.
func (t *Token) Scopes() []string { return strings.Fields(t.claims.Scope) }

// Scope is the scopes with spaces between them, as in the claim.
func (t *Token) Scope() string { return t.claims.Scope }

// HasScope reports whether the token grants a scope.
func (t *Token) HasScope(scope string) bool {
	for granted := range strings.SplitSeq(t.claims.Scope, " ") {
		if granted == scope && scope != "" {
			return true
		}
	}
	return false
}

// ExpiresAt is when the token expires.
func (t *Token) ExpiresAt() time.Time { return time.Unix(t.claims.Expires, 0).UTC() }

// KeyID is the kid of the key that signed the token.
func (t *Token) KeyID() string {
	if t.key == nil { // it stands for a credential: see [Options.Basic]
		return ""
	}
	return t.key.ID()
}

// Claims returns a copy of all the token's claims, with the values in force.
func (t *Token) Claims() Claims {
	c := t.claims
	c.Audience, c.Config = slices.Clone(c.Audience), slices.Clone(c.Config)
	c.AllowedOrigins, c.AllowedIPs = slices.Clone(c.AllowedOrigins), slices.Clone(c.AllowedIPs)
	return c
}
