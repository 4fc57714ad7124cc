// Package api holds the bodies of the native HTTP API, for its server and its
// clients alike.
package api

import (
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
)

// Error is the body of every failure.
type Error struct {
	Error struct {
		Code    string `json:"code"`
		Message string `json:"message"`
		Details struct {
			Fields map[string]string `json:"fields,omitempty"`
		} `json:"details"`
	} `json:"error"`
}

// Mint asks for a token.
type Mint struct {
	StoreID     *jsonbody.Text     `json:"store_id,omitzero"`
	Name        string             `json:"name,omitzero"`
	Subject     *jsonbody.Text     `json:"subject,omitzero"`
	Audience    *string            `json:"audience,omitzero"`
	Env         *string            `json:"env,omitzero"`
	Scopes      []string           `json:"scopes,omitempty"`
	Scope       jsonbody.Words     `json:"scope,omitempty"` // Scopes, by the claim's name
	Origins     []string           `json:"allowed_origins,omitempty"`
	IPs         []string           `json:"allowed_ips,omitempty"`
	RateLimit   *int64             `json:"rate_limit_per_minute,omitzero"`
	CallerLimit *int64             `json:"caller_limit_per_minute,omitzero"`
	TTL         *jsonbody.Duration `json:"ttl,omitzero"`
	ExpiresAt   *jsonbody.Time     `json:"expires_at,omitzero"`
	NotBefore   *jsonbody.Time     `json:"not_before,omitzero"`
	Config      jsontext.Value     `json:"cfg,omitzero"`
	Alg         *string            `json:"alg,omitzero"`
}

// Change gives a token new values. An empty list or a null limit lifts a restriction.
type Change struct {
	Name        *string  `json:"name,omitzero"`
	Origins     []string `json:"allowed_origins,omitzero"`
	IPs         []string `json:"allowed_ips,omitzero"`
	RateLimit   *int64   `json:"rate_limit_per_minute,omitzero"`
	CallerLimit *int64   `json:"caller_limit_per_minute,omitzero"`
	Suspended   *bool    `json:"suspended,omitzero"`
}

// Token is a token's record.
type Token struct {
	ID string `json:"id"`
	// Token is set only in the answer that mints it.
	Token  string `json:"token,omitzero"`
	Status string `json:"status"`
	// Suspended is the token's own suspension, and StoreSuspended its store's.
	Suspended      bool           `json:"suspended"`
	StoreSuspended bool           `json:"store_suspended"`
	StoreID        string         `json:"store_id"`
	Name           string         `json:"name"`
	Subject        string         `json:"subject"`
	Audience       string         `json:"audience"`
	Env            string         `json:"env"`
	Scopes         []string       `json:"scopes"`
	Origins        []string       `json:"allowed_origins"`
	IPs            []string       `json:"allowed_ips"`
	RateLimit      *int64         `json:"rate_limit_per_minute"`
	CallerLimit    *int64         `json:"caller_limit_per_minute"`
	Config         jsontext.Value `json:"cfg"`
	Alg            string         `json:"alg"`
	KeyID          string         `json:"kid"`
	Suffix         string         `json:"suffix"`
	CreatedAt      time.Time      `json:"created_at"`
	// CreatedBy is a credential's id, root, or a person. It is nil if that is not known.
	CreatedBy    *string    `json:"created_by"`
	NotBefore    *time.Time `json:"not_before"`
	ExpiresAt    time.Time  `json:"expires_at"`
	EndsAt       time.Time  `json:"ends_at,omitzero"`
	UsageCount   int64      `json:"usage_count"`
	LastUsedAt   *time.Time `json:"last_used_at"`
	DerivedCount int64      `json:"derived_count"`
	// UsageUnknown says that the three fields above could not be read, and are empty.
	UsageUnknown bool   `json:"usage_unknown,omitzero"`
	API          string `json:"api,omitzero"`
	RotatedFrom  uint64 `json:"rotated_from,string,omitzero"`
	// ReplacedBy is the token that a rotation made of it. Lists leave it out.
	ReplacedBy uint64 `json:"replaced_by,string,omitzero"`
	// Receipt is for a change, or in the answer to a rotation for the end of the old token.
	Receipt *Receipt `json:"receipt,omitzero"`
	// Warnings name what was doubtful in the request, each after its field.
	Warnings []string `json:"warnings,omitempty"`
}

// Derive asks for a token that dies with its parent.
type Derive struct {
	Subject *jsonbody.Text `json:"subject,omitzero"`
	// Scopes is nil for the parent's, and empty for none.
	Scopes []string           `json:"scopes,omitzero"`
	Scope  jsonbody.Words     `json:"scope,omitzero"` // Scopes, by the claim's name
	TTL    *jsonbody.Duration `json:"ttl,omitzero"`
	Config jsontext.Value     `json:"cfg,omitzero"`
}

// Derived answers a [Derive].
type Derived struct {
	ID        string    `json:"id"`
	Token     string    `json:"token"`
	Parent    string    `json:"parent"`
	Subject   string    `json:"subject"`
	Scopes    []string  `json:"scopes"`
	ExpiresAt time.Time `json:"expires_at"`
	// Warnings are as a [Token]'s.
	Warnings []string `json:"warnings,omitempty"`
}

