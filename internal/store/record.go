package store

import (
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/revocation"
)

// A Grant is what a token allows, and what a rotation hands on.
type Grant struct {
	Store       string         `json:"store_id"`
	Name        string         `json:"name,omitzero"`
	Subject     string         `json:"subject"`
	Audience    string         `json:"audience"`
	Env         string         `json:"env"`
	Scopes      []string       `json:"scopes,omitempty"`
	Origins     []string       `json:"allowed_origins,omitempty"`
	IPs         []string       `json:"allowed_ips,omitempty"`
	RateLimit   int64          `json:"rate_limit_per_minute,omitzero"`
	CallerLimit int64          `json:"caller_limit_per_minute,omitzero"`
	Config      jsontext.Value `json:"cfg,omitzero"`

	// API names the compatible API that minted the token, if one did.
	API string `json:"api,omitzero"`
	// Prefix stands before the JWT, and ends in an underscore.
	Prefix string `json:"prefix,omitzero"`
	// Domain is a label that is signed into the token and never enforced.
	Domain string `json:"domain,omitzero"`
	// Unique, if set, is held by at most one active token of this store and API,
	// rotations apart.
	Unique string `json:"unique,omitzero"`
}

// Terms is the part of g that can change.
func (g *Grant) Terms() terms.Terms {
	return terms.Terms{Name: g.Name, Origins: g.Origins, IPs: g.IPs, RateLimit: g.RateLimit, CallerLimit: g.CallerLimit}
}

// SetTerms reverses [Grant.Terms].
func (g *Grant) SetTerms(t terms.Terms) {
	g.Name, g.Origins, g.IPs, g.RateLimit, g.CallerLimit = t.Name, t.Origins, t.IPs, t.RateLimit, t.CallerLimit
}

// A Record is all that is kept of a token. Times are Unix seconds.
type Record struct {
	// Revision is a serial from its latest change, or zero. It comes first, for Redis's scripts.
	Revision uint64 `json:"revision,string,omitzero"`
	ID       uint64 `json:"id,string"`
	// Grant is as it was signed, but for the Name. The set says what is in force.
	Grant
	// Changed holds the terms after the latest change, for when its entries have lapsed.
	Changed *terms.Terms `json:"changed,omitzero"`

	Alg   string `json:"alg"`
	KeyID string `json:"kid"`
	// Hash is the hex SHA-256 of the token as it was shown, and Suffix its end.
	Hash        string `json:"hash"`
	Suffix      string `json:"suffix"`
	Created     int64  `json:"created"`
	NotBefore   int64  `json:"not_before,omitzero"`
	Expires     int64  `json:"expires"`
	RotatedFrom uint64 `json:"rotated_from,string,omitzero"`
	// Grace is for how many seconds the token that this one replaces lived on, at most.
	Grace int64 `json:"grace,omitzero"`
	// CreatedBy is a credential's id, root, or a person. It is empty if that is not known.
	CreatedBy string  `json:"created_by,omitzero"`
	Attempt   Attempt `json:"attempt,omitzero"`
}

// An Attempt lets a request with an idempotency key find the token that it made before.
// Both parts are hashes, and Key covers the caller too.
type Attempt struct {
	Key     string `json:"key"`
	Request string `json:"request"`
}

// AttemptLife is for how many seconds a request can be repeated.
const AttemptLife = daySeconds

// Index is that of the records which were made under a's key.
func (a Attempt) Index() Index { return byAttempt.Index(a.Key, "") }

// Token is what revocation depends on in r.
func (r *Record) Token() revocation.Token {
	return revocation.Token{ID: r.ID, Expires: r.Expires, KeyID: r.KeyID, Store: r.Store, Subject: r.Subject, API: r.API}
}

// AsRead is the condition that r has not been changed since it was read.
func (r *Record) AsRead() *Revision { return &Revision{r.ID, r.Revision} }

// Purge is when r is cleared away: after its expiry it stays for as long as
// the token lived, and 30 days at most. It also stays while its request can be repeated.
func (r *Record) Purge() int64 {
	purge := r.Expires + min(r.Expires-r.Created, MaxAfterlife)
	if r.Attempt.Key != "" {
		return max(purge, r.Created+AttemptLife)
	}
	return purge
}

// MaxAfterlife is the most seconds that a record outlasts its token.
const MaxAfterlife = 30 * daySeconds

// An AuditEvent says who did what, and when.
type AuditEvent struct {
	ID     uint64    `json:"id,string"` // a serial
	Time   time.Time `json:"time"`
	Actor  string    `json:"actor"`
	Action string    `json:"action"`
	Store  string    `json:"store_id,omitzero"`
	Target string    `json:"target,omitzero"`
	Detail string    `json:"detail,omitzero"`
	// RequestID is empty for what a replica did by itself.
	RequestID string `json:"request_id,omitzero"`
}