// Tokens is a page of records.
type Tokens struct {
	Tokens     []Token `json:"tokens"`
	NextCursor *string `json:"next_cursor"`
}

// Usage is how often a token was presented.
type Usage struct {
	Count      int64      `json:"count"`
	Refused    int64      `json:"refused"`
	LastUsedAt *time.Time `json:"last_used_at"`
	Days       []Day      `json:"days"`
	// RefusedBy counts refusals by their code. It can add up to less than Refused.
	RefusedBy map[string]int64 `json:"refused_by"`
	// RefusedOrigins are those most often refused as origin_not_allowed, most frequent first.
	RefusedOrigins []RefusedOrigin `json:"refused_origins"`
}

// RefusedOrigin is an origin that was refused at least Count times. Anyone can send any origin.
type RefusedOrigin struct {
	Origin string `json:"origin"`
	Count  int64  `json:"count"`
}

// Day is the usage of one UTC day.
type Day struct {
	Date    string `json:"date"`
	Count   int64  `json:"count"`
	Refused int64  `json:"refused"`
}

// Rotate asks for a token's successor, or a credential's next secret.
type Rotate struct {
	Grace *jsonbody.Duration `json:"grace,omitzero"`
}

// Lookup asks for the record of a token.
type Lookup struct {
	Token string `json:"token"`
}

// Revoke names a token, a store, a subject in a store, or a creator.
type Revoke struct {
	Token     *string        `json:"token,omitzero"`
	StoreID   *jsonbody.Text `json:"store_id,omitzero"`
	Subject   *jsonbody.Text `json:"subject,omitzero"`
	CreatedBy *string        `json:"created_by,omitzero"`
}

// Receipt says who has a revocation or a change.
type Receipt struct {
	Confirmed int      `json:"confirmed"`
	Pending   []string `json:"pending"`
}

// Revoked answers a [Revoke], and a store's suspension or resumption.
type Revoked struct {
	Receipt
	// Matched says whether any token is known to fall under a store's or a subject's
	// revocation. It is nil for a token's, and from an issuer that does not look.
	Matched *bool `json:"matched,omitzero"`
	// Revoked is how many tokens a creator's revocation has ended.
	Revoked *int `json:"revoked,omitzero"`
	// Warnings are as a [Token]'s.
	Warnings []string `json:"warnings,omitempty"`
}

// Verify asks whether a token is good for a request.
type Verify struct {
	Token    string         `json:"token"`
	Origin   string         `json:"origin,omitzero"`
	IP       string         `json:"ip,omitzero"`
	Scopes   []string       `json:"scopes,omitempty"`
	Scope    jsonbody.Words `json:"scope,omitempty"` // Scopes, by the claim's name
	Audience string         `json:"audience,omitzero"`
}

// Verdict answers a [Verify]. Its claims are the verifier's, which lies above
// this package.
type Verdict[Claims any] struct {
	Valid   bool    `json:"valid"`
	Claims  *Claims `json:"claims,omitzero"`
	Code    string  `json:"code,omitzero"`
	Message string  `json:"message,omitzero"`
}

// RotateKey asks for a new key.
type RotateKey struct {
	Alg       string `json:"alg,omitzero"`
	Immediate bool   `json:"immediate,omitzero"`
}

// ImportKey brings a private key, in PEM or as a JWK.
type ImportKey struct {
	Key       string `json:"key"`
	Immediate bool   `json:"immediate,omitzero"`
}

// Key describes a signing key.
type Key struct {
	ID         string     `json:"kid"`
	Alg        string     `json:"alg"`
	State      string     `json:"state"`
	CreatedAt  time.Time  `json:"created_at"`
	SignsFrom  time.Time  `json:"signs_from"`
	LastExpiry *time.Time `json:"last_token_expires_at"`
}

// Keys is the key ring.
type Keys struct {
	Keys []Key `json:"keys"`
}

// Verifier describes a verifier that could be serving.
type Verifier struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	// Kind is replica or edge, and State current, behind or silent.
	Kind  string `json:"kind"`
	State string `json:"state"`
	// Lag is the age, in seconds, of the oldest event that it has not acknowledged.
	Lag         float64   `json:"lag"`
	LastContact time.Time `json:"last_contact"`
	// TooOld says that it honours no change or suspension, and may refuse derived
	// tokens and those with a caller limit.
	TooOld bool `json:"too_old"`
}

// Verifiers lists them all.
type Verifiers struct {
	Verifiers []Verifier `json:"verifiers"`
}

// Event says who did what, and when.
type Event struct {
	ID      uint64    `json:"id,string"`
	Time    time.Time `json:"time"`
	Actor   string    `json:"actor"`
	Action  string    `json:"action"`
	StoreID string    `json:"store_id,omitzero"`
	Target  string    `json:"target,omitzero"`
	Detail  string    `json:"detail,omitzero"`
	// RequestID is the X-Request-Id of the answer.
	RequestID string `json:"request_id,omitzero"`
}

// Audit is a page of the audit log.
type Audit struct {
	Events     []Event `json:"events"`
	NextCursor *string `json:"next_cursor"`
}
